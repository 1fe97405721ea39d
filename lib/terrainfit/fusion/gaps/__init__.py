"""Filling the gaps between data: a thin plate, and a model of what it misses."""
