"""The thin plate that every method bends, and where cliffs cut it."""
