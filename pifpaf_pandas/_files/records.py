"""Split delimited text into rows and cells, by the rules that pandas reads it with."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._errors import PifError
from .._threads import side_by_side
from .._typing import Codes, Mask
from .cells import Row

#: Lines are counted this many bytes at a time, which stay in the cache.
_BLOCK = 1 << 19
_QUOTE, _LINE_END = b'"\n'
#: A word with punctuation after it, which only a sentence has.
_PUNCTUATED = re.compile(r"\w+[.,:;]")


class _Counts(NamedTuple):
    """A summary of some rows that follow one another, with an element for each row."""

    #: The byte after its last.
    ends: Codes
    #: Its number of cells.
    lengths: Codes
    #: Whether all its cells are empty.
    is_blank: Mask


@cache
def _cell_pattern(separator: str) -> re.Pattern[bytes]:
    """A cell and what ends it. Quotation marks count only if they enclose the whole cell."""
    padding = rb" " if separator == "\t" else rb" \t"
    if separator == " ":
        stop = rb" \t"
        after_quote = b""
        end = rb"[ \t]*+\n|[ \t]++|\Z"
    else:
        stop = re.escape(separator.encode())
        after_quote = rb"[%b]*+" % padding
        end = rb"[%b\n]|\Z" % stop
    return re.compile(
        rb'[%b]*+(?:"(?P<quoted>(?:[^"]++|"")*+)"%b|(?P<bare>[^%b\n]*+))(?P<end>%b)'
        % (padding, after_quote, stop, end)
    )


def parse_row(data: bytes, start: int, separator: str, number: int) -> tuple[Row, int]:
    """The row that starts at a byte, and where the next one does."""
    pattern = _cell_pattern(separator)
    cells: list[str] = []
    quoted: list[bool] = []
    n_after_space = 0
    while match := pattern.match(data, start):
        is_quoted = match["quoted"] is not None
        text = match["quoted"].replace(b'""', b'"') if is_quoted else match["bare"]
        if cells and not is_quoted and data.startswith(b" ", start):
            n_after_space += 1
        cells.append(text.decode().strip())
        quoted.append(is_quoted)
        start = match.end()
        if match["end"].endswith(b"\n") or not match["end"]:
            break
    if separator == " ":
        bare = [cell for cell, is_quoted in zip(cells, quoted, strict=True) if not is_quoted]
        is_punctuated = len(cells) > 1 and any(map(_PUNCTUATED.fullmatch, bare))
    else:
        is_punctuated = separator in ",;" and len(cells) > 1 and n_after_space == len(cells) - 1
    return Row(number, cells, quoted, is_punctuated), start


def first_rows(data: bytes, separator: str, count: int) -> list[Row]:
    rows: list[Row] = []
    start = 0
    while start < len(data) and len(rows) < count:
        row, start = parse_row(data, start, separator, len(rows))
        rows.append(row)
    return rows


class Records(Sequence[Row]):
    """All the rows of a text, which must end with a line end. Each is parsed when asked for."""

    def __init__(self, data: bytes, separator: str) -> None:
        self.data = data
        self.separator = separator
        #: The rows that have a line end inside a cell, or a quotation mark that encloses nothing.
        self.unusual: list[int] = []
        self._n_rows = 0
        blocks = list(self._blocks())
        #: The byte at which each row starts, and then the end of the last.
        self.offsets: Codes = np.concatenate([[0], *(block.ends for block in blocks)])
        self.lengths: Codes = np.concatenate([block.lengths for block in blocks])
        self.is_blank: Mask = np.concatenate([block.is_blank for block in blocks])

    def __len__(self) -> int:
        return len(self.lengths)

    def __getitem__(self, number: Any) -> Any:
        return parse_row(self.data, int(self.offsets[number]), self.separator, int(number))[0]

    def text_of(self, numbers: Codes) -> bytes:
        """The text of some rows, whose numbers rise."""
        gaps = np.flatnonzero(np.diff(numbers) > 1)
        starts = self.offsets[numbers[np.append(0, gaps + 1)]].tolist()
        stops = self.offsets[numbers[np.append(gaps, -1)] + 1].tolist()
        data = memoryview(self.data)
        return b"".join(data[start:stop] for start, stop in zip(starts, stops, strict=True))

    def line(self, number: int) -> int:
        """The line on which a row starts, from 1, as an editor shows it."""
        return self.data.count(b"\n", 0, self.offsets[number]) + 1

    def check_quotes(self, start: int, stop: int) -> None:
        """Refuse a stray quotation mark that would swallow the rows below it."""
        for number in self.unusual:
            if start <= number < stop and self._has_stray_quote(number):
                raise PifError(
                    f"a quotation mark on line {self.line(number)} is not closed where its cell "
                    "ends. Close or remove it."
                )

    def _has_stray_quote(self, number: int) -> bool:
        row = self[number]
        for cell, is_quoted in zip(row.cells, row.quoted, strict=True):
            if cell.startswith('"') and not is_quoted:
                return True
        # Two stray marks, such as ditto marks, enclose lines that are each a whole row.
        lines = self.text_of(np.array([number])).splitlines()
        if len(lines) < 2 or len(row) < 2:
            return False
        separator = None if self.separator == " " else self.separator.encode()
        return all(len(line.split(separator)) == len(row) for line in lines)

    def _blocks(self) -> Iterator[_Counts]:
        """Count the rows of each block of lines: at once if possible, and else one by one."""
        spans = self._spans()
        quick_counts = side_by_side(self._count_span, spans)
        start = 0
        for (span_start, stop), counts in zip(spans, quick_counts, strict=True):
            # A cell of several lines may reach into this block, or past it.
            if start >= stop:
                continue
            if start != span_start:
                counts = self._count_span((start, stop))
            if counts is None:
                counts = self._parse_until(start, stop)
            else:
                counts = counts._replace(ends=start + counts.ends)
            yield counts
            start = int(counts.ends[-1])
            self._n_rows += len(counts.ends)

    def _spans(self) -> list[tuple[int, int]]:
        """Where each block of whole lines starts and stops."""
        edges = [0]
        while edges[-1] < len(self.data):
            line_end = self.data.find(b"\n", edges[-1] + _BLOCK)
            edges.append(len(self.data) if line_end < 0 else line_end + 1)
        return list(pairwise(edges))

    def _count_span(self, span: tuple[int, int]) -> _Counts | None:
        start, stop = span
        return _count_cells(self.data[start:stop], self.separator)

    def _parse_until(self, start: int, stop: int) -> _Counts:
        ends: list[int] = []
        lengths = []
        blank = []
        while start < stop:
            row, end = parse_row(self.data, start, self.separator, self._n_rows + len(ends))
            has_several_lines = self.data.find(b"\n", start, end - 1) >= 0
            if has_several_lines or any('"' in cell for cell in row.cells):
                self.unusual.append(row.number)
            ends.append(end)
            lengths.append(len(row))
            blank.append(not row.filled)
            start = end
        return _Counts(np.array(ends), np.array(lengths, np.int32), np.array(blank))


def _count_cells(text: bytes, separator: str) -> _Counts | None:
    """Count the cells of all the lines at once, with the result that parsing would give.

    The result is None unless each line is a row, and any quotation marks enclose whole cells.
    """
    block = np.frombuffer(text, np.uint8)
    is_end = block == _LINE_END
    is_separator = block == ord(separator)
    if separator == " " and b"\t" in text:
        is_separator |= block == ord("\t")
    if b'"' in text:
        is_quote = block == _QUOTE
        is_inside = np.logical_xor.accumulate(is_quote)
        quotes = np.flatnonzero(is_quote)
        is_edge = is_end | is_separator | is_quote
        # The byte before the block's first is its last, a line end.
        are_plain = is_edge[quotes[::2] - 1].all() and is_edge[quotes[1::2] + 1].all()
        if (is_end & is_inside).any() or not are_plain:
            return None
        is_separator &= ~is_inside
    ends = np.flatnonzero(is_end) + 1
    starts = np.append(0, ends[:-1])
    ends_cell = np.logical_or(is_separator, is_end, out=is_separator)

    def has_text(places: Codes | slice) -> Mask:
        characters = block[places]
        is_padding = (characters == ord(" ")) | (characters == ord("\t"))
        return ~(ends_cell[places] | (characters == _QUOTE) | is_padding)

    # Most rows start with text, which spares a look at every byte.
    is_filled = has_text(starts)
    if not is_filled.all():
        is_filled = np.logical_or.reduceat(has_text(slice(None)), starts)
    if separator == " ":  # In a run of spaces, only the first ends a cell.
        is_first = np.zeros_like(ends_cell)
        np.greater(ends_cell[1:], ends_cell[:-1], out=is_first[1:])
        ends_cell = is_first
    return _Counts(ends, _count_between(ends_cell, starts, ends), ~is_filled)


def _count_between(mask: Mask, starts: Codes, ends: Codes) -> Codes:
    # Bytes add several times faster than wider numbers, and suffice for short lines.
    counter = np.uint8 if (ends - starts).max() < 256 else np.int32
    return np.add.reduceat(mask.view(np.uint8), starts, dtype=counter).astype(np.int32)
