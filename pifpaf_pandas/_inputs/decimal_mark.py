"""The one rule for reading text as numbers, with a decimal point or a decimal comma.

A column has one mark. It is in doubt if the column reads under both and the readings differ, as
"1,234" does. `Numerals` applies this rule to every column, from a file or not. A file's other
columns may then settle a doubt.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from .._errors import PifError, few
from .._typing import Floats

#: The spellings of a missing value, in lower case.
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
    """The text without its case, its padding or any fancy form of its digits and signs."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(DASHES)
    return text.strip().casefold()


def read_number(text: str, mark: str) -> float | None:
    """A text's number under a decimal mark, whether or not it has a percent sign.

    The result is NaN for a blank, and None for what is no number under this mark.
    """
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

    def __contains__(self, character: str) -> bool:
        """Whether any of the texts holds this character."""
        return character in self.joined

    def _read(self, mark: str) -> Floats | None:
        if other_mark(mark) not in self and _ONLY_DIGITS.fullmatch(self.joined):
            with suppress(ValueError):  # This is the quick way, for plain numbers.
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
        return [self.texts[position] for position in np.flatnonzero(differ).tolist()]

    @property
    def shows_both_marks(self) -> bool:
        """Whether some number says which is which, as "1.234,5" does."""
        return "," in self and any("." in text and "," in text for text in self.texts)

    @property
    def slips(self) -> list[str]:
        """Texts such as "1.234" beside "2,5", whose point may be a slip of the hand."""
        has_both = "." in self and "," in self
        if self.mark != "," or not has_both or self.shows_both_marks:
            return []
        return [text for text in self.texts if GROUPED[","].fullmatch(tidy(text).rstrip("% "))]

    @property
    def words(self) -> list[str]:
        """The texts that are no number under either mark."""
        if self.readings:
            return []
        return [text for text in self.texts if not is_readable(text)]

    @property
    def clash(self) -> list[str]:
        """If they are numbers that no one mark fits, one that needs each."""
        if self.readings or self.words:
            return []
        needs_point = next(text for text in self.texts if read_number(text, ",") is None)
        needs_comma = next(text for text in self.texts if read_number(text, ".") is None)
        return [needs_point, needs_comma]

    def sole_mark(self, name: str) -> str:
        """The decimal mark of a column that has no file around it to settle a doubt.

        There a point that could separate thousands is a decimal point, as it is to Python.
        """
        if words := self.words:
            raise PifError(
                f"{name} holds text that is not a number: {few(words)}. "
                "Replace it with a number, or with NaN if it is missing."
            )
        if clash := self.clash:
            raise mixed_marks(name, clash)
        ambiguous = self.slips
        if not ambiguous and "," in self:
            ambiguous = self.doubtful
        if ambiguous:
            raise PifError(
                f"{name} is ambiguous: in {few(ambiguous)} the mark could separate thousands or "
                "decimals. Read the file with thousands= or decimal=, or convert the column."
            )
        return self.mark or "."


def is_readable(text: str) -> bool:
    """Whether a text is a number or a blank, under either mark."""
    return any(read_number(text, mark) is not None for mark in ".,")


def mixed_marks(name: object, examples: list[str], cure: str = "Use one of them.") -> PifError:
    return PifError(f"{name} mixes decimal points and commas: {few(examples)}. {cure}")


def could_be_thousands(numbers: Floats) -> bool:
    """Whether these could be whole numbers, such as "1.281", read with a decimal point."""
    fractional = numbers[np.isfinite(numbers) & (numbers != np.floor(numbers))]
    has_at_most_three_places = (fractional == fractional.round(3)).all()
    has_third_place = (fractional != fractional.round(2)).any()
    if not (has_at_most_three_places and has_third_place):
        return False
    return bool(fractional.min() >= 1 and np.nanmax(numbers) < 1000)
