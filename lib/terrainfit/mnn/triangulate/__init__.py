"""From points and breaklines to the mesh that carries the network."""
