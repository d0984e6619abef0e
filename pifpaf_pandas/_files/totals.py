"""Rows of totals, which would count their people twice."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few, warn
from .options import Totals

#: The word alone, or as in "Total - gender" and "Total [note 1]"; but not "Total cholesterol".
_TOTAL = re.compile(
    r"(((grand|sub)[ -]?)?(total(s|e|es)?|sum|summe|(ins)?gesamt|zusammen|totaal|toplam|ensemble)"
    r"|all (ages|persons)|both sexes)"
    r"(\s*[:*]|\d|,.*|\s*\(.*\)|\s*\[.*\]|\s[-\u2013]\s.*| all .*| general| général)?",
    re.IGNORECASE,
)


def _are_totals(labels: list[Any]) -> list[bool]:
    texts = [label.strip() if isinstance(label, str) else "" for label in labels]
    # Excel's subtotals repeat a label of their column, as in "Men Total".
    subtotals = {f"{label} total".lower() for label in labels}
    return [bool(_TOTAL.fullmatch(text)) or text.lower() in subtotals for text in texts]


def settle_totals(cells: pd.DataFrame, totals: Totals | None) -> pd.DataFrame:
    """Drop them, keep them, or keep them and warn."""
    if totals == "keep":
        return cells
    is_total, labels = np.zeros(len(cells), bool), []
    for _, column in cells.items():
        if column.dtype.kind != "O":
            continue
        distinct = pd.Index(column.unique()).dropna()
        found = _are_totals(distinct.tolist())
        if not any(found):
            continue
        says_total = column.isin(distinct[found]).to_numpy()
        # A column that says only "Total", and in most rows, adds up none of them.
        has_others = any(
            label != "" and not total for label, total in zip(distinct, found, strict=True)
        )
        if has_others or says_total.mean() <= 0.5:
            is_total |= says_total
            labels += list(distinct[found])
    if not is_total.any():
        return cells
    if totals is None:
        warn(
            f"{is_total.sum():,} of the {len(cells):,} rows are totals "
            f"({few(dict.fromkeys(labels))}), which would count people twice. Pass totals='drop' "
            "to leave them out, or totals='keep'."
        )
        return cells
    if is_total.all():
        raise PifError("every row is a total of some kind. Pass totals='keep'.")
    return cells[~is_total]
