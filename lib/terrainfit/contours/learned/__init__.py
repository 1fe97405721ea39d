"""The terrain model that refines the default surface, and predicts its error."""
