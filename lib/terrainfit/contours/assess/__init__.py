"""The uncertainty, the criteria and the report of a finished DEM."""
