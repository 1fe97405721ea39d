"""Adding the modules to a GRASS, on any system. Importing this loads no numerics."""
