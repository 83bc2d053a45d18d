"""PID on a process with dead time, such as a heat exchanger whose flow falls as it fouls."""

import math
from functools import lru_cache
from typing import Literal

import control
import numpy as np
from scipy.signal import lfilter

from plant_sims.plant import Gains, Measurement, require_choice, scatter
from plant_sims.wearing import Wear, WearingPlant
from tuner_client.specs import Parameter

Criterion = Literal["iae", "settling"]

SAMPLE_TIME, SAMPLES, LOAD_AT = 1.0, 400, 200
LOAD, SENSOR_NOISE_SD = 0.5, 0.002
DERIVATIVE_FILTER = 10.0
SETTLING_BAND = 0.05


class DeadTimeProcess(WearingPlant):
    """A unit step of the setpoint, then a step of the load. Times are in seconds.

    - `criterion`: the integral of the absolute error, or the whole samples that the first step needs to settle.
    - `noise`: the relative scatter of the integral from run to run, on top of the sensor's noise.
    """

    def __init__(
        self,
        *,
        seed: int = 0,
        criterion: Criterion = "iae",
        noise: float = 0.01,
        drift: Wear = "gradual",
        trials: int = 120,
    ) -> None:
        require_choice("criterion", criterion, Criterion)
        if criterion == "settling" and drift == "gradual":
            # Plateaus leave the search no slope to follow from one trial's optimum to the next.
            raise ValueError('the criterion "settling" needs the drift "steps" or "steady"')
        self._criterion, self._noise = criterion, noise
        # The start is a lambda tuning of the clean process: kp = τ / (K·(λ + L)) with λ = 2·L.
        parameters = [
            Parameter(name="kp", low=0.2, high=5.0, start=1.3, scale="log"),
            Parameter(name="ti", low=8.0, high=80.0, start=25.0, scale="log"),
            Parameter(name="td", low=0.0, high=10.0, start=2.0),
        ]
        super().__init__(parameters, seed=seed, trials=trials, drift=drift, variant=criterion)

    def respond(self, wear: float, gains: Gains, noise: np.random.Generator | None) -> Measurement:
        # Polynomials in 1/z. The process is b / a, and the controller s·u = r·setpoint − f·reading.
        b, a = _sampled_process(wear)
        r, f, s = _pid(gains["kp"], gains["ti"], gains["td"])
        feedback = np.convolve(b, f)
        closed = feedback.copy()
        closed[: len(a) + len(s) - 1] += np.convolve(a, s)
        if np.abs(np.roots(closed)).max() >= 1:
            return Measurement(math.inf, unstable=True)

        output = lfilter(np.convolve(b, r), closed, np.ones(SAMPLES))
        output[LOAD_AT:] += lfilter(np.convolve(b, s), closed, np.full(SAMPLES - LOAD_AT, LOAD))
        if noise is not None:
            output -= lfilter(feedback, closed, noise.normal(0.0, SENSOR_NOISE_SD, SAMPLES))
        error = np.abs(1 - output)
        if self._criterion == "settling":
            return Measurement(SAMPLE_TIME * float(np.flatnonzero(error[:LOAD_AT] > SETTLING_BAND)[-1] + 1))
        return Measurement(SAMPLE_TIME * float(error.sum()) * scatter(noise, self._noise))


def continuous_process(wear: float) -> tuple[control.TransferFunction, float]:
    """The two lags, and the dead time."""
    lags = control.tf([1 + 0.4 * wear], np.convolve([20 + 8 * wear, 1], [5, 1]))
    return lags, 6 + 4 * wear


@lru_cache(maxsize=1024)
def _sampled_process(wear: float) -> tuple[np.ndarray, np.ndarray]:
    lags, dead_time = continuous_process(wear)
    sampled = lags.sample(SAMPLE_TIME, method="zoh")
    whole, fraction = divmod(dead_time / SAMPLE_TIME, 1)
    # The hold adds one sample. A fraction of a sample is shared between its two neighbours.
    delay = [0.0] * (int(whole) + 1) + [1 - fraction, fraction]
    return np.convolve(sampled.num[0][0], delay), sampled.den[0][0]


def _pid(kp: float, ti: float, td: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The standard form by backward differences, with a filtered derivative of the reading alone."""
    pole = td / (td + DERIVATIVE_FILTER * SAMPLE_TIME)
    on_error = kp * np.convolve([1 + SAMPLE_TIME / ti, -1], [1, -pole])
    derivative = kp * DERIVATIVE_FILTER * pole * np.array([1, -2, 1])
    return on_error, on_error + derivative, np.convolve([1, -1], [1, -pole])
