"""A strategy is one choice for each part. Combinations that make no sense are refused here."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from tuner_core import parts
from tuner_core.priors import Prior
from tuner_core.settings import Settings

Surrogate = parts.ExactGP | parts.RandomFeatures
Forgetting = parts.UncertaintyInjection | parts.BackToPrior | parts.BackToWindow
Memory = parts.Everything | parts.SlidingWindow | parts.Binning | parts.RecentAndSpread
Reset = parts.EventTrigger | parts.PeriodicReset
Safety = parts.CalibratedBound | parts.FrequentistBound | parts.BayesianBound
Acquisition = parts.LCB | parts.Improvement | parts.SafeExploration
Search = parts.WholeBox | parts.LocalBox | parts.TrustRegion
Start = parts.Probes | parts.RandomStart
# Sampling costs the square of the number of virtual points. Beyond these, one suggestion takes over four seconds.
_MOST_SAMPLED_PARAMETERS, _MOST_SAMPLED_PER_AXIS = 5, 7
_BY_KIND = Field(discriminator="kind")


class Strategy(Settings):
    """A combination of parts. What is left out is absent, or its plainest choice."""

    surrogate: Annotated[Surrogate, _BY_KIND] = parts.ExactGP()
    forgetting: Annotated[Forgetting, _BY_KIND] | None = None
    shape: parts.Convex | None = None
    memory: Annotated[Memory, _BY_KIND] = parts.Everything()
    reset: Annotated[Reset, _BY_KIND] | None = None
    safety: Annotated[Safety, _BY_KIND] | None = None
    acquisition: Annotated[Acquisition, _BY_KIND] = parts.LCB()
    search: Annotated[Search, _BY_KIND] = parts.WholeBox()
    start: Annotated[Start, _BY_KIND] = parts.RandomStart()

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        for refused, reason in self._conflicts():
            if refused:
                raise ValueError(reason)
        return self

    def _conflicts(self) -> list[tuple[bool, str]]:
        features = isinstance(self.surrogate, parts.RandomFeatures)
        injects = isinstance(self.forgetting, parts.UncertaintyInjection)
        explores_safely = isinstance(self.acquisition, parts.SafeExploration)
        return [
            (
                self.shape is not None and self.surrogate.kernel == "matern32",
                "convexity needs second derivatives, and matern32 is too rough to have them; use matern52, se or rq",
            ),
            (self.shape is not None and features, "convexity needs the exact surrogate; leave shape out"),
            (
                self.shape is not None and isinstance(self.search, parts.WholeBox),
                "convexity holds only near the predicted optimum; choose the search local_box or trust_region",
            ),
            (
                isinstance(self.forgetting, parts.BackToWindow) and not features,
                "back_to_window needs the random_features surrogate",
            ),
            (
                isinstance(self.forgetting, parts.BackToWindow) and self.forgetting.window > self._newest_kept(),
                "the memory keeps fewer of the newest readings than forgetting.window needs; enlarge the memory",
            ),
            (
                features and self.surrogate.scaling == "adaptive",
                "random features cannot rescale what they have absorbed; choose the scaling initial or none",
            ),
            (
                features and injects and not self._plain_injection(),
                "random features take a fixed forgetting.rate, and no trend, level or tie",
            ),
            (
                features and self.safety is not None,
                "random features are overconfident away from the data; safety needs the exact surrogate",
            ),
            (
                self.resets_softly and (features or not injects),
                "a soft reset injects variance, so it needs the exact surrogate and uncertainty_injection",
            ),
            (
                isinstance(self.memory, parts.SlidingWindow)
                and self.memory.size is None
                and not isinstance(self.forgetting, parts.BackToPrior),
                "a window's size follows from a correlation only under back_to_prior; give memory.size",
            ),
            (explores_safely and self.safety is None, "safeopt and safe_ucb need a safety part"),
            (
                explores_safely and not isinstance(self.search, parts.WholeBox),
                "safeopt and safe_ucb search the whole safe set; choose the search whole_box",
            ),
            (
                self.has_bound_constants and not self._known_static_model(),
                "a norm or Lipschitz bound holds only for a known, unchanging model: fix length_scale, "
                "output_variance and the noise, choose the scaling none, and leave forgetting out",
            ),
        ]

    def _newest_kept(self) -> int:
        if isinstance(self.memory, parts.Binning | parts.RecentAndSpread):
            return self.memory.recent
        return getattr(self.memory, "size", None) or parts.MAX_POINTS

    def _plain_injection(self) -> bool:
        forgetting = self.forgetting
        return (
            isinstance(forgetting, parts.UncertaintyInjection)
            and not isinstance(forgetting.rate, Prior)
            and forgetting.trend == forgetting.level == forgetting.tie == 0
        )

    def _known_static_model(self) -> bool:
        model = self.surrogate
        settings = [model.length_scale, model.output_variance, model.noise_sd or model.noise_variance]
        fixed = not any(isinstance(setting, Prior) for setting in settings)
        return fixed and model.scaling == "none" and self.forgetting is None

    @property
    def resets_softly(self) -> bool:
        return isinstance(self.reset, parts.EventTrigger) and self.reset.mode == "soft"

    @property
    def has_bound_constants(self) -> bool:
        """Whether the user gave what a formal error bound needs."""
        if isinstance(self.safety, parts.FrequentistBound):
            return self.safety.norm_bound is not None
        return isinstance(self.safety, parts.BayesianBound) and self.safety.lipschitz is not None

    def require_fit(self, parameters: int, constraints: int) -> None:
        """Refuse a problem that this strategy cannot serve."""
        if constraints and self.safety is None:
            raise ValueError(
                "this strategy has no safety part and would ignore the constraints; "
                "use auto, safeopt or safe-ucb, add strategy.safety, or leave the constraints out"
            )
        shape = self.shape
        if shape is not None and (shape.method, shape.layout) == ("sampling", "grid"):
            too_fine = parameters == 2 and shape.points_per_axis > _MOST_SAMPLED_PER_AXIS
            if too_fine or parameters > _MOST_SAMPLED_PARAMETERS:
                raise ValueError(
                    f"sampling is too slow on a grid of over {_MOST_SAMPLED_PER_AXIS} × {_MOST_SAMPLED_PER_AXIS} "
                    f"points or {_MOST_SAMPLED_PARAMETERS} parameters; choose the method ep or the layout scattered"
                )
        for surrogate in (self.surrogate, getattr(self.safety, "surrogate", None)):
            if surrogate and surrogate.input_scales is not None and len(surrogate.input_scales) != parameters:
                raise ValueError(f"input_scales needs one number for each of the {parameters} parameters")
