"""Rows that are published prevalences."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._counterfactuals.base import Change
from .._engine.interfaces import Exposure
from .._engine.plan import Plan
from .._engine.rows import Rows
from .._engine.tally import Tally
from .._errors import PifError, few, refuse
from .._inputs.levels import REFERENCE, ROUNDING, exceeds_one
from .._inputs.table import Table, check_name, is_column
from .._results.notices import name_rows
from .._typing import Codes, Column, Floats, Matrix, Values
from .drawn_shares import draw_shares
from .level_grid import arrange_levels, level_covariance, read_levels
from .summaries import Reader, Several, Summaries, freeze, given

#: A standard error that implies a smaller sample than this may well be in points.
_FEWEST = 30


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

    p: Column
    _: KW_ONLY
    level: Hashable = None
    se: Column = None
    var: Column = None
    n: Column = None
    cov: Matrix | list[Hashable] | None = None
    percent: bool = False
    within: Hashable | list[Hashable] = None

    _NUMBERS = ("p", "se", "var", "n", "cov")

    def __post_init__(self) -> None:
        check_name(self.level, "level")
        if self.p is None:
            raise PifError("pp.Prevalence needs p.")
        if sum(value is not None for value in (self.se, self.var, self.cov)) > 1:
            raise PifError("Give only one of se, var and cov.")
        if self.level is None and (self.cov is not None or self.within is not None):
            raise PifError("cov and within describe a stratum's levels, so they need level=.")
        for role, value in given(self).items():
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

    def _rows(self) -> PrevalenceRows:
        return PrevalenceRows(self)


@dataclass(frozen=True, eq=False)
class PrevalenceRows(Summaries):
    """Arrays have a row for each stratum and a column for each level, and one for the rest."""

    gives = "shares"

    @property
    def level(self) -> Hashable:  # type: ignore[override]
        return self.spec.level

    @property
    def names(self) -> tuple[Any, ...]:  # type: ignore[override]
        return () if self.level is None else (self.level,)

    def needs(self, changes: Sequence[Change], names: list[Hashable]) -> list[tuple[Any, str]]:
        needed = super().needs(changes, names) + [(name, "level") for name in self.names]
        return needed + [(name, "within") for name in self.spec.within or ()]

    def estimated(self) -> list[Any]:
        return [self.spec.p] if len(given(self.spec)) > 1 else []

    def drawn(
        self, rows: Rows, count: int, rng: np.random.Generator
    ) -> dict[Hashable, list[Values]]:
        return {"p": [draw_shares(rows, count, rng)]} if self.estimated() else {}

    def pooled_by(self, column: Hashable) -> Exposure:
        return self if self.spec.within else replace(self.spec, within=[column])._rows()

    def read(self, plan: Plan, table: Table) -> tuple[Rows, Tally]:
        reader, spec, groups = Reader(plan, table), self.spec, table.groups
        shares: dict[Hashable, Floats] = {"p": _shares(reader, spec.p, "p", spec.percent)}
        if spec.se is not None:
            shares["se"] = _shares(reader, spec.se, "se", spec.percent)
        if spec.var is not None:
            shares["se"] = np.sqrt(reader.numbers(spec.var, "var, a variance,", least=0)) / _unit(
                spec
            )
        if not spec.percent:
            _check_fractions(reader, spec, shares)
        for at, change in enumerate(plan.changes):
            if change.columns:
                shares["target", at] = _shares(
                    reader, change.columns[0], "counterfactual", spec.percent
                )
            elif target := change.target:
                shares["target", at] = _shares(reader, target.p, "counterfactual", target.percent)
        n = None if spec.n is None else reader.numbers(spec.n, "n", least=1)
        listed = isinstance(spec.cov, Several) and not isinstance(spec.cov[0], Several)
        cov_columns = [reader.numbers(name, "cov") for name in spec.cov] if listed else []
        level, labels = read_levels(reader, spec)
        usable = reader.usable()
        where = plan.locate(table, usable)

        context = [where.keys[t.token] for t, _ in plan.tables if spec.level not in t.names]
        grid, present = arrange_levels(
            reader, spec, level, labels, [k for k in context if np.ndim(k)]
        )
        first = grid[:, 0]
        used = np.asarray(usable[grid].all(axis=1))
        columns: dict[Hashable, list[Values]] = {"unit": [_unit(spec)]}
        for name, values in shares.items():
            columns[name] = [np.where(present, values[grid], 0)]
            if name != "se" and (over := used & exceeds_one(columns[name][0])).any():
                strata = few(name_rows(groups.labels, groups.codes[first[over]]))
                role = (
                    f"Prevalence ({spec.p!r})" if name == "p" else "The counterfactual prevalence"
                )
                raise PifError(
                    f"{role} must sum to at most {_unit(spec):g} over a stratum's levels; got "
                    f"{few(_unit(spec) * columns[name][0][over].sum(axis=1))}"
                    f"{f' in {strata}' if strata else ''}. List each level once, with no total row."
                )
        p = columns["p"][0]
        p[:, -1] = np.maximum(1 - p.sum(axis=1), 0)
        for name, same in (("n", n), ("weights", reader.weight)):
            if same is not None:
                problem = (
                    f"{name} is that of the whole stratum, so it must be the same for its levels"
                )
                refuse((same[grid] != same[first, None]) & used[:, None], same[grid], problem)
        if n is not None:
            columns["n"] = [n[first]]
        if spec.cov is not None:
            cov = level_covariance(
                spec, cov_columns, grid[:, :-1], present[:, :-1] & used[:, None], level, labels
            )
            values, vectors = np.linalg.eigh(cov / _unit(spec) ** 2)
            columns["root"] = [vectors * np.sqrt(np.maximum(values, 0))[:, None, :]]
        codes = np.where(present & used[:, None], level[grid], -1)
        for outcome, risk in enumerate(plan.risks):
            columns[outcome, None] = [_own_codes(risk.levels(), codes, labels, p, spec.level)]
        raised = [columns[at, None][0] != r.levels().unlisted for at, r in enumerate(plan.risks)]  # type: ignore[union-attr]
        columns["exposed"] = [np.any(raised, axis=0)]
        weight = None if reader.weight is None else reader.weight[first]
        rows = Rows(groups.codes[first], weight, columns, where.take(grid), used)
        return rows, reader.tally(rows, ~used, None if n is None else n[first])


def _own_codes(levels: Any, codes: Codes, labels: pd.Index, p: Floats, level: Hashable) -> Codes:
    """The risk's own codes for the levels; `codes` is -1 for gaps and the unlisted remainder."""
    if level is None:
        return codes
    levels.check(labels[np.unique(codes[codes >= 0])], "level")
    own = np.append(levels.codes(labels), levels.unlisted)[codes]
    if levels.floating and levels.reference is None:
        # Beside an unlisted remainder, a listed level of 1.00 is an estimate, not the reference.
        listed = ((own == levels.unlisted) & (codes >= 0)).any(axis=1)
        apart = listed & (p[:, -1] > ROUNDING * (codes >= 0).sum(axis=1))
        own[apart] = np.where(codes[apart] >= 0, own[apart] + len(levels.listed), REFERENCE)
    return own


