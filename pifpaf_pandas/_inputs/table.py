"""Find and read the columns of the user's rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd

from .._errors import PifError, suggest
from .._typing import Codes, Floats
from .groups import Groups
from .labels import factorize
from .numbers import MARK, POINTS, Notation, Percent, as_array, as_numbers, could_be_thousands

#: Whether an argument's labels were those of a column, or of the group key with its name.
LOOKUP = "a column and a key of one name"


def disputed(notations: Iterable[Notation]) -> frozenset[str]:
    """The lookups that used the column in some pieces of the data, and the key in others."""
    ways = Counter(name for name, choice, _ in notations if choice == LOOKUP)
    return frozenset(name for name, count in ways.items() if count > 1)


class Table:
    """A frame's columns and index levels, and the keys it was grouped by, read by name."""

    def __init__(self, frame: pd.DataFrame, groups: Groups | None = None) -> None:
        self.frame, self.groups = frame, Groups.whole(len(frame)) if groups is None else groups
        self.keys = list(self.groups.labels.columns)
        self.notations: set[Notation] = set()
        self._floats: dict[str, Floats] = {}
        self._codes: dict[Hashable, tuple[Codes, pd.Index]] = {}

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def names(self) -> list[Hashable]:
        return [*self.frame.columns, *(n for n in self.frame.index.names if n is not None)]

    def column(self, name: Any, role: str) -> pd.Series:
        check_column(name, self.names, role)
        if name not in self.frame.columns:
            return pd.Series(self.frame.index.get_level_values(name), copy=False)
        places = [at for at, column in enumerate(self.frame.columns) if column == name]
        if len(places) != 1:
            raise PifError(f"{role}: several columns are named {name!r}. Rename or drop one.")
        return self.frame.iloc[:, places[0]]

    def numbers(self, name: Any, role: str, percent: Percent = "points") -> Floats:
        column, described = self.column(name, role), f"{role} column {name!r}"
        numbers = as_numbers(column, described, percent, self.notations)
        if getattr(column.dtype, "kind", "O") == "f":
            self._floats[described] = numbers
        return numbers

    def all_notations(self) -> frozenset[Notation]:
        """Columns that are numbers already are looked at only beside decimal commas."""
        if not any(found == [MARK, ","] for _, *found in self.notations):
            return frozenset(self.notations)
        return frozenset(self.notations) | {
            (name, POINTS, "numbers" if could_be_thousands(numbers) else "decimals")
            for name, numbers in self._floats.items()
        }

    def codes(self, name: Any, role: str) -> tuple[Codes, pd.Index]:
        if name in self.keys and name not in self.names:
            return self.groups.key(name)
        if name not in self._codes:
            self._codes[name] = factorize(self.column(name, role))
        return self._codes[name]


def as_names(value: Any, names: list[Hashable]) -> list[Hashable]:
    """No name, one or several, as a list. A tuple is one name if it is among `names`."""
    if isinstance(value, list | pd.Index) or (isinstance(value, tuple) and value not in names):
        return list(value)
    return [] if value is None else [value]


def check_name(name: Any, role: str) -> None:
    if hasattr(name, "_sources"):
        as_array(name, role)  # refuses a pp.Uncertain by name
    if not can_be_name(name):
        raise PifError(
            f"{role} must be the name of a column; got a {type(name).__name__}. "
            "Add the values to the data and pass their name."
        )


def can_be_name(value: Any) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    # A Dask Series has a hash, though it is no label.
    return not getattr(value, "ndim", 0)


def is_column(spec: Any, names: list[Hashable]) -> bool:
    """Whether an argument that may be a constant names a column. A float never does."""
    return isinstance(spec, str | tuple) or (not isinstance(spec, float) and spec in names)


def check_column(name: Any, names: list[Hashable], role: str) -> None:
    check_name(name, role)
    if name not in names:
        raise PifError(f"{role}: there is no column {name!r}. {suggest(name, names)}")
