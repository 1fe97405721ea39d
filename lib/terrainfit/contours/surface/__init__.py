"""The surface by each method, tile by tile."""
