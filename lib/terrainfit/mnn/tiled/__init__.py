"""Gridding more points than one triangulation has room for.

The plane is cut into parcels. Each is triangulated once, to learn which of its points
its neighbours depend on. A parcel's cells are then computed from its own points and
those within some rings of edges, however far these reach along the hull or across gaps.
"""
