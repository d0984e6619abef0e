"""Counterfactuals whose values stand in the data."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

from .._inputs.levels import Levels
from .base import Change, check_width


@dataclass(frozen=True, eq=False)
class Columns(Change):
    columns: tuple[Hashable, ...] = field()

    def check(self, levels: Sequence[Levels | None]) -> None:
        check_width(len(self.columns), levels)

    def part(self, exposure: int) -> Change:
        return Columns((self.columns[exposure],))


@dataclass(frozen=True, eq=False)
class Target(Change):
    target: Any = field()
