"""The localisation example of the slides "Bayesian optimization of time-varying functions", with presets by name."""

import math
from statistics import fmean

from benchmarks.bench import Bench
from benchmarks.methods.fixed import FIXED
from benchmarks.methods.ours import ours
from benchmarks.problems import make_plant
from benchmarks.published.rows import regret, seed_span
from benchmarks.report import markdown_table, mean_and_sd
from benchmarks.runner import Run

PROBLEM, SEEDS = "moving-target", 10
PRESETS = ("gp-ucb", "tv-gp-ucb", "rf-b2p", "rf-ui", "rf-b2w", "auto")


def _distance_to_target(run: Run) -> float:
    plant = make_plant(PROBLEM, run.seed)
    return fmean(math.dist(record.gains.values(), plant.optimal_gains(record.t).values()) for record in run.records)


def build(bench: Bench) -> str:
    methods = {"Never moving": FIXED, **{f"`{preset}`": ours(preset) for preset in PRESETS}}
    results = bench.runs([(PROBLEM, method) for method in methods.values()], SEEDS)
    rows = []
    for label, method in methods.items():
        runs = results[PROBLEM, method.name]
        rows.append([label, regret(runs), mean_and_sd([_distance_to_target(run) for run in runs], 2), seed_span(runs)])
    return markdown_table(["Method", "Regret", "Mean distance to the target", "Seeds"], rows)
