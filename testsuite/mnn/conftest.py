import numpy as np
import pytest


@pytest.fixture
def check_smooth():
    """Assert that a network's surface is C1, and that it reports its true gradient."""

    def check(network, edges=None):
        mesh, rng = network.mesh, np.random.default_rng(0)
        inner = np.flatnonzero(mesh.edges.triangles[:, 1] >= 0)
        inner = inner if edges is None else np.intersect1d(inner, edges)
        start, end = mesh.xy[mesh.edges.vertices[inner].T]
        on_edge = start + rng.uniform(0.02, 0.98, (len(inner), 1)) * (end - start)
        left, right = (
            network.heights_and_gradients_at(on_edge, side)
            for side in mesh.edges.triangles[inner].T
        )
        np.testing.assert_allclose(left[0], right[0], atol=1e-9)
        np.testing.assert_allclose(left[1], right[1], atol=1e-4, rtol=1e-5)

        corners = mesh.xy[mesh.triangles]
        inside = np.einsum(
            "tc,tcx->tx", rng.dirichlet((3, 3, 3), len(corners)), corners
        )
        every = np.arange(len(corners))
        gradient = network.heights_and_gradients_at(inside, every)[1]
        for corner in range(2):
            step = 1e-5 * (corners[:, corner] - inside)
            ahead = network.heights_and_gradients_at(inside + step, every)[0]
            behind = network.heights_and_gradients_at(inside - step, every)[0]
            np.testing.assert_allclose(
                (ahead - behind) / 2, (gradient * step).sum(axis=1), 1e-3, 1e-10
            )

    return check
