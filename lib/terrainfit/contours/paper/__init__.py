"""Gousie and Franklin's (2005) own methods and criteria."""
