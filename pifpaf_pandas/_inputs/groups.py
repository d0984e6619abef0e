"""Groups as integer codes and a frame of labels."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._inputs.labels import factorize
from .._typing import Codes


@dataclass(frozen=True, eq=False)
class Groups:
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
        codes, labels = factorize(self.labels.iloc[:, list(self.labels.columns).index(name)])
        return np.append(codes, -1)[self.codes], labels

    @classmethod
    def whole(cls, rows: int) -> Groups:
        return cls(np.zeros(rows, dtype=np.int8), pd.DataFrame(index=pd.RangeIndex(1)))

    @classmethod
    def by_index(cls, index: pd.Index) -> Groups:
        return cls(np.arange(len(index)), label_frame(index, "row"))


def label_frame(index: pd.Index, unnamed: str) -> pd.DataFrame:
    """An index's levels as columns; one level with no name is called `unnamed`."""
    frame = pd.DataFrame({at: index.get_level_values(at) for at in range(index.nlevels)})
    spare = [unnamed] if index.nlevels == 1 else [f"level_{at}" for at in range(index.nlevels)]
    names = [
        other if name is None else name for name, other in zip(index.names, spare, strict=True)
    ]
    frame.columns = pd.Index(names, tupleize_cols=False)
    return frame


def combine(first: Codes, firsts: int, second: Codes, seconds: int) -> tuple[Codes, Codes, Codes]:
    """A code for each pair of codes, and the two parts of each; some pairs may be unused."""
    pairs = np.multiply(first, seconds, dtype=np.int64)
    pairs += second
    if firsts * seconds <= len(pairs) // 4:  # a small table needs no hashing
        distinct = np.arange(firsts * seconds)
    else:
        pairs, distinct = pd.factorize(pairs, size_hint=min(len(pairs), 1 << 16) or None)
    return pairs, *np.divmod(distinct, max(seconds, 1))
