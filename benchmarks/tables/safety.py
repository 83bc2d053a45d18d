"""Keeping limits under drift, noticing a jump, and staying quiet on a steady plant."""

import statistics

from benchmarks.bench import Bench
from benchmarks.methods import FIXED, ours
from benchmarks.report import markdown_table, mean_and_sd, seeds_used
from benchmarks.runner import Run
from plant_sims.pendulum import JUMP_AT

SEEDS = 10
AUTO = ours("auto")
UNLIMITED = ours("auto-unlimited", strategy="auto", constraints=[])
LIMITED = {
    ("pendulum-limited", FIXED): ("Pendulum, cart speed ≤ 2.5 m/s", "never retuning"),
    ("pendulum-limited", AUTO): ("", "`auto`"),
    ("pendulum-limited", ours("safeopt")): ("", "`safeopt`"),
    ("pendulum-limited", UNLIMITED): ("", "`auto`, not told the limit"),
    ("temperature", FIXED): ("Temperature, overshoot ≤ 1 °C", "never retuning"),
    ("temperature", AUTO): ("", "`auto`"),
}


def build(bench: Bench) -> str:
    results = bench.runs([*LIMITED, ("pendulum-jump", AUTO), ("pendulum-steady", AUTO)], SEEDS)
    header = ["Plant", "Method", "Trials", "Over the limit", "By at most", "Unstable", "Fallbacks", "Cost", "Regret"]
    limits = [[*labels, *limit_figures(results[problem, method.name])] for (problem, method), labels in LIMITED.items()]
    changes = [*jump_figures(results["pendulum-jump", "auto"]), false_alarms(results["pendulum-steady", "auto"])]
    return (
        f"{markdown_table(header, limits)}\n\n{markdown_table(['Change detection by `auto`', 'Result'], changes)}\n\n"
        f"Counts are totals over {seeds_used(results)}. Limits and cost are judged without noise. "
        "Cost is the mean of the stable trials, and regret is mean ± standard deviation."
    )


def limit_figures(runs: list[Run]) -> list[object]:
    records = [record for run in runs for record in run.records]
    violations = [excess for run in runs for excess in run.violations]
    # An unstable trial counts as over the limit, but the size of a divergence says nothing.
    excesses = [excess for record in records if not record.unstable for excess in record.violations.values()]
    return [
        len(records),
        len(violations),
        f"{max(excesses):.1%}" if excesses else "",
        sum(run.unstable for run in runs),
        sum(len(run.times_of("fallback")) for run in runs),
        f"{statistics.fmean(record.true_cost for record in records if not record.unstable):.2f}",
        mean_and_sd([run.regret for run in runs]),
    ]


def jump_figures(runs: list[Run]) -> list[tuple[str, str]]:
    reports = [[t for t in run.times_of("change") if t >= JUMP_AT] for run in runs]
    delays = [times[0] - JUMP_AT + 1 for times in reports if times]
    early = sum(t < JUMP_AT for run in runs for t in run.times_of("change"))
    return [
        ("Runs that report the friction jump", f"{len(delays)} of {len(runs)}"),
        ("Runs that report it exactly once", f"{sum(len(times) == 1 for times in reports)} of {len(runs)}"),
        (
            "Trials on the changed plant up to the report",
            f"mean {statistics.fmean(delays):.1f}, at most {max(delays)}" if delays else "never reported",
        ),
        ("Reports before the jump", str(early)),
    ]


def false_alarms(runs: list[Run]) -> tuple[str, str]:
    alarms, trials = sum(len(run.times_of("change")) for run in runs), sum(len(run.records) for run in runs)
    return "False alarms on the steady pendulum", f"{alarms} in {trials} trials"
