"""Splitting long inputs over the machine's cores."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

S = TypeVar("S")
T = TypeVar("T")

#: The same on every machine, so that results never depend on the number of cores.
LANES = 4
LONG = 1 << 20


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
        return list(pool.map(work, items))
