"""Places virtual points, and conditions a posterior on being convex at them."""

import itertools

import numpy as np
from scipy.stats import qmc

from tuner_core.arrays import Array
from tuner_core.gp.exact import Correction, ExactBelief
from tuner_core.gp.truncated import by_propagation, by_sampling
from tuner_core.parts import Convex

_VIRTUAL_NOISE = 1e-6
_SOBOL_POINTS = 8
_MOST_CONSTRAINTS = 200
_DIAGONALS = 12
# Deviations below zero at which the data are taken to contradict convexity, and above it at which they show it.
_CONTRADICTED, _SHOWN = -2.0, 3.0


def _grid(size: int, per_axis: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Every axis at every point of a grid; above two parameters, of a star and some Sobol points."""
    axes = np.eye(size)
    if size <= 2:
        offsets = np.array(list(itertools.product(np.linspace(-1, 1, per_axis), repeat=size)))
    else:
        offsets = np.vstack([np.zeros(size), 2 * qmc.Sobol(size, seed=rng).random(_SOBOL_POINTS) - 1])
        if (len(offsets) + 2 * size) * size > _MOST_CONSTRAINTS:
            sites, directions = np.repeat(offsets, size, axis=0), np.tile(axes, (len(offsets), 1))
            return np.vstack([sites, axes, -axes]), np.vstack([directions, axes, axes])
        offsets = np.vstack([offsets, axes, -axes])
    return np.repeat(offsets, size, axis=0), np.tile(axes, (len(offsets), 1))


def _scattered(size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Each axis at the centre and at its own two ends, and random diagonals, which the axes alone leave free."""
    axes = np.eye(size)
    sites, directions = [np.zeros((size, size)), axes, -axes], [axes, axes, axes]
    if size > 1:
        diagonals = rng.standard_normal((_DIAGONALS, size))
        diagonals /= np.linalg.norm(diagonals, axis=1, keepdims=True)
        sites.append(diagonals * rng.uniform(-1, 1, (_DIAGONALS, 1)))
        directions.append(diagonals)
    return np.vstack(sites), np.vstack(directions)


def convex_around(
    belief: ExactBelief, shape: Convex, centre: Array, reach: Array, units: Array, rng: np.random.Generator
) -> ExactBelief:
    """`belief`, given convexity within `shape.extent`·`reach` of `centre`. Curvature is per `units` squared."""
    size = len(centre)
    offsets, directions = _grid(size, shape.points_per_axis, rng) if shape.layout == "grid" else _scattered(size, rng)
    directions = directions * reach / units
    directions *= units / np.linalg.norm(directions, axis=1, keepdims=True)
    curvatures = belief.curvatures(centre + shape.extent * reach * offsets, directions)
    variances = np.abs(np.diag(curvatures.covariance))
    np.fill_diagonal(curvatures.covariance, variances * (1 + _VIRTUAL_NOISE) + _VIRTUAL_NOISE)
    if shape.relax:
        scores = curvatures.mean / np.sqrt(np.diag(curvatures.covariance))
        binding = (scores > _CONTRADICTED) & ((scores < _SHOWN) | (shape.max_curvature is not None))
    else:
        binding = np.ones(len(directions), dtype=bool)
    if not binding.any():
        return belief
    mean, covariance = curvatures.mean[binding], curvatures.covariance[binding][:, binding]
    try:
        if shape.method == "ep":
            correction = by_propagation(mean, covariance, shape.max_curvature)
        else:
            correction = by_sampling(mean, covariance, shape.max_curvature, shape.samples, rng)
    except np.linalg.LinAlgError:
        # Curvatures that the data pin down to round-off have nothing left to gain from a constraint.
        return belief
    placement = np.eye(len(binding))[:, binding]
    return belief.corrected(curvatures, Correction(placement @ correction.shift, placement @ correction.shrink))
