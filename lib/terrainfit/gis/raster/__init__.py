"""Reading and writing raster maps."""
