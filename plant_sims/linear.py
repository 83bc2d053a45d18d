"""Fast episodes of a sampled linear plant under state feedback."""

import numpy as np


def trajectory(transition: np.ndarray, start: np.ndarray, disturbances: np.ndarray) -> np.ndarray:
    """The states [n + 1, d] of x⁺ = transition · x + w, from `start` [d] under `disturbances` [n, d].

    A prefix sum by doubling: log₂ n matrix products replace n steps in Python. Diverging states may overflow.
    """
    states = np.vstack([start, disturbances])
    power, shift = np.ascontiguousarray(transition.T), 1
    while shift < len(states):
        states[shift:] += states[:-shift] @ power
        power, shift = power @ power, 2 * shift
    return states
