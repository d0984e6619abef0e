"""Which of a file's rows name its columns. In doubt, it warns or refuses, and names `header=`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, takewhile

from .._errors import PifError, few
from .cells import Row, Shape, is_no_value, is_year, likeliest_data
from .names import has_names, lacks, name_key
from .options import Options

_CURE = "Pass its row's number, from 0, as header=, and the separator as sep= if it is unusual."


@dataclass(frozen=True)
class Header:
    """The rows that name a table's columns."""

    rows: Sequence[Row]
    #: What to warn of, or to refuse with, if this turns out to be the header that is used.
    doubts: list[str] = field(default_factory=list)
    problem: str | None = None

    @property
    def names(self) -> list[str]:
        """Each column's cells, joined. A merged cell of an upper row reaches to the next one."""
        width = max(map(len, self.rows))
        parts: list[list[str]] = [[] for _ in range(width)]
        spans_start = {0}
        for depth, row in enumerate(self.rows):
            reaching = ""
            for column in range(width):
                has_name_below = any(lower[column] for lower in self.rows[depth + 1 :])
                if row[column] or column in spans_start or not has_name_below:
                    reaching = row[column]
                parts[column].append(reaching)
            spans_start.update(row.filled)
        return [" ".join(filter(None, names)) for names in parts]


def find_header(rows: Sequence[Row], options: Options) -> Header | None:
    """`rows` are the file's first, blank ones included."""
    if options.header is not None:
        return _as_given(rows, options.header)
    data = likeliest_data(rows)
    shape = Shape.of(data)
    if options.columns:
        named = next((row for row in rows if has_names(row.cells, options.columns)), None)
        return None if named is None else _with_neighbours(rows, named, shape, is_certain=True)
    if not shape.used:
        return _of_one_column(rows)
    candidates = _above_the_data(rows, data, shape)
    if candidates:
        return _best_of(candidates, rows, shape)
    # Names that look like a title, such as "Name:", are all that a table of words may have.
    first = next(row for row in rows if row.filled)
    is_header = not shape.numeric and len(first) == len(data[0])
    return Header([first]) if is_header and not _is_data(first, rows, shape, True) else None


def _best_of(candidates: Sequence[Row], rows: Sequence[Row], shape: Shape) -> Header:
    *passed_over, names = candidates
    if not passed_over and (partial_header := _with_blank_names(rows, names, shape)):
        return partial_header
    # Two cells far above a table are a key and its value, if plain words name its columns.
    if all(names[column].isalpha() and not names[column].isupper() for column in shape.numeric):
        passed_over = [row for row in passed_over if len(row.filled) > 2]
    if (rival := _rival(rows, names, shape)) and _ends_a_preamble(rows, names, rival, shape):
        names = rival
    header = _with_neighbours(rows, names, shape, is_certain=False)
    other = passed_over[-1] if passed_over else _rival(rows, names, shape)
    if other is None or header.doubts:
        return header
    return replace(header, doubts=[_doubt_between(names, other)])


def _doubt_between(chosen: Row, other: Row) -> str:
    return (
        f"Row {chosen.number} ({chosen.shown()}) is taken for the header, but row {other.number} "
        f"({other.shown()}) could be. Pass the right one's number as header=, or a list of both."
    )


def _with_blank_names(rows: Sequence[Row], full_row: Row, shape: Shape) -> Header | None:
    """The header of a table of words, if a row such as "name," lies just above `full_row`.

    That row is either a padded title, or a header that leaves columns unnamed.
    """
    if shape.numeric or full_row.number == 0:
        return None
    above = rows[full_row.number - 1]
    if len(above) != len(full_row) or not above[min(shape.used)] or shape.is_prose(above):
        return None
    below = [row for row in rows[full_row.number + 1 :] if row.cells != full_row.cells]
    # Answers recur in their column, and names seldom do.
    recurs = any(row[column] == full_row[column] for row in below for column in full_row.filled)
    # A title would start with a capital.
    is_lower_case = above.first[0].islower()
    if recurs and is_lower_case:
        return Header([above])
    if recurs or is_lower_case:
        return Header([above], [_doubt_between(above, full_row)])
    if len(above.first.split()) <= 3:
        return Header([full_row], [_doubt_between(full_row, above)])
    return None


