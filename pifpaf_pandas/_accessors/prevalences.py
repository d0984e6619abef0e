"""Rows that are prevalences, as arrays of strata by levels."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few, refuse
from .._estimators.categorical import ROUNDING, exceeds_one
from .._estimators.empirical import column_key
from .._estimators.rows import Outcome, Rows
from .._estimators.tally import Sampled
from .._inputs.by_stratum import values_of
from .._inputs.labels import as_index, canonical, distinct_rows, factorize, match
from .._inputs.numbers import as_array, is_blank
from .._inputs.table import Table, is_column
from .._results.notices import name_rows
from .._spec.counterfactuals import Affine, Cap, Columns, Recode
from .._spec.exposures import Prevalence, Several
from .._spec.risks.categorical import REFERENCE, Categorical
from .._spec.risks.parameters import check_covariance
from .._typing import Codes, Floats, Mask, Values
from .groups import Groups
from .plan import Plan
from .summaries import Summaries

#: A standard error that implies a smaller sample than this may well be in points.
_FEWEST = 30


def read_prevalences(plan: Plan, table: Table, groups: Groups) -> Sampled:
    reader, spec = Summaries(plan, table, groups), plan.request.exposure
    shares: dict[Hashable, Floats] = {"p": _shares(reader, spec.p, "p", spec.percent)}
    if spec.se is not None:
        shares["se"] = _shares(reader, spec.se, "se", spec.percent)
    if spec.var is not None:
        shares["se"] = np.sqrt(reader.numbers(spec.var, "var, a variance,", least=0)) / _unit(spec)
    if not spec.percent:
        _check_fractions(reader, spec, shares)
    for at, change in enumerate(plan.model.counterfactuals):
        if isinstance(change, Columns):
            shares["target", at] = _shares(reader, change.names[0], "counterfactual", spec.percent)
        elif isinstance(change, Prevalence):
            shares["target", at] = _shares(reader, change.p, "counterfactual", change.percent)
    n = None if spec.n is None else reader.numbers(spec.n, "n", least=1)
    listed = isinstance(spec.cov, Several) and not isinstance(spec.cov[0], Several)
    cov_columns = [reader.numbers(name, "cov") for name in spec.cov] if listed else []
    level, labels = _read_levels(reader, spec)
    usable = reader.usable()
    where = plan.locate(table, usable)

    context = [where.keys[t.token] for t, _ in plan.tables if spec.level not in t.names]
    grid, present = _arrange(reader, spec, level, labels, [k for k in context if np.ndim(k)])
    first = grid[:, 0]
    used = np.asarray(usable[grid].all(axis=1))
    columns: dict[Hashable, list[Values]] = {}
    for name, values in shares.items():
        columns[name] = [np.where(present, values[grid], 0)]
        if name != "se" and (over := used & exceeds_one(columns[name][0])).any():
            strata = few(name_rows(groups.labels, groups.codes[first[over]]))
            role = f"Prevalence ({spec.p!r})" if name == "p" else "The counterfactual prevalence"
            raise PifError(
                f"{role} must sum to at most {_unit(spec):g} over a stratum's levels; got "
                f"{few(_unit(spec) * columns[name][0][over].sum(axis=1))}"
                f"{f' in {strata}' if strata else ''}. List each level once, with no total row."
            )
    p = columns["p"][0]
    p[:, -1] = np.maximum(1 - p.sum(axis=1), 0)
    for name, same in (("n", n), ("weights", reader.weight)):
        if same is not None:
            problem = f"{name} is that of the whole stratum, so it must be the same for its levels"
            refuse((same[grid] != same[first, None]) & used[:, None], same[grid], problem)
    if n is not None:
        columns["n"] = [n[first]]
    if spec.cov is not None:
        cov = _covariance(
            spec, cov_columns, grid[:, :-1], present[:, :-1] & used[:, None], level, labels
        )
        values, vectors = np.linalg.eigh(cov / _unit(spec) ** 2)
        columns["root"] = [vectors * np.sqrt(np.maximum(values, 0))[:, None, :]]
    codes = np.where(present & used[:, None], level[grid], -1)
    for outcome in {each.number: each for each in plan.model.outcomes}.values():
        columns |= _level_columns(plan, outcome, codes, labels, p)

    weight = None if reader.weight is None else reader.weight[first]
    rows = Rows(groups.codes[first], weight, columns, where.take(grid), used)
    return reader.sampled(rows, ~used, None if n is None else n[first])


def _unit(spec: Prevalence) -> float:
    return 100.0 if spec.percent else 1.0


def _shares(reader: Summaries, spec: Any, role: str, percent: bool) -> Floats:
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


def _check_fractions(reader: Summaries, spec: Prevalence, shares: dict[Hashable, Floats]) -> None:
    """Refuse points beside fractions, as when p is typed "12%" and the rest is not."""
    cure = "To work in percent throughout, pass percent=True to pp.Prevalence."
    for change in reader.plan.model.counterfactuals:
        if isinstance(change, Affine | Cap):
            given = [change.a, change.floor or 0] if isinstance(change, Affine) else [change.limit]
            amount = np.concatenate([values_of(each) for each in given])
            points = (np.abs(amount) > (0 if change.points else 1)) & np.isfinite(amount)
            problem = "Prevalence is a fraction here, but a shift, floor or cap is in points"
            refuse(points, amount, problem, cure)
    if "se" not in shares or not is_column(spec.p, reader.table.names):
        return
    p, se = shares["p"], shares["se"]
    large = (p < 1) & (se**2 > p * (1 - p) / _FEWEST)
    if large.any():  # only then is it worth reading the columns again, in points
        marked = reader.numbers(spec.p, "p") > p
        bare = spec.se is None or reader.numbers(spec.se, "se") == se
        problem = "p has percent signs and se has none, so se could be in points or a fraction"
        refuse(large & marked & bare, se, problem, cure)


def _read_levels(reader: Summaries, spec: Prevalence) -> tuple[Codes, pd.Index]:
    """Each row's level, with labels that differ only in spelling as one."""
    if spec.level is None:
        return np.zeros(len(reader.table), dtype=int), pd.Index([True])
    codes, labels = reader.table.codes(spec.level, "level")
    merged, _ = factorize(as_index(None if is_blank(x) else canonical(x) for x in labels))
    if any(
        isinstance(o.risk, Categorical) and len(set(o.risk.level_codes(labels))) > len(set(merged))
        for o in reader.plan.model.outcomes
    ):
        merged = np.arange(len(labels))  # the relative risk tells the spellings apart
    _, first = np.unique(merged[merged >= 0], return_index=True)
    level = np.append(merged, -1)[codes]
    reader.absent |= level < 0
    return level, labels[merged >= 0][first]


