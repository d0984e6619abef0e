"""Turn any column or argument into float64, whatever its dtype or spelling."""

from __future__ import annotations

from decimal import Decimal
from itertools import combinations_with_replacement
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._errors import PifError, few
from .._printing import shown
from .._threads import in_lanes
from .._typing import Codes, Floats, Mask
from .decimal_mark import GROUPED, Numerals, tidy

#: What "12.5%" means: 12.5 in a column measured in percent, or the fraction 0.125.
Percent = Literal["points", "fraction"]
#: A record of a choice that was made in reading a column: the column, the question and the answer.
#: Pieces of the data are read apart, and their records show whether they were read alike.
Notation = tuple[str, str, str]
#: The answer to this question is "." or ",".
MARK = "decimal marks"
#: The answer is "decimals" if a point can only be that, or else "text" or "numbers".
POINTS = "points that could separate thousands"

# pandas reads a zero in a SAS transport file as 16 ** -65.
_BELOW_SAS_ZERO = 5.3e-79
_ABOVE_SAS_ZERO = 5.5e-79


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
    return (numbers > _BELOW_SAS_ZERO) & (numbers < _ABOVE_SAS_ZERO)


def _has_sas_zero(numbers: Floats) -> bool:
    if numbers.min(initial=1) > _ABOVE_SAS_ZERO:  # This is quicker than looking for it.
        return False
    return bool(_is_sas_zero(numbers).any())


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
        raise PifError(f"{name} must be one number; got {shown(value)}.")
    return float(array)


def as_level(value: Any, name: str) -> float:
    """Read a confidence level."""
    level = as_number(value, name, "fraction")
    if not 0 < level < 1:
        raise PifError(f"{name} must lie between 0 and 1, such as 0.95; got {shown(value)}.")
    return level


def as_count(value: Any, name: str, least: int = 1) -> int:
    """Read a whole number."""
    number = as_number(value, name)
    if not number.is_integer() or number < least:
        raise PifError(f"{name} must be a whole number, at least {least}; got {shown(value)}.")
    return int(number)


def is_increasing(values: Floats) -> bool:
    """Whether these are two or more finite numbers, each above the last."""
    if values.ndim != 1 or len(values) < 2:
        return False
    return bool(np.isfinite(values).all() and (np.diff(values) > 0).all())


def is_number(text: str) -> bool:
    """Whether a text is meant as a number, and not as the name of a column."""
    try:
        as_array(text, "")
    except PifError:
        # With no letters, it is a number whose decimal mark is unclear.
        return not any(character.isalpha() for character in text)
    return True


def has_percent_sign(values: Any) -> bool:
    array = np.asarray(values)
    if array.dtype.kind not in "OUT":
        return False
    return any("%" in text and is_number(text) for text in map(str, array.ravel()))


def is_blank(value: Any) -> bool:
    """Whether a label is text that holds nothing."""
    return isinstance(value, str) and not value.strip()


def factorize_objects(values: Any) -> tuple[Codes, Any]:
    """pd.factorize, which also knows Stata's missing values."""
    try:
        return pd.factorize(values)
    except TypeError:
        from pandas.io.stata import StataMissingValue

        known = [None if isinstance(value, StataMissingValue) else value for value in values]
        return pd.factorize(pd.Series(known, dtype=object))


def _from_objects(column: pd.Series, name: str, percent: Percent, seen: set[Notation]) -> Floats:
    try:
        codes, distinct = factorize_objects(column)
    except TypeError:
        raise PifError(f"{name} must hold numbers; got {few(column)}.") from None
    # The last number serves the code -1, of a missing value.
    numbers = np.full(len(distinct) + 1, np.nan)
    texts = {}
    for code, value in enumerate(distinct.tolist()):
        if isinstance(value, str):
            texts[code] = value
        elif isinstance(value, bytes):
            texts[code] = value.decode(errors="replace")
        elif isinstance(value, Real | Decimal | np.bool_):
            numbers[code] = float(value)
        else:
            raise _not_a_number(value, name)

    numerals = Numerals(list(texts.values()))
    mark = numerals.sole_mark(name)
    numbers[list(texts)] = numerals.readings[mark]
    seen.update(_notations_of_mark(numerals, mark, name))
    if percent == "fraction":
        percentages = [code for code, text in texts.items() if tidy(text).endswith("%")]
        if np.nan_to_num(numbers).any():
            seen.add((name, "percentages and bare numbers", "%" if percentages else ""))
        if percentages:
            _refuse_bare_numbers(np.delete(numbers, percentages), name)
            numbers /= 100
    return numbers[codes]


def _not_a_number(value: Any, name: str) -> PifError:
    if hasattr(value, "_sources"):
        return PifError(
            f"{name} cannot be a pp.Uncertain. Only numbers that are otherwise exact can be, "
            "such as per, tmrel and a policy's; an estimate takes its error as ci=, se= or "
            "the like."
        )
    return PifError(f"{name} must hold numbers; got {shown(value)}.")


def _notations_of_mark(numerals: Numerals, mark: str, name: str) -> list[Notation]:
    """The record of how a column's points and commas were read, if it has any."""
    # A point alone is a missing value.
    with_points = [text for text in numerals.texts if "." in text and text.strip() != "."]
    if not with_points and "," not in numerals:
        return []
    if mark == ",":
        return [(name, MARK, mark)]
    may_separate_thousands = all(GROUPED[","].fullmatch(text.strip()) for text in with_points)
    return [(name, MARK, mark), (name, POINTS, "text" if may_separate_thousands else "decimals")]


def _refuse_bare_numbers(numbers: Floats, name: str) -> None:
    """Beside percentages, only a zero needs no percent sign."""
    bare = numbers[np.nan_to_num(numbers) != 0]
    if len(bare):
        raise PifError(
            f"{name} mixes percentages with bare numbers ({few(bare)}), which "
            "could be percentages or fractions. Write them all one way."
        )


def is_vector(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)


def triangle(size: int) -> list[tuple[int, int]]:
    """The row and the column of each element in a matrix's upper triangle, row by row."""
    return list(combinations_with_replacement(range(size), 2))
