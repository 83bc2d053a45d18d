"""The within-model comparison of "Event-Triggered Time-Varying Bayesian Optimization": Figure 2 and Table 2."""

from statistics import fmean

from benchmarks.bench import Bench
from benchmarks.methods import Method
from benchmarks.methods.ours import ours
from benchmarks.published import plots
from benchmarks.published.rows import AUTO, regret, runs_of, seed_span
from benchmarks.published.strategies import BACK_TO_PRIOR, for_within_model
from benchmarks.report import markdown_table

# By ε: the regret and the number of resets of ET-GP-UCB at δ = 0.1.
PUBLISHED = {0.01: (200.33, 3.38), 0.03: (271.59, 8.04), 0.05: (332.04, 11.88)}
TRIGGERED_SEEDS = 50
# The functions differ far more than the methods do, so all methods are compared on the same ones.
COMPARED_SEEDS = 10
TRIGGERED = ours("paper-et-gp-ucb", strategy=for_within_model(reset={"kind": "event", "delta": 0.1}))


def _compared(epsilon: float) -> dict[str, Method]:
    periodic = for_within_model(reset={"kind": "periodic", "rate": epsilon})
    forgetful = for_within_model(forgetting={"kind": BACK_TO_PRIOR, "rate": epsilon})
    return {
        "GP-UCB": ours("paper-gp-ucb", strategy=for_within_model()),
        "R-GP-UCB": ours("paper-r-gp-ucb", strategy=periodic),
        "ET-GP-UCB": TRIGGERED,
        "TV-GP-UCB": ours("paper-tv-gp-ucb", strategy=forgetful),
        "`auto`": AUTO,
    }


def _problem(epsilon: float) -> str:
    return f"within-model-{epsilon}"


def _beside_published(bench: Bench) -> str:
    results = runs_of(bench, [(_problem(epsilon), TRIGGERED, TRIGGERED_SEEDS) for epsilon in PUBLISHED])
    rows = []
    for epsilon, (published_regret, published_resets) in PUBLISHED.items():
        runs = results[_problem(epsilon), TRIGGERED.name]
        regret_gap = fmean(run.regret for run in runs) / published_regret - 1
        resets = fmean(len(run.times_of("change")) for run in runs)
        of_regret = [regret(runs), f"{published_regret:.1f}", f"{regret_gap:+.0%}"]
        of_resets = [f"{resets:.2f}", published_resets, f"{resets / published_resets - 1:+.0%}"]
        rows.append([epsilon, *of_regret, *of_resets, seed_span(runs)])
    return markdown_table(["ε", "ET-GP-UCB's regret", "Published", "Gap", "Resets", "Published", "Gap", "Seeds"], rows)


def _comparison(bench: Bench) -> str:
    wanted = [(_problem(e), method, COMPARED_SEEDS) for e in PUBLISHED for method in _compared(e).values()]
    results = runs_of(bench, wanted)
    figure, panels = plots.panels(len(PUBLISHED))
    by_label: dict[str, list[list]] = {}
    for axes, epsilon in zip(panels, PUBLISHED, strict=True):
        runs = {label: results[_problem(epsilon), method.name] for label, method in _compared(epsilon).items()}
        plots.draw_summed_regret(axes, f"ε = {epsilon}", runs)
        for label, found in runs.items():
            by_label.setdefault(label, []).append(found)
    rows = [[label, *map(regret, found), seed_span(found[0])] for label, found in by_label.items()]
    table = markdown_table(["Regret", *(f"ε = {epsilon}" for epsilon in PUBLISHED), "Seeds"], rows)
    return f"{table}\n\n{plots.embed(figure, 'within-model', 'Regret on the within-model functions')}"


def build(bench: Bench) -> str:
    return f"{_beside_published(bench)}\n\n{_comparison(bench)}"
