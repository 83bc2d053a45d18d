"""Takes one observation into the state: checks it for surprises, remembers it, and refits."""

import bisect
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from tuner_core import change, clock, memory, parts, starting, trust_region
from tuner_core.config import Config
from tuner_core.history import History, reading_of
from tuner_core.refitting import THOROUGH_STEPS, refit
from tuner_core.results import Event
from tuner_core.signals import Signal, signals_of
from tuner_core.space import Space
from tuner_core.state import OBJECTIVE, Record, State

_SURPRISE = 3.0
_UNSTABLE_DEVIATIONS = 3.0
_STEPS, _STEPS_AFTER_SURPRISE = 1, 2
_FEW_RECORDS = 30
# Trials after the start before the trigger is trusted, and after a change before another is reported.
_WARM_UP, _QUIET = 3, 10
# The standardised jump to expect when the operator says that the plant changed.
_ANNOUNCED_JUMP = 2.0


class Learner:
    def __init__(self, config: Config, space: Space, state: State) -> None:
        self._config, self._strategy, self._space, self._state = config, config.parts, space, state
        self.events: list[Event] = []

    def _history(self) -> History:
        return History(self._config, self._space, self._state)

    @contextmanager
    def _surviving_failure(self, signal: Signal) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            # Whatever went wrong in the numerics, the observation must still be kept.
            message = f"The model of {signal.name} could not be updated, and keeps its last fit: {error}"
            self.events.append(Event("model_failure", message, signal.name))

    def learn(self, record: Record) -> None:
        history, state = self._history(), self._state
        self._report_trouble(record)
        surprises: dict[str, float] = {}
        findings: list[change.Finding] = []
        for signal in signals_of(history):
            with self._surviving_failure(signal):
                if signal.fitted and record.cost is None and signal.limit is None:
                    self._impute(signal, record)
                elif signal.fitted and record.cost is not None and reading_of(record, signal.name) is not None:
                    forecast = change.Forecast.of(signal, record)
                    surprises[signal.key] = forecast.residual / forecast.spread
                    findings += self._judge(forecast, history)
                signal.absorb(record)
        changed = any(finding.event.kind == "change" for finding in findings)
        trust_region.adapt(history, record, surprises.get(OBJECTIVE, 0.0), changed)
        if starting.onward(history) is not None:
            # This trial was an extra, and every probe is still to be made.
            state.since_start -= 1
        self.remember(record)
        self._react(findings)
        if isinstance(self._strategy.reset, parts.PeriodicReset) and state.since_reset >= self._strategy.reset.trials:
            self._forget_before(np.inf)
        self._refit_due({key for key, score in surprises.items() if abs(score) > _SURPRISE})

    def remember(self, record: Record) -> None:
        """Adds a record to the memory, and does no model work."""
        state = self._state
        records = list(state.records)
        bisect.insort(records, record, key=lambda kept: kept.tick)
        state.records = memory.retained(records, self._strategy, self._space)
        if record.tick > state.tick:
            state.applied = record.values
            state.unstable_streak = state.unstable_streak + 1 if record.cost is None else 0
        clock.advance(state, record.tick, record.time)
        state.observed += 1
        state.since_start += 1
        state.since_reset += 1
        state.centre = state.next_centre

    def _report_trouble(self, record: Record) -> None:
        if record.cost is None:
            self.events.append(Event("unstable", "The trial was unstable."))
        for limit in self._config.constraints:
            reading = reading_of(record, limit.name)
            if reading is None and record.cost is not None:
                message = f"{limit.name} was not reported, so this trial does not show that it kept its limit."
                self.events.append(Event("missing_metric", message, limit.name))
            elif reading is not None and limit.margin(reading, reading) < 0:
                edge = limit.max if limit.max is not None and reading > limit.max else limit.min
                assert edge is not None
                message = f"{limit.name} was {reading:.4g}, beyond its limit of {edge:.4g}."
                self.events.append(Event("violation", message, limit.name, reading - edge, edge))

    def _impute(self, signal: Signal, record: Record) -> None:
        """An unstable trial counts as μ + 3σ, as in "On Controller Tuning with Time-Varying Bayesian Optimization"."""
        if self._state.unstable_streak and isinstance(self._strategy.search, parts.TrustRegion):
            # Guesses piled on guesses would read as a runaway drift. The hazards keep track of these trials.
            return
        forecast = change.Forecast.of(signal, record)
        signal.replace_reading(record, forecast.mean + _UNSTABLE_DEVIATIONS * forecast.sd)

    def _judge(self, forecast: change.Forecast, history: History) -> list[change.Finding]:
        trigger = self._strategy.reset
        if not isinstance(trigger, parts.EventTrigger):
            return []
        if trigger.mode == "hard":
            return change.judge_at_once(forecast, trigger)
        warm = self._state.since_start >= history.starting_trials + _WARM_UP
        return change.judge_with_confirmation(forecast, trigger) if warm else []

    def _react(self, findings: list[change.Finding]) -> None:
        state = self._state
        changes = [finding for finding in findings if finding.event.kind == "change"]
        outliers = {finding.event.signal: finding.event for finding in findings if finding.event.kind == "outlier"}
        self.events += outliers.values()
        if not changes:
            return
        if not (self._strategy.resets_softly and state.resets and state.since_reset <= _QUIET):
            self.events.append(changes[0].event)
        if any(finding.drastic for finding in changes):
            self._forget_before(min(finding.since for finding in changes))
        else:
            state.resets, state.since_reset = state.resets + 1, 0

    def _forget_before(self, tick: float) -> None:
        state = self._state
        state.records = [record for record in state.records if record.tick >= tick]
        state.resets, state.since_reset = state.resets + 1, 0
        for fit in state.fits.values():
            fit.shocks, fit.course, fit.suspect = [], None, None
        if self._strategy.surrogate.scaling == "adaptive":
            # The scaling belongs to the forgotten readings, so begin again.
            state.fits, state.since_start = {}, min(len(state.records), 1)
        for signal in signals_of(self._history()):
            with self._surviving_failure(signal):
                signal.replay()

    def reset(self) -> None:
        """The operator says that the plant changed."""
        state = self._state
        self.events.append(Event("reset", "The operator reported that the plant changed."))
        if not self._strategy.resets_softly:
            self._forget_before(np.inf)
        elif state.since_reset or not state.resets:
            state.resets, state.since_reset = state.resets + 1, 0
            for signal in signals_of(self._history()):
                if signal.fitted:
                    signal.inject(state.tick + 2e-6, _ANNOUNCED_JUMP)

    def _refit_due(self, surprised: set[str]) -> None:
        history = self._history()
        for index, signal in enumerate(signals_of(history)):
            if not signal.fitted:
                self._refit(signal, THOROUGH_STEPS)
            elif isinstance(signal.surrogate, parts.RandomFeatures) or signal.fit.suspect:
                continue
            elif signal.key in surprised or len(history.records) < _FEW_RECORDS:
                self._refit(signal, _STEPS_AFTER_SURPRISE)
            elif (self._state.observed + index) % signal.surrogate.refit_every == 0:
                self._refit(signal, _STEPS)

    def refit_all(self) -> None:
        """After many records or new bounds arrived at once."""
        for signal in signals_of(self._history()):
            if signal.fitted:
                signal.fit.suspect = None
            self._refit(signal, THOROUGH_STEPS)

    def _refit(self, signal: Signal, steps: int) -> None:
        # The limits need a model from the first reading on; the cost can wait for the starting trials.
        if signal.limit or signal.fitted or self._state.since_start >= signal.history.starting_trials:
            with self._surviving_failure(signal):
                refit(signal, steps)
