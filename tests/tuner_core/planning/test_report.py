"""The report, against bowls whose true costs are known."""

import numpy as np
import pytest

from tests.support.bowl import GAINS, Bowl, changed, copy_of, tuner_for
from tuner_core import Observation

START = {"a": 3.0, "b": 1.0}


def holds(report, bowl):
    truth = 100 * (bowl.regret(START) - bowl.regret(report.best)) / abs(bowl.level + bowl.regret(START))
    return report.improvement_low <= truth <= report.improvement_high


def width(report):
    return report.improvement_high - report.improvement_low


def test_the_saving_is_found_with_a_narrow_interval_and_asking_changes_nothing(settled):
    before, report = settled.dump_state(), settled.report()
    assert holds(report, Bowl())
    assert width(report) < 5
    assert (report.verdict, report.settled, report.notes, report.start_age) == ("better", True, (), 44)
    assert (report.start, report.best) == (START, settled.best().parameters)
    assert report.saving == pytest.approx(2.6, abs=0.15)
    assert (settled.dump_state(), settled.report()) == (before, report)


def test_exploring_is_summed_against_the_start():
    tuner, bowl = tuner_for(), Bowl()
    extra = np.array([bowl.regret(step.parameters) for step, _ in bowl.run(tuner, 20)]) - bowl.regret(START)
    tuner.observe({"a": 9, "b": 4}, status="unstable")
    exploring = tuner.report().exploring
    assert (exploring.trials, exploring.worse) == (21, 1 + (extra > 0.1).sum())
    assert exploring.extra_cost == pytest.approx(extra[extra > 0.1].sum(), abs=0.15)
    assert exploring.net_saving == pytest.approx(-extra.sum(), rel=0.05)


def test_wear_widens_the_interval_until_the_start_runs_again(settled):
    steady, bowl = settled.report(), Bowl()
    for _ in range(25):
        bowl.level, bowl.optimum = bowl.level + 0.12, (bowl.optimum[0] + 0.02, -1.0)
        bowl.run(settled, 1)
    worn = settled.report()
    assert holds(worn, bowl)
    assert width(worn) > 2 * width(steady)
    assert worn.run_start_again

    settled.observe(START, bowl.cost(START))
    fresh = settled.report()
    assert holds(fresh, bowl)
    assert width(fresh) < width(worn) / 3
    assert (fresh.run_start_again, fresh.start_age) == (False, 0)


def test_fast_wear_asks_for_the_start_early():
    tuner, bowl = tuner_for(), Bowl(level=5.0, noise=0.15)
    log = [START, *({"a": 5.0 + trial % 3, "b": -1.0 - trial % 2} for trial in range(34))]
    tuner.observe_many([Observation(gains, bowl.cost(gains) + 0.15 * trial) for trial, gains in enumerate(log)])
    assert tuner.report().notes == ("The start last ran 34 trials ago. Run it again for a surer comparison.",)


def test_a_reset_unsettles_and_asks_for_the_start(settled):
    settled.reset()
    report = settled.report()
    assert (report.settled, report.run_start_again) == (False, True)
    assert "changed since the start" in report.notes[0]


@pytest.mark.parametrize(("goal", "level"), [("minimize", -15.0), ("maximize", -15.0), ("maximize", 15.0)])
def test_better_is_positive_whatever_the_goal_and_the_sign(goal, level):
    tuner, bowl, sign = tuner_for(goal=goal), Bowl(level=level), 1 if goal == "minimize" else -1
    for _ in range(20):
        gains = tuner.suggest().parameters
        tuner.observe(gains, sign * bowl.cost(gains))
    report = tuner.report()
    assert report.verdict == "better"
    assert holds(report, bowl)
    assert report.exploring.net_saving > 0


def test_a_start_that_costs_nothing_has_a_saving_but_no_percentage():
    tuner = tuner_for()
    Bowl(level=-2.6).run(tuner, 20)
    report = tuner.report()
    assert (report.improvement, report.verdict) == (None, "better")
    assert report.saving_low < Bowl().regret(START) - Bowl().regret(report.best) < report.saving_high
    assert "no percentage" in report.notes[0]


