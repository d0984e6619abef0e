"""Where a table ends and its notes begin. A row that may be data stays, or goes with a warning.

One search finds the last row that is surely data, and another the first row below it that surely
starts the notes. The rows between them are in doubt, and stay if they fit the table.
"""

from __future__ import annotations

from collections.abc import Sequence

from .._errors import few, warn
from .bottom_rows import Profile, cell_patterns, is_brief, is_sentence
from .cells import Row, Shape, is_year


def end_of_table(
    rows: Sequence[Row], start: int, top: Sequence[Row], names: Sequence[str], shape: Shape
) -> int:
    """The number of the first row after the table. `top` are its first rows, from `start`."""
    profile = Profile.of(top, names, shape)
    last_sure = _last_sure_row(profile, rows, start)
    if last_sure > start:
        _warn_of_last_row(profile, rows[last_sure], rows[last_sure - 1])
    last_data = _last_similar_row(profile, rows, last_sure, top[: last_sure + 1 - start])

    tail = [rows[number] for number in range(last_data + 1, len(rows))]
    doubtful, notes = _split_at_notes(profile, tail)
    n_staying = _count_staying(profile, doubtful)
    _warn_of_rows_left_out(profile, doubtful[n_staying:], notes)
    _warn_of_rows_staying(profile, doubtful[:n_staying])
    left_out = doubtful[n_staying:] + notes
    return left_out[0].number if left_out else len(rows)


def _last_sure_row(profile: Profile, rows: Sequence[Row], start: int) -> int:
    """The number of the last row that is surely data, or `start - 1` if there is none."""
    last = len(rows) - 1
    while last >= start and not profile.is_surely_data(rows[last]):
        last -= 1
    # Complete rows that carry on from it are data, even if their labels start as notes do.
    if last < start or profile.is_complete(rows[last]):
        while last + 1 < len(rows) and profile.is_complete(rows[last + 1]):
            last += 1
    return last


def _last_similar_row(profile: Profile, rows: Sequence[Row], last: int, data: Sequence[Row]) -> int:
    """The number of the last row, from `last` on, that has no numbers but is like the `data`."""
    known = {pattern for row in data for pattern in cell_patterns(row)}
    for number in range(last + 1, len(rows)):
        row = rows[number]
        carries_on = number == last + 1 and profile.has_only_answers(row)
        if carries_on or profile.has_only_known_cells(row, known):
            last = number
    return last


def _split_at_notes(profile: Profile, tail: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    """The rows above the start of the notes, and the notes. Blank rows are in neither."""
    doubtful: list[Row] = []
    gap = None
    for position, row in enumerate(tail):
        if not row.filled:
            gap = row
        elif profile.starts_notes(row, gap):
            return doubtful, [note for note in tail[position:] if note.filled]
        else:
            doubtful.append(row)
            gap = None
    return doubtful, []


def _count_staying(profile: Profile, doubtful: Sequence[Row]) -> int:
    """How many of the doubtful rows stay. The last that can stay keeps all those above it."""
    below = None
    for position, row in reversed(list(enumerate(doubtful))):
        if _can_stay(profile, row, below):
            return position + 1
        below = row
    return 0


def _can_stay(profile: Profile, row: Row, left_out_below: Row | None) -> bool:
    if profile.has_label(row):
        return True
    if not profile.fits(row):
        return False
    if not profile.is_sparse(row):
        return True
    # A few words that stray outside the column of labels are a note.
    if row.filled[0] > profile.label_column and profile.label_column in profile.shape.used:
        return False
    # So are a few words just above such a note.
    return left_out_below is None or not profile.fits(left_out_below)


def _warn_of_last_row(profile: Profile, row: Row, above: Row) -> None:
    """Its numbers may be a date, as in "Extracted,2021", or sums that have no label."""
    is_dated = len(row.filled) == 2 and len(row.values) == 1 and is_year(row.last)
    label_column = profile.label_column
    needs_label = profile.has_distinct_labels and label_column not in profile.shape.numeric
    lacks_label = needs_label and bool(above[label_column]) and not row[label_column]
    if lacks_label or (is_dated and not above.filled):
        warn(
            f"The last row is read as data, but may be a total or a note: {row.shown()}. If so, "
            "drop it."
        )


def _warn_of_rows_left_out(profile: Profile, doubtful: list[Row], notes: list[Row]) -> None:
    may_be_data = [
        *doubtful,
        *(row for row in notes[:1] if profile.has_proper_name(row)),
        *(row for row in notes[1:] if _is_labelled_and_brief(profile, row)),
    ]
    if may_be_data:
        warn(
            f"Rows below the table are left out as notes, but may be data: {_listed(may_be_data)}. "
            "To keep them, put them with the other rows, with a cell for each column."
        )


def _is_labelled_and_brief(profile: Profile, row: Row) -> bool:
    is_labelled = profile.fits(row) and profile.has_label(row)
    return is_labelled and not is_sentence(row.last) and all(map(is_brief, row.cells))


def _warn_of_rows_staying(profile: Profile, rows: Sequence[Row]) -> None:
    unlike = [row for row in rows if not profile.has_label(row) and profile.is_unlike_the_data(row)]
    if unlike:
        warn(
            f"The table's last rows are read as data, but may be notes: {_listed(unlike)}. If so, "
            "drop them."
        )


def _listed(rows: Sequence[Row]) -> str:
    return few(row.shown().strip("'") for row in rows)
