"""Turn a file's cells into numbers and labels, with one decimal mark for them all."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few, warn
from .._inputs.numbers import BLANKS, DASHES, as_numbers
from .._typing import Floats

#: Whole numbers from here on are not exact as floats.
EXACT = 2**53
# Beside one of these, a column can be read with only one decimal mark.
_FORCING = {".": "1,000.5", ",": "1.000,5"}
_NUMERAL = re.compile(r"[+-]?([.,]?\d[\d.,'\u2019 ]*(e[+-]?\d+)?|inf|infinity) ?%?", re.I)
_DECIMAL = re.compile(r"[+-]?\d+([.,]\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SPECIAL = re.compile(r"\.[a-z_]")  # Stata's and SAS's other missing values
_CODE = re.compile(r"[A-Z][A-Z0-9]{1,4}")
_NEVER_LABELS = {"", ".", "NaN", "nan", "NULL", "null", "<NA>", "#N/A", "#NULL!"}
_PERHAPS_LABELS = {"NA", "N/A", "n/a"}
_CURE = "Read it with pandas, passing decimal= and thousands=, or save it again without thousands."


def _is_missing(text: str) -> bool:
    return text.lower() in BLANKS or text in _NEVER_LABELS or bool(_SPECIAL.fullmatch(text))


def _read(texts: list[str], mark: str) -> Floats | None:
    """The numbers under one decimal mark, if all of them can be read so."""
    other = "," if mark == "." else "."
    joined = "\n".join(texts)
    if other not in joined:
        with suppress(ValueError):
            return np.array([float(text.replace(mark, ".")) for text in texts])
    for some in (texts[:20], texts):  # the wrong mark nearly always fails at once
        try:
            numbers = as_numbers(pd.Series([*some, _FORCING[mark]], dtype=object), "")
        except PifError:
            return None
    return numbers[:-1]


class Column:
    """The distinct cells of one column, and the ways in which they can be read as numbers."""

    def __init__(self, cells: pd.Series) -> None:
        self.name = cells.name
        self.codes, distinct = pd.factorize(cells.to_numpy(dtype=object))
        self.values: list[Any] = [_tidy(value) for value in distinct.tolist()]
        #: How the column spells a missing value.
        self.blanks: set[str] = set()
        #: Text that may be a number, by its place among the values.
        self.numerals: dict[int, str] = {}
        self.words = 0
        for at, value in enumerate(self.values):
            if not isinstance(value, str):
                self.words += not isinstance(value, Real) or isinstance(value, bool)
            elif _NUMERAL.fullmatch(plain := _plain(value)):
                self.numerals[at] = plain
            elif _is_missing(value):
                self.blanks.add(value)
            else:
                self.words += 1
        self.texts = list(self.numerals.values())
        self.joined = "\n".join(self.texts)
        whole = not ("." in self.joined or "," in self.joined)
        #: Digits that a number would not keep: a leading zero, or too many of them.
        self.is_id = whole and bool(re.search(r"^(0\d+|\d{16,})$", self.joined, re.MULTILINE))
        is_labels = self.is_id or self.words > max(len(self.texts), 1)
        found = {mark: None if is_labels else _read(self.texts, mark) for mark in ".,"}
        self.readings = {mark: each for mark, each in found.items() if each is not None}
        self.is_numeric = bool(self.readings) and not self.words

    @property
    def mark(self) -> str | None:
        """The decimal mark, if only one fits."""
        return next(iter(self.readings)) if len(self.readings) == 1 else None

    @property
    def doubtful(self) -> list[str]:
        """The texts that would be a thousand times larger under the other mark."""
        if len(self.readings) < 2:
            return []
        return [self.texts[at] for at in np.flatnonzero(self.readings["."] != self.readings[","])]

    def example(self) -> str:
        marked = [text for text in self.texts if (self.mark or ".") in text]
        clear = [text for text in marked if not _THOUSANDS.fullmatch(text)]
        return f"{(clear or marked or self.texts)[0]!r} in {self.name}"

    def check(self) -> None:
        """Refuse a column of numbers that uses both marks for decimals."""
        if self.words or not ("." in self.joined and "," in self.joined):
            return
        if all(map(_DECIMAL.fullmatch, self.texts)):
            # With no "1.234,5" to go by, "1.234" beside "2,5" may be a slip of the hand.
            clash = [next(text for text in self.texts if mark in text) for mark in ".,"]
            raise PifError(
                f"{self.name} mixes decimal points and commas: {few(clash)}. Use one of them."
            )

    def numbers(self, mark: str) -> Any:
        values = list(self.values)
        for at, number in zip(self.numerals, self.readings[mark].tolist(), strict=True):
            values[at] = number
        if self.words:
            kept = [np.nan if value == "" else value for value in values]
            return np.array([*kept, np.nan], dtype=object)[self.codes]
        known = [np.nan if isinstance(value, str) else value for value in values]
        numbers = np.array([*known, np.nan], dtype=float)[self.codes]
        whole = mark not in self.joined and (numbers == np.floor(numbers)).all()
        return numbers.astype(np.int64) if whole and np.abs(numbers).max() < EXACT else numbers

    def labels(self, missing: set[str]) -> Any:
        values = [
            np.nan if isinstance(v, str) and (v in missing or _SPECIAL.fullmatch(v)) else v
            for v in self.values
        ]
        known = [value for value in values if value == value]
        if self.words and all(str(value).lower() in ("true", "false") for value in known):
            values = [v if v != v else str(v).lower() == "true" for v in values]
        elif self.is_id:
            values = [str(v) if isinstance(v, int) else v for v in values]
        gaps = [np.nan] if (self.codes < 0).any() else []
        return pd.Series(values + gaps).array.take(self.codes)

    @property
    def holds_codes(self) -> bool:
        """Whether the labels are like "ZA" and "EU", among which "NA" is one more."""
        others = [str(value) for value in self.values if value not in self.blanks]
        return bool(others) and all(map(_CODE.fullmatch, others))


def _tidy(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    return (value if value.isascii() else unicodedata.normalize("NFC", value)).strip()


def _plain(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(DASHES)


def _decimal_mark(columns: list[Column], needed: list[Column], usual: str | None) -> str | None:
    """The file's decimal mark, or None if it shows neither or both."""
    shown = {each.mark: each for each in reversed(columns) if each.is_numeric and each.mark}
    doubtful = [each for each in needed if each.doubtful and each.is_numeric]
    if len(shown) == 2:
        if doubtful or {each.mark for each in needed if each.is_numeric} >= {".", ","}:
            raise PifError(
                f"it mixes decimal points ({shown['.'].example()}) and commas "
                f"({shown[','].example()}). Use one of them; or if one of these columns holds "
                "codes, pass the others as columns=."
            )
        return None
    if shown:
        return next(iter(shown))
    if usual and not any("," in each.joined for each in columns if each.readings):
        return usual
    if doubtful:
        raise PifError(
            f"{doubtful[0].name} is ambiguous: in {few(doubtful[0].doubtful)} the mark could "
            f"separate thousands or decimals, and no other number shows which. {_CURE}"
        )
    return None


