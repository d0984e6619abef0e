"""A query on a Dataset, which must not depend on how the cells are cut into blocks."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import PifError
from .._inputs.subset import Subset
from .._inputs.table import Table
from .._limits import check_size
from .chunks import refuse_query_of_all_rows


def with_dtypes(subset: Subset, dataset: xr.Dataset, names: list[Hashable]) -> Subset:
    """Blocks code their labels afresh, and keep neither an order of categories nor a time zone."""
    read = [name for name in subset.columns(names) if name in names]
    dtypes = {name: dataset.indexes.get(name, dataset[name]).dtype for name in read}
    kinds = pd.CategoricalDtype | pd.DatetimeTZDtype | np.dtypes.ObjectDType
    return replace(subset, dtypes={n: x for n, x in dtypes.items() if isinstance(x, kinds)})


def answered_at_once(
    subset: Subset, dataset: xr.Dataset, dims: list[Hashable], arrays: list[xr.Variable]
) -> xr.Variable | None:
    """The answer for every cell along `dims`, unless each block can find its own."""
    names = list(dict.fromkeys([*dataset.variables, *dataset.dims]))
    needs = subset.needs(names, pd.RangeIndex(0))
    if not needs.all_rows and not needs.labels:
        return None
    if any(len(sizes) > 1 for array in arrays for sizes in array.chunks or ()):
        refuse_query_of_all_rows(needs)
        raise PifError(
            f"subset: {needs.labels[0]} needs the rows' index, which the chunks of a Dataset lack. "
            "Use the name of a dimension, or add the values to the Dataset and use their name."
        )
    sizes = {name: dataset.sizes[name] for name in dims}
    check_size("Pass subset= as a boolean DataArray.", cells=math.prod(sizes.values()))
    columns = {}
    for name in subset.columns(names):
        variable = xr.Variable(dataset[name].dims, dataset[name].to_numpy())
        columns[name] = variable.set_dims(sizes).to_numpy().reshape(-1)
    inside = subset.inside(Table(pd.DataFrame(columns, _index(dataset, dims))))
    return xr.Variable(dims, inside.reshape(list(sizes.values())))


def _index(dataset: xr.Dataset, dims: list[Hashable]) -> pd.Index:
    """That of the cells as a long table."""
    if not dims:
        return pd.RangeIndex(1)
    if len(dims) == 1:
        return dataset.get_index(dims[0])
    labels = [dataset.get_index(name).to_flat_index() for name in dims]
    return pd.MultiIndex.from_product(labels, names=dims)
