"""A picture of one tuning run."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from plant_sims.plant import Episode, Plant
from plant_sims.tuning import TunedTrial

TUNED, FIXED, OPTIMAL, ALARM, CHANGE = "#0072b2", "#e69f00", "#222222", "#d55e00", "#009e73"
GAINS_IN_A_ROW = 4


def plot_run(plant: Plant, trials: Sequence[TunedTrial], fixed: Sequence[Episode], title: str, path: Path) -> None:
    """Each gain against the true optimum, then cost and summed regret beside those of never retuning."""
    tuned = [trial.episode for trial in trials]
    columns = min(len(plant.parameters), GAINS_IN_A_ROW)
    rows = -(-len(plant.parameters) // columns)
    figure = Figure(figsize=(12, 4.2 + 2.8 * rows), layout="constrained")
    figure.suptitle(title, fontsize=14, fontweight="bold")
    grid = figure.add_gridspec(2, 1, height_ratios=[2.8 * rows, 3.6])
    top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])

    for index, parameter in enumerate(plant.parameters):
        axes = top.add_subplot(rows, columns, index + 1, title=parameter["name"])
        axes.set_yscale(parameter.get("scale", "linear"))
        _draw_gain(axes, parameter["name"], plant, tuned)
    top.supxlabel(
        "The tuner seeks the lowest cost. Gains far from the true optimum can cost almost the same.",
        fontsize="medium",
        style="italic",
    )
    cost_axes, regret_axes = bottom.subplots(1, 2)
    _draw_cost(cost_axes, plant, trials, fixed)
    _draw_regret(regret_axes, tuned, fixed)

    for axes in figure.axes:
        axes.set_xlabel("trial")
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    handles, labels = cost_axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False, markerscale=1.5)
    _save(figure, path)


def _save(figure: Figure, path: Path) -> None:
    """A failure leaves the previous plot as it was."""
    target = path.resolve()
    unfinished = target.with_name(f".{os.getpid()}.part")
    try:
        figure.savefig(unfinished, format=path.suffix.lstrip(".") or None, dpi=130)
        unfinished.replace(target)
    finally:
        unfinished.unlink(missing_ok=True)


def _draw_gain(axes: Axes, name: str, plant: Plant, tuned: Sequence[Episode]) -> None:
    times = [episode.t for episode in tuned]
    axes.plot(times, [episode.gains[name] for episode in tuned], ".", color=TUNED, markersize=4)
    axes.plot(times, [plant.fixed_gains[name]] * len(times), color=FIXED)
    axes.plot(times, [plant.optimal_gains(t)[name] for t in times], "--", color=OPTIMAL, linewidth=1.2)


def _draw_cost(axes: Axes, plant: Plant, trials: Sequence[TunedTrial], fixed: Sequence[Episode]) -> None:
    times = [trial.episode.t for trial in trials]
    axes.set_title("Cost of each trial")
    axes.plot(times, _costs([trial.episode for trial in trials]), ".", color=TUNED, markersize=4, label="drifttune")
    axes.plot(times, _costs(fixed), color=FIXED, label="never retuning")
    axes.plot(times, [plant.optimal_cost(t) for t in times], "--", color=OPTIMAL, linewidth=1.2, label="true optimum")
    for label, marker, color, marked in (
        ("unstable", "x", ALARM, [trial.episode.t for trial in trials if trial.episode.unstable]),
        ("change detected", "v", CHANGE, [trial.episode.t for trial in trials if trial.change_detected]),
    ):
        if marked:
            along_top = axes.get_xaxis_transform()
            axes.plot(marked, [0.98] * len(marked), marker, color=color, label=label, transform=along_top)


def _draw_regret(axes: Axes, tuned: Sequence[Episode], fixed: Sequence[Episode]) -> None:
    axes.set_title("Regret: cost above the optimum, summed")
    for episodes, color in ((fixed, FIXED), (tuned, TUNED)):
        regret = np.cumsum([episode.regret for episode in episodes])
        axes.plot([episode.t for episode in episodes], regret, color=color, linewidth=2)
        end = episodes[-1].t, regret[-1]
        axes.annotate(f"{regret[-1]:.1f}", end, (5, 0), textcoords="offset points", color=color, weight="bold")


def _costs(episodes: Sequence[Episode]) -> list[float]:
    return [np.nan if episode.cost is None else episode.cost for episode in episodes]
