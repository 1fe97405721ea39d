"""Tools for groups, against brute force."""

import numpy as np
import pytest

from terrainfit.solvers.graphs import least_of_groups


@pytest.mark.parametrize("count", [0, 1, 200])
def test_each_group_gives_its_first_least_value_and_nan_only_if_all_are(count):
    random = np.random.default_rng(count)
    group = random.integers(-1, 60, count)
    value = random.choice([0, 1, 2, np.inf, np.nan], count)
    expected = [
        min(
            np.flatnonzero(group == one),
            key=lambda i: np.nan_to_num(value[i], nan=np.inf),
        )
        for one in np.unique(group)
    ]
    assert least_of_groups(group, value).tolist() == expected
