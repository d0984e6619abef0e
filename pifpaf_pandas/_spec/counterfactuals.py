"""What a policy does to exposure."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few, refuse
from .._inputs.by_stratum import Argument, Entries, Where, entries_of, read_argument, values_of
from .._inputs.labels import as_index, match
from .._inputs.numbers import Percent, has_percent_sign
from .._typing import ByStratumLike, Values
from .functions import ONE_AT_A_TIME, call, stack
from .risks.parameters import is_vector


class Counterfactual:
    """A change of exposure. Made by `scale`, `shift`, `affine`, `cap` and `recode`.

    Examples
    --------
    >>> isinstance(pp.scale(0.9), pp.Counterfactual)
    True
    """


class Change(Counterfactual):
    """A map of numeric exposures, which come as a list of columns."""

    #: Whether it is piecewise linear with known kinks, and so has `slope`.
    piecewise = True

    @abstractmethod
    def apply(self, x: Sequence[Values], where: Where) -> list[Values]: ...

    def slope(self, x: Values, where: Where, exposure: int) -> Values:
        raise NotImplementedError

    def kinks(self, of_risk: list[Values], where: Where, exposure: int) -> list[Values]:
        """Every observed exposure at which the counterfactual risk's slope might jump."""
        return of_risk

    def tables(self) -> list[Entries]:
        return []


@dataclass(frozen=True, eq=False)
class Affine(Change):
    a: Argument
    b: Argument
    floor: Argument | None
    #: Whether an amount was typed with a percent sign, and so is in points.
    points: bool = False

    def apply(self, x: Sequence[Values], where: Where) -> list[Values]:
        moved = [self._line(column, where) for column in x]
        if self.floor is None:
            return moved
        floor = where.value(self.floor)
        return [np.maximum(new, np.minimum(old, floor)) for old, new in zip(x, moved, strict=True)]

    def slope(self, x: Values, where: Where, exposure: int) -> Values:
        if self.floor is None:
            return where.value(self.b)
        floor = where.value(self.floor)
        return np.where(
            self._line(x, where) >= np.minimum(x, floor), where.value(self.b), x < floor
        )

    def kinks(self, of_risk: list[Values], where: Where, exposure: int) -> list[Values]:
        a, b = np.asarray(where.value(self.a)), np.asarray(where.value(self.b))
        if self.floor is None:
            return [(kink - a) / b for kink in of_risk]
        images = [*of_risk, where.value(self.floor)]
        return [*images, a / (1 - b), *((kink - a) / b for kink in images)]

    def tables(self) -> list[Entries]:
        return entries_of([self.a, self.b, self.floor])

    def _line(self, x: Values, where: Where) -> Values:
        scaled = x if self.b == 1 else x * where.value(self.b)
        return scaled if self.a == 0 else scaled + where.value(self.a)


@dataclass(frozen=True, eq=False)
class Cap(Change):
    limit: Argument
    points: bool = False

    def apply(self, x: Sequence[Values], where: Where) -> list[Values]:
        return [np.minimum(column, where.value(self.limit)) for column in x]

    def slope(self, x: Values, where: Where, exposure: int) -> Values:
        return (x < where.value(self.limit)) * 1.0

    def kinks(self, of_risk: list[Values], where: Where, exposure: int) -> list[Values]:
        return [*of_risk, where.value(self.limit)]

    def tables(self) -> list[Entries]:
        return entries_of([self.limit])


@dataclass(frozen=True, eq=False)
class PerExposure(Change):
    changes: tuple[Change, ...]

    @property
    def piecewise(self) -> bool:  # type: ignore[override]
        return all(change.piecewise for change in self.changes)

    def apply(self, x: Sequence[Values], where: Where) -> list[Values]:
        return [
            each.apply([column], where)[0] for each, column in zip(self.changes, x, strict=True)
        ]

    def slope(self, x: Values, where: Where, exposure: int) -> Values:
        return self.changes[exposure].slope(x, where, 0)

    def kinks(self, of_risk: list[Values], where: Where, exposure: int) -> list[Values]:
        return self.changes[exposure].kinks(of_risk, where, 0)

    def tables(self) -> list[Entries]:
        return [table for change in self.changes for table in change.tables()]


@dataclass(frozen=True, eq=False)
class Function(Change):
    function: Callable[[Any], Any]

    piecewise = False
    role = "The counterfactual function"

    def apply(self, x: Sequence[Values], where: Where) -> list[Values]:
        observed = stack(x)
        moved = call(self.function, self.role, observed.shape, observed)
        problem = f"{self.role} must give finite values, but does not at some exposures"
        refuse(~np.isfinite(moved) & np.isfinite(stack(x)), observed, problem)
        return [moved] if len(x) == 1 else list(moved.T)

    def relabel(self, labels: pd.Index) -> pd.Index:
        with ONE_AT_A_TIME:
            moved = np.array(self.function(pd.Series(labels.to_numpy(copy=True))), dtype=object)
        if moved.ndim and moved.shape != (len(labels),):
            raise PifError(f"{self.role} must return one level for each that it is given.")
        return as_index(np.broadcast_to(moved, len(labels)))


