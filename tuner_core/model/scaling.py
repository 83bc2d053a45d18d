"""Turns readings of any size, skew and unit into what the model expects: small numbers, lower is better."""

from abc import ABC, abstractmethod
from typing import Literal

import numpy as np

from tuner_core.arrays import Array, clipped, median
from tuner_core.record.state import Scaling
from tuner_core.settings.config import Constraint

# A reading this many times further from the median than the next one in is not taken at face value.
_GAP_ABOVE, _GAP_BELOW = 30.0, 10.0
# It is clipped to this many times the distance of the last believable one.
_CLIPPED_DISTANCE = 2.0
# The warp stays linear over at least this share of the usual excess, or it would magnify the noise near zero.
_KNEE = 0.3
_CONTEXT_FACTOR = 1e4
_LARGEST_STANDARDISED = 1e50


class Scaler(ABC):
    # The prior variance of a constant offset.
    offset_variance = 0.0
    # Whether the scaling belongs to the readings in memory, so that it must go when they do.
    follows_memory = False

    @abstractmethod
    def fitted(self, readings: Array, sign: Literal[1, -1], limit: Constraint | None, last: Scaling | None) -> Scaling:
        """The scaling for the next fit."""


class Unscaled(Scaler):
    def fitted(self, readings: Array, sign: Literal[1, -1], limit: Constraint | None, last: Scaling | None) -> Scaling:
        return Scaling(sign=sign)


class InitialScaler(Scaler):
    def fitted(self, readings: Array, sign: Literal[1, -1], limit: Constraint | None, last: Scaling | None) -> Scaling:
        return last or (_limit_scaling(readings, limit) if limit else _plain_scaling(readings, sign))


class AdaptiveScaler(Scaler):
    # The prior mean is only a guess, so the model may shift it freely.
    offset_variance = 10.0
    follows_memory = True

    def fitted(self, readings: Array, sign: Literal[1, -1], limit: Constraint | None, last: Scaling | None) -> Scaling:
        return _limit_scaling(readings, limit) if limit else _cost_scaling(readings, sign)


def standardise(scaling: Scaling, readings: Array) -> Array:
    signed = scaling.sign * readings
    if scaling.lowest is not None and scaling.highest is not None:
        signed = clipped(signed, scaling.lowest, scaling.highest)
    return _standardised(scaling, signed)


def standardise_unclipped(scaling: Scaling, reading: float) -> float:
    return float(_standardised(scaling, np.array(scaling.sign * reading)))


def within_fences(scaling: Scaling, reading: float) -> bool:
    """Whether the reading is of the same order as those that the scaling was made for."""
    return (
        scaling.lowest is None or scaling.highest is None or scaling.lowest <= scaling.sign * reading <= scaling.highest
    )


def count_beyond_fences(scaling: Scaling, readings: Array) -> int:
    if scaling.lowest is None or scaling.highest is None:
        return 0
    signed = scaling.sign * readings
    return int(np.count_nonzero((signed < scaling.lowest) | (signed > scaling.highest)))


def with_room_for_contexts(scaling: Scaling) -> Scaling:
    """A rare context's costs may lie far from all the others and yet be right, so only absurd ones are fenced out."""
    if scaling.lowest is None or scaling.highest is None:
        return scaling
    room = _CONTEXT_FACTOR * abs(scaling.origin)
    return scaling.model_copy(update={"lowest": min(scaling.lowest, -room), "highest": max(scaling.highest, room)})


def _standardised(scaling: Scaling, signed: Array) -> Array:
    with np.errstate(over="ignore"):
        targets = (_warp(signed - scaling.origin, scaling.knee) - scaling.centre) / scaling.unit
    return clipped(targets, -_LARGEST_STANDARDISED, _LARGEST_STANDARDISED)


def restore(scaling: Scaling, targets: Array) -> Array:
    """The inverse of `standardise`."""
    warped = targets * scaling.unit + scaling.centre
    if scaling.knee is not None:
        grown = scaling.knee * np.expm1(clipped(warped / scaling.knee, 0, 100))
        warped = np.where(warped > 0, grown, warped)
    return scaling.sign * (warped + scaling.origin)


