"""Which side of each contour is uphill, the interval, and bridges over gaps."""
