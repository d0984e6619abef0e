"""The kinds of counterfactual, and what each must say.

A new counterfactual is a frozen dataclass that inherits from the kind that it is:

====================== ========================================= ==============
kind                   says                                      example
====================== ========================================= ==============
AmountChange           each person's new amount                  a function
PiecewiseLinearChange  the same, with its slope and its kinks    pp.cap
LevelChange            which levels move to which                pp.recode
Removal                whose amount goes to least risk           pp.remove
RandomMix              what share of people meet which change    pp.partly
====================== ========================================= ==============

A change of amounts is refused for people in categories and for a table of prevalences, unless it
is also a `Thinning` or a `PrevalenceChange`. The estimators use these kinds only through
`effects.py`.

Its numbers come from `read_uncertain`, and so may be by stratum, `Uncertain` or a column. Keep them
as fields, which is how they are found, and get their value for each row as `lookup.value(field)`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence

import pandas as pd

from .._errors import PifError, few
from .._inputs.arguments import arguments_in
from .._inputs.by_stratum import Argument, StratumLookup, stratum_indexes_of
from .._inputs.labels import as_index
from .._inputs.levels import Levels
from .._inputs.stratum_index import StratumIndex
from .._printing import PrintsAsMade
from .._typing import Codes, Floats, Mask, Values


class Counterfactual:
    """A change of exposure. Made by `scale`, `shift`, `affine`, `cap` and `recode`.

    Examples
    --------
    >>> isinstance(pp.scale(0.9), pp.Counterfactual)
    True
    """


class Change(Counterfactual, PrintsAsMade, ABC):
    """A counterfactual of any kind. Inherit from one of the kinds below, and not from this."""

    @abstractmethod
    def check(self, levels: Sequence[Levels | None]) -> None:
        """Refuse exposures that it cannot change. `levels` has None for each that is a number."""

    def part(self, exposure: int) -> Change:
        """What it does to one of several exposures: by default, the same to each."""
        return self

    def arguments(self) -> list[Argument]:
        """Its numbers that are by stratum, uncertain or a column."""
        return arguments_in(self)

    def tables(self) -> list[StratumIndex]:
        """The labels of all its numbers that vary by stratum."""
        return stratum_indexes_of(self.arguments())


class AmountChange(Change):
    """A counterfactual g that takes each person's amount x to g(x).

    Methods that integrate or expand RR(g(x)) do so numerically. To halve the part of each amount
    that lies above a limit::

        def new_amount(self, x, lookup):
            excess = np.maximum(x - lookup.value(self.limit), 0)
            return x - excess / 2
    """

    @abstractmethod
    def new_amount(self, x: Floats, lookup: StratumLookup) -> Floats:
        """g(x), with the shape of `x`: (rows,). Each row's must depend on that row alone.

        `x` may be any amount at which a method wants the risk, and must be left as it is.
        """

    def new_amounts(self, x: Sequence[Values], lookup: StratumLookup) -> list[Values]:
        """g of each of several exposures."""
        return [self.new_amount(amount, lookup) for amount in x]

    def check(self, levels: Sequence[Levels | None]) -> None:
        """Whether it suits categories depends on the kind of row, which checks that."""


class PiecewiseLinearChange(AmountChange):
    """A change of amounts that is continuous, and linear between known kinks.

    That gives exact integrals and derivatives. Its arguments' values may have a first axis that
    `x` lacks, so use only operations that broadcast.
    """

    @abstractmethod
    def slope(self, x: Floats, lookup: StratumLookup) -> Values:
        """g'(x), for each row or for all. At a kink, either side's will do."""

    @abstractmethod
    def kinks(self, of_risk: list[Values], lookup: StratumLookup) -> list[Values]:
        """The amounts x at which g has a kink, and those at which g(x) is one of `of_risk`.

        Each is one number, or one for each row. Spare points and NaN do no harm, but a point that
        is left out makes integrals wrong.
        """


class PrevalenceChange(AmountChange):
    """A change of amounts that can also take a table's prevalence as its amount."""

    @abstractmethod
    def check_fractions(self, lookup: StratumLookup) -> None:
        """Refuse numbers in percentage points, for a table whose prevalences are fractions."""


