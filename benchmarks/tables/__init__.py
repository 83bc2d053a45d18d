"""One module per table, each with `build(bench: Bench) -> str`, which returns Markdown."""

import importlib
import pkgutil

from benchmarks.bench import Bench


def table_names() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_")]


def build_table(name: str, bench: Bench) -> str:
    return importlib.import_module(f"{__name__}.{name}").build(bench)