def _arrange(
    reader: Summaries, spec: Prevalence, level: Codes, labels: pd.Index, context: list[Codes]
) -> tuple[Codes, Mask]:
    """The row of each stratum and level, and where there is one. Gaps repeat the first row."""
    rows = np.flatnonzero(reader.wanted)
    stratum, first = np.arange(len(rows)), np.arange(len(rows))
    if spec.level is not None:
        keys: list[Any] = [reader.groups.codes]
        if reader.weight is not None and spec.within is not None:
            keys += [reader.table.codes(name, "within")[0] for name in spec.within]
        elif reader.weight is not None:
            keys += [np.nan_to_num(reader.weight), *context]
        stratum, first = distinct_rows([key[rows] for key in keys], len(rows))
        pair, once = distinct_rows([stratum, level[rows]], len(rows))
        twice = rows[(once[pair] != np.arange(len(rows))) & (level[rows] >= 0)]
        if len(twice):
            strata = name_rows(reader.groups.labels, np.unique(reader.groups.codes[twice]))
            raise PifError(
                f"A level is listed twice in one stratum: {few(labels[np.unique(level[twice])])}"
                f"{f' in {few(strata)}' if strata else ''}. Group by the columns that tell the "
                "strata apart or, to pool them, name these in pp.Prevalence(within=...)."
            )
    place = pd.Series(stratum).groupby(stratum).cumcount().to_numpy()
    grid = np.repeat(rows[first, None], place.max(initial=0) + 2, axis=1)
    present = np.zeros(grid.shape, bool)
    grid[stratum, place], present[stratum, place] = rows, True
    if spec.level is not None and spec.within is None and reader.weight is not None:
        group, complete = reader.groups.codes[grid[:, 0]], ~reader.absent[grid].any(axis=1)
        listed = np.bincount(
            reader.groups.codes[rows][
                distinct_rows([reader.groups.codes[rows], level[rows]], len(rows))[1]
            ]
        )
        if complete.all() and (present.sum(axis=1) != listed[group]).any():
            raise PifError(
                "With level=, weights is each pooled stratum's population, the same for all its "
                "levels. If the strata list different levels, name the columns that tell them "
                "apart in pp.Prevalence(within=...)."
            )
    return grid, present


