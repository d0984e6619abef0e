"""A Series that says true or false of each row."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._errors import PifError, few, refuse
from .._typing import Mask
from .numbers import as_numbers


def aligned(series: pd.Series, index: pd.Index, role: str) -> pd.Series:
    """The Series in the order of the rows."""
    if series.index.equals(index):
        return series
    if not len(index):
        return series.iloc[:0].set_axis(index)
    if not series.index.is_unique or not index.isin(series.index).all():
        raise PifError(
            f"{role} is matched to the rows by its index, which must list each of theirs once. "
            "Add it to the data as a column, and use the name."
        )
    return series.reindex(index)


def as_truth(values: pd.Series, text: str | None = None) -> tuple[Mask, Mask]:
    """Where it is true, and where it is missing. `text` is its source, if it is from a query."""
    if values.dtype == bool:
        return values.to_numpy(), np.zeros(len(values), bool)
    role = "subset" if text is None else f"subset: {text}"
    problem = f"{role} must be true or false, or 1 or 0"
    cure = "Write a condition on it."
    if values.dtype.kind in "OU":
        # Dask turns a column of True, False and None into text.
        values = values.astype(object)
        values = values.mask(values.isin(["True"]), "1")
        values = values.mask(values.isin(["False"]), "0")
    try:
        numbers = as_numbers(values, "subset")
    except PifError:
        raise PifError(f"{problem}; got {few(values.unique())}. {cure}") from None
    missing = np.isnan(numbers)
    refuse((numbers != 0) & (numbers != 1) & ~missing, numbers, problem, cure)
    return numbers == 1, missing
