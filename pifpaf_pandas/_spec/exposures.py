"""Rows that are published summaries."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few, warn
from .._inputs.by_stratum import is_labelled, read_argument
from .._inputs.labels import match
from .._inputs.numbers import Percent
from .._inputs.table import check_name


def freeze(value: Any, role: str, percent: Percent = "points") -> Any:
    """A column name, a constant or a table by stratum; lists of them become tuples."""
    if is_labelled(value):
        return read_argument(value, role, percent, missing_ok=True)
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim):
        return Several(freeze(part, role, percent) for part in value)
    if isinstance(value, pd.DataFrame):
        return value.copy()
    value = value.item() if getattr(value, "ndim", None) == 0 else value
    check_name(value, role)
    return value


class Several(tuple[Any, ...]):
    """A list of arguments. A plain tuple may be one column's name."""


def leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, Several):
        for part in value:
            yield from leaves(part)
    elif value is not None and not isinstance(value, pd.DataFrame):
        yield value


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

    Examples
    --------
    >>> table = pd.DataFrame({"mean": [1.483], "var": [1.909], "n": [7762]})
    >>> per_serving = pp.loglinear(1.27, var_beta=0.002)
    >>> result = table.pif.paf(pp.Moments("mean", var="var", n="n"), per_serving)
    >>> result[["row", "estimate", "std_error", "method"]].round(4)
       row  estimate  std_error       method
    0    0    0.3347     0.0571  approximate
    """

    mean: Any
    _: KW_ONLY
    sd: Any = None
    var: Any = None
    n: Any = None
    se: Any = None

    def __post_init__(self) -> None:
        if self.sd is not None and self.var is not None:
            raise PifError("Give either sd or var, not both.")
        if self._arguments().keys() == {"mean", "n", "se"}:
            warn(
                "With no sd or var, everyone counts as being at the mean: se is only the mean's "
                "error. For a simple random sample, pass sd as se times the root of n."
            )
        if isinstance(self.var, pd.DataFrame):
            object.__setattr__(self, "var", _by_mean(self.var, self.mean))
        for role, value in self._arguments().items():
            object.__setattr__(self, role, freeze(value, role))
        width = len(self._means())
        if self.mean is None or not width:
            raise PifError("pp.Moments needs a mean.")
        for role, value in self._arguments().items():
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

    def _arguments(self) -> dict[str, Any]:
        given = {role: getattr(self, role) for role in ("mean", "sd", "var", "n", "se")}
        return {role: value for role, value in given.items() if value is not None}

    def _means(self) -> list[Any]:
        return list(leaves(self.mean))


@dataclass(frozen=True, eq=False)
class Prevalence:
    """Each row is the prevalence of a category of exposure.

    Prevalence that is not listed belongs to the reference, whose relative risk is 1.
    Numbers are column names, constants, or a Series or DataArray by stratum.

    Parameters
    ----------
    p
        The prevalence.
    level
        The column (or dimension) of categories. With it, the rows of a group are the
        categories of one stratum; without it, each row is a stratum's share exposed.
    se, var
        The standard error or variance of `p`. Levels count as independent.
    n
        The stratum's sample size, the same for all its levels: a multinomial covariance.
    cov
        The covariance of the levels: a DataFrame labelled by level, or a matrix or a list
        of columns in the order of each stratum's rows.
    percent
        `p`, its errors and any target are in percent.
    within
        When `weights` pools strata that have levels: the columns that tell these strata
        apart. By default, their weights and by-stratum arguments do.

    Examples
    --------
    >>> table = pd.DataFrame({"p": [0.499]})
    >>> lung_cancer = pp.categorical(3.6, var_beta=0.1)
    >>> result = table.pif.paf(pp.Prevalence("p", var=0.001), lung_cancer)
    >>> result[["estimate", "conf_low", "conf_high"]].round(5)
       estimate  conf_low  conf_high
    0   0.56473   0.28972    0.73326
    """

    p: Any
    _: KW_ONLY
    level: Hashable = None
    se: Any = None
    var: Any = None
    n: Any = None
    cov: Any = None
    percent: bool = False
    within: Any = None

    def __post_init__(self) -> None:
        check_name(self.level, "level")
        if self.p is None:
            raise PifError("pp.Prevalence needs p.")
        if sum(value is not None for value in (self.se, self.var, self.cov)) > 1:
            raise PifError("Give only one of se, var and cov.")
        if self.level is None and (self.cov is not None or self.within is not None):
            raise PifError("cov and within describe a stratum's levels, so they need level=.")
        for role, value in self._arguments().items():
            frozen = freeze(value, role, "points" if self.percent else "fraction")
            if role != "cov" and isinstance(frozen, Several | pd.DataFrame):
                raise PifError(
                    f"{role} must be a column or a number: levels go in rows, with level=."
                )
            if role == "cov" and not isinstance(frozen, Several | pd.DataFrame):
                raise PifError("cov must be a matrix, a DataFrame or a list of columns.")
            object.__setattr__(self, role, frozen)
        within = self.within if isinstance(self.within, list | Several) else [self.within]
        object.__setattr__(self, "within", Several(n for n in within if n is not None) or None)

    def _arguments(self) -> dict[str, Any]:
        given = {role: getattr(self, role) for role in ("p", "se", "var", "n", "cov")}
        return {role: value for role, value in given.items() if value is not None}


def _by_mean(var: pd.DataFrame, mean: Any) -> Any:
    """A covariance in the order of the means, if it is labelled with their columns."""
    names = [name for name in (mean if isinstance(mean, list) else [mean]) if isinstance(name, str)]
    columns, rows = (match(names, axis, "var") for axis in (var.columns, var.index))
    if (columns < 0).all():
        return var.to_numpy(dtype=float)
    if (columns < 0).any():
        raise PifError(f"var is labelled {few(var.columns)}, but the means are {few(names)}.")
    return var.to_numpy(dtype=float)[np.ix_(rows if (rows >= 0).all() else columns, columns)]
