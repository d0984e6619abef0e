"""Find the row that names a file's columns. In doubt, warn or refuse, and name `header=`.

The rows that are surest to be data give the table's shape. The header is the last row above the
data that has this shape and does not look like data itself. If another row could as well be the
header, a warning names both.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from .._errors import PifError
from .cells import Row, Shape, is_no_value, is_year, likeliest_data
from .header import Header, given_header, guessed_header
from .names import has_names, lacks, name_key
from .options import Options
from .top_rows import are_letters, is_data, is_title, names_every_column


def find_header(rows: Sequence[Row], options: Options) -> Header | None:
    """The header among the file's first `rows`, which include the blank ones."""
    if options.header is not None:
        return given_header(rows, options.header)
    data = likeliest_data(rows)
    shape = Shape.of(data)
    if options.columns:
        for row in rows:
            if has_names(row.cells, options.columns):
                return guessed_header(rows, row, shape, is_certain=True)
        return None
    if not shape.used:
        return _header_of_one_column(rows)
    data_length = len(data[0])
    if candidates := _candidates(rows, shape, data_length):
        return _best_of(candidates, rows, shape)
    # Names that look like a title, such as "Name:", are all that a table of words may have.
    first = next(row for row in rows if row.filled)
    if shape.numeric or len(first) != data_length or is_data(first, rows, shape, is_first=True):
        return None
    return Header([first])


def no_header(rows: Sequence[Row], options: Options) -> PifError:
    """The error for rows in which no header was found."""
    if not any(row.filled for row in rows):
        return PifError("the file is empty.")
    if options.header is not None:
        given = options.header[0] if len(options.header) == 1 else list(options.header)
        return PifError(f"header={given} names a row that is blank, or past the end.")
    if not options.columns:
        return PifError(
            "no row looks like a header. Pass its row's number, from 0, as header=, and the "
            "separator as sep= if it is unusual. If there is none, add one."
        )
    wanted = set(map(name_key, options.columns))

    def nearness(row: Row) -> tuple[int, int]:
        return len(wanted.intersection(map(name_key, row.cells))), len(row.filled)

    nearest = max(rows, key=nearness)
    absent = [name for name in options.columns if not has_names(nearest.cells, [name])]
    return lacks(absent, nearest.cells)


def _header_of_one_column(rows: Sequence[Row]) -> Header | None:
    """The text just above the first number, or else the first text."""
    filled = [row for row in rows if row.filled]
    n_above = next((position for position, row in enumerate(filled) if row.values), 1)
    texts = [row for row in filled[:n_above] if not is_no_value(row.first)]
    if not texts:
        texts = [row for row in filled[:1] if are_letters([row.first])]
    if not texts:
        return None
    # Text that follows other text without a gap may be data.
    while len(texts) > 1 and texts[-2].number == texts[-1].number - 1:
        texts.pop()
    return Header([texts[-1]])


def _candidates(rows: Sequence[Row], shape: Shape, data_length: int) -> list[Row]:
    """The rows that could be the header, each the first of an unbroken run. The last is best."""
    runs = _runs_above_the_data(rows, shape, data_length)
    if not runs:
        return []
    *earlier, best = [_first_after_titles(run, shape) for run in runs]
    return [*(row for row in earlier if names_every_column(row, shape)), best]


def _runs_above_the_data(rows: Sequence[Row], shape: Shape, data_length: int) -> list[list[Row]]:
    """Walk down to the first row of data, and gather the unbroken runs of rows of names."""
    runs: list[list[Row]] = []
    for row in rows:
        follows_names = bool(runs) and runs[-1][-1].number == row.number - 1
        if is_title(row, shape, data_length):
            # A row that has little but a measurement is data all the same, below a header.
            if follows_names and len(row) == data_length and row.values & shape.numeric:
                break
            continue
        if runs and _is_below_header_of_words(runs[-1][0], shape, follows_names):
            break
        is_first = not follows_names or shape.is_prose(runs[-1][-1])
        if is_data(row, rows, shape, is_first=is_first):
            if _is_title_with_number(row, shape, is_above_all_names=not runs):
                continue
            break
        if follows_names:
            runs[-1].append(row)
        elif runs and names_every_column(runs[-1][-1], shape) and _opens_section(rows, row, shape):
            break
        else:
            runs.append([row])
    return runs


