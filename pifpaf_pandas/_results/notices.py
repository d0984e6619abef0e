"""One warning for each cause, naming the strata."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._errors import SHOWN, few, warn
from .._typing import Values


class Notices:
    """Warnings that wait to be raised, so that each is raised once for many blocks of strata.

    As a context manager, it raises them at the end unless there was an error.
    """

    def __init__(self) -> None:
        #: By message: how many strata it concerns, and the labels of the first few.
        self._causes: dict[str, tuple[int, list[Any]]] = {}

    def __enter__(self) -> Notices:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if error is None:
            self.warn()

    def note(self, message: str) -> None:
        """Add a warning about the whole analysis."""
        self._record(message, 0, [])

    def add(self, message: str, strata: Values, keys: pd.DataFrame) -> None:
        """Add a warning about the rows of `keys` where `strata` is true, if there are any."""
        rows = np.flatnonzero(strata)
        if len(rows):
            self._record(message, len(rows), name_rows(keys, rows[:SHOWN]))

    def update(self, other: Notices) -> None:
        for message, (count, labels) in other._causes.items():
            self._record(message, count, labels)

    def _record(self, message: str, count: int, labels: list[Any]) -> None:
        earlier_count, earlier_labels = self._causes.get(message, (0, []))
        self._causes[message] = (earlier_count + count, (earlier_labels + labels)[:SHOWN])

    def warn(self) -> None:
        for message, (count, labels) in self._causes.items():
            warn(f"{message} Strata: {few(labels, count)}." if labels else message)


def warn_of(message: str, strata: Values, keys: pd.DataFrame) -> None:
    """Warn at once about the rows of `keys` where `strata` is true, if there are any."""
    with Notices() as notices:
        notices.add(message, strata, keys)


def name_rows(keys: pd.DataFrame, rows: Any) -> list[Any]:
    """The labels of some rows; none if there are no keys."""
    labels = keys.iloc[rows].itertuples(index=False, name=None)
    return [label[0] if len(label) == 1 else label for label in labels if label]