def test_a_start_at_the_optimum_is_not_beaten():
    tuner = tuner_for()
    Bowl(optimum=(3, 1), noise=0.2).run(tuner, 25)
    assert tuner.report().verdict == "unclear"


@pytest.mark.parametrize("noise", [0.02, 0.1])
def test_holding_the_start_neither_settles_nor_hides_the_saving(noise):
    tuner, bowl = tuner_for(), Bowl(level=2.0, noise=noise)
    bowl.run(tuner, 4)
    for _ in range(15):
        tuner.observe(START, bowl.cost(START))
    report = tuner.report()
    assert not report.settled
    assert report.verdict == "unknown" or holds(report, bowl)


def test_without_a_start_or_results_it_says_so(settled):
    assert tuner_for().report().summary == "There are no results yet."
    settled.reconfigure(changed(settled, parameters=[{**gain, "start": None} for gain in GAINS]))
    report = settled.report()
    assert (report.verdict, report.improvement, report.run_start_again) == ("unknown", None, False)
    assert "no start" in report.summary


def test_a_start_far_from_every_trial_gets_no_figure():
    tuner, bowl = tuner_for(), Bowl()
    log = [{"a": a, "b": b} for a in (5.0, 6.0, 7.0) for b in (-2.0, -1.0)]
    tuner.observe_many([Observation(gains, bowl.cost(gains)) for gains in log])
    report = tuner.report()
    assert (report.improvement, report.start_age, report.run_start_again) == (None, None, True)


def test_a_start_that_fails_or_breaks_a_limit_is_not_asked_for(limited):
    broke = copy_of(limited)
    broke.reconfigure(changed(broke, constraints=[{"name": "load", "min": 4, "max": 5}]))
    broke.reset()
    Bowl().run(broke, 8)
    assert "broke the limit on load" in broke.report().notes[-1]
    assert not broke.report().run_start_again

    limited.observe(START, status="unstable")
    report = limited.report()
    assert (report.improvement, report.run_start_again) == (None, False)
    assert "unstable" in report.summary


def test_fixing_a_gain_does_not_change_what_the_start_was(settled):
    settled.reconfigure(changed(settled, parameters=[GAINS[0], {**GAINS[1], "fixed": -1}]))
    report = settled.report()
    assert (report.start, report.best["b"]) == (START, -1)
    assert holds(report, Bowl())


@pytest.mark.parametrize("preset", ["gp-ucb", "rf-ui"])
def test_other_surrogates_are_reported_on(preset):
    tuner = tuner_for(strategy=preset)
    Bowl().run(tuner, 15)
    report = tuner.report()
    assert report.saving_low < report.saving < report.saving_high


def test_each_context_has_its_own_report_and_the_latest_is_the_default():
    tuner = tuner_for(contexts=[{"name": "product", "values": ["A", "B"]}])
    bowls = {"A": Bowl(), "B": Bowl(optimum=(4.5, 0.0), level=18.0)}
    for product in "A" * 20 + "B" * 12:
        gains = tuner.suggest(context={"product": product}).parameters
        tuner.observe(gains, bowls[product].cost(gains), context={"product": product})
    tuner.observe(START, bowls["B"].cost(START), context={"product": "B"})
    reports = {product: tuner.report(context={"product": product}) for product in bowls}
    assert all(holds(reports[product], bowl) for product, bowl in bowls.items())
    assert (reports["A"].start_age, reports["B"].start_age) == (32, 0)
    assert tuner.report() == reports["B"]


def test_better_gains_that_a_limit_still_holds_back_do_not_let_it_settle():
    reports = []
    for seed in range(4):
        tuner, bowl = tuner_for(constraints=[{"name": "load", "max": 5}]), Bowl((8.0, 1.0), level=1.0, seed=seed)
        for _ in range(35):
            gains = tuner.suggest().parameters
            tuner.observe(gains, bowl.cost(gains), metrics={"load": gains["a"] + 0.2 * bowl.rng.normal()})
        reports.append(tuner.report())
    assert not any(report.settled for report in reports)
    assert any("cannot be shown safe yet" in report.advice for report in reports)
