"""Finding an object's arguments, so that none can be left off a list."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from .by_stratum import Argument, ByColumn, ByStratum, Derived


def arguments_in(holder: object) -> list[Argument]:
    """Those of its attributes that are by stratum, uncertain or a column, also inside lists."""
    return list(_arguments(vars(holder)))


def _arguments(value: Any) -> Iterator[Argument]:
    if isinstance(value, ByStratum | ByColumn | Derived):
        yield value
    elif isinstance(value, dict):
        yield from _arguments(list(value.values()))
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _arguments(item)
