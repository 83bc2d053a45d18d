"""The tuner: ask for gains, run them, report the cost."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from tuner_core import clock, intake, planner, starting
from tuner_core.arrays import Array
from tuner_core.config import Config
from tuner_core.errors import InputError
from tuner_core.gp.belief import Belief
from tuner_core.history import History
from tuner_core.landscape import slice_through_best
from tuner_core.learning import Learner
from tuner_core.outlook import Outlook
from tuner_core.results import (
    ConstraintVerdict,
    Event,
    Landscape,
    Observation,
    Outcome,
    Recommendation,
    Status,
    Suggestion,
    Verdict,
)
from tuner_core.signals import Signal
from tuner_core.space import Space
from tuner_core.state import OBJECTIVE, Record, State, load_state

# Of a longer history, only this many of the newest observations compete for the model's memory.
_BULK_TAIL = 2000


class Tuner:
    """Wholly determined by its configuration and `dump_state()`. It reads no clock and no global randomness.

    `time` is in seconds. Only the wall clock uses it, and needs it for each observation. Bad input raises
    `InputError` and changes nothing. A numerical failure never raises: it gives a fallback and an event.
    """

    def __init__(self, config: Config, state: str | None = None) -> None:
        self._config, self._space = config, Space(config.parameters)
        self._state = State() if state is None else load_state(state, self._space.size)

    @property
    def config(self) -> Config:
        return self._config

    @property
    def guarantee(self) -> Literal["formal", "calibrated"]:
        """Whether "safe" rests on constants that the user supplied, or on a model fitted to the readings."""
        return "formal" if self._config.parts.has_bound_constants else "calibrated"

    def dump_state(self) -> str:
        """Versioned JSON of bounded size, from which `Tuner(config, state)` continues exactly."""
        return self._state.model_dump_json(exclude_none=True)

    def _history(self) -> History:
        return History(self._config, self._space, self._state)

    def _learner(self) -> Learner:
        return Learner(self._config, self._space, self._state)

    def _next_tick(self, time: float | None) -> float:
        return clock.next_tick(self._state, intake.checked_time(self._config, time))

    def _gains(self, history: History, point: Array) -> dict[str, float]:
        exact = history.values if history.start is None else np.vstack([history.values, history.start])
        return self._space.named(point, exact)

    def _prediction(self, history: History, belief: Belief | None, point: Array) -> tuple[float | None, float | None]:
        if belief is None:
            return None, None
        cost, sd = Signal(history).in_user_units(belief, point[None])
        return float(cost[0]), float(sd[0])

    def suggest(self, time: float | None = None) -> Suggestion:
        """The gains to run next. Asking again before `observe` gives the same."""
        history, tick, state = self._history(), self._next_tick(time), self._state
        events = []
        try:
            plan = planner.plan(Outlook(history, tick))
            cost, sd = self._prediction(history, plan.belief, plan.point)
        except Exception as error:
            # The plant needs gains whatever went wrong in the numerics.
            point = planner.reachable(history).clip(planner.last_resort(history))
            plan, cost, sd = planner.Plan(point, "fallback", reason="The model failed."), None, None
            events.append(Event("model_failure", f"The model failed: {error}"))
        gains = self._gains(history, plan.point)
        if plan.mode == "fallback":
            backup = self._config.backup
            gains = {name: backup[name] for name in gains} if backup else gains
            if not state.in_fallback:
                events.append(Event("fallback", plan.reason or ""))
        elif state.in_fallback:
            events.append(Event("resumed", "Gains can be shown safe again."))
        state.in_fallback = plan.mode == "fallback"
        return Suggestion(gains, plan.mode, cost, sd, plan.reason, tuple(events))

    def observe(
        self,
        parameters: Mapping[str, float],
        cost: float | None = None,
        *,
        metrics: Mapping[str, float | None] | None = None,
        status: Status = "ok",
        time: float | None = None,
    ) -> Outcome:
        """Learn from a run of the gains `parameters`, whether or not they were suggested."""
        record = intake.to_record(self._config, self._space, Observation(parameters, cost, metrics or {}, status, time))
        if record is None:
            return Outcome("aborted")
        learner = self._learner()
        learner.learn(self._placed(record))
        changed = any(event.kind == "change" for event in learner.events)
        return Outcome("unstable" if record.cost is None else "ok", changed, tuple(learner.events))

    def _placed(self, record: Record) -> Record:
        record.number, record.tick = self._state.observed, clock.tick_of(self._state, record.time)
        return record

    def observe_many(self, observations: Sequence[Observation]) -> None:
        """Learn from a history, oldest first, with one fit and without looking for changes in it."""
        read = [intake.to_record(self._config, self._space, observation) for observation in observations]
        records = sorted((record for record in read if record), key=lambda record: record.time or 0.0)
        learner = self._learner()
        for record in records[-_BULK_TAIL:]:
            learner.remember(self._placed(record))
        if records:
            learner.refit_all()

    def best(self, time: float | None = None) -> Recommendation:
        """The gains to hold now, if any pass `check`."""
        history, tick = self._history(), self._next_tick(time)
        if not history.records and history.start is not None:
            return Recommendation(self._gains(history, starting.opening(history)))
        try:
            outlook = Outlook(history, tick)
            point = outlook.best
            if point is None:
                return Recommendation(None, reason=planner.why_unsafe(outlook))
            belief = outlook.focus.belief if outlook.cost.fitted and outlook.focus else None
            return Recommendation(self._gains(history, point), *self._prediction(history, belief, point))
        except Exception as error:
            return Recommendation(None, reason=f"The model failed: {error}")

    def check(self, parameters: Mapping[str, float], time: float | None = None) -> Verdict:
        """Whether these gains can be shown to keep every limit in the next trial."""
        values = np.array(self._space.read(parameters))
        history, point, tick = self._history(), self._space.points(values), self._next_tick(time)
        trusted = planner.is_untried_start(history, point)
        verdicts = tuple(ConstraintVerdict(limit.name, trusted, None, None) for limit in self._config.constraints)
        if trusted:
            return Verdict(True, verdicts, self.guarantee, "These are the gains in use today, taken on trust.")
        try:
            safe = Outlook(history, tick).safe
            verdicts = safe.verdicts(point)
            objection = safe.objection(point) if self._space.inside(values) else "they lie outside the bounds"
        except Exception as error:
            objection = f"the model failed: {error}"
        reason = objection and f"These gains cannot be shown safe: {objection}."
        return Verdict(objection is None, verdicts, self.guarantee, reason)

    def reset(self, time: float | None = None) -> tuple[Event, ...]:
        """Say that the plant has changed since the last observation."""
        intake.checked_time(self._config, time)
        learner = self._learner()
        learner.reset()
        return tuple(learner.events)

    def reconfigure(self, config: Config) -> None:
        """Change bounds, limits or pausing, and keep what was learned."""
        old, state, space = self._config, self._state, Space(config.parameters)
        if [(p.name, p.scale) for p in config.parameters] != [(p.name, p.scale) for p in old.parameters]:
            raise InputError("parameters", "names, order and scales cannot change; start a new tuning session")
        for field in ("goal", "clock", "strategy", "seed"):
            if getattr(config, field) != getattr(old, field):
                raise InputError(field, "cannot change; start a new tuning session")
        kept = {OBJECTIVE, *(limit.name for limit in config.constraints)}
        state.fits = {key: fit for key, fit in state.fits.items() if key in kept}
        moved = [(p.low, p.high) for p in config.parameters] != [(p.low, p.high) for p in old.parameters]
        for fit in state.fits.values():
            fit.course = None if moved else fit.course
            lengths = np.array(fit.hyperparameters.length_scales) * np.clip(self._space.spans / space.spans, 1e-6, 1e6)
            fit.hyperparameters.length_scales = lengths.tolist()
        self._config, self._space = config, space
        if moved or config.constraints != old.constraints:
            self._learner().refit_all()

    def landscape(self, x: str, y: str | None = None, points: int = 25, time: float | None = None) -> Landscape | None:
        """The predicted cost and the safe set over one or two gains, or None while there is no model."""
        tick = self._next_tick(time)
        try:
            return slice_through_best(Outlook(self._history(), tick), x, y, points)
        except (np.linalg.LinAlgError, ArithmeticError):
            return None
