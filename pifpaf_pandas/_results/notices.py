"""One warning for each cause, naming the strata."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._errors import SHOWN, few, warn
from .._typing import Values


class Notices:
    """Gathers causes, perhaps from many blocks of strata, until they are raised."""

    def __init__(self) -> None:
        self._causes: dict[str, tuple[int, list[Any]]] = {}

    def __enter__(self) -> Notices:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if error is None:
            self.warn()

    def note(self, message: str) -> None:
        self._causes.setdefault(message, (0, []))

    def add(self, message: str, strata: Values, keys: pd.DataFrame) -> None:
        rows = np.flatnonzero(strata)
        if len(rows):
            count, labels = self._causes.get(message, (0, []))
            self._causes[message] = (count + len(rows), labels + name_rows(keys, rows[:SHOWN]))

    def update(self, other: Notices) -> None:
        for message, (more, named) in other._causes.items():
            count, labels = self._causes.get(message, (0, []))
            self._causes[message] = (count + more, (labels + named)[:SHOWN])

    def warn(self) -> None:
        for message, (count, labels) in self._causes.items():
            warn(f"{message} Strata: {few(labels, count)}." if labels else message)


def warn_of(message: str, strata: Values, keys: pd.DataFrame) -> None:
    with Notices() as notices:
        notices.add(message, strata, keys)


def name_rows(keys: pd.DataFrame, rows: Any) -> list[Any]:
    """The labels of some rows; none if there are no keys."""
    labels = keys.iloc[rows].itertuples(index=False, name=None)
    return [label[0] if len(label) == 1 else label for label in labels if label]
