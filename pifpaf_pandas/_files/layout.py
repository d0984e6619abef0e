"""Find the table among the rows of a text file or sheet: its header, its names and its end."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import pandas as pd

from .._errors import PifError, few, suggest
from .._inputs.labels import canonical, match
from .._inputs.numbers import BLANKS, DASHES

#: The cells of one row, as stripped text.
Row = list[str]
#: How many rows at each end are searched for the header and for footnotes.
MARGIN = 200

_NUMBER = re.compile(r"[+\-\u2212]?[.,]?\d[\d.,'\s]*([eE][+-]?\d+)?%?")
_NOTE = re.compile(
    r"```|©|((data )?sources?|(foot)?notes?|fuentes?|notas?|fontes?|quellen?|anmerkung(en)?|"
    r"abbreviations?)\s*:",
    re.IGNORECASE,
)
_BULLET = re.compile(r"[*†‡§#¹²³]|[(\[]?\w[)\]] ")
_TOTALS = {"total", "totals", "totales", "grandtotal", "sum", "summe", "gesamt", "insgesamt"}


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _filled(row: Row) -> set[int]:
    return {at for at, cell in enumerate(row) if cell}


def _key(name: Any) -> Any:
    return canonical(re.sub("[_-]", "", str(name).translate(DASHES)))


def find_header(rows: Sequence[Row], wanted: Sequence[str]) -> int | None:
    """The first row that has the wanted names, or else the row that looks like the header."""
    if not wanted:
        return _guess_header(rows)
    keys = set(map(_key, wanted))
    return next((at for at, row in enumerate(rows) if keys <= set(map(_key, row))), None)


def _guess_header(rows: Sequence[Row]) -> int | None:
    filled = {at: _filled(row) for at, row in enumerate(rows) if any(row)}
    wide = [places for places in filled.values() if len(places) > 1]
    counts = Counter(place for places in wide for place in places)
    used = {place for place, count in counts.items() if 2 * count > len(wide)}
    if not used:
        return _lone_header(rows)
    best, most, gap = None, 0, False
    for at, row in enumerate(rows):
        places = filled.get(at, set())
        gap = gap or not places
        # The first name is often blank, above an index.
        score = len(places & used | {min(used)})
        if not places or 2 * score <= len(used) or row[min(places)].endswith(":"):
            continue
        if any(_is_number(cell) or (cell and cell.lower() in BLANKS) for cell in row):
            if most < score == len(used) and _names_are_numbered(row):
                return at
            if used <= places or most == len(used):
                return best
        elif score > most or (score == most and gap and _numbers_follow(rows[at + 1 : at + 3])):
            best, most, gap = at, score, False
    return best


def _numbers_follow(rows: Sequence[Row]) -> bool:
    return any(_is_number(cell) for row in rows for cell in row)


def _names_are_numbered(row: Row) -> bool:
    """Whether the numbers in a row could name columns, as years and counted draws do."""
    cells = [cell for cell in row if _is_number(cell)]
    if not all(map(str.isdecimal, cells)) or _is_number(row[0]):
        return False
    numbers = list(map(int, cells))
    steps = {b - a for a, b in pairwise(numbers)}
    years = all(1900 <= each <= 2100 for each in numbers) and 0 not in steps
    return years or (len(numbers) > 2 and len(steps) == 1 and min(steps) > 0)


def _lone_header(rows: Sequence[Row]) -> int | None:
    """In one column, the text just above the first number, or else the first text."""
    cells = [(at, "".join(row)) for at, row in enumerate(rows) if any(row)]
    first = next((n for n, (_, cell) in enumerate(cells) if _is_number(cell)), 1)
    above = [at for at, cell in cells[:first] if cell.lower() not in BLANKS]
    # Text that follows without a gap may be data.
    while len(above) > 1 and above[-2] == above[-1] - 1:
        above.pop()
    return above[-1] if above else None


def no_header(rows: Sequence[Row], wanted: Sequence[str]) -> PifError:
    """The error for rows in which no header was found."""
    if not any(map(any, rows)):
        return PifError("the file is empty.")
    if not wanted:
        return PifError(
            "no row looks like a header. Add one, or pass some of its names as columns=."
        )
    keys = set(map(_key, wanted))
    near = max(rows, key=lambda row: (len(keys & set(map(_key, row))), len(_filled(row))))
    return _lacks([name for name in wanted if _key(name) not in set(map(_key, near))], near)


def _lacks(absent: Sequence[str], names: Sequence[Any]) -> PifError:
    hint = suggest(absent[0], [name for name in names if name != ""])
    return PifError(f"it lacks the columns {few(absent)}. {hint}")


def spelt(names: Sequence[Any], wanted: Sequence[str]) -> list[Any]:
    """Distinct names, with the wanted ones as the caller spells them."""
    names = list(names)
    distinct = list(dict.fromkeys(names))
    absent = []
    for name, at in zip(wanted, match(wanted, distinct, "the header"), strict=True):
        same = [n for n, each in enumerate(names) if at >= 0 and each == distinct[at]]
        same = same or [n for n, each in enumerate(names) if _key(each) == _key(name)]
        if len(same) > 1:
            raise PifError(f"{len(same)} columns could be {name!r}. Rename all but one.")
        if same:
            names[same[0]] = name
        else:
            absent.append(name)
    if absent:
        raise _lacks(absent, names)
    taken = set()
    for at, name in enumerate(names):
        names[at], copies = f"Unnamed: {at}" if name == "" else name, 0
        while names[at] in taken:
            copies += 1
            names[at] = f"{name}.{copies}"
        taken.add(names[at])
    return names


def count_notes(header: Row, first: Sequence[Row], last: Sequence[Row]) -> int:
    """How many of the `last` rows are blank or footnotes. A row that may be data is neither."""
    named = _filled(header)
    full = [row for row in first if 2 * len(_filled(row)) > len(named)]
    counts = Counter(at for row in full for at, cell in enumerate(row) if _is_number(cell))
    numeric = {at for at, count in counts.items() if 2 * count > len(full)}
    left = min(named)
    labels = Counter(row[left] for row in full if len(row) > left)

    def may_be_note(row: Row) -> bool:
        places = _filled(row)
        if not places or _NOTE.match(row[min(places)]):
            return True
        start = row[min(places)]
        if min(places) > left or _is_number(start) or start.lower() in BLANKS or labels[start] > 1:
            return False
        if any(_is_number(row[at]) for at in places):
            # A sentence with a year in it, cut at its commas.
            return len(row) <= max(named) and len(start.split()) > 2 and start not in labels
        if len(named) == 1:
            return " " in start and bool(numeric)
        prose = left in numeric and len(start.split()) > 2
        return len(places) == 1 or len(row) != len(header) or prose

    def starts_notes(row: Row) -> bool:
        start = next((cell for cell in row if cell), "")
        if not start or _NOTE.match(start) or _BULLET.match(start):
            return True
        sentence = len(start.split()) > 3 and start.endswith(".")
        return sentence or (len(named) > 1 and left in numeric) or (len(row) == 1 < len(named))

    end = len(last)
    while end and may_be_note(last[end - 1]):
        end -= 1
    while end < len(last) and not starts_notes(last[end]):
        end += 1
    return len(last) - end


def as_rows(cells: pd.DataFrame) -> list[Row]:
    rows = cells.to_numpy().tolist()
    return [["" if pd.isna(cell) else str(cell).strip() for cell in row] for row in rows]


def _units(rows: Sequence[Row]) -> list[str]:
    """The cells of a first row that holds only words, each above a column of numbers."""
    words = {at: cell for at, cell in enumerate(rows[0]) if cell.lower() not in BLANKS}
    for at, word in words.items():
        below = [row[at] for row in rows[1:] if row[at].lower() not in BLANKS]
        if _is_number(word) or word.startswith("."):
            return []
        if not (below and all(map(_is_number, below))):
            return []
    return list(words.values()) if len(rows[0]) > 1 else []


def named_cells(cells: pd.DataFrame, header: Row, wanted: Sequence[str], unit: str) -> pd.DataFrame:
    """Name the columns and drop the empty margins. The index counts the file's lines or rows."""
    if cells.empty:
        raise PifError("there are no rows below the header.")
    keep = [at for at, name in enumerate(header) if name or (cells[at] != "").any()]
    cells = cells if len(keep) == len(header) else cells[keep]
    for at in (-1, 0):
        row = cells.iloc[at]
        place = next((place for place in keep if row[place] != ""), keep[0])
        label = row[place]
        is_total = canonical(str(label).rstrip(": ")) in _TOTALS
        # A label that repeats is a level, such as both sexes in each year.
        if is_total and (cells[place] == label).sum() == 1:
            raise PifError(
                f"{unit} {row.name} is a total ({label!r}), which would count everyone twice. "
                "Remove it, or call it 'All' to keep it."
            )
    if units := _units(as_rows(cells[:20])):
        raise PifError(
            f"{unit} {cells.index[0]} holds {few(units)} above numbers, like units or a second "
            "header. Remove it."
        )
    names = spelt(header, wanted)
    cells.columns = [names[at] for at in keep]
    return cells
