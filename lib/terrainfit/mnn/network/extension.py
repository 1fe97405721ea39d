"""Continuing a surface beyond its hull, where it levels off.

Rings of vertices surround the hull, each farther out and coarser than the last. A
ring has the hull's heights, smoothed as a plate would at that distance. So the extension
stays within the data's range, and each wave along the hull fades without changing sign.
"""

import math
from dataclasses import replace

import numpy as np

from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.grid import Bounds
from terrainfit.mesh import Mesh, triangulate
from terrainfit.mnn.network.curve_network import CurveNetwork
from terrainfit.mnn.network.gradients import graph_gradients
from terrainfit.mnn.network.graph import Graph
from terrainfit.mnn.network.restraint import restrain
from terrainfit.mnn.network.sectors import corner_at, sectors_beside

_GROWTH = 1.4  # from ring to ring: keeps the triangles well shaped
_VERTICES_PER_DISTANCE = (
    2.5  # along a ring: enough for the detail that its smoothing leaves
)
_SAMPLES_PER_VERTEX = 4
_SPARE_REACH = 8  # Rings this far beyond the bounds no longer change what is inside.
_SAMPLES_PER_EDGE = 4  # as many as a cubic has coefficients


def extend(network: CurveNetwork, bounds: Bounds) -> CurveNetwork:
    """Return a network that also covers the bounds, and is C1 across the old hull.

    The mesh must be convex. Its vertices, edges and triangles keep their numbers, and
    the surface on it does not change.

    :param network: the one to continue beyond its hull
    :param bounds: what it must cover
    """
    inner, count = network.mesh, len(network.mesh.xy)
    hull = inner.hull()
    hull = np.roll(hull, -inner.edges.vertices[hull, 0].argmin())
    points, heights = _rings(network, hull, bounds)
    rim = inner.edges.vertices[hull, 0]
    ring = np.arange(len(rim))
    around = np.column_stack((ring, np.roll(ring, -1)))
    whole = triangulate(np.vstack((inner.xy[rim], points)), around)
    skirt = Mesh.of(whole.xy, whole.triangles[whole.triangles.max(axis=1) >= len(rim)])
    fixed = np.vstack((network.gradients[rim], np.full(points.shape, np.nan)))
    levels = np.append(network.heights[rim], heights)
    graph = Graph.of(skirt.xy, levels, skirt.edges.vertices)
    slopes = graph_gradients(graph, np.ones(len(graph.others)), fixed)
    lowest, highest = graph.height_ranges()
    slopes[highest - lowest <= 1e-6 * np.ptp(levels)] = 0  # The far rings are level.

    renumbered = np.append(rim, count + np.arange(len(points)))
    mesh = _joined(inner, hull, skirt, renumbered, skirt.edge_between(around))
    sectors, creases = _sectors(network, mesh, hull)
    more_edges = np.zeros(len(mesh.edges.vertices) - len(network.tension))
    tension = np.append(network.tension, more_edges)
    tension[creases] = math.inf
    extended = replace(
        network,
        mesh=mesh,
        heights=np.append(network.heights, heights),
        gradients=np.insert(network.gradients, count, slopes[len(rim) :], axis=0),
        sectors=sectors,
        tension=tension,
        ray_tension=np.vstack((network.ray_tension, np.zeros(skirt.triangles.shape))),
        bulge=np.append(network.bulge, more_edges),
    )
    return restrain(extended, first_triangle=len(inner.triangles))


