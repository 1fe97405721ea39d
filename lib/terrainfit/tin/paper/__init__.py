"""The iterative procedures of Bernal and Witzgall (1999)."""