def typed(
    cells: pd.DataFrame,
    wanted: Sequence[str],
    usual: str | None = None,
    samples: Mapping[str, Column] | None = None,
) -> pd.DataFrame:
    """Read each column of cells as numbers if it can be, and else as labels.

    `usual` is the decimal mark of a file that shows none. `samples` holds the first cells of the
    columns that are numbers already.
    """
    samples = samples or {}
    columns = [samples.get(name) or Column(cells[name]) for name in cells]
    for column, name in zip(columns, cells, strict=True):
        column.name = name
    needed = [each for each in columns if not wanted or each.name in wanted]
    for column in needed:
        column.check()
    mark = _decimal_mark(columns, needed, usual)
    missing = _NEVER_LABELS.union(*(c.blanks & _PERHAPS_LABELS for c in columns if c.is_numeric))
    read, unsure = {}, []
    for column in columns:
        own = column.mark or (mark if column.doubtful else ".")
        # Among words, only a number whose meaning rests on the rest of the file is converted.
        convert = column.is_numeric or (
            column.readings and own == mark == "," and "." in column.joined
        )
        if column.name in samples:
            read[column.name] = cells[column.name].to_numpy()
        elif own and convert and "%" not in column.joined:  # a percentage depends on its use
            read[column.name] = column.numbers(own)
        elif column.is_id and not column.words:
            read[column.name] = column.labels(column.blanks)
        elif column.blanks & _PERHAPS_LABELS and column.holds_codes:
            read[column.name] = column.labels(missing - {"NA"})
        else:
            read[column.name] = column.labels(missing)
            if column in needed and column.words and "NA" in column.blanks - missing:
                unsure.append(column.name)
            if column.doubtful and not mark and "." in column.joined and "%" not in column.joined:
                warn(
                    f"In {column.name}, the points in {few(column.doubtful)} could separate "
                    f"thousands or decimals, so it stays text. {_CURE}"
                )
    if unsure:
        warn(
            f"'NA' stays a label in {few(unsure)}, as no column of numbers uses it for missing. "
            "If it means missing, replace it with NaN."
        )
    return pd.DataFrame(read, copy=False)
