"""Table I of "On Controller Tuning with Time-Varying Bayesian Optimization"."""

from typing import NamedTuple

from benchmarks.bench import Bench
from benchmarks.methods import Method
from benchmarks.methods.ours import ours
from benchmarks.published import plots
from benchmarks.published.rows import AUTO, regret, seed_span
from benchmarks.published.strategies import TIME_VARYING, for_pendulum
from benchmarks.report import markdown_table, mean_and_sd

SEEDS = 25
PROBLEMS = {"2D": "pendulum-2d", "4D": "pendulum-4d", "4D, reduced box": "pendulum-4d-reduced"}


class Row(NamedTuple):
    problem: str
    label: str
    published_regret: str = ""
    published_unstable: str = ""
    plot_only: bool = False

    @property
    def method(self) -> Method:
        if self.label == "`auto`":
            return AUTO
        strategy = for_pendulum(int(self.problem[0]), *TIME_VARYING[self.label])
        return ours(f"paper-{self.label.lower()}", strategy=strategy)


ROWS = [
    Row("2D", "TV-GP-UCB", "265.9 ± 71.5", "11.7 ± 1.9"),
    Row("2D", "UI-TVBO", "86.1 ± 13.5", "2.0 ± 0.9"),
    Row("2D", "C-TV-GP-UCB", "47.9 ± 4.0", "0"),
    Row("2D", "C-UI-TVBO", "20.0 ± 1.2", "0"),
    Row("2D", "`auto`", plot_only=True),
    Row("4D", "TV-GP-UCB", "802.5 ± 241.4", "17.8 ± 3.9"),
    Row("4D", "UI-TVBO", "242.4 ± 26.2", "4.3 ± 1.7"),
    Row("4D", "C-UI-TVBO", "not computed"),
    Row("4D", "`auto`", plot_only=True),
    Row("4D, reduced box", "TV-GP-UCB", "151.8 ± 21.7", "0"),
    Row("4D, reduced box", "UI-TVBO", "64.2 ± 15.8", "0"),
    Row("4D, reduced box", "`auto`"),
]


def build(bench: Bench) -> str:
    results = bench.runs([(PROBLEMS[row.problem], row.method) for row in ROWS], SEEDS)
    runs = {row: results[PROBLEMS[row.problem], row.method.name] for row in ROWS}
    header = ["Problem", "Method", "Regret", "Published", "Unstable trials", "Published", "Seeds"]
    cells = [
        [
            row.problem,
            row.label,
            regret(found),
            row.published_regret,
            mean_and_sd([run.unstable for run in found]),
            row.published_unstable,
            seed_span(found),
        ]
        for row, found in runs.items()
        if not row.plot_only
    ]
    figure, panels = plots.panels(len(PROBLEMS))
    for axes, problem in zip(panels, PROBLEMS, strict=True):
        plots.draw_summed_regret(axes, problem, {row.label: runs[row] for row in ROWS if row.problem == problem})
    return f"{markdown_table(header, cells)}\n\n{plots.embed(figure, 'pendulum', 'Regret on the pendulum')}"
