"""Counterfactuals that scale exposure, shift it, or do both."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import refuse
from .._inputs.by_stratum import (
    Argument,
    ByColumn,
    Rule,
    StratumLookup,
    finite,
    read_uncertain,
    values_of,
)
from .._inputs.numbers import has_percent_sign
from .._typing import Floats, Inputs, Mask, Values
from .base import Change, Counterfactual, refuse_points
from .per_exposure import per_exposure


class _LeftOut(int):
    """A default that is a plain number, but can be told from that number when it is passed."""


_DEFAULT_FLOOR = _LeftOut(0)


@dataclass(frozen=True, eq=False)
class Affine(Change):
    a: Argument
    b: Argument
    floor: Argument | None
    #: Whether an amount was typed with a percent sign, and so is in points.
    points: bool = False
    floor_left_out: bool = False

    def apply(self, x: Sequence[Values], lookup: StratumLookup) -> list[Values]:
        moved = [self._line(column, lookup) for column in x]
        if self.floor is None:
            return moved
        floor = lookup.value(self.floor)
        return [np.maximum(new, np.minimum(old, floor)) for old, new in zip(x, moved, strict=True)]

    def slope(self, x: Values, lookup: StratumLookup, exposure: int) -> Values:
        if self.floor is None:
            return lookup.value(self.b)
        floor = lookup.value(self.floor)
        return np.where(
            self._line(x, lookup) >= np.minimum(x, floor), lookup.value(self.b), x < floor
        )

    def kinks(self, of_risk: list[Values], lookup: StratumLookup, exposure: int) -> list[Values]:
        a, b = np.asarray(lookup.value(self.a)), np.asarray(lookup.value(self.b))
        if self.floor is None:
            return [(kink - a) / b for kink in of_risk]
        images = [*of_risk, lookup.value(self.floor)]
        return [*images, a / (1 - b), *((kink - a) / b for kink in images)]

    @property
    def thins(self) -> bool:  # type: ignore[override]
        return bool(self.a == 0 and values_of(self.b).max(initial=0) <= 1)

    def share(self, lookup: StratumLookup) -> Values:
        share = lookup.value(self.b)
        if isinstance(self.b, ByColumn):
            refuse(share > 1, share, "For people in categories, a factor can be at most 1")
        return share

    def stops_at_zero(self) -> bool:
        if not self.floor_left_out:
            return False
        if isinstance(self.a, ByColumn) or isinstance(self.b, ByColumn):
            return True
        return bool(values_of(self.a).min() < 0 or values_of(self.b).max() > 1)

    def check_fractions(self, lookup: StratumLookup) -> None:
        refuse_points([self.a, self.floor or 0], self.points, lookup)

    def arguments(self) -> list[Argument | None]:
        return [self.a, self.b, self.floor]

    def _line(self, x: Values, lookup: StratumLookup) -> Values:
        scaled = x if self.b == 1 else x * lookup.value(self.b)
        return scaled if self.a == 0 else scaled + lookup.value(self.a)


def _is_factor(values: Floats) -> Mask:
    return (values >= 0) & np.isfinite(values)


_FACTOR = Rule(
    _is_factor, "factor must be 0 or more, and finite", "For a cut of 10% use pp.scale(0.9)."
)


def _affine(a: Any, b: Any, floor: Any, name: str = "a") -> Affine:
    least = None if floor is None else read_uncertain(floor, "floor", columns=True)
    amount, factor = (
        read_uncertain(a, name, finite(name), columns=True),
        read_uncertain(b, "b", finite("b"), "fraction", columns=True),
    )
    points = has_percent_sign(a) or has_percent_sign(floor)
    return Affine(amount, factor, least, points, floor_left_out=isinstance(floor, _LeftOut))


def scale(factor: Inputs) -> Counterfactual:
    """Multiply exposure by `factor`. For categories, multiply each exposed level's prevalence.

    Like every number of a counterfactual, `factor` may be a Series or DataArray by
    stratum, a column's name, an `Uncertain`, or a list with one value for each of several
    exposures.

    Examples
    --------
    >>> float(survey.pif.pif("ssb_ml", rr, pp.scale(1)).estimate[0])
    0.0
    """

    def make(value: Any) -> Change:
        return Affine(0.0, read_uncertain(value, "factor", _FACTOR, "fraction", columns=True), None)

    return per_exposure(make, factor)


def shift(amount: Inputs, floor: Inputs | None = _DEFAULT_FLOOR) -> Counterfactual:
    """Add `amount` to exposure, in the unit of the data.

    The `floor` stops a decrease and never raises anyone. ``floor=None`` removes it, as
    temperatures and z-scores need.

    Examples
    --------
    >>> one_can_less = survey.pif.pif("ssb_ml", rr, pp.shift(-355))
    """
    return per_exposure(lambda a, f: _affine(a, 1, f, "amount"), amount, floor)


def affine(a: Inputs, b: Inputs, floor: Inputs | None = _DEFAULT_FLOOR) -> Counterfactual:
    """Replace exposure x with a + b x. The `floor` is that of `shift`.

    Examples
    --------
    >>> tax_and_label = survey.pif.pif("ssb_ml", rr, pp.affine(-20, 0.9))
    """
    return per_exposure(_affine, a, b, floor)
