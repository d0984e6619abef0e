"""Rows of totals, which would count their people twice.

Some labels say that their row is a total. Others, such as "All" and "Total deaths", only suggest
it, since "All" may be an answer and "Total cholesterol" is a measurement. Those rows are totals if
they hold the sum of the others.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few, warn
from .._typing import Codes, Floats, Mask
from .cells import is_value
from .columns import Column
from .options import Totals

#: The word alone, or as in "Total - gender" and "Total [note 1]"; but not "Total cholesterol".
_SAYS_TOTAL = re.compile(
    r"(((grand|sub)[ -]?)?(total(s|e|es)?|sum|summe|(ins)?gesamt|zusammen|totaal|toplam|ensemble)"
    r"|all (ages|persons)|both sexes)"
    r"(\s*[:*]|\d|,.*|\s*\(.*\)|\s*\[.*\]|\s[-\u2013]\s.*| all .*| general| général)?",
    re.IGNORECASE,
)
_SUGGESTS_TOTAL = re.compile(r"(all(?! other)|both|overall|total)\b", re.IGNORECASE)
#: Published figures are rounded, so a total may differ from the sum by this share.
_ROUNDING = 1e-3


def settle_totals(cells: pd.DataFrame, totals: Totals | None) -> pd.DataFrame:
    """Drop the rows of totals, keep them, or keep them and warn."""
    if totals == "keep":
        return cells
    is_total, labels = _find_totals(cells)
    if not is_total.any():
        return cells
    if totals is None:
        warn(
            f"{is_total.sum():,} of the {len(cells):,} rows are totals "
            f"({few(dict.fromkeys(labels))}), which would count people twice. Pass totals='drop' "
            "to leave them out; or totals='keep', as you must if they only look like totals."
        )
        return cells
    if is_total.all():
        raise PifError("every row is a total of some kind. Pass totals='keep'.")
    return cells[~is_total]


def _find_totals(cells: pd.DataFrame) -> tuple[Mask, list[str]]:
    """Which rows are totals, and their labels."""
    is_total = np.zeros(len(cells), bool)
    total_labels: list[str] = []
    to_check = []
    for _, column in cells.items():
        if column.dtype.kind != "O":
            continue
        distinct = pd.Index(column.unique()).dropna().tolist()
        stated, suggested = _labels_of_totals(distinct)
        if suggested:
            to_check.append((column, suggested))
        if not stated:
            continue
        says_total = column.isin(stated).to_numpy()
        # A column that says only "Total", and in most rows, adds up none of them.
        has_other_labels = bool(set(distinct) - {"", *stated})
        if has_other_labels or says_total.mean() <= 0.5:
            is_total |= says_total
            total_labels += stated

    is_stated_total = is_total.copy()
    for column, suggested in to_check:
        confirmed = _confirmed_by_sums(cells, column, suggested, is_stated_total)
        is_total |= column.isin(confirmed).to_numpy()
        total_labels += confirmed
    return is_total, total_labels


def _labels_of_totals(labels: list[object]) -> tuple[list[str], list[str]]:
    """Among a column's distinct labels, those that state a total, and those that suggest one."""
    stated = []
    suggested = []
    subtotals: set[str] = set()
    for label in labels:
        if not isinstance(label, str):
            continue
        text = label.strip().lower()
        ends_in_total = text.endswith(" total")
        if ends_in_total and not subtotals:
            # Excel's subtotals repeat a label of their column, as in "Men Total".
            subtotals = {f"{other} total".lower() for other in labels}
        if _SAYS_TOTAL.fullmatch(text) or text in subtotals:
            stated.append(label)
        elif ends_in_total or _SUGGESTS_TOTAL.match(text):
            suggested.append(label)
    return stated, suggested


def _confirmed_by_sums(
    cells: pd.DataFrame, labels: pd.Series, suggested: list[str], is_stated_total: Mask
) -> list[str]:
    """The suggested labels whose rows add up to the other rows, in some column of numbers.

    A label's rows are summed over the whole table, so an "All" in each year is found too.
    """
    # Code 0 is for the ordinary rows, and the suggested labels follow.
    codes: Codes = pd.Index(suggested, dtype=object).get_indexer(labels) + 1
    first_suggested = np.flatnonzero(codes)[:20]
    counts = np.bincount(codes[~is_stated_total], minlength=len(suggested) + 1)
    is_confirmed = np.zeros(len(suggested), bool)
    for _, column in cells.items():
        if not any(is_value(str(cell).strip()) for cell in column.iloc[first_suggested]):
            continue
        for numbers in _readings(column):
            summands = np.where(is_stated_total | ~np.isfinite(numbers), 0.0, numbers)
            if _adds_up_by_chance(summands):
                continue
            sums: Any = np.bincount(codes, summands)
            is_confirmed |= _are_sums(sums, counts)
    return [suggested[position] for position in np.flatnonzero(is_confirmed)]


def _adds_up_by_chance(numbers: Floats) -> bool:
    """Whether they are yes/no answers, row numbers, or shares that hold everyone just once."""
    is_yes_no = np.isin(numbers, [0, 1]).all()
    are_row_numbers = (np.diff(numbers) == 1).all()
    are_shares = np.isclose(numbers.sum(), [1, 100], rtol=_ROUNDING).any()
    return bool(is_yes_no or are_row_numbers or are_shares)


def _readings(cells: pd.Series) -> Iterator[Floats]:
    """A column's numbers under each decimal mark that fits, as the file's is not yet known."""
    if cells.dtype.kind in "iuf":
        yield cells.to_numpy(float)
        return
    column = Column(cells)
    for mark in column.numerals.readings:
        yield pd.to_numeric(column.numbers(mark), errors="coerce").astype(float)


def _are_sums(sums: Floats, counts: Codes) -> Mask:
    """Which suggested labels are totals. The ordinary rows come first in `sums` and `counts`."""
    ordinary_sum = sums[0]
    label_sums = sums[1:]
    if ordinary_sum <= 0:
        return np.zeros(len(label_sums), bool)
    # The other suggested labels may be data, or totals themselves.
    adds_all = np.isclose(label_sums, sums.sum() - label_sums, rtol=_ROUNDING, atol=0)
    adds_ordinary = np.isclose(label_sums, ordinary_sum, rtol=_ROUNDING, atol=0)
    # A total has two or more parts. Without this rule, a column of years could pass for a sum.
    is_total = (adds_all | adds_ordinary) & (counts[0] >= 2 * counts[1:])
    # Subtotals, such as "All men" and "All women", add up to the ordinary rows between them.
    are_subtotals = np.isclose(label_sums[~is_total].sum(), ordinary_sum, rtol=_ROUNDING, atol=0)
    if are_subtotals and counts[0] >= 2 * counts[1:][~is_total].sum():
        return np.ones(len(label_sums), bool)
    return is_total
