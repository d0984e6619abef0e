"""Read delimited text: find its separator, and check that every line fits the header."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError
from .columns import EXACT, Column, typed
from .layout import MARGIN, Row, count_notes, find_header, named_cells, no_header, spelt
from .unpacking import reading, to_utf8

#: The comma comes late, because it also marks decimals.
SEPARATORS = "\t;|, "
#: In a longer file, this many rows show which columns pandas can convert by itself.
SAMPLE = 1000
_BLOCK = 1 << 20


def read_text(data: bytes, wanted: Sequence[str], encoding: str | None) -> pd.DataFrame:
    data = to_utf8(data, encoding)
    with reading("delimited text"):
        separator, header, skipped = _layout(data, wanted)
        body = data[sum(map(len, islice(io.BytesIO(data), skipped))) :]
        regular = _regular_lines(body, separator, header)
        samples: dict[int, Column] = {}
        if regular is None:
            cells = _read_rows(body, separator, header, skipped)
        else:
            cells, samples = _read_regular(regular, separator, header)
            cells.index += skipped + 1
    names = spelt(header, wanted)
    by_name = {names[at]: column for at, column in samples.items()}
    cells = named_cells(cells, header, wanted, "line")
    return typed(cells, wanted, "." if separator in ", " else None, by_name)


def _rows(data: bytes, separator: str) -> Iterator[tuple[int, Row]]:
    """Each row, with the number of its last line."""
    lines: Iterator[str] = map(bytes.decode, io.BytesIO(data))
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, [cell.strip() for cell in row]
    except csv.Error:
        raise PifError("a quotation mark is never closed. Close or remove it.") from None


def _layout(data: bytes, wanted: Sequence[str]) -> tuple[str, Row, int]:
    """The separator, the header, and the number of lines up to its end."""
    start = b"".join(islice(io.BytesIO(data), MARGIN))
    declared = re.match(rb'"?sep=([\t;|, ])"?\n', start, re.IGNORECASE)
    if declared:
        start = start[declared.end() - 1 :]
    found: list[tuple[tuple[int, ...], str, Row, int]] = []
    seen: list[Row] = []
    for separator in declared[1].decode() if declared else SEPARATORS:
        if separator == " " and any(len(header) > 1 for _, _, header, _ in found):
            break
        numbered = list(_rows(start, separator))
        rows = [row for _, row in numbered]
        seen += rows if separator != " " else []
        at = find_header(rows, wanted)
        if at is None:
            continue
        header, sizes = rows[at], [len(row) for row in rows[at:] if any(row)]
        run = len(list(next(groupby(sizes))[1]))
        if len(header) == 1 and not wanted and re.search("[\t;|,]", header[0]):
            continue
        if separator == " " and 2 * sizes.count(len(header)) <= len(sizes):
            continue
        # A separator is right if the lines below the header agree with it.
        fit = (len(header) > 1, sizes.count(len(header)), run)
        found.append((fit, separator, header, numbered[at][0]))
    if not found:
        raise no_header(seen, wanted)
    return max(found, key=lambda each: each[0])[1:]


def _regular_lines(body: bytes, separator: str, header: Row) -> bytes | None:
    """The lines above any footnotes, if each is one row with as many cells as the header."""
    if separator == " " or len(header) == 1:
        return None
    end = len(body)
    for _ in range(MARGIN):
        end = max(body.rfind(b"\n", 0, end), 0)
    tail = body[end + 1 if end else 0 :]
    lines = io.BytesIO(tail).readlines()
    if any(line.count(b'"') % 2 for line in lines):
        return None
    first = [row for _, row in islice(_rows(body, separator), MARGIN)]
    notes = count_notes(header, first, [row for _, row in _rows(tail, separator)])
    body = body[: len(body) - sum(map(len, lines[len(lines) - notes :]))]
    if not body.endswith(b"\n"):
        body += b"\n"
    return body if all(_fits(block, separator, len(header)) for block in _blocks(body)) else None


def _blocks(body: bytes) -> Iterator[Any]:
    """Whole lines as arrays of bytes, few enough at a time to stay in the cache."""
    start = 0
    while start < len(body):
        end = body.find(b"\n", start + _BLOCK) + 1 or len(body)
        yield np.frombuffer(body, np.uint8, end - start, start)
        start = end


def _fits(block: Any, separator: str, width: int) -> bool:
    ends, cuts, quotes = block == ord("\n"), block == ord(separator), block == ord('"')
    if quotes.any():
        quoted = np.logical_xor.accumulate(quotes)
        if (ends & quoted).any():
            return False
        cuts &= ~quoted
    places = np.flatnonzero(cuts | ends)
    lines = places[width - 1 :: width]
    if len(places) != width * np.count_nonzero(ends) or not ends[lines].all():
        return False
    # A blank row starts with an empty cell. There are seldom many of those.
    starts = np.append(0, lines[:-1] + 1)
    empty = np.isin(block[starts], list(f'{separator} "'.encode()))
    empty &= ~(block[starts] == ord('"')) | np.isin(block[starts + 1], list(b' "'))
    filler = f'{separator} \t"'.encode()
    spans = zip(starts[empty], lines[empty], strict=True)
    return all(block[a:b].tobytes().strip(filler) for a, b in spans)


def _has_leading_zero(block: Any, separator: str) -> bool:
    at = np.flatnonzero((block[:-1] == ord("0")) & (block[1:] - ord("0") < 10))
    # The byte before the block's first is its last, a line end.
    return bool(np.isin(block[at - 1], list(f'{separator}\n" '.encode())).any())


def _read_regular(
    body: bytes, separator: str, header: Row
) -> tuple[pd.DataFrame, dict[int, Column]]:
    """The cells, and a sample of each column that pandas could safely read as numbers."""

    def read(**options: Any) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(body),
            sep=separator,
            header=None,
            names=range(len(header)),
            skipinitialspace=True,
            keep_default_na=False,
            low_memory=False,
            **options,
        )

    head = read(dtype=object, nrows=SAMPLE)
    if len(head) < SAMPLE:
        return head, {}
    columns = {at: Column(head[at]) for at in head}
    samples = {at: each for at, each in columns.items() if each.is_numeric and each.texts}
    marks = {each.mark for each in samples.values()} - {None}
    mark = marks.pop() if len(marks) == 1 else None
    if any(_has_leading_zero(block, separator) for block in _blocks(body)):
        samples = {at: each for at, each in samples.items() if each.mark}
    blanks = {at: head[at].str.strip().isin(each.blanks) for at, each in samples.items()}
    cells = read(
        dtype={at: object for at in head if at not in samples},
        na_values={at: list({"", *head[at][blanks[at]]}) for at in samples},
        decimal=mark or ".",
    )
    settled = mark is not None or (separator == "," and b'"' not in body)
    again = [at for at in samples if not _is_safe(cells[at], settled)]
    if again:
        cells[again] = read(dtype=object, usecols=again)
    return cells, {at: each for at, each in samples.items() if at not in again}


def _is_safe(numbers: pd.Series, mark_is_settled: bool) -> bool:
    if numbers.dtype.kind not in ("if" if mark_is_settled else "i"):
        return False
    return not numbers.max() >= EXACT // 10  # it may be a long id


def _read_rows(body: bytes, separator: str, header: Row, skipped: int) -> pd.DataFrame:
    """The cells of an uneven file. pandas would pad a short row without a word."""
    numbered = list(_rows(body, separator))
    rows = [row for _, row in numbered]
    del numbered[len(rows) - count_notes(header, rows[:MARGIN], rows[-MARGIN:]) :]
    width, least = len(header), max(at for at, name in enumerate(header) if name) + 1
    cells, line = {}, skipped + 1
    for end, row in numbered:
        if end + skipped > line and any("\n" in c and c.count(separator) >= least - 1 for c in row):
            raise PifError(f"a quotation mark on line {line} is not closed. Close or remove it.")
        if any(row):
            if len(row) < least or any(row[width:]):
                raise PifError(
                    f"line {line} has {len(row)} cells, but the header has {least}: "
                    f"{separator.join(row)[:60]!r}. Mend or remove it, and put any cell that "
                    f"holds {separator!r} in quotation marks."
                )
            cells[line] = row if len(row) == width else (row + [""] * width)[:width]
        line = end + skipped + 1
    return pd.DataFrame(list(cells.values()), list(cells), range(width), dtype=object)
