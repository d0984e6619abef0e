"""Tell what one row at the bottom of a file is: data or a note."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from .cells import Row, Shape, is_no_value, is_value

#: These start a note, and hardly ever a label.
_MARKER = re.compile(
    r"```|©|https?://|www\.|last (updated|modified|revised)\b|"
    r"[-_=]{3,}$|((data )?sources?|(foot)?notes?|fuentes?|notas?|fontes?|"
    r"quellen?|anmerkung(en)?|abbreviations?)\s*:",
    re.IGNORECASE,
)
#: These, such as "* " and "1. ", start footnotes and also some labels.
_BULLET = re.compile(r"[*†‡§#¹²³]+\s*\w|[(\[]?(\d{1,2}|[a-z])[)\].] \w")
_ABBREVIATION = re.compile(r"(\.[a-zA-Z]|\b(etc|incl|excl|Rep|Isl?))\.$")
#: The labels of last rows usually start with one of these, as "90+" and "Not stated" do.
_LAST_LABEL = re.compile(
    r"[*(]*\s*([<>≥≤]=?\s*\d|\d+\s*(\+|[-\u2013]\s*\d|$)|\d+\s+\w+(\s+\w+){0,3}$|"
    r"(unknown|other|not|no|missing|all|total|over|under|unspecified|rest|remaining)\b)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Profile:
    """A description of a table's first rows, with which its last rows are compared."""

    shape: Shape
    #: The columns that have a name, or are in use.
    columns: frozenset[int]
    #: The labels in the first of those columns.
    labels: frozenset[str]
    #: Whether there are blank rows among the data, so that a gap ends nothing.
    has_gaps: bool
    #: Whether each row but the last has a label of its own, as in a published table.
    has_distinct_labels: bool

    @classmethod
    def of(cls, top: Sequence[Row], names: Sequence[str], shape: Shape) -> Profile:
        columns = shape.used | {column for column, name in enumerate(names) if name}
        label_column = min(columns)
        if shape.numeric:
            data = [row for row in top if row.values]
        else:
            data = [row for row in top if row.filled]
        labels = {
            row[label_column] for row in data if len(row.filled) > 1 and not shape.is_prose(row)
        }
        gaps = [row.number for row in top if not row.filled]
        above_last = data[:-1]
        n_distinct = len({row[label_column] for row in above_last} - {""})
        return cls(
            shape=shape,
            columns=columns,
            labels=frozenset(labels - {""}),
            has_gaps=bool(data) and any(data[0].number < gap < data[-1].number for gap in gaps),
            has_distinct_labels=len(above_last) > 1 and n_distinct == len(above_last),
        )

    @property
    def label_column(self) -> int:
        return min(self.columns)

    @property
    def measured_columns(self) -> frozenset[int]:
        """The columns of numbers, apart from that of the labels."""
        return self.shape.numeric - {self.label_column}

    def fits(self, row: Row) -> bool:
        """Whether a row has a cell for each column, and nothing beyond them."""
        last_column = max(self.columns)
        if len(row) > last_column and row.filled[-1] <= last_column:
            return True
        return self.shape.used.issubset(row.filled)

    def starts_in_label_column(self, row: Row) -> bool:
        return row.filled[0] == self.label_column

    def is_sparse(self, row: Row) -> bool:
        return len(row.filled) < len(self.columns) / 2

    def has_marker(self, row: Row) -> bool:
        """Whether a row starts as notes do, and the table's labels do not."""
        if not _MARKER.match(row.first):
            return False
        n_marked = len([label for label in self.labels if _MARKER.match(label)])
        return n_marked < 2 or n_marked <= len(self.labels) / 2

    def is_complete(self, row: Row) -> bool:
        """Whether a row has a number wherever the table has, whatever its label says."""
        if row.first.endswith(":") or self.shape.is_prose(row):
            return False
        measured = self.measured_columns
        return bool(measured) and measured <= row.values and self.fits(row)

    def is_surely_data(self, row: Row) -> bool:
        if not row.filled or self.has_marker(row):
            return False
        numeric = self.shape.numeric
        if len(self.columns) == 1:
            return bool(row.values) or is_no_value(row.first) or not numeric
        if self.shape.is_prose(row) and row.first not in self.labels:
            return self.fits(row) and numeric <= row.values and bool(row.values)
        if self.measured_columns:
            measurements = row.values & numeric
            if self.starts_in_label_column(row):  # A number there may be that of a footnote.
                measurements -= {self.label_column}
            return bool(measurements) or self._is_suppressed(row)
        if len(row.filled) == 1:
            return self.fits(row) and bool(row.values & numeric)
        return self.fits(row) and not is_sentence(row.last)

    def _is_suppressed(self, row: Row) -> bool:
        """Whether a row has a label, and a sign for "no value" in place of each number."""
        signs = [row[column] for column in self.shape.numeric - {row.filled[0]}]
        if not signs:
            return False
        # A legend starts with the sign that it explains.
        if len(signs) == 1 and is_no_value(row.first):
            return False
        return all(sign != "" and is_no_value(sign) for sign in signs)

    def has_only_known_cells(self, row: Row, known: set[tuple[int, str]]) -> bool:
        """Whether each of a row's `cell_patterns` is among those of the data above it."""
        # A lone number in the first column may be that of a footnote.
        is_bare_number = row.filled == [self.label_column] and is_value(row.first)
        if not row.filled or is_bare_number:
            return False
        return cell_patterns(row) <= known and self.fits(row)

    def has_only_answers(self, row: Row) -> bool:
        """Whether a row has no label, and has words only where the table has words."""
        if not row.filled or self.starts_in_label_column(row) or self.has_marker(row):
            return False
        return self.fits(row) and self.shape.numeric.isdisjoint(row.filled)

    def has_proper_name(self, row: Row) -> bool:
        """Whether a row's label is a name such as "Isle of Man"."""
        if not (self.fits(row) and self.starts_in_label_column(row)):
            return False
        if _MARKER.match(row.first) or is_sentence(row.first):
            return False
        words = [word for word in row.first.split() if word not in ("of", "and", "the")]
        return all(word[0].isupper() for word in words)

    def has_label(self, row: Row) -> bool:
        """Whether a row starts as a row of this table might."""
        if not self.starts_in_label_column(row):
            return False
        if row.first in self.labels or is_value(row.first):
            return True
        if is_sentence(row.first):
            n_sentences = len([label for label in self.labels if is_sentence(label)])
            return self.fits(row) and n_sentences > len(self.labels) / 2
        if _LAST_LABEL.match(row.first):
            return True
        has_bullet = bool(_BULLET.match(row.first))
        return has_bullet and self.fits(row) and any(map(_BULLET.match, self.labels))

    def starts_notes(self, row: Row, gap: Row | None) -> bool:
        """Whether the notes begin at a row. `gap` is the blank row just above, if there is one."""
        fits = self.fits(row)
        if self.has_marker(row):
            return True
        if self.has_label(row):
            # A footnote may have its number in one cell, and its text in the next.
            return is_value(row.first) and not fits and is_sentence(row.last)
        if self.shape.is_prose(row):
            return gap is not None or not fits or is_sentence(" ".join(row.cells))
        if len(row.filled) > 1:
            return gap is not None and not fits
        return self._lone_cell_starts_notes(row, gap)

    def _lone_cell_starts_notes(self, row: Row, gap: Row | None) -> bool:
        has_several_words = " " in row.first
        has_bullet = has_several_words and bool(_BULLET.match(row.first))
        if has_bullet or is_sentence(row.first):
            return gap is not None or not self._may_be_worded_label(row)
        if gap is None or self.has_gaps:
            return False
        if not self.fits(row):
            return True
        # Whatever pads its notes with separators pads the gap above them too.
        return has_several_words and len(gap) == len(row)

    def _may_be_worded_label(self, row: Row) -> bool:
        """Whether a cell that reads as a note may be a label, as "Congo, Dem. Rep." is."""
        if not self.fits(row) or not row.first[0].isalnum() or row.first.endswith(":"):
            return False
        if is_brief(row.first):
            return True
        # A long sentence can only be a label among other words, and if it has no note's number.
        is_among_words = self.starts_in_label_column(row) and self.shape.is_text(self.label_column)
        return is_among_words and not _BULLET.match(row.first)

    def is_unlike_the_data(self, row: Row) -> bool:
        """Whether a row has only one cell, or would put words into a column of numbers."""
        if len(row.filled) == 1 and len(self.columns) > 1:
            return True
        word_columns = {column for column in row.filled if not is_no_value(row[column])}
        word_columns -= row.values
        return bool(word_columns & self.shape.numeric) and not row.first[0].isdigit()


def cell_patterns(row: Row) -> set[tuple[int, str]]:
    """A row's columns with their cells, in a form that is the same for "P0058" and "P0059"."""
    return {(column, re.sub(r"\d+", "0", row[column])) for column in row.filled}


def is_sentence(text: str) -> bool:
    text = text.strip()
    if text.endswith(":") or ": " in text:
        return True
    has_full_stop = text.endswith(".") and not _ABBREVIATION.search(text)
    return has_full_stop and len(text.split()) > 2


def is_brief(text: str) -> bool:
    return len(text.split()) < 5
