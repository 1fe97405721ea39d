"""The spline through more points than memory holds."""
