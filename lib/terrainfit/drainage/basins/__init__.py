"""A grid as water meets it: its neighbours, its outlets and the way to them."""
