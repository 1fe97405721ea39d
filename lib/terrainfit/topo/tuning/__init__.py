"""Choosing tension and smoothing by cross-validation."""
