"""A tuner keeps results between calls. One that is rebuilt from its state before each call has none to go stale."""

import numpy as np
import pytest

from tests.support.bowl import Bowl, changed, copy_of, tuner_for
from tuner_core import Observation
from tuner_core.arrays import median

GAINS = {"a": 4.0, "b": 0.0}
LESSONS = {
    "observe": lambda tuner, _: tuner.observe(GAINS, 16.0, metrics={"load": 4.0}),
    "observe_many": lambda tuner, _: tuner.observe_many([Observation(GAINS, 16.0, {"load": 4.0})]),
    "learn_from": lambda tuner, sibling: tuner.learn_from({"other": sibling}),
    "reset": lambda tuner, _: tuner.reset(),
    "reconfigure": lambda tuner, _: tuner.reconfigure(changed(tuner, constraints=[{"name": "load", "max": 4.5}])),
}


@pytest.mark.parametrize("lesson", LESSONS)
def test_nothing_kept_outlives_a_lesson(limited, settled, lesson):
    fresh = copy_of(limited)
    limited.suggest()
    before = limited.dump_state()
    for tuner in (limited, fresh):
        LESSONS[lesson](tuner, settled)
    assert limited.dump_state() == fresh.dump_state() != before
    assert limited.suggest() == copy_of(fresh).suggest()


def test_questions_leave_the_state_as_it_was(limited):
    asked = copy_of(limited)
    asked.suggest(), asked.best(), asked.check(GAINS), asked.report(), asked.landscape("a", "b")
    assert asked.dump_state() == limited.dump_state()


@pytest.mark.parametrize("strategy", ["auto", "c-ui-tvbo"])
def test_the_marks_of_a_suggestion_are_stored(strategy):
    tuner = tuner_for(strategy=strategy, constraints=[{"name": "heat", "max": 1}] if strategy == "auto" else [])
    Bowl().run(tuner, 1 if strategy == "auto" else 20)
    before = tuner.dump_state()
    tuner.suggest()
    assert tuner.dump_state() != before


@pytest.mark.parametrize("clock", ["trials", "wall"])
def test_a_rebuilt_tuner_agrees_through_glitches_failures_and_a_jump(clock):
    running = tuner_for(constraints=[{"name": "load", "max": 5}], clock=clock)
    rebuilt, bowl, seen = copy_of(running), Bowl(), set()
    for trial in range(70):
        bowl.level = 15 if trial < 55 else 25
        suggestion, rebuilt = running.suggest(time=60 * trial), copy_of(rebuilt)
        assert rebuilt.suggest(time=60 * trial) == suggestion
        gains = suggestion.parameters
        cost = None if trial == 45 else bowl.cost(gains) * {3: 0.1, 25: 10, 32: 0.1}.get(trial, 1)
        metrics = {"load": bowl.metrics(gains)["load"] + 3 * (trial == 38)}
        # One result arrives late.
        result = {"metrics": metrics, "time": 60 * trial + (-200 if trial == 20 else 30)}
        outcome, rebuilt = running.observe(gains, cost, **result), copy_of(rebuilt)
        assert rebuilt.observe(gains, cost, **result) == outcome
        assert rebuilt.dump_state() == running.dump_state()
        seen |= {event.kind for event in outcome.events}
    assert seen >= {"outlier", "unstable", "violation", "change"}


@pytest.mark.parametrize("size", [1, 2, 7, 150])
def test_the_quick_median_is_numpys(size):
    values = np.random.default_rng(size).normal(size=size)
    assert median(values) == np.median(values)
