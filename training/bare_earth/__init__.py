"""Generated scenes for the ground filter's network."""