def _rings(network: CurveNetwork, hull: Ints, bounds: Bounds) -> tuple[Floats, Floats]:
    """Return the points and heights of the rings' vertices."""
    start, end = network.mesh.xy[network.mesh.edges.vertices[hull].T] @ (1, 1j)
    lengths = np.abs(end - start)
    normals = np.unwrap(np.angle(-1j * (end - start)))
    # Walk round the hull: along each edge, then turning on the spot at its end.
    walked = np.append(0, np.cumsum(lengths).repeat(2))
    turned = np.maximum.accumulate(np.append(normals.repeat(2), normals[0] + 2 * np.pi))
    stops = np.append(start[0], end.repeat(2))
    nearest = float(np.median(lengths))
    stations, integral = _profile(network, hull, lengths, normals, nearest)
    perimeter = walked[-1]

    corners = np.add.outer(bounds[::2], 1j * np.array(bounds[1::2]))
    farthest = _SPARE_REACH * max(np.abs(corners - start[0]).max(), lengths.max())
    points, heights = [], []
    for ring in range(math.ceil(math.log(farthest / nearest, _GROWTH)) + 1):
        distance = nearest * _GROWTH**ring
        path = walked + distance * (turned - turned[0])
        count = math.ceil(_VERTICES_PER_DISTANCE * path[-1] / distance)
        spots = (np.arange(count) + 0.37) * path[-1] / count
        # A vertex close to a long edge would make slivers.
        kept = lengths[(np.searchsorted(path, spots) - 1) // 2] < 1.9 * distance
        step = path[-1] / (count * _SAMPLES_PER_VERTEX)
        samples = spots[0] + step * np.arange(count * _SAMPLES_PER_VERTEX)
        middle = np.interp(samples % path[-1], path, walked)
        reach = min(step, perimeter / 2)
        before, after = (
            np.interp(middle + way, stations, integral) for way in (-reach, reach)
        )
        # The smoothing outgrows the ring, so that far ground is level.
        length = distance * (1 + np.pi * distance / perimeter) / path[-1]
        mean = np.diff(np.interp([0, perimeter], stations, integral))[0] / perimeter
        faded = _faded((after - before) / (2 * reach) - mean, length) + mean
        heights.append(faded[::_SAMPLES_PER_VERTEX][kept])
        spots = spots[kept]
        outward = np.exp(1j * np.interp(spots, path, turned))
        points.append(np.interp(spots, path, stops) + distance * outward)
    xy = np.concatenate(points).view(np.float64).reshape(-1, 2)
    levels = network.heights[0] + np.concatenate(heights)
    return xy, levels.clip(network.heights.min(), network.heights.max())


def _faded(heights: Floats, length: float) -> Floats:
    """Return a ring's heights as a plate has them a length away, given in laps."""
    spectrum = np.fft.rfft(heights)
    x = 2 * np.pi * length * np.maximum(np.arange(len(spectrum)), 1)
    return np.fft.irfft(spectrum * (1 + x) * np.exp(-x), len(heights))


def _profile(
    network: CurveNetwork, hull: Ints, lengths: Floats, normals: Floats, reach: float
) -> tuple[Floats, Floats]:
    """Return distances along three laps of the hull, and the height's integral to each.

    Heights are relative to the first vertex's, and carry the slope a little outward.
    """
    samples = _SAMPLES_PER_EDGE
    positions = np.tile((np.arange(samples) + 0.5) / samples, len(hull))
    heights, gradients = network.on_edges(hull.repeat(samples), positions)
    outward = (gradients @ (1, 1j) * np.exp(-1j * normals.repeat(samples))).real
    # Where an arc needed tension, the gradients are not extrapolated far.
    trust = 4 / (4 + network.tension[hull].repeat(samples))
    heights = heights + trust * outward * reach / 2
    heights = heights.clip(network.heights.min(), network.heights.max())
    steps = np.tile(lengths.repeat(samples) / samples, 3)
    areas = steps * np.tile(heights - network.heights[0], 3)
    return np.append(0, np.cumsum(steps)) - lengths.sum(), np.append(
        0, np.cumsum(areas)
    )


def _joined(inner: Mesh, hull: Ints, skirt: Mesh, renumbered: Ints, seam: Ints) -> Mesh:
    """Append the skirt, whose edges ``seam`` are the inner mesh's edges ``hull``."""
    count = len(inner.triangles)
    beyond = np.where(skirt.neighbours < 0, -1, skirt.neighbours + count)
    neighbours = np.vstack((inner.neighbours, beyond))
    inside, outside = inner.edges.triangles[hull, 0], skirt.edges.triangles[seam, 0]
    inner_side = (inner.edges.of_triangle[inside] == hull[:, None]).argmax(axis=1)
    outer_side = (skirt.edges.of_triangle[outside] == seam[:, None]).argmax(axis=1)
    neighbours[inside, inner_side] = outside + count
    neighbours[outside + count, outer_side] = inside
    return replace(
        inner,
        xy=np.vstack((inner.xy, skirt.xy[len(hull) :])),
        triangles=np.vstack((inner.triangles, renumbered[skirt.triangles])),
        neighbours=neighbours,
    )


def _sectors(network: CurveNetwork, mesh: Mesh, hull: Ints) -> tuple[Ints, Ints]:
    """Return the joined mesh's sectors, and the new edges on which creases run out."""
    count = len(network.heights)
    if len(network.gradients) == count:
        return mesh.triangles, hull[:0]
    shifted = network.sectors + (network.sectors >= count) * (len(mesh.xy) - count)
    sectors = np.vstack((shifted, mesh.triangles[len(shifted) :]))
    inside = sectors_beside(mesh, sectors, hull, 0)
    for end, vertices in enumerate(mesh.edges.vertices[hull].T):
        corners = corner_at(mesh, mesh.edges.triangles[hull, 1], vertices)
        sectors.flat[corners] = inside[:, end]
    new = np.arange(len(network.tension), len(mesh.edges.vertices))
    new = new[mesh.edges.triangles[new, 1] >= 0]
    left, right = (sectors_beside(mesh, sectors, new, side) for side in range(2))
    return sectors, new[(left != right).any(axis=1)]
