"""Runs for tables whose rows differ in their number of seeds."""

from collections.abc import Iterable

from benchmarks.bench import Bench, Results
from benchmarks.methods import Method
from benchmarks.methods.ours import ours
from benchmarks.report import mean_and_sd
from benchmarks.runner import Run

AUTO = ours("auto")


def runs_of(bench: Bench, wanted: Iterable[tuple[str, Method, int]]) -> Results:
    """The runs of each (problem, method, number of seeds)."""
    by_seeds: dict[int, list[tuple[str, Method]]] = {}
    for problem, method, seeds in wanted:
        by_seeds.setdefault(seeds, []).append((problem, method))
    return {key: runs for seeds, pairs in by_seeds.items() for key, runs in bench.runs(pairs, seeds).items()}


def regret(runs: list[Run]) -> str:
    return mean_and_sd([run.regret for run in runs])


def seed_span(runs: list[Run]) -> str:
    return f"{runs[0].seed}–{runs[-1].seed}" if len(runs) > 1 else str(runs[0].seed)
