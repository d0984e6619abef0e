"""What a plot is drawn from."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few
from .._inputs.labels import distinct_rows
from .._typing import Codes, Floats, Mask

Keys = Sequence[Hashable]


@dataclass(frozen=True, eq=False)
class Points:
    """Estimates with their limits, a row for each row of `keys`."""

    keys: pd.DataFrame
    #: It is NaN throughout for bounds, which have no point in them.
    estimate: Floats
    low: Floats
    high: Floats
    #: The title of the value axis.
    label: str
    percent: bool = False
    #: The value that means no effect.
    null: float = 0.0
    title: str = ""
    #: The rows in their order before any sorting, if that is known.
    unsorted: Codes | None = None

    def classes(self, names: Keys) -> tuple[Codes, list[str]]:
        """A code for each distinct combination of these keys, and its label."""
        codes, first_rows = distinct_rows([self.keys[name] for name in names], len(self.keys))
        columns = [self.keys[name] for name in names]
        labels = [", ".join(as_text(column.iloc[row]) for column in columns) for row in first_rows]
        return codes, labels

    def series(self, names: Keys) -> tuple[Codes, list[str]]:
        """Like `classes`, in an order that sorting leaves alone, so that colours stay put."""
        codes, labels = self.classes(names)
        order = pd.unique(codes if self.unsorted is None else codes[self.unsorted])
        return np.argsort(order)[codes], [labels[code] for code in order]

    def ordered(self, name: Hashable) -> tuple[Codes, list[str]]:
        """Like `classes` for one key, in its own order unless it is plain text."""
        column = self.keys[name]
        is_text = pd.api.types.is_string_dtype(column.dtype)
        codes, labels = pd.factorize(column, sort=not is_text, use_na_sentinel=False)
        return codes, [as_text(label) for label in labels]

    def is_unlabelled(self, names: Keys) -> Mask:
        """The rows with no label under these keys. Among shares, they are the whole."""
        return self.keys[list(names)].isna().all(axis=1).to_numpy()

    def check_distinct(self, names: Keys, kind: str) -> None:
        codes, labels = self.classes(names)
        shared = np.flatnonzero(np.bincount(codes) > 1)
        if len(shared):
            raise PifError(
                f"Several rows fall on the same point of the {kind}: "
                f"{few([labels[code] for code in shared])}. Select rows first, or add a column "
                "that tells them apart."
            )


def as_text(label: Any) -> str:
    """A label as a reader would write it: a date has no midnight, and 2.0 is 2."""
    if pd.api.types.is_scalar(label) and pd.isna(label):
        return "missing"
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return str(label.date())
    return f"{label:.12g}" if isinstance(label, float) else str(label)


def heading(names: Keys) -> str:
    return ", ".join(str(name) for name in names if name is not None)
