"""A model setting is a fixed number, or a prior under which it is learned."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tuner_core.settings import Settings

Positive = Annotated[float, Field(ge=1e-12, le=1e12)]


class Prior(Settings):
    """Learned by maximum a posteriori, between `low` and `high`."""

    low: Positive
    high: Positive

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low >= self.high:
            raise ValueError(f"low ({self.low}) must be below high ({self.high})")
        return self

    def typical(self) -> float:
        raise NotImplementedError

    def penalty(self, log_value: float) -> tuple[float, float, float]:
        """Negative log density up to a constant, and its two derivatives by the logarithm of the value."""
        raise NotImplementedError


class LogNormal(Prior):
    """The logarithm is normal, with standard deviation `spread`."""

    kind: Literal["lognormal"] = "lognormal"
    median: Positive
    spread: float = Field(ge=0.01, le=100)

    def typical(self) -> float:
        return min(max(self.median, self.low), self.high)

    def penalty(self, log_value: float) -> tuple[float, float, float]:
        score = (log_value - math.log(self.median)) / self.spread
        return score**2 / 2, score / self.spread, self.spread**-2


class Gamma(Prior):
    kind: Literal["gamma"] = "gamma"
    shape: float = Field(gt=0, le=1e4)
    rate: Positive

    def typical(self) -> float:
        return min(max(self.shape / self.rate, self.low), self.high)

    def penalty(self, log_value: float) -> tuple[float, float, float]:
        pull = self.rate * math.exp(log_value)
        return pull - (self.shape - 1) * log_value, pull - (self.shape - 1), pull


Learned = Annotated[LogNormal | Gamma, Field(discriminator="kind")]
FixedOrLearned = Positive | Learned
ZeroFixedOrLearned = Annotated[float, Field(ge=0, le=1e12)] | Learned
