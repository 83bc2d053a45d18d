"""Markdown from results, and the marked blocks of the docs that hold it."""

import os
import platform
import statistics
from collections.abc import Iterable, Sequence
from pathlib import Path

from benchmarks.bench import Results
from benchmarks.runner import Run

MISSING = "not run"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])


def mean_and_sd(values: Sequence[float], digits: int = 1) -> str:
    mean = f"{statistics.fmean(values):.{digits}f}"
    return f"{mean} ± {statistics.stdev(values):.{digits}f}" if len(values) > 1 else mean


def regret_cell(runs: Sequence[Run], seeds: int) -> str:
    """Regret with what it hides: unstable trials, broken limits, and having fewer runs than `seeds`."""
    if not runs:
        return MISSING
    unstable, violations = sum(run.unstable for run in runs), sum(len(run.violations) for run in runs)
    notes = [f"{count} {what}" for count, what in ((unstable, "unstable"), (violations, "over a limit")) if count]
    if len(runs) < seeds:
        notes.append(f"{len(runs)} of {seeds} seeds")
    regret = mean_and_sd([run.regret for run in runs])
    return f"{regret} ({', '.join(notes)})" if notes else regret


def seeds_used(results: Results) -> str:
    seeds = sorted({run.seed for runs in results.values() for run in runs})
    span = f"seeds {seeds[0]} to {seeds[-1]}" if len(seeds) > 1 else f"seed {seeds[0]}"
    fewest = min(map(len, results.values()))
    return span if fewest > seeds[-1] - seeds[0] else f"{span} (as few as {fewest} of them for a figure)"


def hardware() -> str:
    return f"{os.cpu_count()} {platform.machine()} cores, {platform.system()}, Python {platform.python_version()}"


def overview(results: Results) -> str:
    """Every figure of every pair. Counts are totals over the seeds."""
    counts = ["Unstable", "Violations", "Changes", "Fallbacks"]
    header = ["Problem", "Method", "Regret", "Worst", *counts, "ms a step", "Seeds"]
    rows = []
    for (problem, method), runs in results.items():
        if not runs:
            continue
        regrets = [run.regret for run in runs]
        violations = [excess for run in runs for excess in run.violations]
        seconds = statistics.median(record.seconds for run in runs for record in run.records)
        rows.append(
            [
                problem,
                method,
                mean_and_sd(regrets),
                f"{max(regrets):.1f}",
                sum(run.unstable for run in runs),
                f"{len(violations)} (up to {max(violations):.1%})" if violations else 0,
                sum(len(run.times_of("change")) for run in runs),
                sum(len(run.times_of("fallback")) for run in runs),
                f"{1000 * seconds:.1f}",
                len(runs),
            ]
        )
    return markdown_table(header, rows)


def _marks(table: str) -> tuple[str, str]:
    return f"<!-- table: {table} -->", f"<!-- end: {table} -->"


def page_of(table: str, docs: Path) -> Path:
    """The page that has a block for `table`."""
    begin, end = _marks(table)
    for page in sorted(docs.rglob("*.md")):
        if end in page.read_text(encoding="utf-8").partition(begin)[2]:
            return page
    raise ValueError(f"no page in {docs} has a place for the table; add the lines {begin} and {end} to one")


def rewrite_block(page: Path, table: str, markdown: str) -> None:
    begin, end = _marks(table)
    before, _, rest = page.read_text(encoding="utf-8").partition(begin)
    page.write_text(f"{before}{begin}\n{markdown}\n{end}{rest.partition(end)[2]}", encoding="utf-8")
