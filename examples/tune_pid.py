"""Tunes the PID loop of a simulated heater whose element weakens. Replace `step_test` to tune your own.

Usage: python examples/tune_pid.py [URL]. A token, if the service needs one, goes in DRIFTTUNE_TOKEN.
"""

import os
import sys

from tuner_client import Parameter, TunerClient
from tuner_client.signals import iae, overshoot

SETPOINT, SAMPLE_TIME, TRIALS = 1.0, 0.2, 30
GAINS: list[Parameter] = [
    {"name": "kp", "low": 0.3, "high": 10, "start": 1, "scale": "log"},
    {"name": "ki", "low": 0.01, "high": 1, "start": 0.04, "scale": "log"},
    {"name": "kd", "low": 0, "high": 10, "start": 1},
]


def step_test(kp: float, ki: float, kd: float, power: float) -> tuple[list[float], list[float]]:
    """The times and temperatures of one step of the setpoint."""
    element = temperature = rate = integral = 0.0
    times, temperatures = [0.0], [0.0]
    while times[-1] < 120:
        error = SETPOINT - temperature
        integral += error * SAMPLE_TIME
        heating = min(max(kp * error + ki * integral - kd * rate, 0), 5)
        element += (power * heating - element) * SAMPLE_TIME / 4
        rate = (element - temperature) / 15
        temperature += rate * SAMPLE_TIME
        times.append(times[-1] + SAMPLE_TIME)
        temperatures.append(temperature)
    return times, temperatures


def main(url: str = "http://127.0.0.1:8000") -> None:
    with TunerClient(url, token=os.environ.get("DRIFTTUNE_TOKEN")) as client:
        session = client.create_session("example-python", GAINS, constraints=[{"name": "overshoot", "max": 10}])
        for _ in range(TRIALS):
            suggestion = session.suggest()
            power = 0.7 + 0.3 * 0.99**suggestion.trial
            times, temperatures = step_test(**suggestion.parameters, power=power)
            cost = iae(times, [SETPOINT - temperature for temperature in temperatures])
            session.observe(suggestion.trial, cost, metrics={"overshoot": overshoot(temperatures, SETPOINT)})
            print(f"trial {suggestion.trial}: cost {cost:.2f}")
        print(f"Hold {session.best().parameters}. See the run at {url}/#/plant/{session.name}")


if __name__ == "__main__":
    main(*sys.argv[1:])
