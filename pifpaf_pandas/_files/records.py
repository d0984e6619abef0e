"""Split delimited text into rows and cells, by the rules that pandas reads it with."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from .._errors import PifError
from .._threads import side_by_side
from .._typing import Codes, Mask, Values
from .cells import Row

#: Lines are counted this many bytes at a time, which stay in the cache.
_BLOCK = 1 << 19
_QUOTE, _LINE_END = b'"\n'
#: A word as only a sentence has it.
_PUNCTUATED = re.compile(r"\w+[.,:;]")


@cache
def _cell_pattern(separator: str) -> re.Pattern[bytes]:
    """A cell and what ends it. Quotation marks count only if they enclose the whole cell."""
    stop = rb" \t" if separator == " " else re.escape(separator.encode())
    padding = rb" " if separator == "\t" else rb" \t"
    end = rb"[ \t]*+\n|[ \t]++|\Z" if separator == " " else rb"[%b\n]|\Z" % stop
    after_quote = b"" if separator == " " else rb"[%b]*+" % padding
    return re.compile(
        rb'[%b]*+(?:"(?P<quoted>(?:[^"]++|"")*+)"%b|(?P<bare>[^%b\n]*+))(?P<end>%b)'
        % (padding, after_quote, stop, end)
    )


def parse_row(data: bytes, start: int, separator: str, number: int) -> tuple[Row, int]:
    """The row that starts at a byte, and where the next one does."""
    pattern = _cell_pattern(separator)
    cells: list[str] = []
    quoted: list[bool] = []
    spaced = 0
    while found := pattern.match(data, start):
        is_quoted = found["quoted"] is not None
        text = found["quoted"].replace(b'""', b'"') if is_quoted else found["bare"]
        spaced += bool(cells) and data[start : start + 1] == b" " and not is_quoted
        cells.append(text.decode().strip())
        quoted.append(is_quoted)
        start = found.end()
        if found["end"].endswith(b"\n") or not found["end"]:
            break
    if separator == " ":
        bare = [cell for cell, is_quoted in zip(cells, quoted, strict=True) if not is_quoted]
        is_punctuated = len(cells) > 1 and any(map(_PUNCTUATED.fullmatch, bare))
    else:
        is_punctuated = separator in ",;" and 0 < spaced == len(cells) - 1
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
        self._count = 0
        ends, lengths, blank = zip(*self._blocks(), strict=True)
        #: Where each row starts and the last one ends, each one's cells, and whether all are empty.
        self.offsets: Codes = np.concatenate([[0], *ends])
        self.lengths: Codes = np.concatenate(lengths)
        self.is_blank: Mask = np.concatenate(blank)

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
            if not start <= number < stop:
                continue
            row, lines = self[number], self.text_of(np.array([number])).splitlines()
            is_open = any(
                c[:1] == '"' and not q for c, q in zip(row.cells, row.quoted, strict=True)
            )
            # As with ditto marks, each line of what they enclose may be a whole row.
            separator = None if self.separator == " " else self.separator.encode()
            are_rows = len(row) > 1 and all(len(x.split(separator)) == len(row) for x in lines)
            if is_open or (len(lines) > 1 and are_rows):
                raise PifError(
                    f"a quotation mark on line {self.line(number)} is not closed where its cell "
                    "ends. Close or remove it."
                )

    def _blocks(self) -> Iterator[tuple[Values, Values, Values]]:
        edges = [0]
        while edges[-1] < len(self.data):
            edges.append(self.data.find(b"\n", edges[-1] + _BLOCK) + 1 or len(self.data))
        spans = list(pairwise(edges))
        start = 0
        for (first, stop), counted in zip(
            spans, side_by_side(self._count_span, spans), strict=True
        ):
            if start >= stop:  # a cell of many lines reaches past this block
                continue
            if start != first:
                counted = self._count_span((start, stop))
            if counted is None:
                ends, lengths, blank = self._parse_until(start, stop)
            else:
                ends, lengths, blank = start + counted[0], *counted[1:]
            yield ends, lengths, blank
            start = int(ends[-1])
            self._count += len(ends)

    def _count_span(self, span: tuple[int, int]) -> tuple[Values, Values, Values] | None:
        start, stop = span
        return _count_cells(self.data[start:stop], self.separator)

    def _parse_until(self, start: int, stop: int) -> tuple[Values, Values, Values]:
        ends: list[int] = []
        lengths, blank = [], []
        while start < stop:
            row, end = parse_row(self.data, start, self.separator, self._count + len(ends))
            if self.data.find(b"\n", start, end - 1) >= 0 or any('"' in cell for cell in row.cells):
                self.unusual.append(row.number)
            ends.append(end)
            lengths.append(len(row))
            blank.append(not row.filled)
            start = end
        return np.array(ends), np.array(lengths, np.int32), np.array(blank)


def _count_cells(text: bytes, separator: str) -> tuple[Values, Values, Values] | None:
    """As parsing would, but at once. None unless each line is a row with plain quotation marks."""
    block = np.frombuffer(text, np.uint8)
    is_end = block == _LINE_END
    is_cut = block == ord(separator)
    if separator == " " and b"\t" in text:
        is_cut |= block == ord("\t")
    if b'"' in text:
        is_quote = block == _QUOTE
        is_inside = np.logical_xor.accumulate(is_quote)
        quotes = np.flatnonzero(is_quote)
        is_edge = is_end | is_cut | is_quote
        # The byte before the block's first is its last, a line end.
        are_plain = is_edge[quotes[::2] - 1].all() and is_edge[quotes[1::2] + 1].all()
        if (is_end & is_inside).any() or not are_plain:
            return None
        is_cut &= ~is_inside
    ends = np.flatnonzero(is_end) + 1
    starts = np.append(0, ends[:-1])
    ends_cell = np.logical_or(is_cut, is_end, out=is_cut)

    def has_text(places: Codes | slice) -> Mask:
        characters = block[places]
        is_padding = (characters == ord(" ")) | (characters == ord("\t"))
        return ~(ends_cell[places] | (characters == _QUOTE) | is_padding)

    is_filled = has_text(starts)
    if not is_filled.all():
        is_filled = np.logical_or.reduceat(has_text(slice(None)), starts)
    if separator == " ":  # only the first of a run does
        is_first = np.zeros_like(ends_cell)
        np.greater(ends_cell[1:], ends_cell[:-1], out=is_first[1:])
        ends_cell = is_first
    return ends, _count_between(ends_cell, starts, ends), ~is_filled


def _count_between(mask: Mask, starts: Codes, ends: Codes) -> Codes:
    # Bytes add several times faster than wider numbers, and suffice for short lines.
    counter = np.uint8 if (ends - starts).max() < 256 else np.int32
    return np.add.reduceat(mask.view(np.uint8), starts, dtype=counter).astype(np.int32)
