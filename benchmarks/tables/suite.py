"""`auto` on the wider suite, beside never retuning, the best other preset and three general optimizers."""

import statistics
from dataclasses import replace

from benchmarks.bench import Bench
from benchmarks.methods import BOTORCH, FIXED, OPTUNA_GP, OPTUNA_TPE, Method, ours
from benchmarks.problems import make_plant, papers, suite, temperature
from benchmarks.report import MISSING, markdown_table, regret_cell
from benchmarks.runner import Run
from tuner_core import PRESETS

_FOR_TRACES = ("drive-encoder-noise", "temperature-short")
PROBLEMS = [name for name in (*suite.PROBLEMS, *temperature.PROBLEMS, *papers.PROBLEMS) if name not in _FOR_TRACES]
RIVALS = {"Optuna GP": OPTUNA_GP, "Optuna TPE": OPTUNA_TPE, "BoTorch": BOTORCH}
SEEDS, SCREENING_SEED = 10, 1000
PRESET_ALLOWANCE = 1.2


def build(bench: Bench) -> str:
    winners = {problem: best_preset(bench, problem) for problem in PROBLEMS}
    pairs = [(problem, method) for problem in PROBLEMS for method in (FIXED, ours("auto"), *RIVALS.values())]
    pairs += [(problem, ours(winner)) for problem, winner in winners.items() if winner]
    results = bench.runs(pairs, SEEDS, allow_empty=True)
    seeds = bench.seed_range(SEEDS)
    rows = []
    for problem, winner in winners.items():
        tuned, preset = results[problem, "auto"], results[problem, winner] if winner else []
        rivals = {label: results[problem, method.name] for label, method in RIVALS.items()}
        rows.append(
            [
                f"`{problem}`",
                regret_cell(results[problem, FIXED.name], len(seeds)),
                regret_cell(tuned, len(seeds)),
                f"`{winner}` {regret_cell(preset, len(seeds))}" if winner else MISSING,
                *(regret_cell(runs, len(seeds)) for runs in rivals.values()),
                verdict(tuned, preset, rivals),
            ]
        )
    table = markdown_table(["Problem", "Never retuning", "`auto`", "Best preset", *RIVALS, "Goal met"], rows)
    return f"{table}\n\nRegret, mean ± standard deviation, seeds {seeds[0]} to {seeds[-1]} unless a cell says fewer."


def best_preset(bench: Bench, problem: str) -> str | None:
    """The winner on a seed that is not reported, or None until every preset has run there."""
    presets = [method for method in map(ours, PRESETS) if method.name != "auto" and _accepts(method, problem)]
    screening = replace(bench, seeds=1, first_seed=SCREENING_SEED)
    results = screening.runs([(problem, method) for method in presets], 1, allow_empty=True)
    if not all(results.values()):
        return None
    return min((method.name for method in presets), key=lambda name: charged_regret(results[problem, name][0]))


def charged_regret(run: Run) -> float:
    """Regret in which a trial that is unstable or breaks a limit costs as much as the run's worst."""
    worst = max(record.regret for record in run.records)
    return sum(worst if record.unstable or record.violations else record.regret for record in run.records)


def verdict(tuned: list[Run], preset: list[Run], rivals: dict[str, list[Run]]) -> str:
    """Whether `auto` is never unstable, below every rival and near the best preset, on the seeds that both have."""
    misses = ["unstable"] if any(run.unstable for run in tuned) else []
    complete = True
    for label, runs, allowance in (*((*rival, 1.0) for rival in rivals.items()), ("preset", preset, PRESET_ALLOWANCE)):
        shared = {run.seed for run in tuned} & {run.seed for run in runs}
        if not shared:
            complete = False
            continue
        own, other = (statistics.fmean(run.regret for run in side if run.seed in shared) for side in (tuned, runs))
        if own >= other + (allowance - 1) * abs(other):
            misses.append(label)
    if misses:
        return f"no: {', '.join(misses)}"
    return "yes" if complete else MISSING


def _accepts(method: Method, problem: str) -> bool:
    """A preset without a safety part refuses a problem with limits."""
    try:
        method.start(make_plant(problem, SCREENING_SEED), [])
    except ValueError:
        return False
    return True
