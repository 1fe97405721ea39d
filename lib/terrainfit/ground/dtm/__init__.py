"""The terrain model through the ground points, tile by tile."""
