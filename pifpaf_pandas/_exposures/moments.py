"""Rows that are published means and spreads."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from .._counterfactuals.base import Change
from .._counterfactuals.effects import target_of
from .._engine.domain_totals import DomainTotals
from .._engine.plan import Plan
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
from .summaries import Reader, Several, Summaries, as_pair, freeze, given, interval_se, leaves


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
        vars(self).update(ci=as_pair(self.ci), ci_level=as_level(self.ci_level, "ci_level"))
        if given(self).keys() in ({"mean", "n", "se"}, {"mean", "n", "ci"}):
            warn(
                "With no sd or var, everyone counts as being at the mean: se is only the mean's "
                "error. For a simple random sample, pass sd as se times the root of n."
            )
        if isinstance(self.var, pd.DataFrame):
            object.__setattr__(self, "var", _by_mean(self.var, self.mean))
        for role, value in given(self).items():
            object.__setattr__(self, role, freeze(value, role))
        width = len(list(leaves(self.mean)))
        if self.mean is None or not width:
            raise PifError("pp.Moments needs a mean.")
        arguments = [each for each in given(self).items() if each[0] != "ci"]
        for role, value in arguments + [("ci", end) for end in self.ci or ()]:
            if isinstance(value, dict):
                raise PifError(f"{role} must be a column, or a list with one for each exposure.")
            rows = (
                [row for row in value if isinstance(row, Several)]
                if isinstance(value, Several)
                else []
            )
            size = len(value) if isinstance(value, Several) else 1
            square = role == "var" and [len(row) for row in rows] == [width] * width
            if size != (1 if role == "n" else width) or (rows and not square):
                shape = "one value" if role == "n" else f"a value for each of the {width} mean(s)"
                raise PifError(f"{role} must have {shape}; var may also be a square matrix.")

    def _rows(self) -> MomentsTable:
        return MomentsTable(self)


@dataclass(frozen=True, eq=False)
class MomentsTable(Summaries):
    #: The range of exposure, when bounds are asked for.
    support: Several | None = None

    gives = "moments"

    @property
    def names(self) -> tuple[Any, ...]:  # type: ignore[override]
        return tuple(leaves(self.spec.mean))

    def needs(self, changes: Sequence[Change], names: list[Hashable]) -> list[tuple[Any, str]]:
        ends = [e for e in leaves(self.support) if isinstance(e, ByStratum) or is_column(e, names)]
        needed = [(end, "support") for end in ends] + super().needs(changes, names)
        width = len(self.names)
        targets = filter(None, map(target_of, changes))
        if any(len(target._rows().names) != width for target in targets):
            raise PifError(
                f"The target pp.Moments must have a mean for each of {width} exposure(s)."
            )
        return needed

    def estimated(self) -> list[Any]:
        return list(self.names) if {"n", "se", "ci"} & given(self.spec).keys() else []

    def amounts(self, rows: MomentRows) -> dict[str, tuple[Floats, Values, Mask | None]]:
        moments, width = rows.columns.moments, len(self.names)
        variances = [
            v for (a, b), v in zip(triangle(width), moments[width:], strict=True) if a == b
        ]
        # Rows with no spread say nothing of where people are.
        each = zip(self.names, moments, variances, strict=False)
        return {repr(name): (mean, v, cast(Mask, rows.used) & (v > 0)) for name, mean, v in each}

    def drawn(self, rows: MomentRows, count: int, rng: np.random.Generator) -> dict[str, Any]:
        return {"moments": draw_moments(rows.columns, count, rng)} if self.estimated() else {}

    def read(self, plan: Plan, table: Table) -> tuple[MomentRows, DomainTotals]:
        reader, spec = Reader(plan, table), self.spec
        columns = read_moments(reader, spec)
        targets: dict[int | None, list[Floats]] = {}
        for scenario, change in enumerate(plan.changes):
            if target := target_of(change):
                targets[scenario] = _moments(reader, target)
        support = [read_values(table, end, "support") for end in self.support or ()]
        for end in support:
            reader.absent |= np.isnan(end)
        columns = replace(columns, targets=targets, support=support)
        used = reader.usable()
        rows = RowsOf(table.groups.codes, reader.weight, columns, plan.locate(table, used), used)
        return rows, reader.domain_totals(rows, reader.wanted & ~used, columns.n)


def with_support(exposure: Moments, support: Any) -> MomentsTable:
    if not isinstance(exposure, Moments):
        raise PifError("bounds needs a pp.Moments. From people, paf gives the value itself.")
    if not isinstance(support, tuple | list) or [end is None for end in support] != [False] * 2:
        raise PifError(f"support must be a pair (low, high), such as (0, np.inf); got {support!r}.")
    return MomentsTable(exposure, freeze(list(support), "support"))


def read_moments(reader: Reader, spec: Any) -> MomentColumns:
    moments = _moments(reader, spec)
    n = se = None
    if spec.n is not None:
        least = 1 if spec.sd is None and spec.var is None else 2
        n = reader.numbers(next(leaves(spec.n)), "n", least=least)
    if spec.se is not None:
        se = [reader.numbers(column, "se", least=0) for column in leaves(spec.se)]
    if spec.ci is not None:
        lows, highs = ([reader.numbers(column, "ci") for column in leaves(end)] for end in spec.ci)
        intervals = zip(moments, lows, highs, strict=False)
        se = [interval_se(mean, low, high, spec.ci_level) for mean, low, high in intervals]
    return MomentColumns(moments, n, se)


def _moments(reader: Reader, spec: Any) -> list[Floats]:
    """The means, then the upper triangle of their covariance."""
    means = [reader.numbers(mean, "mean") for mean in leaves(spec.mean)]
    pairs, zero = triangle(len(means)), np.broadcast_to(0.0, len(reader.table))
    if isinstance(spec.var, Several) and isinstance(spec.var[0], Several):
        matrix = np.array([[reader.numbers(value, "var") for value in row] for row in spec.var])
        check_covariance(np.moveaxis(matrix[..., reader.wanted & ~reader.absent], -1, 0), "var")
        return means + [matrix[a, b] for a, b in pairs]
    variances = [reader.numbers(value, "var, a variance,", least=0) for value in leaves(spec.var)]
    variances += [reader.numbers(value, "sd", least=0) ** 2 for value in leaves(spec.sd)]
    return means + [variances[a] if variances and a == b else zero for a, b in pairs]


def _by_mean(var: pd.DataFrame, mean: Any) -> Any:
    """A covariance in the order of the means, if it is labelled with their columns."""
    names = [name for name in (mean if isinstance(mean, list) else [mean]) if isinstance(name, str)]
    columns, rows = (match(names, axis, "var") for axis in (var.columns, var.index))
    if (columns < 0).all():
        return var.to_numpy(dtype=float)
    if (columns < 0).any():
        raise PifError(f"var is labelled {few(var.columns)}, but the means are {few(names)}.")
    return var.to_numpy(dtype=float)[np.ix_(rows if (rows >= 0).all() else columns, columns)]
