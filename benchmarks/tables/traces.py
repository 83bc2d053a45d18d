"""`auto` with traces, beside `auto` on their costs alone and a repeated bump test."""

import statistics
import time
from collections.abc import Sequence

from benchmarks.bench import Bench
from benchmarks.methods import Method, ours
from benchmarks.methods.bump_test import BUMP_TEST
from benchmarks.methods.traced import TracedTuner, traced
from benchmarks.problems import make_plant
from benchmarks.problems.pid import GROUPS
from benchmarks.report import MISSING, hardware, markdown_table
from benchmarks.runner import Run
from benchmarks.tables.pid import NEAR, excess, first_near, trial_numbers

TRACED, COSTS_ALONE = traced("auto-traced"), traced("auto-costs-of-traces", sends_trace=False)
METHODS = {"Traces": TRACED, "Costs alone": COSTS_ALONE, "Bump test": BUMP_TEST}
WRONG_FORMS = {
    "Traces, declared in minutes": traced("auto-traced-minutes", time_unit="minutes"),
    "Traces, declared as series": traced("auto-traced-series", form="series"),
}
JUMPS = {"pid-jump-noise-0.5": ("0.5%", METHODS | WRONG_FORMS), "pid-jump-noise-2": ("2%", METHODS)}
# Each with its problems, its seeds and its methods.
HARD_PLANTS = {
    "`temperature`": (["temperature-short"], 3, {"Traces": TRACED, "Costs alone": COSTS_ALONE}),
    "Sticking valve": (GROUPS["pid-sticking-valve"], 1, METHODS),
    "Varying gain": (GROUPS["pid-varying-gain"], 1, METHODS),
    "`drive`": (["drive-encoder-noise"], 10, {"Traces": TRACED, "Costs alone": ours("auto")}),
}
SOON = 4
TIMED_FAMILY, TIMED_TRIALS = "pid-noise-0.5", 12
TOTALS = ["Trials", "Excess", "Unstable", "Model refused"]


def build(bench: Bench) -> str:
    near = [f"Within {NEAR:.0%} at", f"By trial {SOON}", "After the change", f"By its trial {SOON}"]
    jumps = [
        [noise if method is TRACED else "", label, *speed_figures(runs), *totals(runs)]
        for family, (noise, methods) in JUMPS.items()
        for label, method in methods.items()
        for runs in [_runs(bench, GROUPS[family], method, 1)]
    ]
    hard = []
    for plant, (problems, seeds, methods) in HARD_PLANTS.items():
        found = {label: _runs(bench, problems, method, seeds) for label, method in methods.items()}
        for label, runs in found.items():
            worse = "" if label == "Costs alone" else worse_runs(runs, found["Costs alone"])
            hard.append([plant if label == "Traces" else "", label, *totals(runs), _over_a_limit(runs), worse])
    return (
        f"{markdown_table(['Noise', 'Method', *near, *TOTALS], jumps)}\n\n"
        f"{markdown_table(['Plant', 'Method', *TOTALS, 'Over a limit', 'Worse than costs alone'], hard)}\n\n"
        f"CPU time of a step with a trace: {MISSING if bench.stored_only else _step_time(bench.first_seed)}."
    )


def speed_figures(runs: Sequence[Run]) -> list[str]:
    """How soon the runs come near the optimum, from their start and from the change at half time."""
    cells = []
    for half in (0, 1):
        numbers = [first_near(run.records[half * len(run.records) // 2 :][: len(run.records) // 2]) for run in runs]
        cells += [trial_numbers(numbers), f"{sum(n is not None and n <= SOON for n in numbers)} of {len(runs)}"]
    return cells


def totals(runs: Sequence[Run]) -> list[object]:
    records = [record for run in runs for record in run.records]
    refusals = {
        what: sum(bool(run.times_of(event)) for run in runs)
        for event, what in (("form_mismatch", "form"), ("poor_fit", "fit"))
    }
    refused = ", ".join(f"{what} in {count} of {len(runs)}" for what, count in refusals.items() if count)
    return [len(records), f"{excess(records):.1%}", sum(run.unstable for run in runs), refused]


def worse_runs(runs: Sequence[Run], others: Sequence[Run]) -> str:
    """How many have more unstable trials than their counterpart, or as many and more excess."""
    pairs = zip(runs, others, strict=True)
    return f"{sum((a.unstable, excess(a.records)) > (b.unstable, excess(b.records)) for a, b in pairs)} of {len(runs)}"


def _over_a_limit(runs: Sequence[Run]) -> int:
    return sum(len(run.violations) for run in runs)


def _runs(bench: Bench, problems: Sequence[str], method: Method, seeds: int) -> list[Run]:
    return [run for runs in bench.runs([(problem, method) for problem in problems], seeds).values() for run in runs]


def _step_time(seed: int) -> str:
    """Suggest, assess and observe. It includes simulating the trace, which is little."""
    times = []
    for problem in GROUPS[TIMED_FAMILY]:
        plant = make_plant(problem, seed)
        tuner = TracedTuner(plant, [])
        for t in range(TIMED_TRIALS):
            started = time.process_time()
            gains = tuner.ask()
            asked = time.process_time()
            episode = plant.run(t, gains)
            simulated = time.process_time()
            tuner.tell(episode)
            times.append(1000 * (asked - started + time.process_time() - simulated))
    return (
        f"median {statistics.median(times):.0f} ms, longest {max(times):.0f} ms, "
        f"over the first {TIMED_TRIALS} trials of each process. Measured on {hardware()}"
    )
