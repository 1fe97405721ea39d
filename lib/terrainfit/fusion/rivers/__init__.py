"""A river's bed from its outline and soundings."""
