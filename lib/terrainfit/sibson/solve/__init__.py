"""Minimising the functional: exactly for small problems, by sweeps for large ones."""