def _covariance(
    spec: Prevalence,
    columns: list[Floats],
    grid: Codes,
    present: Mask,
    level: Codes,
    labels: pd.Index,
) -> Floats:
    """The covariance of each stratum's levels."""
    if isinstance(spec.cov, pd.DataFrame) and not isinstance(spec.cov.index, pd.RangeIndex):
        across, down = (match(labels, axis, "cov")[level[grid]] for axis in spec.cov.axes)
        absent = present & ((across < 0) | (down < 0))
        if absent.any():
            raise PifError(
                f"cov has no row and column for {few(labels[np.unique(level[grid][absent])])}."
            )
        cov = as_array(spec.cov, "cov")[across[:, :, None], down[:, None, :]]
    else:
        cov = np.stack([c[grid] for c in columns], axis=2) if columns else as_array(spec.cov, "cov")
        named = match(labels, list(spec.cov), "cov") if columns else np.array([-1])
        if (named >= 0).all():  # columns that are named after the levels follow them
            cov = np.take_along_axis(cov, named[level[grid]][:, None, :], axis=2)
        counts = present.sum(axis=1)
        if (
            cov.shape[-2:] != (grid.shape[1],) * 2
            or ((counts > 0) & (counts < grid.shape[1])).any()
        ):
            raise PifError(
                f"cov must have a row and a column for each of a stratum's {grid.shape[1]} "
                "levels. If strata list different levels, pass a DataFrame labelled by level."
            )
    cov = np.where(present[:, :, None] & present[:, None, :], cov, 0)
    refuse(~np.isfinite(cov), cov, "cov must be finite")
    check_covariance(cov, "cov")
    return cov


def _level_columns(
    plan: Plan, outcome: Outcome, codes: Codes, labels: pd.Index, p: Floats
) -> dict[Hashable, list[Values]]:
    """The risk's own codes for the levels; `codes` is -1 for gaps and the unlisted remainder."""
    assert isinstance(outcome.risk, Categorical)
    risk: Categorical = outcome.risk
    seen = np.unique(codes[codes >= 0])

    def coded(listed: pd.Index, remainder: int, role: str) -> list[Values]:
        risk.check_levels(listed[seen], role)
        return [np.append(risk.level_codes(listed), remainder)[codes]]

    if plan.request.exposure.level is None:
        labels = _exposed_label(risk, plan.model.counterfactuals)
    columns: dict[Hashable, list[Values]] = {
        column_key(outcome, None): coded(labels, REFERENCE, "level")
    }
    if risk.floating is not None and risk.reference is None:
        # Beside an unlisted remainder, a listed level of 1.00 is an estimate, not the reference.
        listed = (columns[column_key(outcome, None)][0] == risk.floating).any(axis=1)
        remainder = p[:, -1] > ROUNDING * (codes >= 0).sum(axis=1)
        columns["floats", outcome.number] = [~(listed & remainder)]
    (unlisted,) = risk.level_codes(risk.unexposed()).tolist() or [REFERENCE]
    for at, change in enumerate(plan.model.counterfactuals):
        if isinstance(change, Recode):
            (own,) = coded(labels, unlisted, "level")
            columns[column_key(outcome, at)] = [risk.recoded(own, *change.labels)]
    return columns


def _exposed_label(risk: Categorical, changes: Sequence[Any]) -> pd.Index:
    """A table with no levels does not name the exposed, but pp.recode may."""
    named = [x for c in changes if isinstance(c, Recode) for labels in c.labels for x in labels]
    if risk.reference is None:
        return pd.Index([True])
    risk.check_levels(as_index(named), "pp.recode")
    return as_index([f"not {risk.reference}"])
