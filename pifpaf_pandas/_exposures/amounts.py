"""The amounts of a table of prevalences, as arrays of strata by levels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._errors import PifError, few, suggest, warn
from .._inputs.labels import match
from .._methods.columns import PrevalenceColumns
from .._risks.base import Risk
from .._risks.composite import curves_by_code
from .._typing import Codes, Floats, Mask, Values
from .level_grid import Grid
from .moments import Moments, read_moments
from .summaries import Reader, given

#: A sample this large gives a variance with no error.
_EXACT = 1e30


class _Amounts(NamedTuple):
    """The distribution of the amount among a level's people, and the error of its mean."""

    mean: Floats
    variance: Floats
    n: Floats
    se: Floats


def read_amounts(
    reader: Reader,
    amounts: Mapping[Any, Moments],
    grid: Grid,
    columns: PrevalenceColumns,
) -> PrevalenceColumns:
    """The columns with their amounts. `amounts` is by level, or under None for all the levels."""
    plan = reader.plan
    if not any(map(curves_by_code, plan.risks)):
        raise PifError(
            "No relative risk reads amount=. Use a dose-response, or give one to a level."
        )
    serves_all_levels = None in amounts
    if not serves_all_levels and not grid.wide:
        raise PifError("amount can be a dict by level only if p is.")

    by_level = _read_by_level(reader, amounts, grid)
    lacks_amount: Values = np.isnan(by_level).any(axis=0)
    has_curve = levels_with_curves(plan.risks, columns.codes)
    # Only a level with people and a dose-response needs an amount.
    is_incomplete = lacks_amount & has_curve & (columns.p != 0)
    reader.incomplete[grid.rows[is_incomplete]] = True
    if plan.exposure.bands:
        _warn_of_repeated_doses(by_level.mean, grid)

    # With a column for each level, one amount for them all is one estimate: the first level's.
    is_one_estimate = grid.wide and serves_all_levels
    source = 0 if is_one_estimate else np.arange(grid.rows.shape[1])
    columns = replace(
        columns,
        amount_moments=[
            np.where(lacks_amount, np.nan, by_level.mean),
            np.where(lacks_amount, 0, by_level.variance),
        ],
        has_amount=has_curve & ~lacks_amount,
        amount_source=np.broadcast_to(source, grid.rows.shape),
    )
    if not any(spec._rows().estimated() for spec in amounts.values()):
        return columns
    return replace(
        columns,
        amount_n=np.where(lacks_amount, _EXACT, np.minimum(by_level.n, _EXACT)),
        amount_se=np.where(lacks_amount, 0, by_level.se),
    )


def levels_with_curves(risks: Sequence[Risk], codes: Sequence[Codes]) -> Mask:
    """The levels to which some risk gives a dose-response, of shape (strata, levels)."""
    has_curve = np.zeros(codes[0].shape, bool)
    for risk, its_codes in zip(risks, codes, strict=True):
        has_curve |= np.isin(its_codes, list(curves_by_code(risk)))
    return has_curve


def _read_by_level(reader: Reader, amounts: Mapping[Any, Moments], grid: Grid) -> _Amounts:
    """Arrays of shape (strata, levels), with NaN where a level has no amount."""
    by_level = _Amounts(*np.full((4, *grid.rows.shape), np.nan))
    # A second reader keeps a gap that no level needs from making its row incomplete.
    lenient_reader = Reader(reader.plan, reader.table)
    for level, spec in amounts.items():
        if len(spec._rows().names) > 1:
            raise PifError("amount takes one exposure.")
        column = _column_of(level, grid)
        by_row = _read_by_row(lenient_reader, spec)
        for array, values in zip(by_level, by_row, strict=True):
            array[:, column] = values[grid.rows[:, column]]
    return by_level


def _column_of(level: Any, grid: Grid) -> int | slice:
    """A level's column in the grid. None stands for all the levels."""
    if level is None:
        return slice(None)
    (column,) = match([level], grid.labels, "amount")
    if column == -1:
        raise PifError(f"amount has the level {level!r}. {suggest(level, grid.labels)}")
    return int(column)


def _read_by_row(reader: Reader, spec: Moments) -> _Amounts:
    """Arrays with a value for each row of the table."""
    try:
        columns = read_moments(reader, spec)
    except PifError as problem:
        is_one_dose = given(spec).keys() == {"mean"}
        cure = " A band takes one dose, such as its midpoint." if is_one_dose else ""
        raise PifError(f"In amount=, the {problem}{cure}") from None
    mean, variance = columns.moments
    n = np.full(len(reader.table), np.inf) if columns.n is None else columns.n
    se = columns.se[0] if columns.se else np.sqrt(variance / n)
    return _Amounts(mean, variance, n, se)


def _warn_of_repeated_doses(doses: Floats, grid: Grid) -> None:
    ordered = np.sort(np.where(grid.present, doses, np.nan))
    is_repeat = np.diff(ordered) == 0
    if is_repeat.any():
        repeated = np.unique(ordered[:, 1:][is_repeat])
        warn(
            f"A stratum has two bands at one dose ({few(repeated)}), and "
            "their shares are added. If they are separate strata, group by what tells them apart; "
            "if not, name the bands with level=."
        )
