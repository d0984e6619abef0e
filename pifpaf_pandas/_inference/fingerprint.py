"""Telling whether two fits read the same people."""

from __future__ import annotations

import zlib
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Fingerprint:
    """Checksums of about a hundred values from each of a frame's columns."""

    #: Those of the columns that the fit read.
    read: frozenset[int]
    #: Those of all the columns.
    present: frozenset[int]

    @classmethod
    def of(cls, frame: pd.DataFrame, read: Iterable[Hashable]) -> Fingerprint:
        rows = _some_rows(frame)
        columns = dict(zip(rows.columns, rows.to_numpy(dtype=object).T.tolist(), strict=True))
        checksums = {}
        for name, values in columns.items():
            texts = list(map(str, values))
            if len(set(texts)) > 1:  # A constant column could be in any survey.
                checksums[name] = zlib.crc32(" ".join(texts).encode())
        of_read = frozenset(checksums[name] for name in read if name in checksums)
        return cls(of_read, frozenset(checksums.values()))

    @classmethod
    def of_table(cls, frame: pd.DataFrame, read: Iterable[Hashable]) -> Fingerprint:
        """Its other columns may come from other surveys, so only the same figures match."""
        rows = _some_rows(frame)
        columns = {name: rows[name].tolist() for name in read if name in rows.columns}
        checksums = frozenset([zlib.crc32(str(columns).encode())] if columns else [])
        return cls(checksums, checksums)

    def __or__(self, other: Fingerprint) -> Fingerprint:
        return Fingerprint(self.read | other.read, self.present | other.present)

    def shares_people(self, other: Fingerprint) -> bool:
        """Whether either frame has a column that the other fit read."""
        return bool(self.read & other.present or other.read & self.present)


def _some_rows(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.iloc[:: max(len(frame) // 100, 1)]
