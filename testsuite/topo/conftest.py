"""Surfaces with known answers, and an independent spline."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import exp1

from terrainfit.feedback import Feedback


@dataclass(frozen=True)
class Quadric:
    """z = 100 + slope·(x, y) + (x, y)ᵀ bend (x, y) / 2, with its exact geometry."""

    slope: tuple
    bend: tuple

    def z(self, xy):
        return 100 + xy @ self.slope + ((xy @ self.bend) * xy).sum(-1) / 2

    def parameters(self, xy, zscale=1, direction=0):
        """From the fundamental forms as matrices, not from the paper's equations."""
        gradient = zscale * (self.slope + xy @ self.bend)
        bend = zscale * np.array(self.bend, float)
        steepness = np.hypot(*gradient.T)
        first = np.eye(2) + gradient[:, :, None] * gradient[:, None]
        second = -bend / np.hypot(1, steepness)[:, None, None]

        def normal_curvature(vector):
            vector = np.broadcast_to(vector, xy.shape)
            form = "ni,nij,nj->n"
            return np.einsum(form, vector, second, vector) / np.einsum(
                form, vector, first, vector
            )

        principal = np.sort(np.linalg.eigvals(np.linalg.solve(first, second)).real)
        level = gradient[:, ::-1] * (1, -1) / steepness[:, None]
        along, across = normal_curvature(gradient), normal_curvature(level)
        angle = np.radians(direction)
        return {
            "elevation": zscale * self.z(xy),
            "slope": np.degrees(np.arctan(steepness)),
            "aspect": np.degrees(np.arctan2(*-gradient.T[::-1])) % 360,
            "pcurvature": along,
            "tcurvature": across,
            "plancurvature": -((level @ bend) * level).sum(1) / steepness,
            "mcurvature": principal.mean(1),
            "gcurvature": principal.prod(1),
            "mincurvature": principal[:, 0],
            "maxcurvature": principal[:, 1],
            "dcurvature": normal_curvature([np.cos(angle), np.sin(angle)]),
            "forms": 1 + (along > 0) + 2 * (across > 0),
            "dx": gradient[:, 0],
            "dy": gradient[:, 1],
            "dxx": np.full(len(xy), bend[0, 0]),
            "dxy": np.full(len(xy), bend[0, 1]),
            "dyy": np.full(len(xy), bend[1, 1]),
        }


QUADRICS = {
    "dome": Quadric((0, 0), ((-2e-3, 4e-4), (4e-4, -1e-3))),
    "bowl": Quadric((0, 0), ((1e-3, 3e-4), (3e-4, 2e-3))),
    "saddle": Quadric((0, 0), ((2e-3, 5e-4), (5e-4, -1e-3))),
    "plane": Quadric((0.3, -0.2), ((0, 0), (0, 0))),
}


@pytest.fixture
def quadrics():
    return QUADRICS


@pytest.fixture
def centres():
    """The (n, 2) cell centres of a grid, row after row."""
    return lambda grid: grid.to_xy(*np.divmod(np.arange(grid.cells), grid.cols))


@pytest.fixture
def hills():
    def heights(xy):
        x, y = xy[..., 0], xy[..., 1]
        return (
            500 + 30 * np.sin(x / 130) * np.cos(y / 170) + 8 * np.sin((x + 2 * y) / 90)
        )

    return heights


@pytest.fixture
def dense_spline():
    """The spline in one piece, from SciPy's E1 and a general solver."""

    def fit(xy, z, k, smooth, curved=False):
        def terms(places):
            u = np.maximum((k * cdist(places, xy) / 2) ** 2, 1e-300)
            radial = -(exp1(u) + np.log(u) + np.euler_gamma)
            x, y = ((places - xy.mean(0)) / xy.std()).T
            trend = [x**0, x, y, x * x, x * y, y * y] if curved else [x**0]
            return np.column_stack([radial, *trend])

        top, count = terms(xy), len(xy)
        matrix = np.zeros((top.shape[1],) * 2)
        matrix[:count], matrix[count:, :count] = top, top[:, count:].T
        matrix[:count, :count] += smooth * np.eye(count)
        weights = np.linalg.solve(matrix, np.pad(z, (0, len(matrix) - count)))
        return lambda places: terms(places) @ weights

    return fit


class Listener(Feedback):
    text = ""

    def note(self, text):
        self.text += text + "\n"

    detail = note

    def warn(self, text):
        self.text += f"WARNING {text}\n"


@pytest.fixture
def listener():
    return Listener()
