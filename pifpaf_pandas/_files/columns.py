"""Turn a file's cells into numbers and labels, with one decimal mark for them all."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few, warn
from .._inputs.decimal_mark import BLANKS, GROUPED, Numerals, other_mark, tidy
from .options import Options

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
_NEVER_LABELS = {"", ".", "NaN", "nan", "NULL", "null", "<NA>", "#N/A", "#NULL!"}
_PERHAPS_LABELS = {"NA", "N/A", "n/a"}
_CURE = "Pass decimal='.' or decimal=','."


def _is_missing(text: str) -> bool:
    is_blank = text.lower() in BLANKS or text in _NEVER_LABELS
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


def _decimal_mark(columns: list[Column], needed: list[Column], separator: str | None) -> str | None:
    """The file's decimal mark, or None if it shows neither or both."""
    numeric = [column for column in columns if column.is_numeric]
    shown = {each.numerals.mark: each for each in reversed(numeric) if each.shows_mark}
    doubtful = [column for column in needed if column.is_numeric and column.numerals.doubtful]
    with_commas = [each for each in numeric if each.numerals.mark == ","]
    may_be_lists = bool(with_commas) and all(each.may_be_lists for each in with_commas)
    if separator == "," and may_be_lists:
        # There "1,3" may be a list of answers, so it does not make 1.281 a thousand.
        fits_points = any(
            "." in each.numerals.joined and "." in each.numerals.readings for each in numeric
        )
        if fits_points and not any("," in each.numerals.joined for each in doubtful):
            return "."
    only_commas = set(shown) == {","}
    has_points = any("." in each.numerals.joined for each in doubtful)
    is_unsure = (separator == "," and has_points) or (separator != ";" and may_be_lists)
    if only_commas and is_unsure and doubtful and not shown[","].numerals.shows_both_marks:
        _warn_of_reliance(doubtful[0], shown[","])
    elif only_commas and separator == "," and may_be_lists and shown[","] in needed:
        warn(
            f"{shown[','].example()} is read as a number with a decimal comma. Pass decimal=',' "
            "if it is one, or decimal='.' if it is a list of answers."
        )
    elif len(shown) == 1:
        ((mark, witness),) = shown.items()
        counts = [c for c in doubtful if c.looks_like_counts and str(mark) in c.numerals.joined]
        if counts and not (mark == "." and separator in (",", " ")):
            _warn_of_reliance(counts[0], witness)
    if len(shown) == 2:
        if doubtful or {each.numerals.mark for each in needed if each.is_numeric} >= {".", ","}:
            raise PifError(
                f"it mixes decimal points ({shown['.'].example()}) and commas "
                f"({shown[','].example()}). Pass the mark of the numbers as decimal=, and the "
                "other columns stay text."
            )
        return None
    if shown:
        return next(iter(shown))
    has_commas = any("," in each.numerals.joined for each in columns if each.numerals.readings)
    if separator in (",", " ") and not has_commas:
        return "."
    if doubtful:
        raise PifError(
            f"{doubtful[0].name} is ambiguous: in {few(doubtful[0].numerals.doubtful)} the mark "
            f"could separate thousands or decimals, and no other number shows which. {_CURE}"
        )
    return None


def _warn_of_reliance(doubtful: Column, witness: Column) -> None:
    mark = witness.numerals.mark or "."
    warn(
        f"In {doubtful.name}, {few(doubtful.numerals.doubtful)} are read with {mark!r} as the "
        f"decimal mark, only because of {witness.example()}. Pass decimal={mark!r} if that is a "
        f"number, or decimal={other_mark(mark)!r} if it is a code or a list."
    )


def _mark_of(column: Column, mark: str | None) -> str | None:
    """The mark to read a column with, given the file's; None if it stays text."""
    numerals = column.numerals
    if "%" in numerals.joined:  # a percentage depends on its use
        return None
    if not column.is_numeric:
        # Among words, only a number whose meaning rests on the rest of the file is converted.
        return mark if mark == "," in numerals.readings and "." in numerals.joined else None
    if mark is not None:
        return mark if mark in numerals.readings else None
    return None if numerals.doubtful else numerals.mark or "."


def typed(
    cells: pd.DataFrame,
    options: Options,
    *,
    samples: Mapping[str, Column] | None = None,
    na_is_missing: bool | None = None,
    separator: str | None = None,
) -> pd.DataFrame:
    """Read each column of cells as numbers if it can be, and else as labels.

    `samples` holds the first cells of the columns that are numbers already.
    `na_is_missing` is None unless the file's quoting tells.
    """
    samples = samples or {}
    columns = [samples.get(name) or Column(cells[name]) for name in cells]
    for column, name in zip(columns, cells, strict=True):
        column.name = name
    needed = [column for column in columns if not options.columns or column.name in options.columns]
    for column in needed:
        column.check_one_mark(options.decimal)
    mark = options.decimal or _decimal_mark(columns, needed, separator)
    missing = _NEVER_LABELS.union(*(c.blanks & _PERHAPS_LABELS for c in columns if c.is_numeric))
    if na_is_missing is not None:
        missing = missing | {"NA"} if na_is_missing else missing - {"NA"}

    read, flagged, with_na, other_marks = {}, [], [], []
    for column in columns:
        if column.name in samples:
            numbers = cells[column.name].to_numpy()
            if options.totals == "drop":  # a total may have been the only row to lack its number
                numbers = column.whole_if_written_so(numbers, mark or ".")
            read[column.name] = numbers
        elif column_mark := _mark_of(column, mark):
            read[column.name] = column.numbers(column_mark)
            flagged += column.flagged
        elif column.is_id and not column.words:
            read[column.name] = column.labels(column.blanks)
        elif column.blanks & _PERHAPS_LABELS and column.holds_codes and na_is_missing is None:
            read[column.name] = column.labels(missing - {"NA"})
        else:
            read[column.name] = column.labels(missing)
            is_unsure = column.words and "NA" in column.blanks - missing and na_is_missing is None
            if column in needed and is_unsure:
                with_na.append(column.name)
            if (
                column in needed
                and column.is_numeric
                and mark
                and column.numerals.mark == other_mark(mark)
            ):
                other_marks.append(column)
            _warn_of_points(column, mark)
    if flagged:
        warn(
            f"Flags after numbers are left out, as in {few(flagged)}. They may mark estimates, or "
            "breaks in a series: see the publisher's notes."
        )
    if with_na:
        warn(
            f"'NA' stays a label in {few(with_na)}, as no column of numbers uses it for missing. "
            "If it means missing, replace it with NaN."
        )
    if other_marks and options.decimal is None:
        warn(
            f"{few(column.name for column in other_marks)} stays text: the file's decimal mark is "
            f"{mark!r}, which does not fit {other_marks[0].example()}. {_CURE}"
        )
    return pd.DataFrame(read, copy=False)


def _warn_of_points(column: Column, mark: str | None) -> None:
    numerals = column.numerals
    if numerals.doubtful and not mark and "." in numerals.joined and "%" not in numerals.joined:
        warn(
            f"In {column.name}, the points in {few(numerals.doubtful)} could separate thousands or "
            f"decimals, so it stays text. {_CURE}"
        )
