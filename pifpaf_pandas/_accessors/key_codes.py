"""Codes for one sorted key, found faster than pandas' general machinery finds them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._inputs.labels import offset_codes
from .._threads import in_lanes
from .._typing import Codes, Mask

_STEP = 1 << 16


def sorted_codes(key: pd.Series, observed: bool, dropna: bool) -> tuple[Codes, pd.Index] | None:
    """Each row's group and the groups' labels, or None if there is no quick way."""
    if not len(key):
        return None
    if isinstance(key.dtype, pd.CategoricalDtype):
        codes = key.array.codes
        labels = pd.Index(
            pd.Categorical.from_codes(range(len(key.cat.categories)), dtype=key.dtype)
        )
        if not dropna and codes.min() < 0:
            return None
        return _without_unseen(codes, labels) if observed else (codes, labels)
    offset = offset_codes(key, len(key))
    if offset is not None:
        return _without_unseen(*offset)
    if _is_arrow_text(key.dtype) and len(key) > _STEP:
        return _arrow_text(key, dropna)
    return None


def _is_arrow_text(dtype: object) -> bool:
    """Only plain text: Arrow's other types, such as dictionaries, have rules of their own."""
    if isinstance(dtype, pd.ArrowDtype):
        return str(dtype.pyarrow_dtype) in ("string", "large_string")
    return isinstance(dtype, pd.StringDtype) and dtype.storage.startswith("pyarrow")


def _without_unseen(codes: Codes, labels: pd.Index) -> tuple[Codes, pd.Index]:
    seen: Mask = np.zeros(len(labels) + 1, bool)  # the last is for missing
    step = max(_STEP, len(labels))
    for start in range(0, len(codes), step):
        seen[codes[start : start + step]] = True
        if seen[:-1].all():
            return codes, labels
    places = np.append(np.cumsum(seen[:-1]) - 1, -1).astype(codes.dtype)
    return places[codes], labels[seen[:-1]]


def _arrow_text(key: pd.Series, dropna: bool) -> tuple[Codes, pd.Index] | None:
    """Arrow hashes without holding the interpreter, so the lanes run side by side."""
    text = key.array.__arrow_array__()
    if text.null_count and not dropna:
        return None
    codes = np.empty(len(key), dtype=np.int32)

    def encode(rows: slice) -> tuple[slice, pd.Index]:
        encoded = text[rows].dictionary_encode().combine_chunks()
        codes[rows] = encoded.indices.fill_null(-1).to_numpy()
        return rows, pd.Index(pd.array(encoded.dictionary, dtype=key.dtype))

    lanes = in_lanes(encode, len(key))
    labels = lanes[0][1].append([own for _, own in lanes[1:]]).unique().sort_values()
    for rows, own in lanes:
        places = np.append(labels.get_indexer(own), -1).astype(np.int32)
        for start in range(0, len(codes[rows]), _STEP):
            part = codes[rows][start : start + _STEP]
            part[:] = places.take(part)
    return codes, labels
