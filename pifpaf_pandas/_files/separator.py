"""Which character separates a text's cells."""

from __future__ import annotations

import re
from typing import NamedTuple

from .._errors import warn
from .cells import Row, Shape, likeliest_data
from .header import Header
from .header_search import find_header, no_header
from .layout import rows_to_search
from .options import Options
from .records import first_rows

#: The comma comes late, because it also marks decimals.
SEPARATORS = "\t;|,"
#: Excel may declare the separator in a first line, as "sep=;".
_DECLARED = re.compile(rb'"?sep=([\t;|, ])"?\n', re.IGNORECASE)


class _Fit(NamedTuple):
    """A measure of how well a separator suits a text. The larger fit is the better."""

    frees_numbers: bool
    #: How many rows of data have about as many cells as the header.
    n_agreeing: int


class _Trial(NamedTuple):
    """A trial of one separator on the start of a text."""

    separator: str
    rows: list[Row]
    header: Header | None
    #: The rows below the header that look like data.
    data: list[Row]

    @property
    def is_table(self) -> bool:
        return self.header is not None and len(self.header.names) > 1

    @property
    def is_regular(self) -> bool:
        """Whether nearly every line has as many cells as the header."""
        assert self.header is not None
        lengths = [len(row) for row in self.rows[self.header.rows[0].number :] if row.filled]
        return lengths.count(len(self.header.names)) > 0.8 * len(lengths)

    @property
    def fit(self) -> _Fit:
        assert self.header is not None
        n_names = len(self.header.names)
        agreeing = [row for row in self.data if abs(len(row) - n_names) <= 1]
        return _Fit(any(row.values for row in agreeing), len(agreeing))


def _try(data: bytes, separator: str, options: Options) -> _Trial:
    rows = first_rows(data, separator, rows_to_search(options))
    if _DECLARED.match(data):
        rows[0] = Row(0, [""])
    header = find_header(rows, options)
    below = rows[header.rows[-1].number + 1 :] if header else []
    return _Trial(separator, rows, header, likeliest_data(below))


def find_separator(data: bytes, options: Options) -> tuple[str, Header]:
    """The separator, and the header that the text has under it."""
    given = options.sep
    if given is None and (declared := _DECLARED.match(data)):
        given = declared[1].decode()
    separators = [given] if given else _candidates(data)
    trials = [_try(data, separator, options) for separator in separators]
    tables = [trial for trial in trials if trial.is_table]
    # Spaces come last, since they also separate the words of a label.
    if not given and not any(trial.fit.frees_numbers or trial.is_regular for trial in tables):
        spaces = _try(data, " ", options)
        if _are_columns(spaces, options) and all(spaces.fit > trial.fit for trial in tables):
            tables = [spaces]
    if tables:
        best = max(tables, key=lambda trial: trial.fit)
        assert best.header is not None
        if best.separator == " " and not given and _may_be_phrases(best, data):
            warn(
                f"The lines are split at their spaces, into {len(best.header.names)} columns. Pass "
                "sep=' ' if that is right, or sep=',' if they are one column of phrases."
            )
        return best.separator, best.header
    # What remains is a table of one column.
    for trial in trials:
        if trial.header and (given or options.columns or _is_one_name(trial.header)):
            return trial.separator, trial.header
    raise no_header([row for trial in trials for row in trial.rows], options)


def _candidates(data: bytes) -> list[str]:
    """The separators to try. All those that the text lacks leave it whole, so one will do."""
    absent = [separator for separator in SEPARATORS if separator.encode() not in data]
    return [separator for separator in SEPARATORS if separator not in absent[1:]]


def _is_one_name(header: Header) -> bool:
    return not set(header.names[0]) & set(SEPARATORS)


def _are_columns(spaces: _Trial, options: Options) -> bool:
    """Whether spaces separate cells, and not only words."""
    if spaces.header is None or not spaces.is_table or not spaces.data:
        return False
    first = spaces.data[0]
    last = spaces.data[-1]
    lengths = [len(row) for row in spaces.rows[first.number : last.number + 1] if row.filled]
    if lengths.count(len(first)) <= len(lengths) / 2:
        return False
    is_quoted = any(any(row.quoted) for row in spaces.data)
    return bool(Shape.of(spaces.data).numeric or is_quoted or options.columns)


def _may_be_phrases(spaces: _Trial, data: bytes) -> bool:
    """Whether the lines are like "20 years" and "30 years", with a word that never changes."""
    shape = Shape.of(spaces.data)
    words = shape.used - shape.numeric
    is_constant = any(len({row[column] for row in spaces.data}) == 1 for column in words)
    is_aligned = b"  " in data[:1000] or b'"' in data[:1000]
    return is_constant and len(spaces.data) > 1 and not is_aligned
