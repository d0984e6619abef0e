"""Results as labelled arrays."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import PifError
from .._limits import check_size
from .._typing import Codes
from . import quantity_code
from .estimates import tidy


def rows_to_dataset(
    keys: pd.DataFrame,
    columns: Mapping[str, Any],
    attrs: Mapping[str, Any],
    coords: Mapping[Hashable, Any],
) -> xr.Dataset:
    """A dimension for each key. Combinations that have no row are NaN, with an `n` of 0."""
    axes: dict[Hashable, pd.Index] = {}
    # Each row's position in the flattened array.
    position = np.zeros(len(keys), dtype=np.int64)
    for name in keys.columns:
        codes, labels = _axis_of(keys[name], name, coords)
        axes[str(name)] = labels  # xarray can label only the dimensions whose names are text.
        position = position * len(labels) + codes
    shape = [len(labels) for labels in axes.values()]
    check_size("Use the tidy frame.", cells=math.prod(shape), columns=5)
    if len(np.unique(position)) < len(position):
        raise PifError("Several rows have the same keys, so they fit no array. Use the tidy frame.")
    return to_dataset(axes, spread(columns, position, shape), attrs, coords)


def _axis_of(
    key: pd.Series, name: Hashable, coords: Mapping[Hashable, Any]
) -> tuple[Codes, pd.Index]:
    """Each row's code and the labels, in the order of the Dataset that they came from, if any."""
    codes, labels = pd.factorize(key, use_na_sentinel=False)
    if name not in coords or coords[name].dims != (name,):
        return codes, labels
    original = coords[name].to_index()
    if not labels.isin(original).all():
        return codes, labels
    order = np.argsort(original.get_indexer_for(labels))
    return np.argsort(order)[codes], labels[order]


def spread(columns: Mapping[str, Any], position: Any, shape: list[int]) -> dict[str, Any]:
    """Put each row at its `position` in a flattened array of this shape."""
    arrays = dict(columns)
    for name, values in columns.items():
        if isinstance(values, str):
            continue
        gap = np.nan if values.dtype.kind == "f" else 0
        arrays[name] = np.full(shape, gap, dtype=values.dtype)
        arrays[name].ravel()[position] = values
    return arrays


def to_dataset(
    axes: Mapping[Hashable, pd.Index],
    arrays: Mapping[str, Any],
    attrs: Mapping[str, Any],
    coords: Mapping[Hashable, Any],
) -> xr.Dataset:
    """Text becomes attributes. Of `coords`, those that lie along the axes are kept."""
    dims = tuple(axes)
    text = {name: value for name, value in arrays.items() if isinstance(value, str)}
    variables = {name: (dims, array) for name, array in arrays.items() if name not in text}
    if "conf_level" in attrs:
        code = quantity_code.encode(text["quantity"], attrs["conf_level"])
        variables[quantity_code.NAME] = (dims, np.full_like(arrays["n"], code, dtype="i4"))
    axis_coords = {
        name: (name, _storable(labels)) for name, labels in axes.items() if labels.nlevels == 1
    }
    dataset = xr.Dataset(variables, axis_coords, {**text, **attrs})

    unchanged_dims = {name for name, labels in axes.items() if _is_unchanged(name, labels, coords)}
    for name, variable in coords.items():
        if name in axis_coords:
            dataset[name].attrs.update(variable.attrs)
        elif name not in {*axes, *arrays} and unchanged_dims.issuperset(variable.dims):
            dataset.coords[name] = variable.to_base_variable().copy()
    return dataset


def _is_unchanged(name: Hashable, labels: pd.Index, coords: Mapping[Hashable, Any]) -> bool:
    """Whether an axis still has the labels of the Dataset that it came from."""
    if name not in coords:
        return True
    return bool(coords[name].dims == (name,) and labels.equals(coords[name].to_index()))


def from_dataset(dataset: xr.Dataset) -> pd.DataFrame:
    """The tidy frame again, or as much of it as the Dataset holds."""
    sizes = {dim: dataset.sizes[dim] for array in dataset.data_vars.values() for dim in array.dims}

    def flat(name: Hashable) -> Any:
        return dataset[name].variable.to_base_variable().set_dims(sizes).to_numpy().ravel()

    names = [name for dim in sizes for name in _keys_along(dataset, dim)]
    # Selecting one label leaves it behind as a coordinate with no dimension.
    names += [name for name, coordinate in dataset.coords.items() if not coordinate.dims]
    keys = pd.DataFrame(dict(enumerate(map(flat, names))), range(math.prod(sizes.values())))
    keys.columns = pd.Index(names, tupleize_cols=False)

    attrs = dict(dataset.attrs)
    text = {name: attrs.pop(name) for name in ("quantity", "method") if name in attrs}
    columns = text | {str(name): flat(name) for name in dataset.data_vars}
    if quantity_code.NAME in columns:
        columns, attrs = _decoded(columns, attrs)
    return tidy(keys, columns, attrs)


def _keys_along(dataset: xr.Dataset, dim: Hashable) -> list[Hashable]:
    """A dimension is known by its own labels or, if it is stacked or has none, by its levels."""
    if dim in dataset.indexes and dataset.indexes[dim].nlevels == 1:
        return [dim]
    levels = [
        name
        for name, coordinate in dataset.coords.items()
        if coordinate.dims == (dim,) and name != dim
    ]
    return levels or [dim]


def _decoded(columns: dict[str, Any], attrs: dict[str, Any]) -> tuple[dict[str, Any], ...]:
    """Each row's quantity from its code or, where it has none, from the attributes."""
    code_of_row, codes = pd.factorize(columns.pop(quantity_code.NAME), use_na_sentinel=False)
    has_estimate = np.ones(len(codes), bool)
    if "estimate" in columns:
        has_estimate = np.bincount(code_of_row, pd.notna(columns["estimate"]), len(codes)) > 0

    # Each meaning is a quantity and a confidence level.
    stated = (columns.pop("quantity", None), attrs.pop("conf_level", None))
    decoded = [quantity_code.decode(code) for code in codes]
    first_decoded = next(filter(None, decoded), stated)
    meanings = []
    for meaning, is_used in zip(decoded, has_estimate, strict=True):
        if meaning is not None:
            meanings.append(meaning)
        elif is_used:
            meanings.append(stated)
        else:  # With no code and no estimate, it is only a gap that xr.concat or where has left.
            meanings.append(first_decoded)

    levels = {level for _, level in meanings}
    if len(levels) == 1 and None not in levels:
        attrs["conf_level"] = levels.pop()
    if set(meanings) != {stated}:
        attrs.pop("reference", None)
    quantities = np.array([quantity for quantity, _ in meanings], dtype=object)
    return {"quantity": quantities[code_of_row], **columns}, attrs


def _storable(labels: pd.Index) -> Any:
    """Labels that netCDF can hold: intervals, tuples and mixed types become text."""
    if isinstance(labels.dtype, np.dtype) and labels.dtype != object:
        return labels.to_numpy()
    plain = pd.Index(labels.tolist(), tupleize_cols=False)
    if isinstance(plain.dtype, np.dtype) and plain.dtype != object:
        return plain.to_numpy()
    if all(hasattr(label, "calendar") for label in plain):  # These are cftime's dates.
        return plain.to_numpy()
    return np.array([str(label) for label in plain], dtype=object)
