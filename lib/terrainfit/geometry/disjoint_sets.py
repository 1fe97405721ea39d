"""Sets that merge, kept as an array with each member's parent."""

from terrainfit.geometry.arrays import Ints
from terrainfit.runtime.jit import inlined


@inlined
def root_of(parent: Ints, member: int) -> int:
    """Return the member that stands for a set, and halve the path to it."""
    while parent[member] != member:
        parent[member] = parent[parent[member]]
        member = parent[member]
    return member
