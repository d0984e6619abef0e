"""Match labels that differ only in how they were typed."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few
from .._threads import in_lanes
from .._typing import Codes
from .decimal_mark import DASHES
from .numbers import factorize_objects

_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?")


def as_index(labels: Iterable[Any]) -> pd.Index:
    """Labels as a flat index, even if they are tuples."""
    if isinstance(labels, pd.Index) and not isinstance(labels, pd.MultiIndex):
        return labels
    return pd.Index(list(labels), dtype=object, tupleize_cols=False)


def factorize(values: Any) -> tuple[Codes, pd.Index]:
    """Integer codes (-1 for missing) and the labels they stand for, some perhaps unused."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.array.codes, values.dtype.categories
    offset = offset_codes(values, len(values) // 4)
    if offset is not None:
        return offset
    codes, labels = factorize_objects(values)
    return codes, as_index(labels)


def offset_codes(values: Any, most: int) -> tuple[Codes, pd.Index] | None:
    """Integers that span fewer than `most` values are their own codes, less the smallest."""
    if not (isinstance(values.dtype, np.dtype) and values.dtype.kind == "i" and most):
        return None
    array = np.asarray(values)
    ends = in_lanes(lambda rows: (array[rows].min(), array[rows].max()), len(array))
    low, high = np.min(ends), np.max(ends)
    if int(high) - int(low) >= min(most, np.iinfo(array.dtype).max):
        return None
    return array - low if low else array, pd.Index(
        np.arange(high - low + 1, dtype=array.dtype) + low
    )


def match(labels: Any, listed: Any, name: str) -> Codes:
    """The position of each label among `listed`, or -1."""
    labels, listed = as_index(labels), as_index(listed)
    if labels.dtype != listed.dtype or isinstance(listed, pd.IntervalIndex):
        # As objects, a number cannot match an interval that merely contains it.
        labels, listed = labels.astype(object), listed.astype(object)
    found: Codes = listed.get_indexer(labels)
    if (found >= 0).all():
        return found
    spellings = defaultdict(list)
    for at, label in enumerate(listed):
        spellings[canonical(label)].append(at)
    for row in np.flatnonzero(found < 0):
        near = spellings.get(canonical(labels[row]), [])
        if len(near) > 1:
            raise PifError(
                f"The label {labels[row]!r} could be any of {few(listed[near])} in {name}. "
                "Spell it the same way in both."
            )
        found[row] = near[0] if near else -1
    return found


def canonical(label: Any) -> Any:
    """A label without its case, spacing, Unicode form, kind of dash or numeric type."""
    if isinstance(label, bytes):
        label = label.decode(errors="replace")
    if isinstance(label, Real | Decimal | np.bool_):
        if abs(float(label)) < 1e-70:  # SAS's zero
            return Decimal(0)
        label = format(Decimal(str(label)), "f") if label != 1 else 1
    text = "".join(unicodedata.normalize("NFKC", str(label)).translate(DASHES).casefold().split())
    text = {"true": "1", "false": "0"}.get(text, text)
    return Decimal(text) if _NUMBER.fullmatch(text) else text


def distinct_rows(columns: Sequence[Any], rows: int) -> tuple[Codes, Codes]:
    """A code for each distinct row of these columns, in order of appearance, and its first row."""
    codes: Codes = np.zeros(rows, dtype=np.int64)
    for column in columns:
        part, labels = pd.factorize(column, use_na_sentinel=False)
        codes, _ = pd.factorize(codes * len(labels) + part)
    first = np.empty(int(codes.max(initial=-1)) + 1, dtype=np.int64)
    first[codes[::-1]] = np.arange(rows)[::-1]
    return codes, first


def split_by(codes: Codes, sizes: Sequence[int]) -> list[Codes]:
    return np.split(codes, np.cumsum(sizes)[:-1])


def is_counting(codes: Codes) -> bool:
    """Whether these are 0, 1, 2 and so on."""
    return not len(codes) or bool(
        codes[0] == 0 and codes[-1] == len(codes) - 1 and (codes[1:] > codes[:-1]).all()
    )
