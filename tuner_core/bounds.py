"""How far a metric may lie from its model's mean. Equation numbers are those of
"Efficient and Safe Exploration Methods for Gaussian Processes".
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from tuner_core import parts
from tuner_core.arrays import Array
from tuner_core.gp.belief import Belief
from tuner_core.gp.exact import ExactBelief
from tuner_core.signals import Signal

# (points, standard deviations) → half-widths, in standardised units.
ErrorBound = Callable[[Array, Array], Array]


def error_bound(signal: Signal, belief: Belief) -> ErrorBound:
    safety, confidence = signal.history.strategy.safety, signal.history.config.confidence
    if isinstance(belief, ExactBelief):
        if isinstance(safety, parts.FrequentistBound) and safety.norm_bound is not None:
            noise = safety.noise_bound or math.sqrt(belief.noise_variance)
            return _frequentist(belief, safety.norm_bound, noise, 1 - confidence)
        if isinstance(safety, parts.BayesianBound) and safety.lipschitz is not None:
            return _bayesian(belief, signal.units, safety.lipschitz, safety.grid_step, 1 - confidence)
    quantile = max(float(ndtri(confidence)), 1e-9)
    return lambda _, sd: quantile * np.sqrt(sd**2 + belief.noise_variance)


def _frequentist(belief: ExactBelief, norm: float, noise: float, delta: float) -> ErrorBound:
    """Equations 3.19 and 3.20."""
    count, surprise = len(belief.weights), -math.log(delta)
    factor = noise * math.sqrt(count + 2 * math.sqrt(count * surprise) + 2 * surprise)
    return lambda points, sd: norm * sd + factor * belief.influence(points)


def _bayesian(belief: ExactBelief, units: Array, lipschitz: float, step: float, delta: float) -> ErrorBound:
    """Equations 3.25 to 3.31, with lengths in `units`."""
    # Cells this narrow keep every point within `step` of the grid; up to four axes they are `step` wide.
    cell = step / max(1.0, math.sqrt(len(units)) / 2)
    root_beta = math.sqrt(2 * (np.log(np.ceil(1 / (units * cell) - 1e-6).clip(1)).sum() - math.log(delta)))
    lengths, variance = belief.prior.lengths, belief.prior.at_zero_distance()
    distances = np.linspace(0, 3, 3001)
    steepest = float(np.max(-belief.prior.profile(distances**2 / 2, 1) * distances))
    continuity = math.sqrt(2 * step * float(variance) * steepest / (lengths / units).min())
    points, weights = belief.data.points, belief.weights
    mean_norm = math.sqrt(max(float(weights @ belief.prior.between(points, points) @ weights), 0))
    slack = lipschitz * step + continuity * (mean_norm + root_beta)
    return lambda _, sd: root_beta * sd + slack
