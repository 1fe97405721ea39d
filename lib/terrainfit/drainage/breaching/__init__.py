"""Leading every pool out by the cut and fill that move the least earth."""
