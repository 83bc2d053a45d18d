"""Ways to choose gains, each behind the same two calls."""

from benchmarks.methods.base import Method
from benchmarks.methods.botorch_loop import BOTORCH
from benchmarks.methods.fixed import FIXED
from benchmarks.methods.optuna_study import OPTUNA_GP, OPTUNA_TPE
from benchmarks.methods.ours import ours

RIVALS = {method.name: method for method in (FIXED, OPTUNA_GP, OPTUNA_TPE, BOTORCH)}


def named_method(name: str) -> Method:
    """A rival, or else one of the tuner's presets."""
    return RIVALS.get(name) or ours(name)
