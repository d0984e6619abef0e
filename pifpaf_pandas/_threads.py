"""Splitting long inputs over the machine's cores."""

from __future__ import annotations

import contextvars
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any, Generic, TypeVar

import numpy as np

S = TypeVar("S")
T = TypeVar("T")

#: The same on every machine, so that results never depend on the number of cores.
LANES = 4
LONG = 1 << 20


class InCallersContext(Generic[T]):
    """A function that, in any thread, sees the settings of the thread that wrapped it."""

    def __init__(self, work: Callable[..., T]) -> None:
        self.work = work
        self.context = contextvars.copy_context()
        # NumPy 1 keeps its handling of errors by thread, and not in a context variable.
        self.errors: dict[str, Any] = {**np.geterr(), "call": np.geterrcall()}

    def __call__(self, *arguments: Any) -> T:
        # Only one thread at a time can enter a context.
        return self.context.copy().run(self._run, *arguments)

    def _run(self, *arguments: Any) -> T:
        with np.errstate(**self.errors):
            return self.work(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        """A context cannot go to another process, so the function goes alone."""
        return partial, (self.work,)


def in_lanes(work: Callable[[slice], T], rows: int) -> list[T]:
    """Apply `work` to runs of the rows: one run if they are few, or else several at once."""
    if rows < LONG:
        return [work(slice(0, rows))]
    lanes = [slice(*ends) for ends in pairwise(rows * at // LANES for at in range(LANES + 1))]
    return side_by_side(work, lanes)


def side_by_side(work: Callable[[S], T], items: Sequence[S]) -> list[T]:
    if len(items) < 2:
        return [work(item) for item in items]
    with ThreadPoolExecutor(min(LANES, os.cpu_count() or 1)) as pool:
        return list(pool.map(InCallersContext(work), items))
