"""Leading every depression out by the cut and fill that move the least earth."""
