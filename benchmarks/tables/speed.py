"""A trial over HTTP against one `ask` of Optuna's GPSampler, taking turns so that both meet the same load."""

import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import optuna
import psutil
from optuna.samplers import GPSampler
from tqdm import tqdm

from benchmarks.bench import Bench
from benchmarks.methods.optuna_study import OptunaStudy
from benchmarks.problems import make_plant
from benchmarks.report import hardware, markdown_table
from plant_sims.local_service import local_service
from plant_sims.plant import Plant
from plant_sims.tuning import open_session, result_of
from tuner_client import Session, TunerClient


@dataclass
class Timings:
    """Seconds for each trial, and the server's peak resident memory in bytes."""

    over_http: list[float] = field(default_factory=list)
    optuna_ask: list[float] = field(default_factory=list)
    peak_memory: int = 0


def folder_on_disk() -> tempfile.TemporaryDirectory[str]:
    """Not in the system's temporary folder, which may be in memory and make commits free."""
    return tempfile.TemporaryDirectory(prefix=".speed-", dir=Path(__file__).parent.parent)


def timed_step(session: Session, plant: Plant, t: int) -> float:
    """Seconds to suggest and observe one trial, without its simulation."""
    started = time.perf_counter()
    suggestion = session.suggest()
    suggesting = time.perf_counter() - started
    result = result_of(plant.run(t, suggestion.parameters))
    started = time.perf_counter()
    session.observe(suggestion.trial, **result)
    return suggesting + time.perf_counter() - started


def in_two_calls(session: Session, plant: Plant) -> Iterator[float]:
    return (timed_step(session, plant, t) for t in plant.tuned_trials)


def in_one_call(session: Session, plant: Plant) -> Iterator[float]:
    suggestion = session.suggest()
    for t in plant.tuned_trials:
        result = result_of(plant.run(t, suggestion.parameters))
        started = time.perf_counter()
        suggestion = session.step(suggestion.trial, **result)
        yield time.perf_counter() - started


def measure(plants: list[Plant], calls: Callable[[Session, Plant], Iterator[float]]) -> Timings:
    timings = Timings()
    with (
        folder_on_disk() as folder,
        local_service(f"sqlite:///{folder}/speed.db") as service,
        TunerClient(service.url) as client,
    ):
        for index, plant in enumerate(plants):
            steps = calls(open_session(client, f"speed-{index}", plant), plant)
            study = OptunaStudy(plant, plant.earlier_episodes(), GPSampler)
            for t in tqdm(plant.tuned_trials, unit="trial", mininterval=1):
                timings.over_http.append(next(steps))

                started = time.perf_counter()
                gains = study.ask()
                timings.optuna_ask.append(time.perf_counter() - started)
                study.tell(plant.run(t, gains))
            timings.peak_memory = max(timings.peak_memory, peak_memory(service.pid))
    return timings


def peak_memory(pid: int) -> int:
    """Bytes, summed over a process and its children. Only Linux records the peak; elsewhere it is today's size."""
    parent = psutil.Process(pid)
    total = 0
    for process in (parent, *parent.children(recursive=True)):
        if psutil.LINUX:
            status = Path(f"/proc/{process.pid}/status").read_text()
            total += 1024 * int(status.partition("VmHWM:")[2].split()[0])
        else:
            total += process.memory_info().rss
    return total


def build(bench: Bench) -> str:
    bench.require_running()
    rows, peak = [], 0
    for label, calls in (("`suggest` and `observe`", in_two_calls), ("`step`, which does both", in_one_call)):
        timings = measure([make_plant("pendulum-4d", seed) for seed in bench.seed_range(3)], calls)
        ours, theirs = (1000 * np.percentile(times, [50, 99]) for times in (timings.over_http, timings.optuna_ask))
        cells = [f"{median:.1f} ({slowest:.1f})" for median, slowest in (ours, theirs)]
        rows.append([label, *cells, f"{theirs[0] / ours[0]:.1f}"])
        peak = max(peak, timings.peak_memory)
    header = ["4D pendulum, paper start", "drifttune", f"Optuna {optuna.__version__}", "Ratio of the medians"]
    return (
        f"{markdown_table(header, rows)}\n\n"
        f"Milliseconds, median (99th percentile) of {len(timings.over_http)} trials. "
        f"The server's memory peaked at {peak / 1e6:.0f} MB. Measured on {hardware()}."
    )
