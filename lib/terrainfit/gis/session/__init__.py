"""The running GRASS session: its libraries, region, options and messages."""
