"""`auto` on the wearing pendulum, beside never retuning and the best published method."""

from benchmarks.bench import Bench
from benchmarks.methods.fixed import FIXED
from benchmarks.methods.ours import ours
from benchmarks.report import markdown_table, mean_and_sd, regret_cell, seeds_used

SEEDS = 25
# From Table I of "On Controller Tuning with Time-Varying Bayesian Optimization".
LABEL_AND_PUBLISHED = {
    "pendulum-2d": ("2D, paper start", "19.97 (C-UI-TVBO)"),
    "pendulum-4d": ("4D, paper start", "242.4 (UI-TVBO)"),
    "pendulum-4d-cold": ("4D, cold start", ""),
    "pendulum-jump": ("4D, friction jump", ""),
}


def build(bench: Bench) -> str:
    methods = FIXED, ours("auto")
    results = bench.runs([(problem, method) for problem in LABEL_AND_PUBLISHED for method in methods], SEEDS)
    rows = []
    for problem, (label, published) in LABEL_AND_PUBLISHED.items():
        fixed = regret_cell(results[problem, FIXED.name], len(bench.seed_range(SEEDS)))
        tuned = [run.regret for run in results[problem, "auto"]]
        unstable = sum(run.unstable for run in results[problem, "auto"])
        rows.append([label, fixed, published, mean_and_sd(tuned), f"{max(tuned):.1f}", unstable])
    header = ["Pendulum", "Never retuning", "Best published", "`auto`", "Its worst run", "Its unstable trials"]
    return f"{markdown_table(header, rows)}\n\nRegret, mean ± standard deviation, {seeds_used(results)}."