def no_header(rows: Sequence[Row], options: Options) -> PifError:
    """The error for rows in which none was found."""
    if not any(row.filled for row in rows):
        return PifError("the file is empty.")
    if options.header is not None:
        return PifError(
            f"header={_shown(options.header)} names a row that is blank, or past the end."
        )
    if not options.columns:
        return PifError(f"no row looks like a header. {_CURE} If there is none, add one.")
    keys = set(map(name_key, options.columns))
    near = max(rows, key=lambda row: (len(keys & set(map(name_key, row.cells))), len(row.filled)))
    return lacks(
        [name for name in options.columns if not has_names(near.cells, [name])], near.cells
    )


def _shown(numbers: Sequence[int]) -> str:
    return str(numbers[0] if len(numbers) == 1 else list(numbers))


def _as_given(rows: Sequence[Row], numbers: Sequence[int]) -> Header | None:
    if numbers[-1] >= len(rows) or not all(rows[number].filled for number in numbers):
        return None
    below = [row for row in rows[numbers[-1] + 1 :] if row.filled]
    doubts = []
    if below and (units := _units(below[0], Shape.of(likeliest_data(below[1:])))):
        doubts.append(
            f"Row {below[0].number} holds {few(units)} above numbers, and is read as data. If it "
            f"holds units, pass header={[*numbers, below[0].number]}."
        )
    return Header([rows[number] for number in numbers], doubts)


def _of_one_column(rows: Sequence[Row]) -> Header | None:
    """The text just above the first number, or else the first text."""
    filled = [row for row in rows if row.filled]
    first_value = next((place for place, row in enumerate(filled) if row.values), 1)
    above = [row for row in filled[:first_value] if not is_no_value(row.first)]
    above = above or [row for row in filled[:1] if _are_letters([row.first])]
    # Text that follows without a gap may be data.
    while len(above) > 1 and above[-2].number == above[-1].number - 1:
        above.pop()
    return Header(above[-1:]) if above else None


def _is_wide(row: Row, shape: Shape) -> bool:
    # The first name is often blank, above an index.
    return 2 * len(shape.used & {*row.filled, min(shape.used)}) > len(shape.used) and bool(
        row.filled
    )


def _is_title(row: Row, shape: Shape, length: int) -> bool:
    """`length` is that of the rows of data. R leaves the name of its first column out."""
    least = max(shape.used) + shape.is_prose(row)
    fits = row.filled and least <= len(row) and max(row.filled) < length
    is_heading = row.filled == [min(shape.used)] or row.first.endswith(":")
    return not (fits and _is_wide(row, shape)) or is_heading


def _is_full(row: Row, shape: Shape) -> bool:
    """Whether it has a name for every column."""
    return shape.used <= {*row.filled, min(shape.used)} and not shape.is_prose(row)


def _above_the_data(rows: Sequence[Row], data: Sequence[Row], shape: Shape) -> list[Row]:
    """The rows that could be the header, each the first of an unbroken run. The last is best."""
    runs: list[list[Row]] = []
    length = len(data[0])
    for row in rows:
        last = runs[-1][-1] if runs else None
        follows_names = last is not None and last.number == row.number - 1
        if _is_title(row, shape, length):
            # A row that has little but a measurement is data all the same, below a header.
            if follows_names and len(row) == length and row.values & shape.numeric:
                break
            continue
        # In a table of words, nothing tells names from data but that they come first.
        is_words = not shape.numeric and last is not None and not shape.is_prose(runs[-1][0])
        if is_words and (follows_names or _is_full(runs[-1][0], shape)):
            break
        is_first = last is None or not follows_names or shape.is_prose(last)
        if _is_data(row, rows, shape, is_first):
            # The number in a title such as "Table 1. Deaths" is no measurement.
            if shape.is_prose(row) and not shape.numeric <= row.values:
                continue
            # Nor is that in "Wave,2", above all names and narrower than the table.
            if not runs and not row[max(shape.used)]:
                continue
            break
        if follows_names:
            runs[-1].append(row)
        elif last is not None and _is_full(last, shape) and _opens_a_section(rows, row, shape):
            break
        else:
            runs.append([row])
    firsts = [_without_titles(run, shape)[0] for run in runs]
    return [row for row in firsts[:-1] if _is_full(row, shape)] + firsts[-1:]


