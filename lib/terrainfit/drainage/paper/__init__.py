"""Malva and Šalkauskas's (2000) profiles, erosion splines and surface."""
