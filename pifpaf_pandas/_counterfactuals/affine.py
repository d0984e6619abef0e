"""Counterfactuals that scale exposure, shift it, or do both."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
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
from .._printing import remembers_call
from .._typing import Floats, Inputs, Mask, Values
from .base import Counterfactual, PiecewiseLinearChange, PrevalenceChange, Thinning
from .per_exposure import per_exposure
from .points import refuse_points


class _LeftOut(int):
    """A default that is a plain number, but can be told from that number when it is passed."""


_DEFAULT_FLOOR = _LeftOut(0)


@dataclass(frozen=True, eq=False, repr=False)
class Affine(PiecewiseLinearChange, PrevalenceChange):
    """g(x) = max(a + b x, min(x, floor)): a line, whose floor stops a fall but raises nobody."""

    a: Argument
    b: Argument
    floor: Argument | None
    #: Whether an amount was typed with a percent sign.
    in_points: bool = False
    floor_left_out: bool = False

    def new_amount(self, x: Floats, lookup: StratumLookup) -> Floats:
        on_line = self._line(x, lookup)
        if self.floor is None:
            return on_line
        return np.maximum(on_line, np.minimum(x, lookup.value(self.floor)))

    def slope(self, x: Floats, lookup: StratumLookup) -> Values:
        b = lookup.value(self.b)
        if self.floor is None:
            return b
        floor = lookup.value(self.floor)
        is_on_line = self._line(x, lookup) >= np.minimum(x, floor)
        # Off the line, g is x below the floor and is flat above it.
        return np.where(is_on_line, b, x < floor)

    def kinks(self, of_risk: list[Values], lookup: StratumLookup) -> list[Values]:
        a = np.asarray(lookup.value(self.a))
        b = np.asarray(lookup.value(self.b))
        if self.floor is None:
            return [(kink - a) / b for kink in of_risk]
        # Each of these is reached either by staying there, or along the line.
        reached = [*of_risk, lookup.value(self.floor)]
        fixed_point = a / (1 - b)
        return [*reached, fixed_point, *((amount - a) / b for amount in reached)]

    def check_fractions(self, lookup: StratumLookup) -> None:
        refuse_points([self.a, self.floor or 0], self.in_points, lookup)

    def stops_at_zero(self) -> bool:
        """Whether a floor that the user did not choose would hold back a negative exposure."""
        if not self.floor_left_out:
            return False
        if isinstance(self.a, ByColumn) or isinstance(self.b, ByColumn):
            return True
        return bool(values_of(self.a).min() < 0 or values_of(self.b).max() > 1)

    def _line(self, x: Floats, lookup: StratumLookup) -> Floats:
        # Each step that is skipped saves a pass over the rows.
        if self.b != 1:
            x = x * lookup.value(self.b)
        if self.a != 0:
            x = x + lookup.value(self.a)
        return x


@dataclass(frozen=True, eq=False, repr=False)
class Reduction(Affine, Thinning):
    """A factor of at most 1 with no shift, which for categories is the share that stays exposed."""

    def share_still_exposed(self, lookup: StratumLookup) -> Values:
        share = lookup.value(self.b)
        if isinstance(self.b, ByColumn):  # Its values were not known before the rows were read.
            refuse(share > 1, share, "For people in categories, a factor can be at most 1")
        return share


def _is_factor(values: Floats) -> Mask:
    return (values >= 0) & np.isfinite(values)


_FACTOR = Rule(
    _is_factor, "factor must be 0 or more, and finite", "For a cut of 10% use pp.scale(0.9)."
)


def _kind(a: Argument, b: Argument) -> type[Affine]:
    is_reduction = a == 0 and values_of(b).max(initial=0) <= 1
    return Reduction if is_reduction else Affine


def _scale(factor: Any) -> Affine:
    b = read_uncertain(factor, "factor", _FACTOR, "fraction", columns=True)
    return _kind(0.0, b)(0.0, b, floor=None)


def _affine(a: Any, b: Any, floor: Any, name_of_a: str = "a") -> Affine:
    least = None if floor is None else read_uncertain(floor, "floor", columns=True)
    amount = read_uncertain(a, name_of_a, finite(name_of_a), columns=True)
    factor = read_uncertain(b, "b", finite("b"), "fraction", columns=True)
    return _kind(amount, factor)(
        amount,
        factor,
        least,
        in_points=has_percent_sign(a) or has_percent_sign(floor),
        floor_left_out=isinstance(floor, _LeftOut),
    )


@remembers_call
def scale(factor: Inputs) -> Counterfactual:
    """Multiply exposure by `factor`. For categories, multiply each exposed level's prevalence.

    Like every number of a counterfactual, `factor` may be a Series or DataArray by
    stratum, a column's name, an `Uncertain`, or a list with one value for each of several
    exposures.

    Examples
    --------
    >>> float(survey.pif.pif("ssb_ml", rr, pp.scale(1)).estimate[0])
    0.0
    >>> pp.scale(0.9)
    scale(0.9)
    """
    return per_exposure(_scale, factor)


@remembers_call
def shift(amount: Inputs, floor: Inputs | None = _DEFAULT_FLOOR) -> Counterfactual:
    """Add `amount` to exposure, in the unit of the data.

    The `floor` stops a decrease and never raises anyone. ``floor=None`` removes it, as
    temperatures and z-scores need.

    Examples
    --------
    >>> one_can_less = survey.pif.pif("ssb_ml", rr, pp.shift(-355))
    """
    return per_exposure(partial(_affine, name_of_a="amount"), amount, 1, floor)


@remembers_call
def affine(a: Inputs, b: Inputs, floor: Inputs | None = _DEFAULT_FLOOR) -> Counterfactual:
    """Replace exposure x with a + b x. The `floor` is that of `shift`.

    Examples
    --------
    >>> tax_and_label = survey.pif.pif("ssb_ml", rr, pp.affine(-20, 0.9))
    """
    return per_exposure(_affine, a, b, floor)
