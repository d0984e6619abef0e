"""The reference row of a published table of relative risks."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._inputs.decimal_mark import BLANKS, DASHES
from .._inputs.labels import as_index, canonical, match

_WORDS = {"ref", "reference", "referent", "1ref", "1reference", "100ref", "100reference", "10ref"}


def fill_reference(values: Any, reference: Hashable, number: float) -> Any:
    """Put `number` where the reference's entry is blank, or says that it is the reference."""
    if reference is None:
        return values
    if isinstance(values, Mapping):
        own = _is(list(values), reference)
        return {
            level: _filled(value, number) if is_own else fill_reference(value, reference, number)
            for (level, value), is_own in zip(values.items(), own, strict=True)
        }
    if isinstance(values, xr.DataArray) and values.ndim:
        filled = fill_reference(values.to_series(), reference, number)
        return values.copy(data=filled.to_numpy().reshape(values.shape))
    if isinstance(values, pd.Series):
        levels = (values.index.get_level_values(at) for at in range(values.index.nlevels))
        own = np.any([_is(labels, reference) for labels in levels], axis=0)
        return values.astype(object).mask(own & [_says_nothing(x) for x in values], number)
    return values


def _is(labels: Any, reference: Hashable) -> Any:
    return match(as_index(labels), [reference], "reference") == 0


def _filled(value: Any, number: float) -> Any:
    if isinstance(value, pd.Series):
        return value.map(lambda each: _filled(each, number))
    if isinstance(value, xr.DataArray):
        return value.fillna(number)
    return number if _says_nothing(value) else value


def _says_nothing(value: Any) -> bool:
    if not isinstance(value, str):
        return pd.api.types.is_scalar(value) and pd.isna(value)
    letters = "".join(filter(str.isalnum, str(canonical(value))))
    return letters in _WORDS or value.translate(DASHES).strip().casefold() in BLANKS
