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

Item = TypeVar("Item")
Result = TypeVar("Result")

#: A long input is split into this many runs of rows, called lanes. The number is the same on every
#: machine, so that results never depend on the number of cores.
LANES = 4
#: An input is long if it has at least this many rows.
LONG = 1 << 20


class InCallersContext(Generic[Result]):
    """A function that, in any thread, sees the settings of the thread that wrapped it."""

    def __init__(self, work: Callable[..., Result]) -> None:
        self.work = work
        self.context = contextvars.copy_context()
        # NumPy 1 keeps its handling of errors by thread, and not in a context variable.
        self.errors: dict[str, Any] = {**np.geterr(), "call": np.geterrcall()}

    def __call__(self, *arguments: Any) -> Result:
        # Only one thread at a time can enter a context.
        return self.context.copy().run(self._run, *arguments)

    def _run(self, *arguments: Any) -> Result:
        with np.errstate(**self.errors):
            return self.work(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        """A context cannot go to another process, so the function goes alone."""
        return partial, (self.work,)


def in_lanes(work: Callable[[slice], Result], rows: int) -> list[Result]:
    """Apply `work` to runs of the rows: one run if they are few, or else several at once."""
    if rows < LONG:
        return [work(slice(0, rows))]
    edges = [rows * lane // LANES for lane in range(LANES + 1)]
    lanes = [slice(start, stop) for start, stop in pairwise(edges)]
    return side_by_side(work, lanes)


def side_by_side(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Apply `work` to the items in several threads, and return the results in the same order."""
    if len(items) < 2:
        return [work(item) for item in items]
    with ThreadPoolExecutor(min(LANES, os.cpu_count() or 1)) as pool:
        return list(pool.map(InCallersContext(work), items))
