"""Match labels that differ only in how they were typed."""

from __future__ import annotations

import difflib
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
_TRUTH_AS_NUMBER = {"true": "1", "false": "0"}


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
    """Codes without hashing, for integers that span fewer than `most` values; else None.

    Each code is the integer less the smallest.
    """
    is_numpy_integer = isinstance(values.dtype, np.dtype) and values.dtype.kind == "i"
    if not is_numpy_integer or most == 0:
        return None
    array = np.asarray(values)
    extremes = in_lanes(lambda rows: (array[rows].min(), array[rows].max()), len(array))
    lowest = np.min(extremes)
    highest = np.max(extremes)
    if int(highest) - int(lowest) >= min(most, np.iinfo(array.dtype).max):
        return None
    labels = pd.Index(np.arange(highest - lowest + 1, dtype=array.dtype) + lowest)
    if lowest == 0:
        return array, labels
    return array - lowest, labels


def match(labels: Any, listed: Any, name: str) -> Codes:
    """The position of each label among `listed`, or -1. An exact match comes before a near one."""
    labels = as_index(labels)
    listed = as_index(listed)
    if labels.dtype != listed.dtype or isinstance(listed, pd.IntervalIndex):
        # As objects, a number cannot match an interval that merely contains it.
        labels = labels.astype(object)
        listed = listed.astype(object)
    positions: Codes = listed.get_indexer(labels)
    if (positions >= 0).all():
        return positions
    by_spelling = defaultdict(list)
    for position, label in enumerate(listed):
        by_spelling[canonical(label)].append(position)
    for unmatched in np.flatnonzero(positions < 0):
        near = by_spelling.get(canonical(labels[unmatched]), [])
        if len(near) > 1:
            raise PifError(
                f"The label {labels[unmatched]!r} could be any of {few(listed[near])} in {name}. "
                "Spell it the same way in both."
            )
        if near:
            positions[unmatched] = near[0]
    return positions


def canonical(label: Any) -> Any:
    """A label without its case, spacing, Unicode form, kind of dash or numeric type."""
    if isinstance(label, bytes):
        label = label.decode(errors="replace")
    if isinstance(label, Real | Decimal | np.bool_):
        # This takes in False, and the tiny number that pandas reads for a zero from SAS.
        if abs(float(label)) < 1e-70:
            return Decimal(0)
        if label == 1:  # This takes in True.
            return Decimal(1)
        label = format(Decimal(str(label)), "f")
    text = unicodedata.normalize("NFKC", str(label)).translate(DASHES).casefold()
    text = "".join(text.split())
    text = _TRUTH_AS_NUMBER.get(text, text)
    return Decimal(text) if _NUMBER.fullmatch(text) else text


def distinct_rows(columns: Sequence[Any], rows: int) -> tuple[Codes, Codes]:
    """A code for each distinct row of these columns, in order of appearance, and its first row."""
    codes: Codes = np.zeros(rows, dtype=np.int64)
    for column in columns:
        column_codes, labels = pd.factorize(column, use_na_sentinel=False)
        codes, _ = pd.factorize(codes * len(labels) + column_codes)
    first_rows = np.empty(int(codes.max(initial=-1)) + 1, dtype=np.int64)
    # The last assignment to a code stands, so going backwards leaves its first row.
    first_rows[codes[::-1]] = np.arange(rows)[::-1]
    return codes, first_rows


def split_by(codes: Codes, sizes: Sequence[int]) -> list[Codes]:
    """The codes in consecutive pieces of these sizes."""
    return np.split(codes, np.cumsum(sizes)[:-1])


def is_counting(codes: Codes) -> bool:
    """Whether these are 0, 1, 2 and so on."""
    if not len(codes):
        return True
    has_right_ends = codes[0] == 0 and codes[-1] == len(codes) - 1
    return bool(has_right_ends and (codes[1:] > codes[:-1]).all())


def look_alike(labels: Iterable[Any], others: Iterable[Any]) -> list[tuple[Any, Any]]:
    """Pairs of a label and one of the others that may be two spellings of one thing."""
    by_text = {str(canonical(other)): other for other in others}
    pairs = []
    for label in labels:
        text = str(canonical(label))
        for near in difflib.get_close_matches(text, by_text, cutoff=0.85):
            # Labels that differ in a number, as age groups do, are meant to.
            if re.findall(r"\d+", near) == re.findall(r"\d+", text):
                pairs.append((label, by_text[near]))
    return pairs
