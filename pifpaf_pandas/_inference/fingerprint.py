"""Telling whether two fits read the same people."""

from __future__ import annotations

import zlib
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Fingerprint:
    """Checksums of a few values from each of a frame's columns."""

    read: frozenset[int]
    present: frozenset[int]

    @classmethod
    def of(cls, frame: pd.DataFrame, read: Iterable[Hashable]) -> Fingerprint:
        rows = frame.iloc[:: max(len(frame) // 100, 1)]
        columns = zip(rows.columns, rows.to_numpy(dtype=object).T.tolist(), strict=True)
        texts = {name: list(map(str, values)) for name, values in columns}
        sums = {n: zlib.crc32(" ".join(t).encode()) for n, t in texts.items() if len(set(t)) > 1}
        return cls(frozenset(sums[name] for name in read if name in sums), frozenset(sums.values()))

    def __or__(self, other: Fingerprint) -> Fingerprint:
        return Fingerprint(self.read | other.read, self.present | other.present)

    def shares_people(self, other: Fingerprint) -> bool:
        return bool(self.read & other.present or other.read & self.present)
