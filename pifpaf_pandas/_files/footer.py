"""Where a table ends and its notes begin. A row that may be data stays, or goes with a warning."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from .._errors import few, warn
from .cells import Row, Shape, is_no_value, is_value, is_year

_MARKER = re.compile(
    r"```|©|https?://|www\.|last (updated|modified|revised)\b|"
    r"[-_=]{3,}$|((data )?sources?|(foot)?notes?|fuentes?|notas?|fontes?|"
    r"quellen?|anmerkung(en)?|abbreviations?)\s*:",
    re.IGNORECASE,
)
_BULLET = re.compile(r"[*†‡§#¹²³]+\s*\w|[(\[]?(\d{1,2}|[a-z])[)\].] \w")
_ABBREVIATION = re.compile(r"(\.[a-zA-Z]|\b(etc|incl|excl|Rep|Isl?))\.$")
#: How the labels of last rows usually start.
_LAST_LABEL = re.compile(
    r"[*(]*\s*([<>≥≤]=?\s*\d|\d+\s*(\+|[-\u2013]\s*\d|$)|\d+\s+\w+(\s+\w+){0,3}$|"
    r"(unknown|other|not|no|missing|all|total|over|under|unspecified|rest|remaining)\b)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class _Reader:
    """Tells a table's last rows from the notes below them."""

    shape: Shape
    #: The columns that have a name.
    named: frozenset[int]
    #: The labels in the first column of the rows at the top.
    labels: frozenset[str]
    #: Whether those rows have blank ones among them, so that a gap ends nothing.
    has_gaps: bool
    #: Whether each but the last has a label of its own, as in a published table.
    is_labelled: bool

    @classmethod
    def of(cls, top: Sequence[Row], names: Sequence[str], shape: Shape) -> _Reader:
        named = frozenset(column for column, name in enumerate(names) if name) | shape.used
        label = min(named)
        data = [row for row in top if row.values or (not shape.numeric and row.filled)]
        blanks = [row.number for row in top if not row.filled]
        has_gaps = bool(data) and any(data[0].number < blank < data[-1].number for blank in blanks)
        labels = {row[label] for row in data if len(row.filled) > 1 and not shape.is_prose(row)}
        above_last = data[:-1]
        own_labels = {row[label] for row in above_last} - {""}
        is_labelled = len(above_last) > 1 and len(own_labels) == len(above_last)
        return cls(shape, named, frozenset(labels - {""}), has_gaps, is_labelled)

    def fits(self, row: Row) -> bool:
        return len(row) > max(self.named) >= max(row.filled) or self.shape.used <= set(row.filled)

    def has_marker(self, row: Row) -> bool:
        """Whether it starts as notes do, and the table's labels do not."""
        marked = sum(bool(_MARKER.match(label)) for label in self.labels)
        return bool(_MARKER.match(row.first)) and (marked < 2 or 2 * marked <= len(self.labels))

    def is_complete(self, row: Row) -> bool:
        """Whether it has a number wherever the table has, whatever its label says."""
        measured = self.shape.numeric - {min(self.named)}
        is_plain = not row.first.endswith(":") and not self.shape.is_prose(row)
        return bool(measured) and measured <= row.values and is_plain and self.fits(row)

    def is_data(self, row: Row) -> bool:
        """Whether it is data beyond doubt."""
        if not row.filled or self.has_marker(row):
            return False
        if len(self.named) == 1:
            return bool(row.values) or is_no_value(row.first) or not self.shape.numeric
        if self.shape.is_prose(row) and row.first not in self.labels:
            return self.fits(row) and self.shape.numeric <= row.values and bool(row.values)
        if self.shape.numeric - {min(self.named)}:
            is_a_notes_number = row.filled[0] == min(self.named)
            values = row.values - {row.filled[0]} if is_a_notes_number else row.values
            return bool(values & self.shape.numeric) or self._is_suppressed(row)
        if len(row.filled) == 1:
            return self.fits(row) and bool(row.values & self.shape.numeric)
        return self.fits(row) and not _is_sentence(row[row.filled[-1]])

    def _is_suppressed(self, row: Row) -> bool:
        """Whether it has a label, and a sign for "no value" in place of each number."""
        signs = [row[column] for column in self.shape.numeric - {row.filled[0]}]
        # A legend starts with the sign that it explains.
        has_label = len(signs) > 1 or not is_no_value(row.first)
        return has_label and bool(signs) and all(sign and is_no_value(sign) for sign in signs)

    def is_like(self, row: Row, seen: set[tuple[int, str]]) -> bool:
        """Whether each of its words has stood in the same column above, digits apart."""
        is_known = all((column, _pattern(row[column])) in seen for column in row.filled)
        # A lone number in the first column may be that of a footnote.
        is_bare_number = row.filled == [min(self.named)] and is_value(row.first)
        return bool(row.filled) and is_known and self.fits(row) and not is_bare_number

    def only_answers(self, row: Row) -> bool:
        """Whether it has no first cell, and words only where the table has words."""
        if not row.filled or row.filled[0] == min(self.named) or self.has_marker(row):
            return False
        return self.fits(row) and not self.shape.numeric & set(row.filled)

    def may_be_label(self, row: Row) -> bool:
        """Whether a note has the look of the table's labels, or of any name."""
        if not self.fits(row) or _MARKER.match(row.first) or row.first.endswith(":"):
            return False
        words = [word for word in row.first.split() if word not in ("of", "and", "the")]
        is_name = all(word[0].isupper() for word in words) and not _is_sentence(row.first)
        return row.filled[0] == min(self.named) and is_name

    def has_label(self, row: Row) -> bool:
        """Whether it starts as a row of this table might."""
        if row.filled[0] != min(self.named):
            return False
        is_like_a_label = _LAST_LABEL.match(row.first) and not _is_sentence(row.first)
        if is_like_a_label or row.first in self.labels or is_value(row.first):
            return True
        if not self.fits(row):
            return False
        if _is_sentence(row.first):
            return 2 * sum(map(_is_sentence, self.labels)) > len(self.labels)
        return bool(_BULLET.match(row.first)) and any(map(_BULLET.match, self.labels))

    def may_be_worded_label(self, row: Row) -> bool:
        """Whether a cell that reads as a note may be a label, as "Congo, Dem. Rep." is."""
        if not self.fits(row) or not row.first[0].isalnum() or row.first.endswith(":"):
            return False
        if len(row.first.split()) < 5:
            return True
        # A long sentence can only be a label among other words, and if it has no note's number.
        is_among_words = row.filled[0] == min(self.named) and self.shape.is_text(row.filled[0])
        return is_among_words and not _BULLET.match(row.first)

    def starts_notes(self, row: Row, gap: Row | None) -> bool:
        """`gap` is the blank row just above it, if there is one."""
        if self.has_marker(row):
            return True
        if self.has_label(row):
            return is_value(row.first) and not self.fits(row) and _is_sentence(row[row.filled[-1]])
        if self.shape.is_prose(row):
            return gap is not None or not self.fits(row) or _is_sentence(" ".join(row.cells))
        if len(row.filled) > 1:
            return gap is not None and not self.fits(row)
        is_like_a_note = _is_sentence(row.first) or (_BULLET.match(row.first) and " " in row.first)
        if is_like_a_note and not (gap is None and self.may_be_worded_label(row)):
            return True
        # Whatever pads its notes with separators pads the gap above them too.
        is_alike = gap is not None and (not self.fits(row) or len(gap) == len(row))
        return is_alike and not self.has_gaps and (" " in row.first or not self.fits(row))


