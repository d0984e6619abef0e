"""The amounts of a table of prevalences, as arrays of strata by levels."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import PifError, few, suggest, warn
from .._inputs.labels import match
from .._methods.columns import PrevalenceColumns
from .._risks.composite import curves_by_code
from .._typing import Floats, Values
from .level_grid import Grid
from .moments import Moments, read_moments
from .summaries import Reader, given

#: A sample this large gives a variance with no error.
_EXACT = 1e30


def read_amounts(
    reader: Reader,
    amounts: Mapping[Any, Moments],
    grid: Grid,
    columns: PrevalenceColumns,
) -> PrevalenceColumns:
    """The columns with their amounts. Only levels with people and a dose-response need one."""
    plan, dosed = reader.plan, np.zeros(grid.rows.shape, bool)
    for outcome, risk in enumerate(plan.risks):
        dosed |= np.isin(columns.codes[outcome], list(curves_by_code(risk)))
    if not any(map(curves_by_code, plan.risks)):
        raise PifError(
            "No relative risk reads amount=. Use a dose-response, or give one to a level."
        )
    if None not in amounts and not grid.wide:
        raise PifError("amount can be a dict by level only if p is.")

    mean, variance, n, se = np.full((4, *dosed.shape), np.nan)
    own = Reader(plan, reader.table)  # which keeps the gaps of other levels from counting
    for level, spec in amounts.items():
        if len(spec._rows().names) > 1:
            raise PifError("amount takes one exposure.")
        (place,) = [None] if level is None else match([level], grid.labels, "amount")
        if place == -1:
            raise PifError(f"amount has the level {level!r}. {suggest(level, grid.labels)}")
        at: Any = np.s_[:, :] if place is None else np.s_[:, place]
        try:
            read = read_moments(own, spec)
        except PifError as problem:
            is_one_dose = given(spec).keys() == {"mean"}
            cure = " A band takes one dose, such as its midpoint." if is_one_dose else ""
            raise PifError(f"In amount=, the {problem}{cure}") from None
        size = np.full(len(own.table), np.inf) if read.n is None else read.n
        centre, spread = read.moments
        error = read.se[0] if read.se else np.sqrt(spread / size)
        for array, values in zip(
            (mean, variance, n, se), (centre, spread, size, error), strict=True
        ):
            array[at] = values[grid.rows[at]]
    lacking: Values = np.isnan([mean, variance, n, se]).any(axis=0)
    reader.absent[grid.rows[lacking & dosed & (columns.p != 0)]] = True
    if plan.exposure.bands:
        _warn_of_twice(mean, grid)

    # With a column for each level, one amount for them all is one estimate: the first level's.
    shared = grid.wide and None in amounts
    source = np.broadcast_to(0 if shared else np.arange(grid.rows.shape[1]), dosed.shape)
    columns = replace(
        columns,
        amount_moments=[np.where(lacking, np.nan, mean), np.where(lacking, 0, variance)],
        has_amount=dosed & ~lacking,
        amount_source=source,
    )
    if not any(spec._rows().estimated() for spec in amounts.values()):
        return columns
    return replace(
        columns,
        amount_n=np.where(lacking, _EXACT, np.minimum(n, _EXACT)),
        amount_se=np.where(lacking, 0, se),
    )


def _warn_of_twice(doses: Floats, grid: Grid) -> None:
    ordered = np.sort(np.where(grid.present, doses, np.nan))
    if (twice := np.diff(ordered) == 0).any():
        warn(
            f"A stratum has two bands at one dose ({few(np.unique(ordered[:, 1:][twice]))}), and "
            "their shares are added. If they are separate strata, group by what tells them apart; "
            "if not, name the bands with level=."
        )
