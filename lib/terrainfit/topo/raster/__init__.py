"""The spline through a raster, where it is a linear filter."""
