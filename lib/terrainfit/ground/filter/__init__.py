"""The stages of the ground filter. Lengths and heights are metres throughout."""
