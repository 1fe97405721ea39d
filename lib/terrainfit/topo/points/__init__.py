"""The spline through scattered points, solved in segments and blended."""
