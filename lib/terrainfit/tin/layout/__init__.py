"""Where a TIN's vertices and edges go."""
