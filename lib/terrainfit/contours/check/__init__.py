"""Wrong and missing heights, crossings and stray spot heights."""
