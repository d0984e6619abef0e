"""Lining up a curve's values with its knots."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import PifError, few
from .._inputs.labels import match
from .._inputs.numbers import as_array
from .._typing import Codes, Floats


def knot_columns(values: Any, knots: Floats, name: str) -> list[Any]:
    """One value for each knot: a number, or a table by stratum."""
    if isinstance(values, Mapping):
        values = pd.Series(values)
    if _has_labels(values):
        by_label = _columns_by_label(values, knots, name)
        if by_label is not None:
            return by_label
    if isinstance(values, list | tuple):
        columns = list(values)
    else:
        columns = list(np.atleast_1d(as_array(values, name)))
    if len(columns) != len(knots):
        raise PifError(f"{name} has {len(columns)} values for {len(knots)} knots.")
    return columns


def _has_labels(values: Any) -> bool:
    if isinstance(values, xr.DataArray):
        return values.ndim > 1 or bool(values.indexes)
    return isinstance(values, pd.Series)


def _columns_by_label(values: Any, knots: Floats, name: str) -> list[Any] | None:
    """Split a Series or DataArray along the level that holds the knots.

    None means that its labels are only row numbers, so that its order counts.
    """
    is_array = isinstance(values, xr.DataArray)
    index = values.to_series().index if is_array else values.index
    for level in reversed(range(index.nlevels)):
        labels = index.unique(level)
        places = knot_places(knots, labels, name)
        if places is None:
            continue
        if is_array:
            return [values.isel({values.dims[level]: place}, drop=True) for place in places]
        if index.nlevels > 1:
            return [values.xs(labels[place], level=level) for place in places]
        if index.is_unique:
            return list(values.iloc[places])
    if index.names != [None] or index.dtype.kind == "f":
        raise PifError(
            f"{name} is matched by label, so one level of its index ({few(index.names)}) must "
            f"hold the knots, {few(knots)}. For values in the knots' order, pass a list."
        )
    return None


def knot_matrix(matrix: Any, knots: Floats, name: str) -> Any:
    """Put a frame that is labelled by the knots in their order. Anything else stays as it is."""
    if isinstance(matrix, pd.DataFrame):
        rows, columns = (knot_places(knots, axis, name) for axis in matrix.axes)
        if rows is not None and columns is not None:
            return matrix.iloc[rows, columns].to_numpy()
    return matrix


def knot_places(knots: Floats, labels: pd.Index, name: str) -> Codes | None:
    """Where each knot stands among `labels`; None if these are not the knots."""
    if len(labels) != len(knots) or not labels.is_unique:
        return None
    places = match(knots, labels, name)
    if (places < 0).any():
        return None
    row_numbers = np.arange(len(knots))
    could_be_row_numbers = labels.name is None and (knots == row_numbers).all()
    if could_be_row_numbers and (places != row_numbers).any():
        raise PifError(
            f"The labels of {name} ({few(labels)}) could be knots or row numbers. Name the axis "
            "if they are knots, or else pass an array."
        )
    return places


def in_row_order_of(exposure: Any, values: Any) -> Any:
    """Line up a column of the knots' own table by its rows, in case only one was sorted."""
    if not (isinstance(values, pd.Series) and isinstance(exposure, pd.Series)):
        return values
    rows = exposure.index
    if rows.is_unique and len(rows) == len(values) and rows.isin(values.index).all():
        return values.loc[rows].to_numpy()
    return values
