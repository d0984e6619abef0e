"""A subset's query on a Dataset, whose answer must not depend on how it is cut into blocks."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import PifError
from .._inputs.subset import Subset
from .._inputs.table import Table
from .._limits import check_size
from .._typing import Values
from .chunks import refuse_query_of_all_rows


def names_in(dataset: xr.Dataset) -> list[Hashable]:
    """The columns of the Dataset as a long table: its variables and its dimensions."""
    return list(dict.fromkeys([*dataset.variables, *dataset.dims]))


def as_long_column(dims: Sequence[Hashable], values: Values, sizes: dict[Hashable, int]) -> Values:
    """Repeat values that lie along `dims` to fill a column of the long table of `sizes`."""
    return xr.Variable(dims, values).set_dims(sizes).to_numpy().reshape(-1)


def with_dtypes(subset: Subset, dataset: xr.Dataset) -> Subset:
    """Tell the subset its columns' types, since a block loses time zones and categories' order."""
    names = names_in(dataset)
    dtypes = {}
    for name in subset.columns(names):
        if name not in names:
            continue
        dtype = dataset.indexes.get(name, dataset[name]).dtype
        if isinstance(dtype, pd.CategoricalDtype | pd.DatetimeTZDtype | np.dtypes.ObjectDType):
            dtypes[name] = dtype
    return replace(subset, dtypes=dtypes)


def evaluate_on_whole_dataset(
    subset: Subset, dataset: xr.Dataset, dims: list[Hashable], arrays: list[xr.Variable]
) -> xr.Variable | None:
    """Which rows are inside, along `dims`; or None if each block can answer for its own rows.

    A block cannot answer a query that reads other rows, as a median does, or the rows' index.
    `arrays` are those that the call reads.
    """
    names = names_in(dataset)
    needs = subset.needs(names, pd.RangeIndex(0))
    if not needs.all_rows and not needs.labels:
        return None
    if any(_has_several_chunks(array) for array in arrays):
        refuse_query_of_all_rows(needs)
        raise PifError(
            f"subset: {needs.labels[0]} needs the rows' index, which the chunks of a Dataset lack. "
            "Use the name of a dimension, or add the values to the Dataset and use their name."
        )

    sizes = {name: dataset.sizes[name] for name in dims}
    check_size("Pass subset= as a boolean DataArray.", cells=math.prod(sizes.values()))
    columns = {
        name: as_long_column(dataset[name].dims, dataset[name].to_numpy(), sizes)
        for name in subset.columns(names)
    }
    inside = subset.inside(Table(pd.DataFrame(columns, _long_index(dataset, dims))))
    return xr.Variable(dims, inside.reshape(list(sizes.values())))


def _has_several_chunks(array: xr.Variable) -> bool:
    return array.chunks is not None and any(len(lengths) > 1 for lengths in array.chunks)


def _long_index(dataset: xr.Dataset, dims: list[Hashable]) -> pd.Index:
    """The index that the Dataset would have as a long table."""
    if not dims:
        return pd.RangeIndex(1)
    if len(dims) == 1:
        return dataset.get_index(dims[0])
    labels = [dataset.get_index(name).to_flat_index() for name in dims]
    return pd.MultiIndex.from_product(labels, names=dims)