@dataclass(frozen=True, eq=False)
class Recode(Counterfactual):
    pairs: tuple[tuple[Hashable, Hashable], ...]

    @property
    def labels(self) -> tuple[pd.Index, pd.Index]:
        """The old levels and the new."""
        return as_index(old for old, _ in self.pairs), as_index(new for _, new in self.pairs)

    def relabel(self, labels: pd.Index) -> pd.Index:
        found = match(labels, self.labels[0], "recode")
        return as_index(
            self.pairs[at][1] if at >= 0 else label for label, at in zip(labels, found, strict=True)
        )


@dataclass(frozen=True, eq=False)
class Columns(Counterfactual):
    """The counterfactual values stand in the data, a column for each exposure."""

    names: tuple[Hashable, ...]


UNCHANGED = Affine(0.0, 1.0, None)


def _per_exposure(make: Callable[..., Change], *arguments: Any) -> Counterfactual:
    """One change, or one for each exposure if any argument is a list."""
    lengths = {len(value) for value in arguments if is_vector(value)}
    if not lengths:
        return make(*arguments)
    if len(lengths) > 1:
        raise PifError(f"Lists by exposure must be equally long; got lengths {few(lengths)}.")
    rows = ([v[at] if is_vector(v) else v for v in arguments] for at in range(lengths.pop()))
    return PerExposure(tuple(make(*row) for row in rows))


def _finite(value: Any, name: str, percent: Percent = "points") -> Argument:
    argument = read_argument(value, name, percent)
    refuse(np.isinf(values_of(argument)), values_of(argument), f"{name} must be finite")
    return argument


def _affine(a: Any, b: Any, floor: Any, name: str = "a") -> Affine:
    least = None if floor is None else read_argument(floor, "floor")
    amount, factor = _finite(a, name), _finite(b, "b", "fraction")
    return Affine(amount, factor, least, has_percent_sign(a) or has_percent_sign(floor))


def scale(factor: ByStratumLike) -> Counterfactual:
    """Multiply exposure by `factor`. For categories, multiply each exposed level's prevalence.

    Like every number of a counterfactual, `factor` may be a Series or DataArray by
    stratum, or a list with one value for each of several exposures.

    Examples
    --------
    >>> float(survey.pif.pif("ssb_ml", rr, pp.scale(1)).estimate[0])
    0.0
    """

    def make(value: Any) -> Change:
        b = _finite(value, "factor", "fraction")
        cure = "For a cut of 10% use pp.scale(0.9)."
        refuse(values_of(b) < 0, values_of(b), "factor must be 0 or more", cure)
        return Affine(0.0, b, None)

    return _per_exposure(make, factor)


def shift(amount: ByStratumLike, floor: ByStratumLike = 0) -> Counterfactual:
    """Add `amount` to exposure, in the unit of the data.

    The `floor` stops a decrease and never raises anyone. ``floor=None`` removes it.

    Examples
    --------
    >>> one_can_less = survey.pif.pif("ssb_ml", rr, pp.shift(-355))
    """
    return _per_exposure(lambda a, f: _affine(a, 1, f, "amount"), amount, floor)


def affine(a: ByStratumLike, b: ByStratumLike, floor: ByStratumLike = 0) -> Counterfactual:
    """Replace exposure x with a + b x. The `floor` is that of `shift`.

    Examples
    --------
    >>> tax_and_label = survey.pif.pif("ssb_ml", rr, pp.affine(-20, 0.9))
    """
    return _per_exposure(_affine, a, b, floor)


def cap(limit: ByStratumLike) -> Counterfactual:
    """Bring everyone above `limit` down to it.

    Examples
    --------
    >>> one_can_at_most = survey.pif.pif("ssb_ml", rr, pp.cap(355))
    """
    return _per_exposure(lambda x: Cap(read_argument(x, "limit"), has_percent_sign(x)), limit)


def recode(mapping: Mapping[Hashable, Hashable]) -> Counterfactual:
    """Move everyone at some levels to others. Levels that are not named stay as they are.

    Examples
    --------
    >>> smoking = pp.categorical({"former": 1.3, "current": 2.1}, reference="never")
    >>> all_quit = survey.pif.pif("smoking", smoking, pp.recode({"current": "former"}))
    """
    if not isinstance(mapping, Mapping | pd.Series):
        raise PifError(f"pp.recode takes a dict of old level to new level; got {mapping!r}.")
    return Recode(tuple(dict(mapping).items()))
