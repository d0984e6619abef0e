"""Turn any column or argument into float64, whatever its dtype or spelling."""

from __future__ import annotations

from decimal import Decimal
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._errors import PifError, few
from .._threads import in_lanes
from .._typing import Codes, Floats, Mask
from .decimal_mark import GROUPED, Numerals, tidy

#: What "12.5%" means: 12.5 in a column measured in percent, or the fraction 0.125.
Percent = Literal["points", "fraction"]
#: A column, a choice that was made in reading its text, and how it came out.
Notation = tuple[str, str, str]
MARK = "decimal marks"
#: Comes out as "decimals" if a point can only be that, or else as what the column held.
POINTS = "points that could separate thousands"

# pandas reads a zero in a SAS transport file as 16 ** -65.
_SAS_ZERO = (5.3e-79, 5.5e-79)


def as_numbers(
    values: Any, name: str, percent: Percent = "points", seen: set[Notation] | None = None
) -> Floats:
    """Read one-dimensional `values`; missing ones become NaN. Never write to the result.

    How any text was read is added to `seen`.
    """
    column = values if isinstance(values, pd.Series) else pd.Series(values)
    kind = getattr(column.dtype, "kind", "O")
    numbers: Floats
    if kind in "mMc":
        raise PifError(f"{name} must hold real numbers, but its dtype is {column.dtype}.")
    if kind not in "biuf":
        numbers = _from_objects(column, name, percent, set() if seen is None else seen)
    elif isinstance(column.dtype, np.dtype):
        numbers = column.to_numpy(dtype=float)
    else:
        numbers = column.to_numpy(dtype=float, na_value=np.nan)
    if any(in_lanes(lambda rows: _has_sas_zero(numbers[rows]), len(numbers))):
        return np.where(_is_sas_zero(numbers), 0.0, numbers)
    return numbers


def _is_sas_zero(numbers: Floats) -> Mask:
    return (numbers > _SAS_ZERO[0]) & (numbers < _SAS_ZERO[1])


def _has_sas_zero(numbers: Floats) -> bool:
    return not numbers.min(initial=1) > _SAS_ZERO[1] and bool(_is_sas_zero(numbers).any())


def as_array(values: Any, name: str, percent: Percent = "points") -> Floats:
    """Read a number, vector or matrix into a new array of the same shape."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise PifError(f"{name} must be a number, or rows of numbers of equal length.") from None
    return as_numbers(array.ravel(), name, percent).reshape(array.shape).copy()


def as_number(value: Any, name: str, percent: Percent = "points") -> float:
    """Read one number that is not missing."""
    array = as_array(value, name, percent)
    if array.ndim or np.isnan(array):
        raise PifError(f"{name} must be one number; got {value!r}.")
    return float(array)


def as_level(value: Any, name: str) -> float:
    """Read a confidence level."""
    level = as_number(value, name, "fraction")
    if not 0 < level < 1:
        raise PifError(f"{name} must lie between 0 and 1, such as 0.95; got {value!r}.")
    return level


def as_count(value: Any, name: str, least: int = 1) -> int:
    """Read a whole number."""
    number = as_number(value, name)
    if not number.is_integer() or number < least:
        raise PifError(f"{name} must be a whole number, at least {least}; got {value!r}.")
    return int(number)


def is_increasing(values: Floats) -> bool:
    """Whether these are two or more finite numbers, each above the last."""
    listed = values.ndim == 1 and len(values) > 1
    return bool(listed and np.isfinite(values).all() and (np.diff(values) > 0).all())


def is_number(text: str) -> bool:
    try:
        as_array(text, "")
    except PifError:
        return not any(letter.isalpha() for letter in text)  # then it is only an unclear one
    return True


def has_percent_sign(values: Any) -> bool:
    array = np.asarray(values)
    return array.dtype.kind in "OUT" and any(
        "%" in str(value) and is_number(str(value)) for value in array.ravel()
    )


def is_blank(value: Any) -> bool:
    """Whether a label is text that holds nothing."""
    return isinstance(value, str) and not value.strip()


def factorize_objects(values: Any) -> tuple[Codes, Any]:
    """pd.factorize, which also knows Stata's missing values."""
    try:
        return pd.factorize(values)
    except TypeError:
        from pandas.io.stata import StataMissingValue

        known = [None if isinstance(each, StataMissingValue) else each for each in values]
        return pd.factorize(pd.Series(known, dtype=object))


