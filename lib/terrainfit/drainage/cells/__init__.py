"""Making the cells of a grid drain: channels, banks and depressions."""
