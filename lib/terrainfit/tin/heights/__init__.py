"""Fitting the heights of a fixed triangulation."""
