"""A cache of one entry."""

from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class Latest(Generic[T]):
    """Keeps a result for as long as it is asked for with equal inputs. Neither may be changed in place."""

    def __init__(self) -> None:
        self._kept: tuple[object, T] | None = None

    def get(self, inputs: object, compute: Callable[[], T]) -> T:
        if self._kept is None or self._kept[0] != inputs:
            self._kept = inputs, compute()
        return self._kept[1]
