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
    values = pd.Series(values) if isinstance(values, Mapping) else values
    array = isinstance(values, xr.DataArray)
    if (array and (values.ndim > 1 or values.indexes)) or isinstance(values, pd.Series):
        index = values.to_series().index if array else values.index
        for level in reversed(range(index.nlevels)):
            labels = index.unique(level)
            found = knot_places(knots, labels, name)
            if found is None:
                continue
            if array:
                return [values.isel({values.dims[level]: at}, drop=True) for at in found]
            if index.nlevels > 1:
                return [values.xs(labels[at], level=level) for at in found]
            if index.is_unique:
                return list(values.iloc[found])
        if index.names != [None] or index.dtype.kind == "f":
            raise PifError(
                f"{name} is matched by label, so one level of its index ({few(index.names)}) must "
                f"hold the knots, {few(knots)}. For values in the knots' order, pass a list."
            )
    if isinstance(values, list | tuple):
        columns = list(values)
    else:
        columns = list(np.atleast_1d(as_array(values, name)))
    if len(columns) != len(knots):
        raise PifError(f"{name} has {len(columns)} values for {len(knots)} knots.")
    return columns


def knot_matrix(matrix: Any, knots: Floats, name: str) -> Any:
    """A frame that is labelled by the knots, in their order."""
    if isinstance(matrix, pd.DataFrame):
        rows, columns = (knot_places(knots, axis, name) for axis in matrix.axes)
        if rows is not None and columns is not None:
            return matrix.iloc[rows, columns].to_numpy()
    return matrix


def knot_places(knots: Floats, labels: pd.Index, name: str) -> Codes | None:
    """Where each knot stands among `labels`, if these are the knots."""
    if len(labels) != len(knots) or not labels.is_unique:
        return None
    found, positions = match(knots, labels, name), np.arange(len(knots))
    if (found < 0).any():
        return None
    if labels.name is None and (knots == positions).all() and (found != positions).any():
        raise PifError(
            f"The labels of {name} ({few(labels)}) could be knots or row numbers. Name the axis "
            "if they are knots, or else pass an array."
        )
    return found


def beside(values: Any, exposure: Any) -> Any:
    """Columns of one table line up by their rows, though one of them was sorted."""
    if not (isinstance(values, pd.Series) and isinstance(exposure, pd.Series)):
        return values
    rows = exposure.index
    if rows.is_unique and len(rows) == len(values) and rows.isin(values.index).all():
        return values.loc[rows].to_numpy()
    return values
