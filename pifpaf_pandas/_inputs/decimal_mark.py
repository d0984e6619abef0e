"""The one rule for reading text as numbers, with a decimal point or a decimal comma.

A column has one mark. It is in doubt if the column reads under both and the readings differ, as
"1,234" does.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from .._typing import Floats

BLANKS = frozenset({"", ".", "-", "na", "n/a", "nan", "null", "none", "<na>", "#n/a"})
DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212", "-"))

_PLAIN = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)")
_SPACED = re.compile(r"[+-]?\d{1,3}([ '\u2019]\d{3})+([.,]\d+)?")
#: By decimal mark, a number whose thousands the other mark separates.
GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_ONLY_DIGITS = re.compile(r"[0-9.,+\-\n]*")


def other_mark(mark: str) -> str:
    return "," if mark == "." else "."


def tidy(text: str) -> str:
    """Without its case, its padding or a fancy form of its digits and signs."""
    plain = text if text.isascii() else unicodedata.normalize("NFKC", text).translate(DASHES)
    return plain.strip().casefold()


def read_number(text: str, mark: str) -> float | None:
    """NaN for a blank, and None for what is no number under this mark. Ignores a percent sign."""
    text = tidy(text).removesuffix("%").strip()
    if text in BLANKS:
        return np.nan
    if text in ("true", "false"):
        return float(text == "true")
    if _SPACED.fullmatch(text):
        text = re.sub(r"[ '\u2019]", "", text)
    if other_mark(mark) in text:
        if not GROUPED[mark].fullmatch(text):
            return None
        text = text.replace(other_mark(mark), "")
    text = text.replace(mark, ".")
    return float(text) if _PLAIN.fullmatch(text) else None


class Numerals:
    """One column's texts, and the ways in which all of them can be read as numbers."""

    def __init__(self, texts: Sequence[str]) -> None:
        self.texts = texts
        self.joined = "\n".join(texts)
        #: By each decimal mark that fits them all, the numbers.
        self.readings: dict[str, Floats] = {}
        for mark in ".,":
            if (numbers := self._read(mark)) is not None:
                self.readings[mark] = numbers

    def _read(self, mark: str) -> Floats | None:
        if other_mark(mark) not in self.joined and _ONLY_DIGITS.fullmatch(self.joined):
            with suppress(ValueError):  # the quick way, for plain numbers
                return np.array([float(text.replace(mark, ".")) for text in self.texts])
        numbers = []
        for text in self.texts:
            if (number := read_number(text, mark)) is None:
                return None
            numbers.append(number)
        return np.array(numbers)

    @property
    def mark(self) -> str | None:
        """The decimal mark, if only one fits."""
        return next(iter(self.readings)) if len(self.readings) == 1 else None

    @property
    def doubtful(self) -> list[str]:
        """The texts that would be a thousand times larger under the other mark."""
        if len(self.readings) < 2:
            return []
        with np.errstate(invalid="ignore"):
            differ = np.abs(self.readings["."] - self.readings[","]) > 0
        return [self.texts[place] for place in np.flatnonzero(differ).tolist()]

    @property
    def shows_both_marks(self) -> bool:
        """Whether some number says which is which, as "1.234,5" does."""
        return "," in self.joined and any("." in text and "," in text for text in self.texts)

    @property
    def slips(self) -> list[str]:
        """Beside "2,5" alone, a "1.234" is as likely a slip of the hand as a thousand."""
        has_both = "." in self.joined and "," in self.joined
        if self.mark != "," or not has_both or self.shows_both_marks:
            return []
        return [text for text in self.texts if GROUPED[","].fullmatch(tidy(text).rstrip("% "))]

    @property
    def words(self) -> list[str]:
        """The texts that are no number under either mark."""
        if self.readings:
            return []
        return [text for text in self.texts if all(read_number(text, m) is None for m in ".,")]

    @property
    def clash(self) -> list[str]:
        """If they are numbers that no one mark fits, one that needs each."""
        if self.readings or self.words:
            return []
        return [next(t for t in self.texts if read_number(t, mark) is None) for mark in ",."]