def slope(scaling: Scaling, readings: Array) -> Array:
    """Standardised units per unit of the user's, at these readings."""
    excess = np.maximum(scaling.sign * readings - scaling.origin, 0)
    return 1 / (scaling.unit * (1 + excess / (scaling.knee or np.inf)))


def _warp(excess: Array, knee: float | None) -> Array:
    """Linear up to about `knee` above the best reading, and logarithmic beyond."""
    return excess if knee is None else np.where(excess > 0, knee * np.log1p(np.maximum(excess, 0) / knee), excess)


def _deviation(values: Array, fallback: float) -> float:
    """The standard deviation, without overflow or underflow, and never zero."""
    extent = float(np.ptp(values))
    if extent <= 1e-13 * float(np.abs(values).max()) + 1e-290:
        return fallback if fallback > 1e-290 else 1.0
    return extent * float(np.std(values / extent))


def _fence(distances: Array, gap: float, trusted: float) -> float:
    """How far from the median readings are believed, given all sorted distances to one side of it."""
    reach = np.maximum(distances, trusted)
    breaks = np.flatnonzero((reach[:-1] > 0) & (reach[1:] > gap * reach[:-1]))
    return float(_CLIPPED_DISTANCE * reach[breaks[0]] if len(breaks) else gap * reach[-1] or np.inf)


def _fences(signed: Array, trusted: float = 0.0) -> tuple[float, float]:
    middle = median(signed)
    distances = np.abs(signed - middle)
    # The middle of the data is always believed, however it is spaced.
    trusted = max(trusted, float(np.sort(distances)[3 * (len(distances) - 1) // 4]), 1e-4 * abs(middle))
    below = _fence(np.sort(np.append(distances[signed < middle], 0)), _GAP_BELOW, trusted)
    above = _fence(np.sort(np.append(distances[signed > middle], 0)), _GAP_ABOVE, trusted)
    return max(middle - below, -1e300), min(middle + above, 1e300)


def _plain_scaling(readings: Array, sign: Literal[1, -1]) -> Scaling:
    """Zero mean and unit variance, as in the papers."""
    lowest, highest = _fences(sign * readings)
    signed = clipped(sign * readings, lowest, highest)
    origin, unit = float(signed.mean()), _deviation(signed, float(np.abs(signed).max()))
    return Scaling(sign=sign, origin=origin, unit=unit, lowest=origin - 1e3 * unit, highest=origin + 1e3 * unit)


def _cost_scaling(readings: Array, sign: Literal[1, -1]) -> Scaling:
    """Like the logarithm for positive costs, and a milder warp of the high ones otherwise."""
    lowest, highest = _fences(sign * readings)
    signed = clipped(sign * readings, lowest, highest)
    origin = float(signed.min())
    excess = signed - origin
    knee = max(origin if origin > 0 else float(excess.max()), _KNEE * median(excess[-20:])) or None
    warped = _warp(excess, knee)
    unit = _deviation(warped, 0.1 * abs(origin)) if excess.max() > 1e-13 * abs(origin) else 0.1 * abs(origin) or 1.0
    return Scaling(
        sign=sign, origin=origin, knee=knee, centre=float(warped.mean()), unit=unit, lowest=lowest, highest=highest
    )


def _limit_scaling(readings: Array, limit: Constraint) -> Scaling:
    """The unit is at least the distance to the limit, so that unknown gains never look safe."""
    middle = median(readings)
    edges = [edge for edge in (limit.min, limit.max) if edge is not None]
    nearest = min(edges, key=lambda edge: abs(edge - middle))
    room = max(abs(nearest - middle), 0.1 * abs(nearest))
    lowest, highest = _fences(readings, trusted=max(room, *(abs(edge - middle) for edge in edges)))
    believed = clipped(readings, lowest, highest)
    unit = max(_deviation(believed, room), room)
    return Scaling(origin=median(believed), unit=unit, lowest=lowest, highest=highest)
