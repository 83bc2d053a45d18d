"""The variations of "Learning and Forgetting in Time-Varying Bayesian Optimization" on its moving parabolas."""

from benchmarks.bench import Bench
from benchmarks.methods import Method
from benchmarks.methods.ours import ours
from benchmarks.published import plots
from benchmarks.published.rows import AUTO, regret, seed_span
from benchmarks.published.strategies import TIME_VARYING, UNCERTAINTY_INJECTION, for_parabola
from benchmarks.report import markdown_table

SEEDS = 10
PROBLEMS = {1: "parabola-1d", 2: "parabola-2d"}


def _methods(dimensions: int) -> dict[str, Method]:
    """Table 5.1."""
    methods = {}
    for name, (forgetting, convex) in TIME_VARYING.items():
        selection = "binning" if forgetting == UNCERTAINTY_INJECTION else "window"
        for label, selects_data in ((name, False), (f"{name}, {selection}", True)):
            strategy = for_parabola(dimensions, forgetting, convex, selects_data)
            methods[label] = ours(f"paper-{label.lower().replace(', ', '-')}", strategy=strategy)
    return {**methods, "`auto`": AUTO}


def build(bench: Bench) -> str:
    pairs = [(problem, method) for size, problem in PROBLEMS.items() for method in _methods(size).values()]
    results = bench.runs(pairs, SEEDS)
    runs = {
        size: {label: results[problem, method.name] for label, method in _methods(size).items()}
        for size, problem in PROBLEMS.items()
    }
    figure, panels = plots.panels(len(PROBLEMS))
    for axes, size in zip(panels, PROBLEMS, strict=True):
        plots.draw_summed_regret(axes, f"{size}D", {label: runs[size][label] for label in (*TIME_VARYING, "`auto`")})
    rows = [[label, regret(found), regret(runs[2][label]), seed_span(found)] for label, found in runs[1].items()]
    table = markdown_table(["Regret", "1D", "2D", "Seeds"], rows)
    return f"{table}\n\n{plots.embed(figure, 'parabolas', 'Regret on the moving parabolas')}"
