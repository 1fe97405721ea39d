"""Streams, lakes and the sea on a sheet, and the valleys that its contours imply."""
