"""One column of a file's cells, read as numbers or as labels."""

from __future__ import annotations

import re
import unicodedata
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few
from .._inputs.decimal_mark import BLANKS, GROUPED, Numerals, other_mark, tidy

#: Whole numbers from here on are not exact as floats.
EXACT = 2**53
_NUMERAL = re.compile(r"[+-]?([.,]?\d[\d.,'\u2019 ]*(e[+-]?\d+)?|inf|infinity) ?%?")
#: Eurostat's letters after a number, such as e for estimated; and after its colon for none.
#: The space may be left out after a long number, but "2b" and "2016f" are labels.
_FLAGGED = re.compile(r"(?P<value>[+-]?\d[\d.,]*|:)( |(?<=[\d.,]{5}))[bcdefnprsuz]{1,3}")
_SPECIAL = re.compile(r"\.[a-z_]")  # Stata's and SAS's other missing values
_ANSWER = re.compile(r"[1-9]\d?")
_ORDINAL = re.compile(r"\d+\.|(0[1-9]|1[0-2])\.(19|20)\d\d")
_CODE = re.compile(r"[A-Z][A-Z0-9]{1,4}")
NEVER_LABELS = {"", ".", "NaN", "nan", "NULL", "null", "<NA>", "#N/A", "#NULL!"}


def _is_missing(text: str) -> bool:
    is_blank = text.lower() in BLANKS or text in NEVER_LABELS
    return is_blank or text == ":" or bool(_SPECIAL.fullmatch(text))


def _tidy_label(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    return (value if value.isascii() else unicodedata.normalize("NFC", value)).strip()


class Column:
    """The distinct cells of one column, and the ways in which they can be read as numbers."""

    def __init__(self, cells: pd.Series) -> None:
        self.name = cells.name
        self.codes, distinct = pd.factorize(cells)
        self.values: list[Any] = [_tidy_label(value) for value in distinct.tolist()]
        #: How the column spells a missing value.
        self.blanks: set[str] = set()
        #: The cells with a flag, and how many are neither numbers nor missing.
        self.flagged: list[str] = []
        self.words = 0
        numerals: dict[int, str] = {}
        for place, value in enumerate(self.values):
            if not isinstance(value, str):
                self.words += not isinstance(value, Real) or isinstance(value, bool)
            elif _NUMERAL.fullmatch(plain := tidy(value)):
                numerals[place] = plain
            elif _is_missing(value):
                self.blanks.add(value)
            elif found := _FLAGGED.fullmatch(value):
                self.flagged.append(value)
                numerals[place] = found["value"].replace(":", "")
            else:
                self.words += 1
        if self.flagged and len(self.flagged) == len(numerals) and not self._has_measurements():
            self.words += len(self.flagged)  # codes such as "1 b" and "2 c"
        #: The places, among the values, of the text that may be a number.
        self.places = list(numerals)
        joined = "\n".join(numerals.values())
        is_whole = "." not in joined and "," not in joined
        #: Digits that a number would not keep: a leading zero, or too many of them.
        self.is_id = is_whole and bool(re.search(r"^(0\d+|[+-]?\d{16,})$", joined, re.MULTILINE))
        self.numerals = Numerals(list(numerals.values()))
        if self.is_id or self.words > max(len(numerals), 1):
            self.numerals.readings.clear()
        self.is_numeric = bool(self.numerals.readings) and not self.words

    def _has_measurements(self) -> bool:
        return ":" in self.blanks or any(re.search(r"[.,:]|\d{3}", cell) for cell in self.flagged)

    @property
    def is_plain_numbers(self) -> bool:
        return self.is_numeric and bool(self.places) and not self.flagged

    @property
    def shows_mark(self) -> bool:
        """Whether it tells the decimal mark, as ranks ("1.") and months ("01.2021") do not."""
        return bool(self.numerals.mark) and not all(map(_ORDINAL.fullmatch, self.numerals.texts))

    @property
    def looks_like_counts(self) -> bool:
        """Whether it could have thousands, and writes its smaller numbers whole, as "950"."""
        is_whole = (text.isdecimal() and len(text) in (2, 3) for text in self.numerals.texts)
        return bool(self.numerals.doubtful) and any(is_whole)

    @property
    def may_be_lists(self) -> bool:
        """Whether its commas may separate the codes of several answers, as in "1,3"."""
        lists = [text.split(",") for text in self.numerals.texts if "," in text]
        are_codes = bool(lists) and all(
            _ANSWER.fullmatch(code) for codes in lists for code in codes
        )
        return are_codes and all(int(first) < int(second) for first, second in lists)

    def example(self) -> str:
        mark = self.numerals.mark or "."
        marked = [text for text in self.numerals.texts if mark in text]
        clear = [text for text in marked if not GROUPED[other_mark(mark)].fullmatch(text)]
        return f"{(clear or marked or self.numerals.texts)[0]!r} in {self.name}"

    def check_one_mark(self, given: str | None) -> None:
        """Refuse a column of numbers that uses both marks for decimals."""
        if self.words or self.is_id:
            return
        clash = self.numerals.clash
        if given is None and self.numerals.slips:
            clash = [self.numerals.slips[0], next(x for x in self.numerals.texts if "," in x)]
        if clash:
            cure = "If the points separate thousands, pass decimal=','; if not, use one of them."
            cure = cure if self.numerals.slips else "Use one of them."
            raise PifError(f"{self.name} mixes decimal points and commas: {few(clash)}. {cure}")

    def numbers(self, mark: str) -> Any:
        values = list(self.values)
        for place, number in zip(self.places, self.numerals.readings[mark].tolist(), strict=True):
            values[place] = number
        if self.words:
            kept = [np.nan if value == "" else value for value in values]
            return np.array([*kept, np.nan], dtype=object)[self.codes]
        known = [np.nan if isinstance(value, str) else value for value in values]
        return self.whole_if_written_so(np.array([*known, np.nan], dtype=float)[self.codes], mark)

    def whole_if_written_so(self, numbers: Any, mark: str) -> Any:
        is_whole = mark not in self.numerals.joined and (numbers == np.floor(numbers)).all()
        return numbers.astype(np.int64) if is_whole and np.abs(numbers).max() < EXACT else numbers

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