def _pattern(cell: str) -> str:
    """The same for "P0058" and "P0059"."""
    return re.sub(r"\d+", "0", cell)


def _is_sentence(text: str) -> bool:
    text = text.strip()
    has_full_stop = text.endswith(".") and not _ABBREVIATION.search(text)
    return text.endswith(":") or ": " in text or (has_full_stop and len(text.split()) > 2)


def end_of_table(
    rows: Sequence[Row], start: int, top: Sequence[Row], names: Sequence[str], shape: Shape
) -> int:
    """The number of the first row after the table. `top` are its first rows, from `start`."""
    reader = _Reader.of(top, names, shape)
    last_data = _last_row_of_data(reader, rows, start, top)
    tail = [rows[number] for number in range(last_data + 1, len(rows))]
    end, gap = len(rows), None
    for row in tail:
        if row.filled and reader.starts_notes(row, gap):
            end = row.number
            break
        gap = None if row.filled else row
    return _settle(reader, [row for row in tail if row.filled], end)


def _last_row_of_data(reader: _Reader, rows: Sequence[Row], start: int, top: Sequence[Row]) -> int:
    """Search up from the end for plain data, and then down for rows that carry on from it."""
    last = len(rows) - 1
    while last >= start and not reader.is_data(rows[last]):
        last -= 1
    if last < start or reader.is_complete(rows[last]):
        while last + 1 < len(rows) and reader.is_complete(rows[last + 1]):
            last += 1
    if last > start:
        _warn_of_last_row(reader, rows[last], rows[last - 1])

    data = top[: last + 1 - start]
    seen = {(column, _pattern(row[column])) for row in data for column in row.filled}
    for number in range(last + 1, len(rows)):
        row = rows[number]
        if reader.is_like(row, seen) or (number == last + 1 and reader.only_answers(row)):
            last = number
    return last


