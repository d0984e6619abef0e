"""What the user has said of a file, checked."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal, TypeAlias, get_args

from .._errors import PifError, check_choice
from .._printing import shown

Totals: TypeAlias = Literal["drop", "keep"]
ENCODING_CURE = "Pass the file's encoding, such as encoding='cp1252' for Western European Windows."
#: These have no use in a format that stores its own names and types.
LAYOUT_ARGUMENTS = ("sep", "header", "decimal", "sheet_name", "totals")


@dataclass(frozen=True)
class Options:
    """The arguments of `read_table`. None leaves the choice to the reader."""

    columns: tuple[str, ...] = ()
    encoding: str | None = None
    sep: str | None = None
    #: The numbers of the header's rows, from 0 and in order.
    header: tuple[int, ...] | None = None
    decimal: str | None = None
    sheet_name: str | int | None = None
    totals: Totals | None = None

    @classmethod
    def read(cls, *, columns: Any, sep: Any, header: Any, **others: Any) -> Options:
        options = cls(columns=_names(columns), sep=_separator(sep), header=_rows(header), **others)
        try:
            "".encode("utf-8" if options.encoding is None else options.encoding)
        except (LookupError, TypeError):
            raise PifError(f"encoding={options.encoding!r} is unknown. {ENCODING_CURE}") from None
        if options.decimal is not None:
            check_choice("decimal", options.decimal, ".,")
        if options.totals is not None:
            check_choice("totals", options.totals, get_args(Totals))
        if not (isinstance(options.sheet_name, str | None) or _is_count(options.sheet_name)):
            raise PifError(
                f"sheet_name must be one sheet's name, or its number from 0; got "
                f"{shown(options.sheet_name)}."
            )
        return options

    def refuse(self, kind: str, *arguments: str) -> None:
        """Stop if any of these was given for a kind of file that has no use for it."""
        for argument in arguments:
            if getattr(self, argument) is not None:
                raise PifError(f"{argument}= does not apply to {kind}. Leave it out.")


def _is_count(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 0


def _names(columns: Any) -> tuple[str, ...]:
    if columns is None:
        return ()
    if not isinstance(columns, Iterable):
        raise PifError(f"columns must be a list of names; got {shown(columns)}.")
    if isinstance(columns, str):
        return (columns,)
    return tuple(dict.fromkeys(columns))


def _separator(sep: Any) -> str | None:
    if sep is None:
        return None
    if isinstance(sep, str) and sep == r"\s+":
        return " "
    if not isinstance(sep, str) or len(sep) != 1 or not sep.isascii() or sep in '"\r\n\0':
        raise PifError(
            f"sep must be one character, such as ';' or '\\t', or ' ' for runs of spaces; got "
            f"{shown(sep)}."
        )
    return sep


def _rows(header: Any) -> tuple[int, ...] | None:
    if header is None:
        return None
    rows = list(header) if isinstance(header, Iterable) else [header]
    if not rows or not all(map(_is_count, rows)):
        raise PifError(
            f"header must be a row's number in the file, from 0, or a list of them; got "
            f"{shown(header)}."
        )
    return tuple(sorted({int(row) for row in rows}))
