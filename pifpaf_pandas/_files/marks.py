"""Which decimal mark a whole file uses."""

from __future__ import annotations

from .._errors import PifError, few, warn
from .._inputs.decimal_mark import other_mark
from .columns import Column

DECIMAL_CURE = "Pass decimal='.' or decimal=','."


def file_decimal_mark(
    columns: list[Column], needed: list[Column], separator: str | None
) -> str | None:
    """The file's decimal mark, or None if it shows neither or both."""
    numeric = [column for column in columns if column.is_numeric]
    shown = {each.numerals.mark: each for each in reversed(numeric) if each.shows_mark}
    doubtful = [column for column in needed if column.is_numeric and column.numerals.doubtful]
    with_commas = [each for each in numeric if each.numerals.mark == ","]
    may_be_lists = bool(with_commas) and all(each.may_be_lists for each in with_commas)
    if separator == "," and may_be_lists:
        # There "1,3" may be a list of answers, so it does not make 1.281 a thousand.
        fits_points = any(
            "." in each.numerals.joined and "." in each.numerals.readings for each in numeric
        )
        if fits_points and not any("," in each.numerals.joined for each in doubtful):
            return "."
    if len(shown) == 1:
        (witness,) = shown.values()
        _warn_of_weak_evidence(witness, needed, separator, may_be_lists)
    if len(shown) == 2:
        if doubtful or {each.numerals.mark for each in needed if each.is_numeric} >= {".", ","}:
            raise PifError(
                f"it mixes decimal points ({shown['.'].example()}) and commas "
                f"({shown[','].example()}). Pass the mark of the numbers as decimal=, and the "
                "other columns stay text."
            )
        return None
    if shown:
        return next(iter(shown))
    has_commas = any("," in each.numerals.joined for each in columns if each.numerals.readings)
    if separator in (",", " ") and not has_commas:
        return "."
    if doubtful:
        raise PifError(
            f"{doubtful[0].name} is ambiguous: in {few(doubtful[0].numerals.doubtful)} the mark "
            f"could separate thousands or decimals, and no other number shows which. {DECIMAL_CURE}"
        )
    return None


def _warn_of_weak_evidence(
    witness: Column, needed: list[Column], separator: str | None, may_be_lists: bool
) -> None:
    """`witness` shows the file's decimal mark, unless it holds codes or lists of answers."""
    mark = witness.numerals.mark or "."
    doubtful = [column for column in needed if column.is_numeric and column.numerals.doubtful]
    has_points = any("." in column.numerals.joined for column in doubtful)
    is_unsure = (separator == "," and has_points) or (separator != ";" and may_be_lists)
    counts = [each for each in doubtful if each.looks_like_counts and mark in each.numerals.joined]
    is_usual = mark == "." and separator in (",", " ")
    if mark == "," and is_unsure and doubtful and not witness.numerals.shows_both_marks:
        _warn_of_reliance(doubtful[0], witness)
    elif mark == "," and separator == "," and may_be_lists and witness in needed:
        warn(
            f"{witness.example()} is read as a number with a decimal comma. Pass decimal=',' if "
            "it is one, or decimal='.' if it is a list of answers."
        )
    elif counts and not is_usual:
        _warn_of_reliance(counts[0], witness)


def _warn_of_reliance(doubtful: Column, witness: Column) -> None:
    mark = witness.numerals.mark or "."
    warn(
        f"In {doubtful.name}, {few(doubtful.numerals.doubtful)} are read with {mark!r} as the "
        f"decimal mark, only because of {witness.example()}. Pass decimal={mark!r} if that is a "
        f"number, or decimal={other_mark(mark)!r} if it is a code or a list."
    )