def _from_objects(column: pd.Series, name: str, percent: Percent, seen: set[Notation]) -> Floats:
    try:
        codes, distinct = factorize_objects(column)
    except TypeError:
        raise PifError(f"{name} must hold numbers; got {few(column)}.") from None
    numbers = np.full(len(distinct) + 1, np.nan)  # the last is for code -1, missing
    texts = {}
    for at, value in enumerate(distinct.tolist()):
        if isinstance(value, str | bytes):
            texts[at] = value if isinstance(value, str) else value.decode(errors="replace")
        elif isinstance(value, Real | Decimal | np.bool_):
            numbers[at] = float(value)
        elif hasattr(value, "_sources"):
            raise PifError(
                f"{name} cannot be a pp.Uncertain. Only numbers that are otherwise exact can be, "
                "such as per, tmrel and a policy's; an estimate takes its error as ci=, se= or "
                "the like."
            )
        else:
            raise PifError(f"{name} must hold numbers; got {value!r}.")
    numbers[list(texts)], marked, mark = _from_text(list(texts.values()), name)
    if any(_has_point(text) or "," in text for text in texts.values()):
        seen.add((name, MARK, mark))
        if mark == ".":
            dotted = (text.strip() for text in texts.values() if _has_point(text))
            grouped = all(GROUPED[","].fullmatch(text) for text in dotted)
            seen.add((name, POINTS, "text" if grouped else "decimals"))
    if percent == "fraction" and np.nan_to_num(numbers).any():
        seen.add((name, "percentages and bare numbers", "%" * any(marked)))
    if any(marked) and percent == "fraction":
        bare = np.nan_to_num(numbers) != 0
        bare[np.array(list(texts))[marked]] = False
        if bare.any():
            raise PifError(
                f"{name} mixes percentages with bare numbers ({few(numbers[bare])}), which "
                "could be percentages or fractions. Write them all one way."
            )
        numbers /= 100
    return numbers[codes]


def _has_point(text: str) -> bool:
    return "." in text and text.strip() != "."  # a point alone is a missing value


def could_be_thousands(numbers: Floats) -> bool:
    """Whether a reader that knew only decimal points could have made these of whole numbers."""
    parts = numbers[np.isfinite(numbers) & (numbers != np.floor(numbers))]
    three_places = (parts == parts.round(3)).all() and (parts != parts.round(2)).any()
    return bool(three_places and parts.min() >= 1 and np.nanmax(numbers) < 1000)


def _from_text(texts: list[str], name: str) -> tuple[Floats, list[bool], str]:
    """The numbers, which texts end in a percent sign, and the column's one decimal mark."""
    numerals = Numerals(texts)
    if words := numerals.words:
        raise PifError(
            f"{name} holds text that is not a number: {few(words)}. "
            "Replace it with a number, or with NaN if it is missing."
        )
    if clash := numerals.clash:
        raise PifError(f"{name} mixes decimal points and commas: {few(clash)}. Use one of them.")
    either = numerals.slips or (numerals.doubtful if "," in numerals.joined else [])
    if either:
        raise PifError(
            f"{name} is ambiguous: in {few(either)} the mark could separate thousands or "
            "decimals. Read the file with thousands= or decimal=, or convert the column."
        )
    mark = numerals.mark or "."
    return numerals.readings[mark], [tidy(text).endswith("%") for text in texts], mark


def is_vector(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)


def triangle(size: int) -> list[tuple[int, int]]:
    """The places of a symmetric matrix's upper triangle."""
    return [(a, b) for a in range(size) for b in range(a, size)]