def _is_below_header_of_words(names: Row, shape: Shape, follows_names: bool) -> bool:
    """In a table of words, nothing tells names from data but that they come first."""
    if shape.numeric or shape.is_prose(names):
        return False
    return follows_names or names_every_column(names, shape)


def _is_title_with_number(row: Row, shape: Shape, is_above_all_names: bool) -> bool:
    """Whether a row that looks like data is a title, as "Deaths, 2020" and "Wave,2" are."""
    if shape.is_prose(row) and not shape.numeric <= row.values:
        return True
    return is_above_all_names and not row[shape.last_column]


def _opens_section(rows: Sequence[Row], row: Row, shape: Shape) -> bool:
    """Whether a row that is cut off from the names above it is more likely data than names."""
    in_place_of_numbers = row.filled_among(shape.numeric)
    has_repeats = len(set(in_place_of_numbers)) < len(in_place_of_numbers)
    above = rows[row.number - 1]
    has_padded_heading = above.filled == [shape.first_column] and shape.reaches_last_column(above)
    return bool(row.values) or has_repeats or has_padded_heading


def _first_after_titles(run: list[Row], shape: Shape) -> Row:
    """A run may start with a title that is cut at its commas, or is shorter than the next row."""
    while len(run) > 1 and (shape.is_prose(run[0]) or len(run[0]) < len(run[1])):
        run = run[1:]
    return run[0]


def _best_of(candidates: Sequence[Row], rows: Sequence[Row], shape: Shape) -> Header:
    *passed_over, names = candidates
    if not passed_over and (header := _with_blank_names(rows, names, shape)):
        return header
    # Two cells far above a table are a key and its value, if plain words name its columns.
    if all(names[column].isalpha() and not names[column].isupper() for column in shape.numeric):
        passed_over = [row for row in passed_over if len(row.filled) > 2]
    rival = _rival_below(rows, names, shape)
    if rival is not None and _is_preamble(rows[names.number : rival.number], shape):
        names = rival
        rival = _rival_below(rows, names, shape)
    if passed_over:
        rival = passed_over[-1]
    header = guessed_header(rows, names, shape, is_certain=False)
    if rival is None or header.doubt:
        return header
    return replace(header, doubt=_doubt_between(names, rival))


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
    if len(above) != len(full_row) or not above[shape.first_column] or shape.is_prose(above):
        return None
    below = [row for row in rows[full_row.number + 1 :] if row.cells != full_row.cells]
    # Answers recur in their column, and names seldom do.
    recurs = any(row[column] == full_row[column] for row in below for column in full_row.filled)
    # A title would start with a capital.
    is_lower_case = above.first[0].islower()
    if recurs and is_lower_case:
        return Header([above])
    if recurs or is_lower_case:
        return Header([above], _doubt_between(above, full_row))
    if len(above.first.split()) <= 3:
        return Header([full_row], _doubt_between(full_row, above))
    return None


def _rival_below(rows: Sequence[Row], names: Row, shape: Shape) -> Row | None:
    """A row near the top of the data that could as well be the header."""
    for row in rows[names.number + 1 : names.number + 6]:
        has_data_below = any(shape.numeric <= other.values for other in rows[row.number + 1 :][:3])
        is_like_names = has_data_below and _could_replace(row, names, shape)
        if is_like_names and not is_data(row, rows, shape, is_first=True):
            return row
        is_plain_data = shape.numeric <= row.values and set(row.cells).isdisjoint(names.cells)
        if is_plain_data and not shape.is_prose(row):
            break
    return None


def _could_replace(row: Row, names: Row, shape: Shape) -> bool:
    """Whether a row has distinct names, with one for each column of numbers."""
    if not shape.numeric or not shape.numeric.issubset(row.filled):
        return False
    are_distinct = len(set(row.filled_among(row.filled))) == len(row.filled)
    if not are_distinct or row.filled[-1] != shape.last_column:
        return False
    if not row.values:
        return True
    # Of numbers, only years name columns, and only where the header has none.
    return all(is_year(row[column]) for column in row.values) and not row.values <= names.values


def _is_preamble(rows: Sequence[Row], shape: Shape) -> bool:
    """Whether some rows are narrower than the table, as "Year,2019" is, and end with a gap."""
    return not rows[-1].filled and not any(row[shape.last_column] for row in rows)
