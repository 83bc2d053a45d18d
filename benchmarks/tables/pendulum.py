"""`auto` on the wearing pendulum, beside never retuning and the best published method."""

from benchmarks.bench import Bench
from benchmarks.methods.fixed import FIXED
from benchmarks.methods.ours import ours
from benchmarks.report import markdown_table, mean_and_sd, regret_cell, seeds_used
from benchmarks.tables.published_pendulum import Row

SEEDS = 25
LABELS = {
    "pendulum-2d": "2D, paper start",
    "pendulum-4d": "4D, paper start",
    "pendulum-4d-cold": "4D, cold start",
    "pendulum-jump": "4D, friction jump",
}
# From Table I of "On Controller Tuning with Time-Varying Bayesian Optimization".
BEST_PUBLISHED = {"pendulum-2d": (Row("2D", "C-UI-TVBO"), 19.97), "pendulum-4d": (Row("4D", "UI-TVBO"), 242.4)}
HEADER = [
    "Pendulum",
    "Never retuning",
    "Best published",
    "That method here",
    "`auto`",
    "Its worst run",
    "Its unstable trials",
]


def build(bench: Bench) -> str:
    pairs = [(problem, method) for problem in LABELS for method in (FIXED, ours("auto"))]
    results = bench.runs([*pairs, *((problem, row.method) for problem, (row, _) in BEST_PUBLISHED.items())], SEEDS)
    rows, seeds = [], len(bench.seed_range(SEEDS))
    for problem, label in LABELS.items():
        published = ["", ""]
        if problem in BEST_PUBLISHED:
            row, regret = BEST_PUBLISHED[problem]
            published = [f"{regret} ({row.label})", regret_cell(results[problem, row.method.name], seeds)]
        tuned = [run.regret for run in results[problem, "auto"]]
        of_auto = [mean_and_sd(tuned), f"{max(tuned):.1f}", sum(run.unstable for run in results[problem, "auto"])]
        rows.append([label, regret_cell(results[problem, FIXED.name], seeds), *published, *of_auto])
    return f"{markdown_table(HEADER, rows)}\n\nRegret, mean ± standard deviation, {seeds_used(results)}."
