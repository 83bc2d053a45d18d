"""Fast episodes of a sampled linear plant under state feedback."""

import numpy as np
from scipy.linalg.blas import dtbsv


def trajectory(transition: np.ndarray, start: np.ndarray, disturbances: np.ndarray) -> np.ndarray:
    """The states [n + 1, d] of x⁺ = transition · x + w, from `start` [d] under `disturbances` [n, d].

    All steps together form one banded triangular system, so BLAS does the loop. Diverging states may overflow.
    """
    size = len(start)
    inputs = np.vstack([start, disturbances])
    # Row j holds what lies on and below the diagonal in the column of each sample's state j.
    band = np.zeros((size, 2 * size))
    for j in range(size):
        band[j, size - j : 2 * size - j] = -transition[:, j]
    states = dtbsv(2 * size - 1, np.tile(band, (len(inputs), 1)).T, inputs.ravel(), lower=1, diag=1)
    return states.reshape(inputs.shape)
