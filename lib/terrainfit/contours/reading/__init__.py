"""Lines as drawn to clean, oriented, labelled contours, and findings about them."""
