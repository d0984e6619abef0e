"""Rows that are published means and spreads."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from .._counterfactuals.base import Change
from .._counterfactuals.effects import target_of
from .._engine.bound_call import BoundCall
from .._engine.domain_totals import DomainTotals
from .._engine.rows import RowsOf
from .._errors import PifError, few, warn
from .._inference.covariance import check_covariance
from .._inputs.by_stratum import ByStratum, read_values
from .._inputs.labels import match
from .._inputs.numbers import as_level, triangle
from .._inputs.table import Table, is_column
from .._methods.columns import MomentColumns, MomentRows
from .._typing import Column, Floats, Mask, Matrix, Values
from .draws import draw_moments
from .summaries import (
    Reader,
    Several,
    Summaries,
    as_pair,
    freeze,
    given,
    interval_se,
    leaves,
    printed,
    store,
)


@dataclass(frozen=True, eq=False)
class Moments:
    """Each row is a published mean and spread of exposure.

    Every argument is a column name, a constant, or a Series or DataArray by stratum.

    Parameters
    ----------
    mean
        The mean, or a list with one for each of several exposures.
    sd, var
        The spread among people; with neither, everyone is at the mean. For several
        exposures, a list (uncorrelated) or, as `var`, a covariance matrix.
    n
        The sample size: var(mean) = var / n and var(variance) = 2 var^2 / (n - 1).
    se
        The standard error of the mean, in place of var / n.
    ci, ci_level
        ``(low, high)``: the mean's published interval, in place of `se`; and its level.

    Notes
    -----
    An integer that is also a column's name means the column, so write ``1.0`` for the constant.

    Ungrouped rows are keyed by the index, which is called ``row`` if it has no name. When
    ``weights=`` pools them, a row of weight 0 is ignored.

    A second `Moments`, as the counterfactual, is a fixed target.

    Examples
    --------
    >>> table = pd.DataFrame({"mean": [1.483], "var": [1.909], "n": [7762]})
    >>> per_serving = pp.loglinear(1.27, var_beta=0.002)
    >>> result = table.pif.paf(pp.Moments("mean", var="var", n="n"), per_serving)
    >>> result[["row", "estimate", "std_error", "method"]].round(4)
       row  estimate  std_error       method
    0    0    0.3347     0.0571  approximate
    """

    mean: Column | list[Column]
    _: KW_ONLY
    sd: Column | list[Column] = None
    var: Column | list[Column] | Matrix = None
    n: Column = None
    se: Column | list[Column] = None
    ci: tuple[Column | list[Column], Column | list[Column]] | None = None
    ci_level: float = 0.95

    _NUMBERS = ("mean", "sd", "var", "n", "se", "ci")

    def __post_init__(self) -> None:
        if self.sd is not None and self.var is not None:
            raise PifError("Give either sd or var, not both.")
        if self.se is not None and self.ci is not None:
            raise PifError("Give either se or ci, not both.")
        store(self, "ci", as_pair(self.ci))
        store(self, "ci_level", as_level(self.ci_level, "ci_level"))
        if given(self).keys() in ({"mean", "n", "se"}, {"mean", "n", "ci"}):
            warn(
                "With no sd or var, everyone counts as being at the mean: se is only the mean's "
                "error. For a simple random sample, pass sd as se times the root of n."
            )
        if isinstance(self.var, pd.DataFrame):
            store(self, "var", _in_order_of_means(self.var, self.mean))
        for role, value in given(self).items():
            store(self, role, freeze(value, role))
        self._check_shapes()

    def _check_shapes(self) -> None:
        exposures = len(list(leaves(self.mean)))
        if not exposures:
            raise PifError("pp.Moments needs a mean.")
        for role, value in given(self).items():
            if role == "ci":
                for end in value:
                    _check_shape(end, role, exposures)
            else:
                _check_shape(value, role, exposures)

    def __repr__(self) -> str:
        return printed(self)

    def _rows(self) -> MomentsTable:
        return MomentsTable(self)


def _check_shape(value: Any, role: str, exposures: int) -> None:
    """`n` is one value. The others have one for each exposure, and `var` may be a square matrix."""
    if isinstance(value, dict):
        raise PifError(f"{role} must be a column, or a list with one for each exposure.")
    items = list(value) if isinstance(value, Several) else [value]
    row_lengths = [len(item) for item in items if isinstance(item, Several)]
    is_covariance = role == "var" and row_lengths == [exposures] * exposures
    if role == "n":
        length = 1
        expected = "one value"
    else:
        length = exposures
        expected = f"a value for each of the {exposures} mean(s)"
    if len(items) != length or (row_lengths and not is_covariance):
        raise PifError(f"{role} must have {expected}; var may also be a square matrix.")


def _in_order_of_means(var: pd.DataFrame, mean: Any) -> Floats:
    """A covariance as an array, in the order of the means if it is labelled with their columns."""
    means = mean if isinstance(mean, list) else [mean]
    names = [name for name in means if isinstance(name, str)]
    columns = match(names, var.columns, "var")
    rows = match(names, var.index, "var")
    if (columns < 0).all():
        return var.to_numpy(dtype=float)
    if (columns < 0).any():
        raise PifError(f"var is labelled {few(var.columns)}, but the means are {few(names)}.")
    if (rows < 0).any():  # Rows with other labels are in the order of the columns.
        rows = columns
    return var.to_numpy(dtype=float)[np.ix_(rows, columns)]


@dataclass(frozen=True, eq=False)
class MomentsTable(Summaries):
    """A table of means and spreads, whose `spec` is a `Moments`."""

    #: The range of exposure, when bounds are asked for.
    support: Several | None = None

    gives = "moments"

    @property
    def names(self) -> tuple[Any, ...]:
        return tuple(leaves(self.spec.mean))

    def needs(self, changes: Sequence[Change], names: list[Hashable]) -> list[tuple[Any, str]]:
        needed = [
            (end, "support")
            for end in leaves(self.support)
            if isinstance(end, ByStratum) or is_column(end, names)
        ]
        needed += super().needs(changes, names)
        exposures = len(self.names)
        targets = filter(None, map(target_of, changes))
        if any(len(target._rows().names) != exposures for target in targets):
            raise PifError(
                f"The target pp.Moments must have a mean for each of {exposures} exposure(s)."
            )
        return needed

    def estimated(self) -> list[Any]:
        has_error = not given(self.spec).keys().isdisjoint({"n", "se", "ci"})
        return list(self.names) if has_error else []

    def amounts(self, rows: MomentRows) -> dict[str, tuple[Floats, Values, Mask | None]]:
        moments = rows.columns.moments
        exposures = len(self.names)
        covariances = dict(zip(triangle(exposures), moments[exposures:], strict=True))
        amounts: dict[str, tuple[Floats, Values, Mask | None]] = {}
        for place, name in enumerate(self.names):
            variance = covariances[place, place]
            # Rows with no spread say nothing of where people are.
            has_spread = cast(Mask, rows.used) & (variance > 0)
            amounts[repr(name)] = (moments[place], variance, has_spread)
        return amounts

    def drawn(self, rows: MomentRows, count: int, rng: np.random.Generator) -> dict[str, Any]:
        if not self.estimated():
            return {}
        return {"moments": draw_moments(rows.columns, count, rng)}

    def read(self, plan: BoundCall, table: Table) -> tuple[MomentRows, DomainTotals]:
        reader = Reader(plan, table)
        columns = read_moments(reader, self.spec)
        targets: dict[int | None, list[Floats]] = {}
        for branch, change in enumerate(plan.changes):
            if target := target_of(change):
                targets[branch] = _means_and_covariances(reader, target)
        support = [read_values(table, end, "support") for end in self.support or ()]
        for end in support:
            reader.incomplete |= np.isnan(end)
        columns = replace(columns, targets=targets, support=support)
        used = reader.usable()
        rows = RowsOf(table.groups.codes, reader.weight, columns, plan.locate(table, used), used)
        return rows, reader.domain_totals(rows, reader.wanted & ~used, columns.n)


def with_support(exposure: Moments, support: Any) -> MomentsTable:
    """The kind of row for `bounds`: moments, and the range in which exposure lies."""
    if not isinstance(exposure, Moments):
        raise PifError("bounds needs a pp.Moments. From people, paf gives the value itself.")
    is_pair = isinstance(support, tuple | list) and len(support) == 2
    if not is_pair or any(end is None for end in support):
        raise PifError(f"support must be a pair (low, high), such as (0, np.inf); got {support!r}.")
    return MomentsTable(exposure, freeze(list(support), "support"))


def read_moments(reader: Reader, spec: Any) -> MomentColumns:
    """Each row's moments, with the sample size and standard errors that are given."""
    moments = _means_and_covariances(reader, spec)
    n = None
    if spec.n is not None:
        has_spread = spec.sd is not None or spec.var is not None
        n = reader.numbers(next(leaves(spec.n)), "n", least=2 if has_spread else 1)
    return MomentColumns(moments, n, _standard_errors(reader, spec, moments))


