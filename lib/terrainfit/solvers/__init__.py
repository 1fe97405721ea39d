"""Linear, L1 and graph solvers that the method families share."""
