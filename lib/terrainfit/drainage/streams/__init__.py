"""Stream lines as drawn to an oriented network that descends."""
