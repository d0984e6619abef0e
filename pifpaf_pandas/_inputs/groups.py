"""Groups as integer codes and a frame of labels."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._typing import Codes
from .labels import factorize


@dataclass(frozen=True, eq=False)
class Groups:
    """The groups of a groupby, which are the strata of the result."""

    #: Each row's group, or -1 if it has none.
    codes: Codes
    #: A row for each group, in the order of the result.
    labels: pd.DataFrame
    #: The lookups that must use a key, because the column of that name fails in other rows.
    forced: frozenset[str] = frozenset()
    #: If a subset took rows out of their groups, the codes that they had.
    before_subset: Codes | None = None

    def __len__(self) -> int:
        return len(self.labels)

    def key(self, name: Hashable) -> tuple[Codes, pd.Index]:
        """Each row's code under one key, and its labels."""
        position = list(self.labels.columns).index(name)
        group_codes, labels = factorize(self.labels.iloc[:, position])
        # The last code serves the rows that have no group.
        return np.append(group_codes, -1)[self.codes], labels

    @classmethod
    def whole(cls, rows: int) -> Groups:
        """One group of all the rows."""
        return cls(np.zeros(rows, dtype=np.int8), pd.DataFrame(index=pd.RangeIndex(1)))

    @classmethod
    def by_index(cls, index: pd.Index) -> Groups:
        """A group for each row."""
        return cls(np.arange(len(index)), label_frame(index, "row"))


def label_frame(index: pd.Index, unnamed: str) -> pd.DataFrame:
    """An index's levels as columns; one level with no name is called `unnamed`."""
    frame = pd.DataFrame({level: index.get_level_values(level) for level in range(index.nlevels)})
    names = []
    for level, name in enumerate(index.names):
        if name is not None:
            names.append(name)
        elif index.nlevels == 1:
            names.append(unnamed)
        else:
            names.append(f"level_{level}")
    frame.columns = pd.Index(names, tupleize_cols=False)
    return frame


def combine(first: Codes, firsts: int, second: Codes, seconds: int) -> tuple[Codes, Codes, Codes]:
    """A code for each row's pair of codes, and the first and the second code of each pair.

    `firsts` and `seconds` are the numbers of possible codes. Some pairs may be unused.
    """
    pair_codes = np.multiply(first, seconds, dtype=np.int64)
    pair_codes += second
    if firsts * seconds <= len(pair_codes) // 4:  # So few pairs need no hashing.
        pairs = np.arange(firsts * seconds)
    else:
        size_hint = min(len(pair_codes), 1 << 16) if len(pair_codes) else None
        pair_codes, pairs = pd.factorize(pair_codes, size_hint=size_hint)
    first_of_pair, second_of_pair = np.divmod(pairs, max(seconds, 1))
    return pair_codes, first_of_pair, second_of_pair
