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
    names = list(names)
    distinct = list(dict.fromkeys(names))
    absent = []
    for name, at in zip(wanted, match(wanted, distinct, "the header"), strict=True):
        same = [n for n, each in enumerate(names) if at >= 0 and each == distinct[at]]
        same = same or [n for n, each in enumerate(names) if name_key(each) == name_key(name)]
        if len(same) > 1:
            raise PifError(f"{len(same)} columns could be {name!r}. Rename all but one.")
        if same:
            names[same[0]] = name
        else:
            absent.append(name)
    if absent:
        raise lacks(absent, names)
    taken = set()
    for at, name in enumerate(names):
        names[at], copies = f"Unnamed: {at}" if name == "" else name, 0
        while names[at] in taken:
            copies += 1
            names[at] = f"{name}.{copies}"
        taken.add(names[at])
    return names
