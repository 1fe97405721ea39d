"""Real terrain that no model was trained on, from matplotlib's sample data."""

import numpy as np
from matplotlib import cbook


def jacksboro(grid):
    """Return the heights of the Jacksboro fault's DEM, one for each of a grid's cells."""
    sample = np.load(str(cbook.get_sample_data("jacksboro_fault_dem.npz", False)))
    return sample["elevation"][: grid.rows, : grid.cols].astype(float)
