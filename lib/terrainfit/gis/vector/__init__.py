"""Reading and writing vector maps and their tables."""
