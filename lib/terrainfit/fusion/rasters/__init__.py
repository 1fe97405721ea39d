"""Bringing rasters onto the region's cells, and onto each other."""
