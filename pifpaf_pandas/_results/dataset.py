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
    place = np.zeros(len(keys), dtype=np.int64)
    for name in keys.columns:
        codes, labels = pd.factorize(keys[name], use_na_sentinel=False)
        if name in coords and coords[name].dims == (name,):  # keep the Dataset's own order
            own = coords[name].to_index()
            if labels.isin(own).all():
                order = np.argsort(own.get_indexer_for(labels))
                codes, labels = np.argsort(order)[codes], labels[order]
        # xarray can label only the dimensions whose names are text.
        axes[str(name)], place = labels, place * len(labels) + codes
    shape = [len(labels) for labels in axes.values()]
    check_size("Use the tidy frame.", cells=int(np.prod(shape, dtype=float)), columns=5)
    if len(np.unique(place)) < len(place):
        raise PifError("Several rows have the same keys, so they fit no array. Use the tidy frame.")
    return to_dataset(axes, spread(columns, place, shape), attrs, coords)


def spread(columns: Mapping[str, Any], place: Any, shape: list[int]) -> dict[str, Any]:
    """Put each row at its `place` in a flattened array of this shape."""
    arrays = dict(columns)
    for name, values in columns.items():
        if not isinstance(values, str):
            array = np.full(shape, np.nan if values.dtype.kind == "f" else 0, dtype=values.dtype)
            array.ravel()[place] = values
            arrays[name] = array
    return arrays


def to_dataset(
    axes: Mapping[Hashable, pd.Index],
    arrays: Mapping[str, Any],
    attrs: Mapping[str, Any],
    coords: Mapping[Hashable, Any],
) -> xr.Dataset:
    """Text becomes attributes. Of `coords`, those that lie along the axes are kept."""
    text = {name: value for name, value in arrays.items() if isinstance(value, str)}
    variables = {name: (tuple(axes), array) for name, array in arrays.items() if name not in text}
    if "conf_level" in attrs:
        code = quantity_code.encode(text["quantity"], attrs["conf_level"])
        variables[quantity_code.NAME] = (tuple(axes), np.full_like(arrays["n"], code, dtype="i4"))
    own = {name: (name, _storable(labels)) for name, labels in axes.items() if labels.nlevels == 1}
    dataset = xr.Dataset(variables, own, {**text, **attrs})
    whole = {
        name
        for name, labels in axes.items()
        if name not in coords
        or (coords[name].dims == (name,) and labels.equals(coords[name].to_index()))
    }
    for name, variable in coords.items():
        if name in own:
            dataset[name].attrs.update(variable.attrs)
        elif name not in {*axes, *arrays} and whole.issuperset(variable.dims):
            dataset.coords[name] = variable.to_base_variable().copy()
    return dataset


def from_dataset(dataset: xr.Dataset) -> pd.DataFrame:
    """The tidy frame again, or as much of it as the Dataset holds."""
    dims = list(dict.fromkeys(name for each in dataset.data_vars.values() for name in each.dims))
    sizes = {name: dataset.sizes[name] for name in dims}

    def flat(name: Hashable) -> Any:
        return dataset[name].variable.to_base_variable().set_dims(sizes).to_numpy().ravel()

    names: list[Hashable] = []
    for dim in dims:  # a stacked dimension is known by its levels
        along = [name for name, each in dataset.coords.items() if each.dims == (dim,)]
        plain = dim in dataset.indexes and dataset.indexes[dim].nlevels == 1
        names += [dim] if plain else [name for name in along if name != dim] or [dim]
    names += [name for name, each in dataset.coords.items() if not each.dims]  # left by sel
    keys = pd.DataFrame(dict(enumerate(map(flat, names))), range(math.prod(sizes.values())))
    keys.columns = pd.Index(names, tupleize_cols=False)
    attrs = dict(dataset.attrs)
    text = {name: attrs.pop(name) for name in ("quantity", "method") if name in attrs}
    columns = text | {str(name): flat(name) for name in dataset.data_vars}
    if quantity_code.NAME in columns:
        columns, attrs = _decoded(columns, attrs)
    return tidy(keys, columns, attrs)


def _decoded(columns: dict[str, Any], attrs: dict[str, Any]) -> tuple[dict[str, Any], ...]:
    """Each row's quantity from its code or, where it has none, from the attributes."""
    place, codes = pd.factorize(columns.pop(quantity_code.NAME), use_na_sentinel=False)
    stated = (columns.pop("quantity", None), attrs.pop("conf_level", None))
    found = [quantity_code.decode(code) for code in codes]
    # A cell with no code and no estimate is only a gap, which xr.concat or where has left.
    filled = np.bincount(place, pd.notna(columns.get("estimate", place)), len(codes)) > 0
    gap = next(filter(None, found), stated)
    kinds = [own or (stated if used else gap) for own, used in zip(found, filled, strict=True)]
    if len(levels := {level for _, level in kinds}) == 1 and None not in levels:
        attrs["conf_level"] = levels.pop()
    if set(kinds) != {stated}:
        attrs.pop("reference", None)
    quantities = np.array([quantity for quantity, _ in kinds], dtype=object)
    return {"quantity": quantities[place], **columns}, attrs


def _storable(labels: pd.Index) -> Any:
    """Labels that netCDF can hold: intervals, tuples and mixed types become text."""
    if isinstance(labels.dtype, np.dtype) and labels.dtype != object:
        return labels.to_numpy()
    plain = pd.Index(labels.tolist(), tupleize_cols=False)
    if isinstance(plain.dtype, np.dtype) and plain.dtype != object:
        return plain.to_numpy()
    if all(hasattr(label, "calendar") for label in plain):  # cftime dates
        return plain.to_numpy()
    return np.array([str(label) for label in plain], dtype=object)
