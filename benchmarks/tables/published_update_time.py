"""The time of one update against the length of the history. Random features promise that it does not grow."""

import statistics
import time

from tqdm import tqdm

from benchmarks.bench import Bench
from benchmarks.report import hardware, markdown_table
from plant_sims.papers.tracking import MovingTarget
from plant_sims.plant import setup_generator
from tuner_core import Config, Observation, Tuner

HISTORIES = (100, 200, 400, 1600)
RECURSIVE, REFITTED = ("rf-b2p", "rf-ui", "rf-b2w"), ("tv-gp-ucb", "auto")
TIMED_UPDATES, SEEDS = 21, 5


def _observations(plant: MovingTarget) -> list[Observation]:
    """Scattered around the target, as a tuner's trials are."""
    random, observations = setup_generator(plant.seed), []
    for t in range(plant.trials):
        gains = {name: best + random.uniform(-1, 1) for name, best in plant.optimal_gains(t).items()}
        observations.append(Observation(gains, plant.run(t, gains).cost))
    return observations


def update_seconds(preset: str, histories: tuple[int, ...], seed: int) -> list[float]:
    """For each length of history, the median processor time of the next few calls of `observe`."""
    plant = MovingTarget(seed=seed, trials=max(histories) + TIMED_UPDATES)
    observations = _observations(plant)
    tuner = Tuner(Config.model_validate({"parameters": plant.parameters, "strategy": preset, "seed": seed}))
    seen, medians = 0, []
    for length in histories:
        if preset not in RECURSIVE:
            # An exact model depends on its readings alone, so they may arrive at once.
            tuner.observe_many(observations[seen:length])
            seen = length
        seconds = []
        for observation in observations[seen : length + TIMED_UPDATES]:
            started = time.process_time()
            tuner.observe(observation.parameters, observation.cost)
            seconds.append(time.process_time() - started)
        seen = length + TIMED_UPDATES
        medians.append(statistics.median(seconds[-TIMED_UPDATES:]))
    return medians


def build(bench: Bench) -> str:
    seeds, rows = bench.seed_range(SEEDS), []
    for preset in tqdm((*RECURSIVE, *REFITTED), unit="preset"):
        by_length = zip(*(update_seconds(preset, HISTORIES, seed) for seed in seeds), strict=True)
        rows.append([f"`{preset}`", *(f"{1000 * statistics.median(seconds):.1f}" for seconds in by_length)])
    table = markdown_table(["ms an update, after", *(f"{length} trials" for length in HISTORIES)], rows)
    sample = f"{TIMED_UPDATES} updates on each of the seeds {seeds[0]} to {seeds[-1]}"
    return f"{table}\n\nMedian processor time of {sample}, on {hardware()}."
