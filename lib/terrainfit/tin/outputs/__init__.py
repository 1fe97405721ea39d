"""What a fit shows: rasters, artifacts and the summary."""
