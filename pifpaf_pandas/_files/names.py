"""The names of a file's columns, and those that the user asked for."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from .._errors import PifError, few, suggest
from .._inputs.decimal_mark import DASHES
from .._inputs.labels import canonical, match


def name_key(name: Any) -> Any:
    """A name without its case, spaces, underscores or dashes."""
    return canonical(re.sub("[_-]", "", str(name).translate(DASHES)))


def has_names(cells: Sequence[str], wanted: Sequence[str]) -> bool:
    return set(map(name_key, wanted)) <= set(map(name_key, cells))


def lacks(absent: Sequence[str], names: Sequence[Any]) -> PifError:
    hint = suggest(absent[0], [name for name in names if name != ""])
    return PifError(f"it lacks the columns {few(absent)}. {hint}")


def spelt(names: Sequence[Any], wanted: Sequence[str]) -> list[Any]:
    """Distinct names, with the wanted ones as the caller spells them."""
    return _made_distinct(_with_wanted_spellings(names, wanted))


def _with_wanted_spellings(names: Sequence[Any], wanted: Sequence[str]) -> list[Any]:
    names = list(names)
    distinct = list(dict.fromkeys(names))
    absent = []
    for spelling, position in zip(wanted, match(wanted, distinct, "the header"), strict=True):
        columns = []
        if position >= 0:
            columns = [column for column, name in enumerate(names) if name == distinct[position]]
        if not columns:
            key = name_key(spelling)
            columns = [column for column, name in enumerate(names) if name_key(name) == key]
        if len(columns) > 1:
            raise PifError(f"{len(columns)} columns could be {spelling!r}. Rename all but one.")
        if columns:
            names[columns[0]] = spelling
        else:
            absent.append(spelling)
    if absent:
        raise lacks(absent, names)
    return names


def _made_distinct(names: Sequence[Any]) -> list[Any]:
    """Blank and repeated names become "Unnamed: 2" and "age.1", as in `pandas.read_csv`."""
    distinct = []
    taken = set()
    for column, name in enumerate(names):
        new_name = f"Unnamed: {column}" if name == "" else name
        n_copies = 0
        while new_name in taken:
            n_copies += 1
            new_name = f"{name}.{n_copies}"
        taken.add(new_name)
        distinct.append(new_name)
    return distinct
