"""The reference row of a published table of relative risks."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._inputs.decimal_mark import BLANKS, DASHES
from .._inputs.labels import as_index, canonical, match

#: What tables print in that row, such as "1.00 (ref.)", with only its letters and digits kept.
_WORDS = {"ref", "reference", "referent", "1ref", "1reference", "100ref", "100reference", "10ref"}


def fill_reference(values: Any, reference: Hashable, number: float) -> Any:
    """Put `number` where the reference's entry is blank, or says that it is the reference."""
    if reference is None:
        return values
    if isinstance(values, Mapping):
        return _fill_mapping(values, reference, number)
    if isinstance(values, xr.DataArray) and values.ndim:
        filled = fill_reference(values.to_series(), reference, number)
        return values.copy(data=filled.to_numpy().reshape(values.shape))
    if isinstance(values, pd.Series):
        levels = map(values.index.get_level_values, range(values.index.nlevels))
        is_reference = np.any([_is_reference(labels, reference) for labels in levels], axis=0)
        is_blank = [_is_blank(value) for value in values]
        return values.astype(object).mask(is_reference & is_blank, number)
    return values


def _fill_mapping(values: Mapping[Any, Any], reference: Hashable, number: float) -> dict[Any, Any]:
    filled = {}
    for label, is_reference in zip(values, _is_reference(list(values), reference), strict=True):
        if is_reference:
            filled[label] = _fill_blanks(values[label], number)
        else:  # The label may be a stratum, with the levels inside it.
            filled[label] = fill_reference(values[label], reference, number)
    return filled


def _is_reference(labels: Any, reference: Hashable) -> Any:
    return match(as_index(labels), [reference], "reference") == 0


def _fill_blanks(value: Any, number: float) -> Any:
    if isinstance(value, pd.Series):
        return value.map(lambda entry: _fill_blanks(entry, number))
    if isinstance(value, xr.DataArray):
        return value.fillna(number)
    return number if _is_blank(value) else value


def _is_blank(value: Any) -> bool:
    """Whether an entry is missing, a dash, or a word for the reference."""
    if not isinstance(value, str):
        return pd.api.types.is_scalar(value) and pd.isna(value)
    letters = "".join(filter(str.isalnum, str(canonical(value))))
    return letters in _WORDS or value.translate(DASHES).strip().casefold() in BLANKS
