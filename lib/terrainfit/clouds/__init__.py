"""Point clouds of any size: one store, with merging, strays and spacing."""
