"""Slope, aspect and curvatures from a spline's derivatives."""
