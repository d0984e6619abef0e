"""A change of its own for each of several exposures."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from .._errors import PifError, few
from .._inputs.by_stratum import Argument, StratumLookup
from .._inputs.levels import Levels
from .._inputs.numbers import is_vector
from .._typing import Values
from .base import Change, Counterfactual, check_width


@dataclass(frozen=True, eq=False)
class PerExposure(Change):
    changes: tuple[Change, ...]

    @property
    def piecewise(self) -> bool:  # type: ignore[override]
        return all(change.piecewise for change in self.changes)

    @property
    def width(self) -> int:  # type: ignore[override]
        return len(self.changes)

    def check(self, levels: Sequence[Levels | None]) -> None:
        check_width(len(self.changes), levels)
        for change, own in zip(self.changes, levels, strict=True):
            change.check([own])

    def part(self, exposure: int) -> Change:
        return self.changes[exposure]

    def apply(self, x: Sequence[Values], lookup: StratumLookup) -> list[Values]:
        return [
            each.apply([column], lookup)[0] for each, column in zip(self.changes, x, strict=True)
        ]

    def slope(self, x: Values, lookup: StratumLookup, exposure: int) -> Values:
        return self.changes[exposure].slope(x, lookup, 0)

    def kinks(self, of_risk: list[Values], lookup: StratumLookup, exposure: int) -> list[Values]:
        return self.changes[exposure].kinks(of_risk, lookup, 0)

    def arguments(self) -> list[Argument | None]:
        return [each for change in self.changes for each in change.arguments()]


def per_exposure(make: Callable[..., Change], *arguments: Any) -> Counterfactual:
    """One change, or one for each exposure if any argument is a list."""
    lengths = {len(value) for value in arguments if is_vector(value)}
    if not lengths:
        return make(*arguments)
    if len(lengths) > 1:
        raise PifError(f"Lists by exposure must be equally long; got lengths {few(lengths)}.")
    rows = ([v[at] if is_vector(v) else v for v in arguments] for at in range(lengths.pop()))
    return PerExposure(tuple(make(*row) for row in rows))