def _opens_a_section(rows: Sequence[Row], row: Row, shape: Shape) -> bool:
    """Whether a row that is cut off from the names above it is more likely data than names."""
    cells = [row[column] for column in shape.numeric if row[column]]
    has_heading = rows[row.number - 1].filled == [min(shape.used)]
    is_padded = len(rows[row.number - 1]) > max(shape.used)
    return bool(row.values) or len(set(cells)) < len(cells) or (has_heading and is_padded)


def _without_titles(run: list[Row], shape: Shape) -> list[Row]:
    """A title may be cut at its commas; and a row without the table's last cell is no header."""
    while len(run) > 1 and (shape.is_prose(run[0]) or len(run[0]) < len(run[1])):
        run = run[1:]
    return run


def _is_data(row: Row, rows: Sequence[Row], shape: Shape, is_first: bool) -> bool:
    below = [each for each in rows[row.number + 1 : row.number + 50] if len(each) == len(row)]
    # R's header lies one column to the left.
    if is_first and len(row) <= max(shape.used) and (not row.values or all(row.quoted or [0])):
        return False
    if row.values:
        return not _names_are_numbers(row, below, shape, is_first)
    if not shape.numeric:
        return all(any(row[column] == each[column] for each in below) for column in row.filled)
    cells = [row[column] for column in shape.numeric if row[column]]
    labels = set(row.filled) - shape.numeric
    recurs = any(row[column] == each[column] for column in labels for each in below if each.values)
    is_suppressed = all(map(is_no_value, cells)) and not (is_first and _are_letters(cells))
    return recurs or (is_suppressed and bool(cells or not is_first))


def _are_letters(cells: Sequence[str]) -> bool:
    """An x or an F stands for a suppressed number, but may also name a column."""
    return all(len(cell) == 1 and cell.isalpha() for cell in cells)


def _names_are_numbers(row: Row, below: Sequence[Row], shape: Shape, is_first: bool) -> bool:
    """Whether a row's numbers name its columns, as years, percentiles and counted draws do."""
    if min(shape.used) in row.values and row.filled[0] == 0:
        return False
    cells = [row[column] for column in sorted(row.values)]
    beneath = [each[column] for each in below[:5] for column in row.values & each.values]
    if not is_first and (row[min(shape.used)] or len(cells) < 2):
        return False
    if all(map(is_year, cells)):
        steps = {int(b[:4]) - int(a[:4]) for a, b in pairwise(cells)}
        is_series = is_first and len(steps) == 1 and steps <= {-1, 1, 5, 10}
        return is_series or not (beneath and all(map(is_year, beneath)))
    if all(cell.endswith("%") for cell in cells):
        return bool(beneath) and not any(cell.endswith("%") for cell in beneath)
    if not all(map(str.isdecimal, cells)) or len(cells) < 3:
        return False
    steps = {int(b) - int(a) for a, b in pairwise(cells)}
    return is_first and len(steps) == 1 and min(steps) > 0


def _units(row: Row, shape: Shape) -> list[str]:
    """The cells of a row that holds only words, each above a column of numbers."""
    words = [column for column in row.filled if not is_no_value(row[column])]
    if len(row) < 2 or any(row[column].startswith(".") for column in words):
        return []
    if not row.values and shape.numeric.issuperset(words):
        return [row[column][:30] for column in words]
    return []


