"""Rows that are published prevalences."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import pandas as pd

from .._errors import PifError
from .._inputs.numbers import Percent, as_level
from .._inputs.table import check_name
from .._typing import Column, Matrix
from .moments import Moments
from .prevalence_rows import PrevalenceTable
from .summaries import Several, as_pair, freeze, given, printed, store


@dataclass(frozen=True, eq=False)
class Prevalence:
    """Each row is the prevalence of a category of exposure.

    Prevalence that is not listed belongs to the reference, whose relative risk is 1.
    Numbers are column names, constants, or a Series or DataArray by stratum.

    Parameters
    ----------
    p
        The prevalence. For a table with a column for each level, a dict of them by level; `se`,
        `var`, `amount` and the ends of `ci` may then be such dicts too.
    level
        The column (or dimension) of categories. With it, the rows of a group are the
        categories of one stratum; without it, each row is a stratum's share exposed.
    amount
        The dose that a dose-response reads: a column, or `Moments` for its distribution among the
        exposed. With a column and no levels, a group's rows are bands, each at one dose.
        `scale`, `shift`, `cap` and functions then change the amount, as `method` applies to it.
    ci, ci_level
        ``(low, high)``: the published interval of `p`, in place of `se`; and its level.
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
        When `weights` pools strata that have levels or bands: the columns that tell these strata
        apart. By default, their weights and by-stratum arguments do.

    Notes
    -----
    An integer that is also a column's name means the column, so write ``1.0`` for the constant.

    A stratum may sum past 1 by half a point for each level, as rounded tables do.

    Without `amount`, `scale`, `shift`, `cap` and functions change each exposed level's prevalence:
    in points with ``percent=True``, and as a fraction without. These and `recode` carry the
    prevalence's error into the counterfactual. A target does not.

    A band or level that ``subset=`` leaves out counts as unexposed. If that would empty a pooled
    stratum, set the shares to 0 instead. A row of weight 0 is ignored.

    Examples
    --------
    >>> table = pd.DataFrame({"p": [0.499]})
    >>> lung_cancer = pp.categorical(3.6, var_beta=0.1)
    >>> result = table.pif.paf(pp.Prevalence("p", var=0.001), lung_cancer)
    >>> result[["estimate", "conf_low", "conf_high"]].round(5)
       estimate  conf_low  conf_high
    0   0.56473   0.28972    0.73326
    """

    p: Column | Mapping[Any, Column]
    _: KW_ONLY
    level: Hashable = None
    amount: Column | Moments | Mapping[Any, Column | Moments] = None
    se: Column | Mapping[Any, Column] = None
    var: Column | Mapping[Any, Column] = None
    ci: tuple[Column | Mapping[Any, Column], Column | Mapping[Any, Column]] | None = None
    ci_level: float = 0.95
    n: Column = None
    cov: Matrix | list[Hashable] | None = None
    percent: bool = False
    within: Hashable | list[Hashable] = None

    _NUMBERS = ("p", "se", "var", "n", "cov", "ci", "amount")

    def __post_init__(self) -> None:
        check_name(self.level, "level")
        if self.p is None:
            raise PifError("pp.Prevalence needs p.")
        errors = [error for error in (self.se, self.var, self.cov, self.ci) if error is not None]
        if len(errors) > 1:
            raise PifError("Give only one of se, var, ci and cov.")
        store(self, "ci", as_pair(self.ci))
        store(self, "ci_level", as_level(self.ci_level, "ci_level"))
        for role, value in given(self).items():
            # Text such as "12%" is read as 12 in points, and as 0.12 in fractions.
            percent: Percent = "points" if self.percent or role == "amount" else "fraction"
            frozen = freeze(value, role, percent)
            _check_shape(frozen, role)
            store(self, role, frozen)
        self._check_layout()
        within = self.within if isinstance(self.within, list | Several) else [self.within]
        names = Several(name for name in within if name is not None)
        store(self, "within", names or None)

    def _check_layout(self) -> None:
        """Levels lie in columns or in rows, and some arguments suit only one of the two."""
        is_wide = isinstance(self.p, dict)
        if is_wide and (self.level is not None or not self.p or isinstance(self.n, dict)):
            raise PifError("A dict as p lists one or more levels. It takes no level=, and one n.")
        needs_level_rows = self.within is not None or (self.cov is not None and not is_wide)
        if needs_level_rows and self._rows().level is None:
            raise PifError("cov and within describe a stratum's levels, so they need level=.")

    def __repr__(self) -> str:
        return printed(self)

    def _rows(self) -> PrevalenceTable:
        return PrevalenceTable(self)


def _check_shape(value: Any, role: str) -> None:
    """Only `cov` is a list or a matrix, and `ci` is a pair."""
    if role == "cov":
        if not isinstance(value, Several | pd.DataFrame):
            raise PifError("cov must be a matrix, a DataFrame or a list of columns.")
        return
    items = value if role == "ci" else [value]
    if any(isinstance(item, Several | pd.DataFrame) for item in items):
        raise PifError(
            f"{role} must be a column or a number: levels go in rows, with level=, or in a dict."
        )
