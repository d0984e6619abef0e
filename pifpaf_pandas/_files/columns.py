"""One column of a file's cells, read as numbers or as labels."""

from __future__ import annotations

import re
import unicodedata
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._inputs.decimal_mark import BLANKS, GROUPED, Numerals, mixed_marks, other_mark, tidy

#: Whole numbers from here on are not exact as floats.
EXACT = 2**53
_NUMERAL = re.compile(r"[+-]?([.,]?\d[\d.,'\u2019 ]*(e[+-]?\d+)?|inf|infinity) ?%?")
#: Eurostat puts letters, such as e for estimated, after a number or after its colon for none.
#: The space may be left out after a long number, but "2b" and "2016f" are labels.
_FLAGGED = re.compile(r"(?P<value>[+-]?\d[\d.,]*|:)( |(?<=[\d.,]{5}))[bcdefnprsuz]{1,3}")
#: Stata and SAS have further missing values, such as ".a".
_SPECIAL_MISSING = re.compile(r"\.[a-z_]")
#: The code of one answer to a question.
_ANSWER = re.compile(r"[1-9]\d?")
#: A rank such as "1.", or a month such as "01.2021".
_ORDINAL = re.compile(r"\d+\.|(0[1-9]|1[0-2])\.(19|20)\d\d")
_CODE = re.compile(r"[A-Z][A-Z0-9]{1,4}")
#: Digits that a number would not keep: a leading zero, or too many of them.
_ID = re.compile(r"^(0\d+|[+-]?\d{16,})$", re.MULTILINE)
_TRUTHS = {"true": True, "false": False}
#: These are missing values even in a column of words.
NEVER_LABELS = {"", ".", "NaN", "nan", "NULL", "null", "<NA>", "#N/A", "#NULL!"}


def _is_missing(text: str) -> bool:
    is_blank = text.lower() in BLANKS or text in NEVER_LABELS
    return is_blank or text == ":" or bool(_SPECIAL_MISSING.fullmatch(text))


def _tidy_label(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if not value.isascii():
        value = unicodedata.normalize("NFC", value)
    return value.strip()


class Column:
    """The distinct cells of one column, and the ways in which they can be read as numbers."""

    def __init__(self, cells: pd.Series) -> None:
        self.name = cells.name
        #: Each row's position among the `values`, or -1 if it is missing.
        self.codes, distinct = pd.factorize(cells)
        self.values: list[Any] = [_tidy_label(value) for value in distinct.tolist()]
        #: How the column spells a missing value.
        self.blanks: set[str] = set()
        #: The values that are a number with a flag.
        self.flagged: list[str] = []
        #: How many of the values are neither numbers nor missing.
        self.n_words = 0
        numerals = self._sort_values()
        if self.flagged and len(self.flagged) == len(numerals) and not self._has_measurements():
            self.n_words += len(self.flagged)  # They are codes, such as "1 b" and "2 c".

        #: The texts that may be numbers, and their positions among the values.
        self.numerals = Numerals(list(numerals.values()))
        self.numeral_positions = list(numerals)
        is_whole = "." not in self.numerals and "," not in self.numerals
        self.is_id = is_whole and bool(_ID.search(self.numerals.joined))
        if self.is_id or self.n_words > max(len(numerals), 1):
            self.numerals.readings.clear()
        self.is_numeric = bool(self.numerals.readings) and not self.n_words

    def _sort_values(self) -> dict[int, str]:
        """Note the blanks, flags and words, and give the texts that may be numbers by position."""
        numerals = {}
        for position, value in enumerate(self.values):
            if not isinstance(value, str):
                if isinstance(value, bool) or not isinstance(value, Real):
                    self.n_words += 1
            elif _NUMERAL.fullmatch(plain := tidy(value)):
                numerals[position] = plain
            elif _is_missing(value):
                self.blanks.add(value)
            elif match := _FLAGGED.fullmatch(value):
                self.flagged.append(value)
                numerals[position] = match["value"].replace(":", "")
            else:
                self.n_words += 1
        return numerals

    def _has_measurements(self) -> bool:
        return ":" in self.blanks or any(re.search(r"[.,:]|\d{3}", cell) for cell in self.flagged)

    @property
    def is_plain_numbers(self) -> bool:
        return self.is_numeric and bool(self.numeral_positions) and not self.flagged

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
        if not lists or not all(_ANSWER.fullmatch(code) for codes in lists for code in codes):
            return False
        return all(int(first) < int(second) for first, second in lists)

    def example(self) -> str:
        """A number that shows the column's decimal mark, for a message."""
        mark = self.numerals.mark or "."
        marked = [text for text in self.numerals.texts if mark in text]
        unambiguous = [text for text in marked if not GROUPED[other_mark(mark)].fullmatch(text)]
        examples = [*unambiguous, *marked, *self.numerals.texts]
        return f"{examples[0]!r} in {self.name}"

    def check_one_mark(self, given_mark: str | None) -> None:
        """Refuse a column of numbers that uses both marks for decimals."""
        if self.n_words or self.is_id:
            return
        if given_mark is None and (slips := self.numerals.slips):
            with_comma = next(text for text in self.numerals.texts if "," in text)
            cure = "If the points separate thousands, pass decimal=','; if not, use one of them."
            raise mixed_marks(self.name, [slips[0], with_comma], cure)
        if clash := self.numerals.clash:
            raise mixed_marks(self.name, clash)

    def numbers(self, mark: str) -> Any:
        """Each row's number under a decimal mark. Any words stay, in an array of objects."""
        values = list(self.values)
        readings = self.numerals.readings[mark].tolist()
        for position, number in zip(self.numeral_positions, readings, strict=True):
            values[position] = number
        # A last NaN serves the code -1.
        if self.n_words:
            values = [np.nan if value == "" else value for value in values]
            return np.array([*values, np.nan], dtype=object)[self.codes]
        values = [np.nan if isinstance(value, str) else value for value in values]
        return self.whole_if_written_so(np.array([*values, np.nan], dtype=float)[self.codes], mark)

    def whole_if_written_so(self, numbers: Any, mark: str) -> Any:
        """The numbers as integers, if they are all whole and none has a decimal mark."""
        is_whole = mark not in self.numerals and (numbers == np.floor(numbers)).all()
        if is_whole and np.abs(numbers).max() < EXACT:
            return numbers.astype(np.int64)
        return numbers

    def labels(self, missing: set[str]) -> Any:
        """Each row's label, with NaN for the `missing` ones. "True" and "False" become booleans."""

        def is_missing(value: Any) -> bool:
            if not isinstance(value, str):
                return False
            return value in missing or bool(_SPECIAL_MISSING.fullmatch(value))

        labels = [np.nan if is_missing(value) else value for value in self.values]
        texts = (str(label).lower() for label in labels if label is not np.nan)
        if self.n_words and all(text in _TRUTHS for text in texts):
            labels = [_TRUTHS.get(str(label).lower(), np.nan) for label in labels]
        elif self.is_id:
            labels = [str(label) if isinstance(label, int) else label for label in labels]
        if (self.codes < 0).any():
            labels.append(np.nan)
        return pd.Series(labels).array.take(self.codes)

    @property
    def holds_codes(self) -> bool:
        """Whether the labels are like "ZA" and "EU", among which "NA" is one more."""
        others = [str(value) for value in self.values if value not in self.blanks]
        return bool(others) and all(map(_CODE.fullmatch, others))
