"""Window size against forgetting strength, from the slides "Bayesian optimization of time-varying functions"."""

from statistics import fmean

from benchmarks.bench import Bench
from benchmarks.methods import Method
from benchmarks.methods.ours import ours
from benchmarks.published import plots
from benchmarks.published.rows import AUTO, seed_span
from benchmarks.published.strategies import for_travelling_sine
from benchmarks.report import markdown_table
from benchmarks.runner import Run

PROBLEM, SEEDS = "travelling-sine", 5
KEPT = (0.99, 0.95, 0.8, 0.5)
WINDOWS = (0, 2, 5, 10, 20, 40)


def _method(kept: float, window: int) -> Method:
    return ours(f"paper-rf-b2w-{kept}-{window}", strategy=for_travelling_sine(kept, window))


def _average_regret(runs: list[Run]) -> float:
    return fmean(run.regret / len(run.records) for run in runs)


def build(bench: Bench) -> str:
    methods = [_method(kept, window) for kept in KEPT for window in WINDOWS]
    results = bench.runs([(PROBLEM, method) for method in (*methods, AUTO)], SEEDS)
    figure, (axes,) = plots.panels(1)
    rows: list[list[object]] = []
    for kept in KEPT:
        runs = [results[PROBLEM, _method(kept, window).name] for window in WINDOWS]
        regrets = [_average_regret(found) for found in runs]
        cells = [f"**{regret:.3f}**" if regret == min(regrets) else f"{regret:.3f}" for regret in regrets]
        rows.append([f"λ = {kept}", *cells, seed_span(runs[0])])
        axes.plot(WINDOWS, regrets, marker="o", label=f"λ = {kept}")
    automatic = results[PROBLEM, AUTO.name]
    rows.append(
        ["`auto` (no window)", f"{_average_regret(automatic):.3f}", *[""] * len(WINDOWS[1:]), seed_span(automatic)]
    )
    axes.axhline(_average_regret(automatic), **plots.line_style("`auto`"))
    axes.set(xlabel="window", ylabel="regret a trial", yscale="log")
    axes.legend(fontsize="x-small")
    table = markdown_table(["Regret a trial", *(f"w = {window}" for window in WINDOWS), "Seeds"], rows)
    return f"{table}\n\n{plots.embed(figure, 'window-study', 'Regret against the window')}"
