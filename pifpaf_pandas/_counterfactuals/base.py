"""What is asked of a counterfactual."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, refuse
from .._inputs.by_stratum import Argument, ByColumn, StratumLookup, stratum_indexes_of, values_of
from .._inputs.levels import Levels
from .._inputs.stratum_index import StratumIndex
from .._typing import Codes, Values


class Counterfactual:
    """A change of exposure. Made by `scale`, `shift`, `affine`, `cap` and `recode`.

    Examples
    --------
    >>> isinstance(pp.scale(0.9), pp.Counterfactual)
    True
    """


class Change(Counterfactual):
    """The private face of a counterfactual. By itself it changes nothing.

    An exposure `x` is a list of columns.
    """

    #: Whether it is piecewise linear with known kinks, and so has `slope`.
    piecewise = True
    #: The data's columns that hold its values, one for each exposure.
    columns: tuple[Hashable, ...] = ()
    #: A table's second `Moments` or `Prevalence`, which holds its values.
    target: Any = None
    #: Whether it changes who is at which level, and not how much they have.
    moves_levels = False
    #: Whether, of people in categories, it only takes a share to the reference.
    thins = False
    #: Whether the relative risk jumps at one of its arguments.
    jumps = False
    #: How many exposures it tells apart.
    width = 1
    #: Whether it takes several exposures together, and so has no parts.
    jointly = False

    def check(self, levels: Sequence[Levels | None]) -> None:
        """Refuse exposures that it cannot change: each has levels, or is a number."""

    def part(self, exposure: int) -> Change:
        """What it does to one of several exposures."""
        return self

    def arguments(self) -> list[Argument | None]:
        """Its numbers, which may be by stratum or uncertain."""
        return []

    def tables(self) -> list[StratumIndex]:
        return stratum_indexes_of(self.arguments())

    def apply(self, x: Sequence[Values], lookup: StratumLookup) -> list[Values]:
        return list(x)

    def slope(self, x: Values, lookup: StratumLookup, exposure: int) -> Values:
        return 1.0

    def kinks(self, of_risk: list[Values], lookup: StratumLookup, exposure: int) -> list[Values]:
        """Every observed exposure at which the counterfactual risk's slope might jump."""
        return of_risk

    def kept(self, x: Values, lookup: StratumLookup) -> Values:
        """Which rows keep their relative risk, and do not go to least risk; None for all."""
        return None

    def relabel(self, labels: pd.Index, levels: Levels) -> pd.Index | None:
        """The level that people at each level move to; None if it moves them by `share`."""
        return None

    def share(self, lookup: StratumLookup) -> Values:
        """Of the people at each exposed level, the share that stays exposed; None for all."""
        return None

    def recode(self, codes: Codes, levels: Levels) -> Codes | None:
        """The levels that a table's prevalences move to; None if it changes them as numbers."""
        return None

    def stops_at_zero(self) -> bool:
        """Whether a floor that the user did not choose would hold back a negative exposure."""
        return False

    def check_fractions(self, lookup: StratumLookup) -> None:
        """Refuse amounts in percentage points, where prevalence is a fraction."""


class _Unchanged(Change):
    thins = True


UNCHANGED = _Unchanged()


def refuse_points(amounts: Iterable[Argument], marked: bool, lookup: StratumLookup) -> None:
    values = (lookup.value(x) if isinstance(x, ByColumn) else values_of(x) for x in amounts)
    amount = np.concatenate(list(values))
    refuse(
        (np.abs(amount) > (0 if marked else 1)) & np.isfinite(amount),
        amount,
        "Prevalence is a fraction here, but a shift, floor or cap is in points",
        "Give it as a fraction: 5 points are 0.05. Only if the table is in percent too, pass "
        "percent=True to pp.Prevalence.",
    )


def check_width(given: int, levels: Sequence[Levels | None]) -> None:
    if given != len(levels):
        raise PifError(
            f"The counterfactual covers {given} exposure(s), but there are {len(levels)}. A list "
            "has one entry for each exposure; for several scenarios pass a dict."
        )
