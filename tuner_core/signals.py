"""The model of one measured quantity: the cost, or a metric under a limit."""

from dataclasses import replace

import numpy as np

from tuner_core import parts, scaling
from tuner_core.arrays import Array, Mask
from tuner_core.config import COST, Constraint
from tuner_core.doubt import doubting
from tuner_core.gp.belief import Belief, Data
from tuner_core.gp.covariance import Structure
from tuner_core.gp.exact import ExactBelief
from tuner_core.gp.features import FeatureBelief
from tuner_core.gp.profiles import Profile
from tuner_core.history import History, reading_of
from tuner_core.priors import Prior
from tuner_core.state import OBJECTIVE, Fit, Record

# With adaptive scaling the prior mean is only a guess, so the model may shift it freely.
_OFFSET_VARIANCE = 10.0
LARGEST_SHOCK = 1e6
_MOST_SHOCKS = 20


def signals_of(history: History) -> list["Signal"]:
    """The cost first, then each limit."""
    return [Signal(history), *(Signal(history, limit) for limit in history.config.constraints)]


class Signal:
    def __init__(self, history: History, limit: Constraint | None = None) -> None:
        self.history, self.limit = history, limit
        self.key, self.name = (limit.name, limit.name) if limit else (OBJECTIVE, COST)
        strategy = history.strategy
        self.surrogate, self.forgetting = strategy.surrogate, strategy.forgetting
        if limit and isinstance(strategy.safety, parts.CalibratedBound):
            self.surrogate = strategy.safety.surrogate or self.surrogate
            self.forgetting = strategy.safety.forgetting or self.forgetting

    @property
    def fitted(self) -> bool:
        return self.key in self.history.state.fits

    @property
    def fit(self) -> Fit:
        return self.history.state.fits[self.key]

    @property
    def units(self) -> Array:
        """The unit of length on each axis of the cube."""
        scales, space = self.surrogate.input_scales, self.history.space
        return np.ones(space.size) if scales is None else np.array(scales) / space.spans

    def readings(self, with_suspect: bool = False) -> tuple[Array, Mask]:
        """What the model takes each record to have read, and which records have such a reading."""
        history = self.history
        readings = history.readings(self.name)
        for index, stand_ins in history.with_stand_ins:
            if self.key in stand_ins:
                readings[index] = np.nan if stand_ins[self.key] is None else stand_ins[self.key]
        if self.fitted and self.fit.suspect and not with_suspect:
            readings[[record.number == self.fit.suspect.number for record in history.records]] = np.nan
        present = ~np.isnan(readings)
        return readings[present], present

    def data(self, with_suspect: bool = False) -> Data:
        readings, present = self.modelled(with_suspect)
        history = self.history
        return Data(history.points[present], history.ticks[present], scaling.standardise(self.fit.scaling, readings))

    def modelled(self, with_suspect: bool = False) -> tuple[Array, Mask]:
        """A cost out of all proportion would bend a smooth model for good, so it counts as a hazard instead."""
        readings, present = self.readings(with_suspect)
        fence = self.fit.scaling
        if self.limit or fence.highest is None or not isinstance(self.history.strategy.search, parts.TrustRegion):
            return readings, present
        present[present] = moderate = fence.sign * readings <= fence.highest
        return readings[moderate], present

    def structure(self, data: Data) -> Structure:
        surrogate, forgetting = self.surrogate, self.forgetting
        static = Structure(
            Profile(surrogate.kernel, surrogate.rq_alpha), _OFFSET_VARIANCE if surrogate.scaling == "adaptive" else 0.0
        )
        if isinstance(forgetting, parts.UncertaintyInjection):
            latest = forgetting.origin == "latest" and len(data.ticks)
            origin = data.ticks.max() if latest else data.ticks.min(initial=0.0)
            drifting = replace(static, drifts=True, trends=forgetting.trend != 0, origin=origin)
            return replace(drifting, shocks=self.fit.shocks, course=self.fit.course)
        return replace(static, decay=forgetting.rate if forgetting else 0.0)

    def belief(self, tick: float) -> Belief:
        """The posterior at `tick`, leaving out a reading that awaits confirmation."""
        if isinstance(self.surrogate, parts.RandomFeatures):
            return self._features(self.surrogate, tick, self.data())
        data = self.data()
        return self._exact(self.structure(data), data, tick)

    def _exact(self, structure: Structure, data: Data, tick: float) -> ExactBelief:
        hyper = self.fit.hyperparameters
        calibrated = isinstance(self.history.strategy.safety, parts.CalibratedBound)
        if self.limit and calibrated and isinstance(self.surrogate.output_variance, Prior):
            hyper = doubting(self.fit, self.limit, self.readings()[0])
        return ExactBelief(structure, hyper, data, tick, self.surrogate.prior_mean)

    def belief_if_changed(self, tick: float) -> Belief:
        """The posterior if the reading that awaits confirmation is true."""
        suspect = self.fit.suspect
        doubted = [record.tick for record in self.history.records if suspect and record.number == suspect.number]
        if suspect is None or not doubted:
            return self.belief(tick)
        data = self.data(with_suspect=True)
        structure = replace(self.structure(data), shocks=[*self.fit.shocks, self._shock(doubted[0], suspect.residual)])
        return self._exact(structure, data, tick)

    def _shock(self, tick: float, size: float) -> tuple[float, float]:
        return tick - 1e-6, min(size**2 / (1 + self.fit.hyperparameters.level), LARGEST_SHOCK)

    def inject(self, tick: float, size: float) -> None:
        """Expect a jump of about `size` just before `tick`."""
        self.fit.shocks = [*self.fit.shocks, self._shock(tick, size)][-_MOST_SHOCKS:]

    def _features(self, surrogate: parts.RandomFeatures, tick: float, window: Data) -> FeatureBelief:
        belief = FeatureBelief(surrogate, self.fit.hyperparameters, self.history.config.seed)
        if self.fit.weights is not None:
            belief.load(self.fit.weights)
        belief.age(tick, self.forgetting, window)
        return belief

    def absorb(self, record: Record) -> None:
        """Updates random features with a record that is not yet in the history."""
        reading = (record.stand_ins or {}).get(self.key, reading_of(record, self.name))
        if isinstance(self.surrogate, parts.RandomFeatures) and self.fitted and reading is not None:
            belief = self._features(self.surrogate, record.tick, self.data())
            target = scaling.standardise_unclipped(self.fit.scaling, reading)
            belief.absorb(self.history.space.points(np.array(record.values)), min(max(target, -1e3), 1e3))
            self.fit.weights = belief.dump()

    def replay(self) -> None:
        """Rebuilds random features from the history alone."""
        if not isinstance(self.surrogate, parts.RandomFeatures) or not self.fitted:
            return
        data = self.data()
        belief = FeatureBelief(self.surrogate, self.fit.hyperparameters, self.history.config.seed)
        for index, tick in enumerate(data.ticks):
            belief.age(tick, self.forgetting, Data(data.points[:index], data.ticks[:index], data.targets[:index]))
            belief.absorb(data.points[index], data.targets[index])
        self.fit.weights = belief.dump()

    def replace_reading(self, record: Record, target: float | None) -> None:
        """From now on the model takes `record` to have read the standardised value `target`, or nothing."""
        stand_in = None if target is None else float(scaling.restore(self.fit.scaling, np.array(target)))
        record.stand_ins = {**(record.stand_ins or {}), self.key: stand_in}

    def in_user_units(self, belief: Belief, points: Array) -> tuple[Array, Array]:
        """The expected readings and their standard deviations, noise included."""
        mean, sd = belief.predict(points)
        expected = scaling.restore(self.fit.scaling, mean)
        return expected, np.sqrt(sd**2 + belief.noise_variance) / scaling.slope(self.fit.scaling, expected)