def _unit(spec: Any) -> float:
    return 100.0 if spec.percent else 1.0


def _shares(reader: Reader, spec: Any, role: str, percent: bool) -> Floats:
    values = reader.numbers(spec, role, "points" if percent else "fraction", least=0)
    most, cure = (
        (100, "") if percent else (1, "For percentages pass percent=True to pp.Prevalence.")
    )
    refuse(
        reader.wanted & (values > most * (1 + 1e-12)),
        values,
        f"{role} ({spec!r}) is above {most}",
        cure,
    )
    return values / most


def _check_fractions(reader: Reader, spec: Any, shares: dict[Hashable, Floats]) -> None:
    """Refuse points beside fractions, as when p is typed "12%" and the rest is not."""
    cure = "To work in percent throughout, pass percent=True to pp.Prevalence."
    for change in reader.plan.changes:
        change.check_fractions()
    if "se" not in shares or not is_column(spec.p, reader.table.names):
        return
    p, se = shares["p"], shares["se"]
    large = (p < 1) & (se**2 > p * (1 - p) / _FEWEST)
    if large.any():  # only then is it worth reading the columns again, in points
        marked = reader.numbers(spec.p, "p") > p
        bare = spec.se is None or reader.numbers(spec.se, "se") == se
        problem = "p has percent signs and se has none, so se could be in points or a fraction"
        refuse(large & marked & bare, se, problem, cure)
