"""Brings a signal's fit up to date: how its readings are scaled, and what is learned about its model."""

from dataclasses import replace
from typing import Literal

import numpy as np

from tuner_core import parts, scaling
from tuner_core.arrays import Array
from tuner_core.gp import course, fitting
from tuner_core.gp.outliers import worst_outlier
from tuner_core.priors import Prior
from tuner_core.signals import LARGEST_SHOCK, Signal
from tuner_core.state import Fit, Hyperparameters, Scaling

THOROUGH_STEPS = 12
_FEWEST_TO_FIT = 3
_CONFOUNDED = {"noise_variance", "rate", "level"}
_SECOND_OPINION_EVERY, _SECOND_OPINION_STEPS = 12, 3
_VARIANCES = ("output_variance", "noise_variance", "rate", "trend")


def refit(signal: Signal, steps: int) -> None:
    """Rescales the readings and learns the hyperparameters. The last fit stays if this raises."""
    readings, _ = signal.readings()
    if not len(readings):
        return
    fits, settings = signal.history.state.fits, _settings(signal)
    last = fits.get(signal.key)
    fit = fits[signal.key] = _rescaled(signal, readings, settings)
    try:
        if signal.surrogate.noise_sd is not None:
            settings["noise_variance"] = 0.0
            noise = signal.surrogate.noise_sd / fit.scaling.unit
            fit.hyperparameters.noise_variance = min(max(noise, 1e-6), 1e6) ** 2
        priors = {name: setting for name, setting in settings.items() if isinstance(setting, Prior)}
        if priors:
            fit.hyperparameters = _learned(signal, priors, steps, first=last is None)
        signal.replay()
    except Exception:
        del fits[signal.key]
        if last is not None:
            fits[signal.key] = last
        raise


def _settings(signal: Signal) -> dict[str, float | Prior]:
    surrogate, forgetting = signal.surrogate, signal.forgetting
    settings: dict[str, float | Prior] = {
        "length_scales": surrogate.length_scale,
        "output_variance": surrogate.output_variance,
        "noise_variance": surrogate.noise_variance,
    }
    if isinstance(forgetting, parts.UncertaintyInjection):
        settings |= {name: getattr(forgetting, name) for name in ("rate", "trend", "level", "tie")}
    return settings


def _scaling(signal: Signal, readings: Array) -> Scaling:
    kind = signal.surrogate.scaling
    sign: Literal[1, -1] = -1 if signal.history.config.goal == "maximize" and not signal.limit else 1
    if kind == "none":
        return Scaling(sign=sign)
    if signal.fitted and kind == "initial":
        return signal.fit.scaling
    if signal.limit:
        return scaling.limit_scaling(readings, signal.limit)
    return (scaling.cost_scaling if kind == "adaptive" else scaling.plain_scaling)(readings, sign)


def _rescaled(signal: Signal, readings: Array, settings: dict[str, float | Prior]) -> Fit:
    """A fit under a fresh scaling: the last one with its variances converted, or the priors' typical values."""
    fresh = _scaling(signal, readings)
    values = {name: value.typical() if isinstance(value, Prior) else value for name, value in settings.items()}
    hyper = Hyperparameters(length_scales=(values.pop("length_scales") * signal.units).tolist(), **values)
    if not signal.fitted:
        return Fit(scaling=fresh, hyperparameters=hyper)
    last, usual = signal.fit, np.array(np.median(readings[-10:]))
    stretch = float(np.clip(scaling.slope(fresh, usual) / scaling.slope(last.scaling, usual), 1e-6, 1e6))
    for name, setting in settings.items():
        if isinstance(setting, Prior):
            learned = getattr(last.hyperparameters, name)
            setattr(hyper, name, learned * stretch**2 if name in _VARIANCES else learned)
    oldest = signal.history.ticks.min()
    shocks = [(tick, min(size * stretch**2, LARGEST_SHOCK)) for tick, size in last.shocks if tick > oldest]
    traced = last.course and last.course.model_copy(update={"levels": [stretch * at for at in last.course.levels]})
    return Fit(scaling=fresh, hyperparameters=hyper, shocks=shocks, course=traced, suspect=last.suspect)


def _learned(signal: Signal, priors: dict[str, Prior], steps: int, first: bool) -> Hyperparameters:
    data, hyper, prior_mean = signal.data(), signal.fit.hyperparameters, signal.surrogate.prior_mean
    centred = replace(data, targets=data.targets - prior_mean)
    problem = fitting.Problem(signal.structure(data), centred, priors, signal.units)
    if len(data.targets) < _FEWEST_TO_FIT:
        return problem.unpack(problem.pack(hyper), hyper)
    if first and signal.limit is None:
        from tuner_core.gp.library import first_fit  # torch takes seconds to import

        hyper = first_fit(problem, hyper)
    fitted = fitting.refine(problem, hyper, THOROUGH_STEPS if first else steps)
    if (
        signal.limit is None
        and priors.keys() >= _CONFOUNDED
        and signal.history.state.observed % _SECOND_OPINION_EVERY == 0
    ):
        fitted = _or_fast_drift(fitted)
    if fitted.hyper.tie:
        signal.fit.course = course.traced(problem.structure, fitted.hyper, centred, fitted.weights)
    if signal.history.strategy.resets_softly and (outlier := worst_outlier(fitted)):
        record = signal.history.records[np.flatnonzero(signal.modelled()[1])[outlier[0]]]
        signal.replace_reading(record, outlier[1] + prior_mean)
    return fitted.hyper


def _or_fast_drift(fitted: fitting.Objective) -> fitting.Objective:
    """Fast drift can pass for noise, and small steps never leave that explanation. So start from the other too."""
    hyper = fitted.hyper
    rate = hyper.noise_variance / 4
    if hyper.rate * (1 + hyper.level) >= rate:
        return fitted
    drifting = hyper.model_copy(update={"rate": rate, "level": 1.0, "noise_variance": hyper.noise_variance / 2})
    other = fitting.refine(fitted.problem, drifting, _SECOND_OPINION_STEPS)
    return other if other.value < fitted.value else fitted
