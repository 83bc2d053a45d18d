"""The event trigger of "Event-Triggered Time-Varying Bayesian Optimization", and telling a change from a glitch."""

import math
from dataclasses import dataclass

import numpy as np

from tuner_core import parts, scaling
from tuner_core.history import reading_of
from tuner_core.results import Event
from tuner_core.signals import Signal
from tuner_core.state import Record, Suspect

# A soft reset keeps the data, so its threshold neither restarts low nor grows for ever.
_SOFT_TRIALS = 50
_NEARBY = 0.25
_CONFIRMING_SHARE = 0.3
_STAND_IN_DEVIATIONS = 4.0


@dataclass(frozen=True)
class Forecast:
    """What a signal's model expected of a record, in standardised units."""

    signal: Signal
    record: Record
    mean: float
    sd: float
    noise_sd: float

    @classmethod
    def of(cls, signal: Signal, record: Record) -> "Forecast":
        belief = signal.belief(record.tick)
        mean, sd = belief.predict(signal.history.space.points(np.array([record.values])))
        return cls(signal, record, float(mean[0]), float(sd[0]), math.sqrt(belief.noise_variance))

    @property
    def reading(self) -> float:
        reading = reading_of(self.record, self.signal.name)
        assert reading is not None
        return reading

    @property
    def residual(self) -> float:
        return scaling.standardise_unclipped(self.signal.fit.scaling, self.reading) - self.mean

    @property
    def spread(self) -> float:
        return math.hypot(self.sd, self.noise_sd)

    def threshold(self, trials: int, delta: float) -> float:
        """Lemma 3: the error that an unchanged plant stays within, with probability 1 − `delta`."""
        return math.sqrt(2 * math.log(math.pi**2 * trials**2 / (3 * delta))) * (self.sd + self.noise_sd)

    def suspect(self, threshold: float) -> Suspect:
        return Suspect(
            number=self.record.number, predicted=self.mean, sd=self.spread, residual=self.residual, threshold=threshold
        )


@dataclass(frozen=True)
class Finding:
    """A change, or an outlier. After a `drastic` change nothing from before `since` is of use."""

    event: Event
    since: float = 0.0
    drastic: bool = False


def _describe(signal: Signal, suspect: Suspect, changed: bool) -> Event:
    offsets = np.array([0, suspect.residual, math.copysign(suspect.threshold, suspect.residual)])
    expected, read, edge = scaling.restore(signal.fit.scaling, suspect.predicted + offsets).tolist()
    facts = f"{signal.name} was {read:.4g} where {expected:.4g} was expected"
    message = f"The plant changed: {facts}." if changed else f"Not confirmed by the next trial: {facts}."
    return Event("change" if changed else "outlier", message, signal.name, read - expected, abs(edge - expected))


def judge_at_once(forecast: Forecast, trigger: parts.EventTrigger) -> list[Finding]:
    """The published trigger: one reading beyond the threshold is a change."""
    threshold = forecast.threshold(forecast.signal.history.state.since_reset + 1, trigger.delta)
    if abs(forecast.residual) <= threshold:
        return []
    return [Finding(_describe(forecast.signal, forecast.suspect(threshold), True), forecast.record.tick, drastic=True)]


def judge_with_confirmation(forecast: Forecast, trigger: parts.EventTrigger) -> list[Finding]:
    """Holds a surprising reading back until the next one shows it to be a change or an outlier."""
    signal, fit = forecast.signal, forecast.signal.fit
    threshold = forecast.threshold(_SOFT_TRIALS, trigger.delta)
    findings = []
    suspect, fit.suspect = fit.suspect, None
    doubted = next((r for r in signal.history.records if suspect and r.number == suspect.number), None)
    if suspect and doubted:
        agreement = forecast.residual * math.copysign(1, suspect.residual)
        if agreement > max(threshold / 2, _CONFIRMING_SHARE * abs(suspect.residual)):
            since = min(doubted.tick, forecast.record.tick)
            signal.inject(since, suspect.residual)
            drastic = not scaling.believes(fit.scaling, forecast.reading)
            return [Finding(_describe(signal, suspect, True), since, drastic)]
        # The model leans the way of an outlier, without bending to it. A cost too good to be true would draw
        # the search to it, so that is left out, and measured again.
        lean = math.copysign(min(_STAND_IN_DEVIATIONS * suspect.sd, abs(suspect.residual)), suspect.residual)
        too_good = signal.limit is None and suspect.residual < 0
        signal.replace_reading(doubted, None if too_good else suspect.predicted + lean)
        findings.append(Finding(_describe(signal, suspect, False)))
    if abs(forecast.residual) > threshold and _needs_confirmation(forecast):
        fit.suspect = forecast.suspect(threshold)
    return findings


def _needs_confirmation(forecast: Forecast) -> bool:
    """Not so where the model has no readings to go by, or where the nearest one was a like outlier."""
    signal, history = forecast.signal, forecast.signal.history
    candidates = np.flatnonzero(~np.isnan(history.readings(signal.name)) & history.stable)[::-1]
    distances = np.abs(history.points[candidates] - history.space.points(np.array(forecast.record.values))).max(axis=1)
    if not len(distances) or distances.min() > _NEARBY:
        return False
    neighbour = history.records[candidates[distances.argmin()]]
    reading, stand_ins = reading_of(neighbour, signal.name), neighbour.stand_ins or {}
    if reading is None or signal.key not in stand_ins:
        return True
    excess = scaling.standardise_unclipped(signal.fit.scaling, reading) - forecast.mean
    if not _CONFIRMING_SHARE < excess / forecast.residual < 1 / _CONFIRMING_SHARE:
        return True
    del stand_ins[signal.key]
    return False
