"""Find and read the columns of the user's rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd

from .._errors import PifError, suggest
from .._typing import Codes, Floats
from .decimal_mark import could_be_thousands
from .groups import Groups
from .labels import factorize
from .numbers import MARK, POINTS, Notation, Percent, as_array, as_numbers

#: Whether an argument's labels were those of a column, or of the group key with its name.
LOOKUP = "a column and a key of one name"


def disputed(notations: Iterable[Notation]) -> frozenset[str]:
    """The lookups that used the column in some pieces of the data, and the key in others."""
    n_answers = Counter(name for name, question, _ in notations if question == LOOKUP)
    return frozenset(name for name, count in n_answers.items() if count > 1)


class Table:
    """A frame's columns and index levels, and the keys it was grouped by, read by name."""

    def __init__(self, frame: pd.DataFrame, groups: Groups | None = None) -> None:
        self.frame = frame
        self.groups = Groups.whole(len(frame)) if groups is None else groups
        self.keys = list(self.groups.labels.columns)
        #: The choices that were made in reading the columns.
        self.notations: set[Notation] = set()
        self._float_columns: dict[str, Floats] = {}
        self._codes: dict[Hashable, tuple[Codes, pd.Index]] = {}

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def names(self) -> list[Hashable]:
        level_names = [name for name in self.frame.index.names if name is not None]
        return [*self.frame.columns, *level_names]

    def column(self, name: Any, role: str) -> pd.Series:
        check_column(name, self.names, role)
        if name not in self.frame.columns:
            return pd.Series(self.frame.index.get_level_values(name), copy=False)
        positions = [number for number, label in enumerate(self.frame.columns) if label == name]
        if len(positions) != 1:
            raise PifError(f"{role}: several columns are named {name!r}. Rename or drop one.")
        return self.frame.iloc[:, positions[0]]

    def numbers(self, name: Any, role: str, percent: Percent = "points") -> Floats:
        column = self.column(name, role)
        described = f"{role} column {name!r}"
        numbers = as_numbers(column, described, percent, self.notations)
        if getattr(column.dtype, "kind", "O") == "f":
            self._float_columns[described] = numbers
        return numbers

    def all_notations(self) -> frozenset[Notation]:
        """The choices that were made in reading the columns, and what the floats among them show.

        If some text has decimal commas, a float such as 1.281 may be a misread thousand.
        """
        notations = set(self.notations)
        if any(question == MARK and answer == "," for _, question, answer in self.notations):
            for name, numbers in self._float_columns.items():
                answer = "numbers" if could_be_thousands(numbers) else "decimals"
                notations.add((name, POINTS, answer))
        return frozenset(notations)

    def codes(self, name: Any, role: str) -> tuple[Codes, pd.Index]:
        """Each row's code in a column, or else in a group key, and the labels of the codes."""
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
        as_array(name, role)  # This refuses a pp.Uncertain, and says why.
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
    if isinstance(spec, str | tuple):
        return True
    return not isinstance(spec, float) and spec in names


def check_column(name: Any, names: list[Hashable], role: str) -> None:
    check_name(name, role)
    if name not in names:
        raise PifError(f"{role}: there is no column {name!r}. {suggest(name, names)}")
