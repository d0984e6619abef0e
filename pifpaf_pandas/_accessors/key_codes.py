"""Group codes for one sorted key, found faster than by pandas' general machinery.

A row's code is its group's position among the sorted labels, or -1 if its key is missing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._inputs.labels import offset_codes
from .._threads import in_lanes
from .._typing import Codes

#: Rows are worked through this many at a time, which fit in the processor's cache.
_STEP = 1 << 16


class _Lane(NamedTuple):
    """A run of rows that one thread has coded, and the labels that its codes refer to."""

    rows: slice
    labels: pd.Index


def sorted_codes(key: pd.Series, observed: bool, dropna: bool) -> tuple[Codes, pd.Index] | None:
    """Each row's code and the groups' labels, or None if there is no quick way to them.

    `observed` and `dropna` are the options of pandas' groupby.
    """
    if len(key) == 0:
        return None
    if isinstance(key.dtype, pd.CategoricalDtype):
        return _category_codes(key, observed, dropna)
    codes_and_labels = offset_codes(key, len(key))
    if codes_and_labels is not None:
        return _drop_unused_labels(*codes_and_labels)
    if _is_arrow_text(key.dtype) and len(key) > _STEP:
        return _arrow_text_codes(key, dropna)
    return None


def _category_codes(key: pd.Series, observed: bool, dropna: bool) -> tuple[Codes, pd.Index] | None:
    codes = key.array.codes
    if not dropna and codes.min() < 0:
        return None  # Missing keys form a group, whose place is left to pandas.
    every_code = range(len(key.cat.categories))
    labels = pd.Index(pd.Categorical.from_codes(every_code, dtype=key.dtype))
    if observed:
        return _drop_unused_labels(codes, labels)
    return codes, labels


def _drop_unused_labels(codes: Codes, labels: pd.Index) -> tuple[Codes, pd.Index]:
    # Both arrays below have a spare last entry, which is where the code -1 points.
    is_marked = np.zeros(len(labels) + 1, bool)
    is_used = is_marked[:-1]  # This is a view, so it sees every mark.
    step = max(_STEP, len(labels))
    for start in range(0, len(codes), step):
        is_marked[codes[start : start + step]] = True
        if is_used.all():  # Usually the first rows already use every label.
            return codes, labels
    new_codes = np.append(np.cumsum(is_used) - 1, -1).astype(codes.dtype)
    return new_codes[codes], labels[is_used]


def _is_arrow_text(dtype: object) -> bool:
    """Whether it is plain text. Arrow's other types, such as dictionaries, group differently."""
    if isinstance(dtype, pd.ArrowDtype):
        return str(dtype.pyarrow_dtype) in ("string", "large_string")
    return isinstance(dtype, pd.StringDtype) and dtype.storage.startswith("pyarrow")


def _arrow_text_codes(key: pd.Series, dropna: bool) -> tuple[Codes, pd.Index] | None:
    """Code the text in several threads, which is quick because Arrow releases Python's lock."""
    text = key.array.__arrow_array__()
    if text.null_count and not dropna:
        return None
    codes = np.empty(len(key), dtype=np.int32)

    def encode(rows: slice) -> _Lane:
        encoded = text[rows].dictionary_encode().combine_chunks()
        codes[rows] = encoded.indices.fill_null(-1).to_numpy()
        return _Lane(rows, pd.Index(pd.array(encoded.dictionary, dtype=key.dtype)))

    lanes = in_lanes(encode, len(key))
    first_labels, *later_labels = [lane.labels for lane in lanes]
    labels = first_labels.append(later_labels).unique().sort_values()
    # Each lane has numbered the labels in its own order of appearance.
    for lane in lanes:
        _recode_in_place(codes[lane.rows], lane.labels, labels)
    return codes, labels


def _recode_in_place(codes: Codes, old_labels: pd.Index, new_labels: pd.Index) -> None:
    new_codes = np.append(new_labels.get_indexer(old_labels), -1).astype(np.int32)
    for start in range(0, len(codes), _STEP):
        run = codes[start : start + _STEP]
        run[:] = new_codes.take(run)