def _rival(rows: Sequence[Row], header: Row, shape: Shape) -> Row | None:
    """A row near the top of the data that could as well be the header."""
    for row in rows[header.number + 1 : header.number + 6]:
        are_distinct = len({row[column] for column in row.filled}) == len(row.filled)
        are_names = bool(shape.numeric) and shape.numeric <= set(row.filled) and are_distinct
        if row.values:  # only years name columns, and only if the header has none
            are_years = all(is_year(row[column]) for column in row.values)
            are_names &= are_years and not row.values <= header.values
        is_alike = are_names and max(row.filled) == max(shape.used)
        has_data_below = any(shape.numeric <= each.values for each in rows[row.number + 1 :][:3])
        if is_alike and has_data_below and not _is_data(row, rows, shape, is_first=True):
            return row
        is_plain_data = shape.numeric <= row.values and not set(row.cells) & set(header.cells)
        if is_plain_data and not shape.is_prose(row):
            break
    return None


def _ends_a_preamble(rows: Sequence[Row], first: Row, rival: Row, shape: Shape) -> bool:
    """Whether the rows above are narrower than the table, as "Year,2019" is, and set apart."""
    above = rows[first.number : rival.number]
    return not above[-1].filled and not any(row[max(shape.used)] for row in above)


def _numbers_the_columns(row: Row, shape: Shape) -> bool:
    """Whether it is the row "1, 2, 3" that some agencies print below the names."""
    counted = [str(number + 1) for number in range(len(row.filled))]
    is_counted = [row[column].strip("()") for column in row.filled] == counted
    return is_counted and len(counted) > 2 and not shape.numeric.issuperset(row.filled)


def _doubt_of_units(rows: Sequence[Row], header: Row, shape: Shape) -> list[str]:
    """Units such as "1 000" pass for data, but their row alone has no label."""
    first, *others = [row for row in rows[header.number + 1 :][:20] if row.values] or [header]
    label = min(shape.used)
    if first.number != header.number + 1 or label in shape.numeric or first[label]:
        return []
    # People may lack a first answer, but they share their labels.
    labels = {row[label] for row in others} - {""}
    if not others or len(labels) < len(others):
        return []
    return [
        f"Row {first.number} ({first.shown()}) has no label, and is read as data. If it holds "
        f"units, pass header={[header.number, first.number]}; if not, header={header.number}."
    ]


def _with_neighbours(rows: Sequence[Row], header: Row, shape: Shape, is_certain: bool) -> Header:
    """The header, and what to say if a row beside it may belong to it."""
    if not shape.used:
        return Header([header])
    names = Counter(header[column] for column in header.filled)
    repeats = max(names.values()) > 1

    def may_be_names(row: Row) -> bool:
        if not row.filled or len(row) <= max(shape.used) or not shape.numeric:
            return False
        return _numbers_the_columns(row, shape) or not _is_data(row, rows, shape, is_first=False)

    def spans(row: Row) -> bool:
        is_beside_labels = bool(row.filled) and row.filled[0] > min(shape.used)
        tells_repeats_apart = repeats and len(row) > max(shape.used) and not shape.is_prose(row)
        return len(row.filled) > 1 and (is_beside_labels or tells_repeats_apart)

    lower = list(takewhile(may_be_names, rows[header.number + 1 :]))
    upper = list(takewhile(spans, reversed(rows[: header.number])))[::-1]
    numbers = [row.number for row in (*upper, header, *lower)]
    if len(numbers) == 1:
        return Header([header], _doubt_of_units(rows, header, shape))

    other = (lower or upper)[0]
    cure = (
        f"Pass header={numbers} to join the rows' names. If only one of them is the header, pass "
        "its number."
    )
    if lower and (units := _units(other, shape)):
        problem = f"line {other.number + 1} holds {few(units)} above numbers, like units"
        return Header([header], problem=f"{problem} or a second header. {cure}")
    has_gaps = any(not row[min(shape.used)] for row in lower) or (
        lower and not header[max(shape.used)]
    )
    if repeats or has_gaps:
        return Header([header], problem=f"its header seems to have {len(numbers)} rows. {cure}")
    is_sparse_data = bool(lower) and _is_full(header, shape) and not _is_full(other, shape)
    if (is_certain or is_sparse_data) and not upper:
        return Header([header])
    fate = "is read as data" if lower else "is left out as a title"
    doubt = f"Row {other.number} ({other.shown()}) {fate}, but may be part of the header. {cure}"
    return Header([header], [doubt])
