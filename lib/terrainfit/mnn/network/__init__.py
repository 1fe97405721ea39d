"""The curves on the edges of a mesh: their gradients, weights and tension."""
