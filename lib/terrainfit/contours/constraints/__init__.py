"""A sheet cleaned, checked and oriented: all that holds the surface in place."""