def _standard_errors(reader: Reader, spec: Any, moments: list[Floats]) -> list[Floats] | None:
    if spec.se is not None:
        return [reader.numbers(column, "se", least=0) for column in leaves(spec.se)]
    if spec.ci is None:
        return None
    lows = [reader.numbers(column, "ci") for column in leaves(spec.ci[0])]
    highs = [reader.numbers(column, "ci") for column in leaves(spec.ci[1])]
    intervals = zip(moments, lows, highs, strict=False)  # The means come first among the moments.
    return [interval_se(mean, low, high, spec.ci_level) for mean, low, high in intervals]


def _means_and_covariances(reader: Reader, spec: Any) -> list[Floats]:
    """The means, and then the upper triangle of the exposures' covariance among people."""
    means = [reader.numbers(mean, "mean") for mean in leaves(spec.mean)]
    pairs = triangle(len(means))
    if isinstance(spec.var, Several) and isinstance(spec.var[0], Several):
        # The shape is (exposures, exposures, rows).
        matrix = np.array([[reader.numbers(value, "var") for value in row] for row in spec.var])
        in_use = matrix[..., reader.wanted & ~reader.incomplete]
        check_covariance(np.moveaxis(in_use, -1, 0), "var")
        return means + [matrix[a, b] for a, b in pairs]
    # At most one of var and sd is given. With neither, everyone is at the mean.
    variances = [reader.numbers(value, "var, a variance,", least=0) for value in leaves(spec.var)]
    variances += [reader.numbers(value, "sd", least=0) ** 2 for value in leaves(spec.sd)]
    zero = np.broadcast_to(0.0, len(reader.table))
    return means + [variances[a] if variances and a == b else zero for a, b in pairs]
