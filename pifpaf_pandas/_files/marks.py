"""Which decimal mark a whole file uses.

A column that only one mark fits is a witness to that mark. It settles the doubtful columns, in
which a number such as "1.281" reads under both. Codes and lists of answers can pass for witnesses,
so weak evidence gets a warning.
"""

from __future__ import annotations

from .._errors import PifError, few, warn
from .._inputs.decimal_mark import other_mark
from .columns import Column

DECIMAL_CURE = "Pass decimal='.' or decimal=','."
#: Files with these separators nearly always have decimal points.
_WITH_POINTS = (",", " ")


def file_decimal_mark(
    columns: list[Column], needed: list[Column], separator: str | None
) -> str | None:
    """The file's decimal mark, or None if it shows neither or both.

    Only a doubt about one of the `needed` columns is an error.
    """
    numeric = [column for column in columns if column.is_numeric]
    doubtful = [column for column in needed if column.is_numeric and column.numerals.doubtful]
    with_commas = [column for column in numeric if column.numerals.mark == ","]
    may_be_lists = bool(with_commas) and all(column.may_be_lists for column in with_commas)
    # Where commas separate the cells, "1,3" may be a list, and does not make 1.281 a thousand.
    if separator == "," and may_be_lists and _fits_points(numeric, doubtful):
        return "."

    witnesses: dict[str | None, Column] = {}
    for column in numeric:
        if column.shows_mark:
            witnesses.setdefault(column.numerals.mark, column)
    if not witnesses:
        return _mark_without_witness(columns, doubtful, separator)
    if len(witnesses) == 1:
        ((mark, witness),) = witnesses.items()
        _warn_of_weak_evidence(witness, doubtful, separator, may_be_lists, witness in needed)
        return mark
    needed_marks = {column.numerals.mark for column in needed if column.is_numeric}
    if doubtful or needed_marks >= {".", ","}:
        raise PifError(
            f"it mixes decimal points ({witnesses['.'].example()}) and commas "
            f"({witnesses[','].example()}). Pass the mark of the numbers as decimal=, and the "
            "other columns stay text."
        )
    return None


def _fits_points(numeric: list[Column], doubtful: list[Column]) -> bool:
    """Whether some column may have decimal points, and no doubt is about a comma."""
    if any("," in column.numerals for column in doubtful):
        return False
    return any("." in column.numerals and "." in column.numerals.readings for column in numeric)


def _mark_without_witness(
    columns: list[Column], doubtful: list[Column], separator: str | None
) -> str | None:
    has_commas = any("," in column.numerals for column in columns if column.numerals.readings)
    if separator in _WITH_POINTS and not has_commas:
        return "."
    if doubtful:
        raise PifError(
            f"{doubtful[0].name} is ambiguous: in {few(doubtful[0].numerals.doubtful)} the mark "
            f"could separate thousands or decimals, and no other number shows which. {DECIMAL_CURE}"
        )
    return None


def _warn_of_weak_evidence(
    witness: Column,
    doubtful: list[Column],
    separator: str | None,
    may_be_lists: bool,
    witness_is_needed: bool,
) -> None:
    """Warn if the witness may hold codes or lists of answers, and so show no mark at all."""
    mark = witness.numerals.mark or "."
    if mark == ",":
        overrules_points = separator == "," and any("." in column.numerals for column in doubtful)
        is_weak = overrules_points or (separator != ";" and may_be_lists)
        if is_weak and doubtful and not witness.numerals.shows_both_marks:
            _warn_of_reliance(doubtful[0], witness)
            return
        if separator == "," and may_be_lists and witness_is_needed:
            warn(
                f"{witness.example()} is read as a number with a decimal comma. Pass decimal=',' "
                "if it is one, or decimal='.' if it is a list of answers."
            )
            return
    elif separator in _WITH_POINTS:
        return
    # These columns look like counts, but the witness gives them decimals.
    counts = [column for column in doubtful if column.looks_like_counts and mark in column.numerals]
    if counts:
        _warn_of_reliance(counts[0], witness)


def _warn_of_reliance(doubtful: Column, witness: Column) -> None:
    mark = witness.numerals.mark or "."
    warn(
        f"In {doubtful.name}, {few(doubtful.numerals.doubtful)} are read with {mark!r} as the "
        f"decimal mark, only because of {witness.example()}. Pass decimal={mark!r} if that is a "
        f"number, or decimal={other_mark(mark)!r} if it is a code or a list."
    )