class Thinning(AmountChange):
    """A change of amounts that, for people in categories, takes a random share to the reference."""

    @abstractmethod
    def share_still_exposed(self, lookup: StratumLookup) -> Values:
        """From 0 to 1, for each row or for all."""


class LevelChange(Change):
    """A counterfactual that moves everyone at some levels to other levels.

    To take everyone to the first level that has a relative risk::

        def moves(self, levels):
            return dict.fromkeys(levels.listed, levels.listed[0])
    """

    @abstractmethod
    def moves(self, levels: Levels) -> Mapping[Hashable, Hashable]:
        """The new label of each level that moves."""

    def check(self, levels: Sequence[Levels | None]) -> None:
        for coding in levels:
            if coding is None:
                raise PifError(
                    f"{self._name} moves people between levels, so it needs pp.categorical."
                )
            self._check_moves(coding)

    def new_labels(self, labels: pd.Index, levels: Levels) -> pd.Index:
        """The level that the people with each label move to."""
        old, new = self._old_and_new(levels)
        levels.check([*labels, *old, *new], f"{self._name}, with the exposure,")
        # Matching codes lets "yes" name the exposed however they were typed.
        moves = dict(zip(levels.codes(old), new, strict=True))
        return as_index(map(moves.get, levels.codes(labels), labels))

    def new_codes(self, codes: Codes, levels: Levels) -> Codes:
        """The same, for the codes of a table's levels."""
        moved = codes.copy()
        for old, new in zip(*map(levels.codes, self._old_and_new(levels)), strict=True):
            moved[codes == old] = new
            if levels.floating and levels.listed is not None:
                # A level that is not divided by the floating reference has a second, later code.
                offset = len(levels.listed)
                moved[codes == old + offset] = new + offset
        return moved

    @property
    def _name(self) -> str:
        return f"pp.{type(self).__name__.lower()}"

    def _old_and_new(self, levels: Levels) -> tuple[pd.Index, pd.Index]:
        moves = self.moves(levels)
        return as_index(moves), as_index(moves.values())

    def _check_moves(self, levels: Levels) -> None:
        old, new = self._old_and_new(levels)
        levels.check([*old, *new], self._name)
        distinct_moves = set(zip(levels.codes(old), levels.codes(new), strict=True))
        if len(distinct_moves) > len(set(levels.codes(old))):
            raise PifError(f"{self._name} names one level twice among {few(old)}. Keep one.")


class Removal(Change):
    """A counterfactual that gives some people the least risk, according to their amount.

    The relative risk then jumps at the edges of the amounts that it removes.
    """

    @abstractmethod
    def keeps_risk(self, x: Floats, lookup: StratumLookup) -> Mask:
        """True for the rows that stay as they are, with the shape of `x`."""

    @abstractmethod
    def edges(self, lookup: StratumLookup) -> list[Values]:
        """Every amount at which `keeps_risk` changes. Each is one number, or one for each row."""

    def check(self, levels: Sequence[Levels | None]) -> None:
        if any(levels):
            raise PifError(f"{self!r} needs an amount. To remove levels, use pp.recode.")


class RandomMix(Change):
    """A counterfactual under which each person meets one of some other changes, at random.

    What it averts is the mean of what they avert, so it works wherever they do.
    """

    @abstractmethod
    def options(self) -> Sequence[tuple[Argument, Change]]:
        """Each change, after the share of people who meet it. The others stay as they are."""

    def check(self, levels: Sequence[Levels | None]) -> None:
        for _, change in self.options():
            change.check(levels)


class Unchanged(PiecewiseLinearChange):
    """The exposure as it was observed."""

    def new_amount(self, x: Floats, lookup: StratumLookup) -> Floats:
        return x

    def slope(self, x: Floats, lookup: StratumLookup) -> Values:
        return 1.0

    def kinks(self, of_risk: list[Values], lookup: StratumLookup) -> list[Values]:
        return of_risk


UNCHANGED = Unchanged()