def _warn_of_last_row(reader: _Reader, row: Row, above: Row) -> None:
    """Its numbers may be a date, as in "Extracted,2021", or sums that have no label."""
    label = min(reader.named)
    is_dated = len(row.filled) == 2 and len(row.values) == 1 and is_year(row[row.filled[1]])
    is_labelled = reader.is_labelled and label not in reader.shape.numeric and bool(above[label])
    if (is_dated and not above.filled) or (is_labelled and not row[label]):
        warn(
            f"The last row is read as data, but may be a total or a note: {row.shown()}. If so, "
            "drop it."
        )


def _settle(reader: _Reader, tail: list[Row], end: int) -> int:
    """Decide the rows that are neither plainly data nor plainly notes, and warn of them."""
    doubtful = [row for row in tail if row.number < end]
    left_out = [row for row in tail if row.number == end and reader.may_be_label(row)]
    left_out += [
        row
        for row in tail
        if row.number > end and reader.fits(row) and reader.has_label(row)
        if not _is_sentence(row[row.filled[-1]]) and max(len(c.split()) for c in row.cells) < 5
    ]
    # Rows that do not fit the table cannot be kept, nor words that stray outside its first column.
    kept = len(doubtful)
    while kept and not reader.has_label(row := doubtful[kept - 1]):
        is_sparse = 2 * len(row.filled) < len(reader.named) and row.filled[0] > min(reader.named)
        is_stray = is_sparse and min(reader.named) in reader.shape.used
        follows_stray = kept < len(doubtful) and 2 * len(row.filled) < len(reader.named)
        if (
            reader.fits(row)
            and not is_stray
            and not (follows_stray and reader.fits(doubtful[kept]))
        ):
            break
        kept -= 1
    left_out = doubtful[kept:] + left_out
    if left_out:
        shown = few(row.shown().strip("'") for row in left_out)
        warn(
            f"Rows below the table are left out as notes, but may be data: {shown}. To keep them, "
            "put them with the other rows, with a cell for each column."
        )
    unlike = [
        row for row in doubtful[:kept] if not reader.has_label(row) and _is_unlike(reader, row)
    ]
    if unlike:
        shown = few(row.shown().strip("'") for row in unlike)
        warn(
            f"The table's last rows are read as data, but may be notes: {shown}. If so, drop them."
        )
    return doubtful[kept].number if kept < len(doubtful) else end


def _is_unlike(reader: _Reader, row: Row) -> bool:
    """Whether it would put words into a column of numbers, or has only its first cell."""
    words = [column for column in row.filled if not is_no_value(row[column])]
    is_lone = len(row.filled) == 1 < len(reader.named)
    return is_lone or bool(
        reader.shape.numeric & set(words) - row.values and not row.first[0].isdigit()
    )
