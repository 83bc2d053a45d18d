"""Table 4 of "Efficient and Safe Exploration Methods for Gaussian Processes"."""

from typing import NamedTuple

import numpy as np

from benchmarks.bench import Bench
from benchmarks.methods import Method
from benchmarks.methods.ours import ours
from benchmarks.problems import make_plant
from benchmarks.published import plots, strategies
from benchmarks.published.rows import AUTO, runs_of, seed_span
from benchmarks.report import markdown_table
from benchmarks.runner import Run
from plant_sims.papers.safe_exploration import NOISE_VARIANCE, SafeExplorationFunction

THESIS_SEEDS, OTHER_SEEDS = 100, 20
# Equation 4.5.
CLOSE_ENOUGH = 3 * SafeExplorationFunction.noise_sd
PUBLISHED = {
    "se": {"SafeOpt": ("17", "21"), "SafeUCB": ("never", "never")},
    "rq": {"SafeOpt": ("14", "18"), "SafeUCB": ("14", "17")},
}


class Row(NamedTuple):
    label: str
    method: Method
    seeds: int = OTHER_SEEDS
    published: str = ""


def _rows(kernel: str) -> list[Row]:
    def method(name: str, acquisition: str, safety: strategies.Settings) -> Method:
        strategy = strategies.for_safe_exploration(kernel, acquisition, safety)
        return ours(f"paper-{acquisition}-{name}", strategy=strategy, confidence=strategies.SAFE_CONFIDENCE)

    bounds = {
        "frequentist": strategies.frequentist_bound(NOISE_VARIANCE),
        "Bayesian": strategies.bayesian_bound(kernel),
    }
    return [
        *(
            Row(f"{algorithm}, {name}", method(name.lower(), acquisition, bound), THESIS_SEEDS, published)
            for algorithm, acquisition in (("SafeOpt", "safeopt"), ("SafeUCB", "safe_ucb"))
            for (name, bound), published in zip(bounds.items(), PUBLISHED[kernel][algorithm], strict=True)
        ),
        Row("SafeOpt, frequentist, R = σₙ", method("sound", "safeopt", strategies.frequentist_bound(None))),
        Row("`safeopt` by name", ours("safeopt")),
        Row("`auto`", AUTO),
    ]


def gaps(problem: str, runs: list[Run]) -> np.ndarray:
    """(runs, iterations + 1): how far the best reading so far lies below the maximum. Iteration 0 is the start."""
    readings = np.array([[record.cost for record in run.records] for run in runs], dtype=float)
    return make_plant(problem, 0).optimal_cost(0) - np.fmax.accumulate(readings, axis=1)


def converged_at(gap: np.ndarray) -> int | None:
    close = np.flatnonzero(gap < CLOSE_ENOUGH)
    return int(close[0]) if len(close) else None


def build(bench: Bench) -> str:
    results = runs_of(bench, [(f"safe-{k}", row.method, row.seeds) for k in PUBLISHED for row in _rows(k)])
    figure, panels = plots.panels(len(PUBLISHED))
    cells = []
    for axes, kernel in zip(panels, PUBLISHED, strict=True):
        problem = f"safe-{kernel}"
        for row in _rows(kernel):
            runs = results[problem, row.method.name]
            each = gaps(problem, runs)
            mean = each.mean(axis=0)
            iteration = converged_at(mean)
            cells.append(
                [
                    kernel.upper(),
                    row.label,
                    "never" if iteration is None else iteration,
                    row.published,
                    f"{np.mean(each[:, -1] < CLOSE_ENOUGH):.0%}",
                    f"{mean[-1]:z.2f}",
                    sum(len(run.violations) for run in runs),
                    seed_span(runs),
                ]
            )
            axes.plot(mean, **plots.line_style(row.label))
        axes.axhline(CLOSE_ENOUGH, color="grey", linewidth=0.5)
        axes.set(title=kernel.upper(), xlabel="iteration", ylabel="gap of the best reading")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", fontsize="x-small")
    header = ["Function", "Method", "Converges at", "Published", "Runs converged", "Last gap", "Violations", "Seeds"]
    return f"{markdown_table(header, cells)}\n\n{plots.embed(figure, 'safe-exploration', 'Convergence')}"
