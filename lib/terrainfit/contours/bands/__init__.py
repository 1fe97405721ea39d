"""The default surface: a plate pulled to a profile across each band."""
