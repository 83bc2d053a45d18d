import numpy as np
import pytest

from tuner_core.planning.search import best_admitted

POINTS = np.random.default_rng(0).permutation(100).astype(float)[:, None]


@pytest.mark.parametrize(
    ("lowest_admitted", "expected"),
    [(0, [0, 1, 2]), (7, [7, 8, 9]), (60, [60, 61, 62]), (98, [98, 99]), (100, [])],
)
def test_the_best_admitted_points_are_found_however_many_better_ones_are_refused(lowest_admitted, expected):
    found = best_admitted(POINTS, lambda points: points[:, 0], lambda points: points[:, 0] >= lowest_admitted, 3)
    assert found[:, 0].tolist() == expected
