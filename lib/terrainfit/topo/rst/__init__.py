"""The regularized spline with tension: its basis, its linear system and its settings."""
