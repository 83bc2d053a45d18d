"""SafeOpt and SafeUCB (section 4.1 of "Efficient and Safe Exploration Methods for Gaussian Processes").

In place of a grid, rays run from safe trials to the edge of the safe set. So the cost grows mildly with the
number of parameters, and the expanders, which lie on that edge, are found precisely.
"""

import math

import numpy as np

from tuner_core import parts
from tuner_core.arrays import Array, Mask
from tuner_core.bounds import ErrorBound
from tuner_core.gp.belief import Belief
from tuner_core.safety import SafeSet
from tuner_core.space import Box, Space

_RAYS, _BISECTIONS = 64, 9
_STRIDE_CHOICES = 20
_ALONG_RAY = (0.2, 0.4, 0.6, 0.8)
_JUST_BEYOND = (0.02, 0.1, 0.5)


def explore_safely(
    settings: parts.SafeExploration,
    belief: Belief,
    width: ErrorBound,
    safe: SafeSet,
    known: Array,
    space: Space,
    box: Box,
    rng: np.random.Generator,
) -> Array | None:
    """The next trial inside `box`. `known` holds the safe trials, and last the predicted optimum."""
    target = _most_promising(settings, belief, width, safe, known, space, box, rng)
    trials = known[:-1]
    if target is None or settings.stride is None or not len(trials):
        return target
    distances = np.linalg.norm(trials - target, axis=1) / math.sqrt(space.size)
    if distances.min() <= settings.stride:
        return target
    nearest = trials[distances.argmin()]
    # A coarse resolution may round the stride away; then the shortest step that moves at all is taken.
    shares = np.linspace(settings.stride / distances.min(), 1, _STRIDE_CHOICES)
    steps = space.snap(box.clip(nearest + shares[:, None] * (target - nearest)))
    usable = safe.contains(steps) & (steps != nearest).any(axis=1)
    return steps[usable.argmax()] if usable.any() else target


def _most_promising(
    settings: parts.SafeExploration,
    belief: Belief,
    width: ErrorBound,
    safe: SafeSet,
    known: Array,
    space: Space,
    box: Box,
    rng: np.random.Generator,
) -> Array | None:
    origins = box.clip(known[rng.integers(len(known), size=_RAYS)])
    edges = _edges(safe, origins, box, rng)
    inner = [origins + share * (edges - origins) for share in _ALONG_RAY]
    points = space.snap(np.vstack([edges, *inner, box.clip(known)]))
    admitted = safe.contains(points)
    if not admitted.any():
        return None
    mean, sd = belief.predict(points)
    widths = width(points, sd)
    if settings.kind == "safe_ucb":
        return points[np.where(admitted, mean - widths, np.inf).argmin()]
    useful = mean - widths <= (mean + widths)[admitted].min()
    beyond = space.snap(np.vstack([edges + share * (edges - origins) for share in _JUST_BEYOND]))
    useful[:_RAYS] |= _expanders(safe, points[:_RAYS], beyond[~safe.contains(beyond)])
    return points[np.where(admitted & useful, widths, -np.inf).argmax()]


def _edges(safe: SafeSet, origins: Array, box: Box, rng: np.random.Generator) -> Array:
    """For a random ray from each origin, a safe point just short of an unsafe one or of the box."""
    directions = rng.standard_normal(origins.shape)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    # Bisecting the logarithm of the distance finds tiny safe sets as precisely as large ones.
    near, far = np.full(len(origins), 1e-4), np.full(len(origins), 1.5)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(near * far)
        inside = safe.contains(box.clip(origins + middle[:, None] * directions))
        near, far = np.where(inside, middle, near), np.where(inside, far, middle)
    return box.clip(origins + near[:, None] * directions)


def _expanders(safe: SafeSet, points: Array, unsafe: Array) -> Mask:
    """Equation 4.3: whether the most hopeful reading at each point would make one of `unsafe` safe."""
    gained = np.ones((len(points), len(unsafe)), dtype=bool)
    for model in safe.models if len(unsafe) else ():
        belief = model.belief
        (_, sd), (far_mean, far_sd) = belief.predict(points), belief.predict(unsafe)
        covariance = belief.covariance(points, unsafe)
        gain = covariance / (sd**2 + belief.noise_variance)[:, None]
        narrowed = np.sqrt(np.maximum(far_sd**2 - gain * covariance, 0))
        shift = gain * model.width(points, sd)[:, None]
        room = np.maximum(model.room(far_mean + shift), model.room(far_mean - shift))
        gained &= room >= model.width(unsafe, narrowed)
    return gained.sum(axis=1) > 0
