"""Many rows as a few with the same cross products, and so the same rank and covariance."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._lazy import linalg
from .._typing import Codes, Floats, Mask, Sparse

#: A column adds to the rank if this share of its length is new. It is the tolerance of R's degf.
_NEW = 1e-5
_CHUNK = 1 << 15


@dataclass(frozen=True, eq=False)
class CrossProductFactor:
    """For each group, no more rows than there are columns."""

    rows: Floats
    #: In increasing order.
    group: Codes
    groups: int

    @classmethod
    def of(
        cls, weights: Sequence[Floats], group: Codes, groups: int, used: Mask | None
    ) -> CrossProductFactor:
        parts = [cls(np.empty((0, len(weights))), group[:0], groups)]
        for start in range(0, len(group), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            kept = slice(None) if used is None else used[chunk]
            rows = np.array([column[chunk] for column in weights]).T
            parts.append(cls.gather([rows[kept]], [group[chunk][kept]], groups))
        return cls.gather([part.rows for part in parts], [part.group for part in parts], groups)

    @classmethod
    def gather(
        cls, blocks: Sequence[Floats], owners: Sequence[Codes], groups: int
    ) -> CrossProductFactor:
        """Rows from several pieces, with the group of each."""
        order = np.argsort(group := np.concatenate(owners), kind="stable")
        rows, group = np.concatenate(blocks)[order], group[order]
        kept = np.ones(len(rows), bool)
        for start, stop in _runs(group, longer_than=rows.shape[1]):
            root = root_of(rows[start:stop].T @ rows[start:stop])
            rows[start : start + len(root)], kept[start + len(root) : stop] = root, False
        return cls(rows[kept], group[kept], groups)

    @cached_property
    def ranks(self) -> Codes:
        ranks = np.zeros(self.groups, dtype=int)
        for start, stop in _runs(self.group, longer_than=0):
            ranks[self.group[start]] = _rank(self.rows[start:stop])
        return ranks

    def union_ranks(self, members: Sparse) -> Floats:
        """For each row of `members`, the rank of those groups together."""
        ranks = members @ self.ranks.astype(float)
        known: dict[bytes, int] = {}
        for row in np.flatnonzero(np.diff(members.indptr) > 1):
            groups = members.indices[members.indptr[row] : members.indptr[row + 1]]
            if (key := groups.tobytes()) not in known:
                starts, stops = (np.searchsorted(self.group, groups, s) for s in ("left", "right"))
                rows = [self.rows[a:b] for a, b in zip(starts, stops, strict=True)]
                known[key] = _rank(np.concatenate(rows))
            ranks[row] = known[key]
        return ranks


def _runs(group: Codes, longer_than: int) -> Iterator[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(group, prepend=-1, append=-1))
    return ((a, b) for a, b in pairwise(edges.tolist()) if b - a > longer_than)


def _rank(rows: Floats) -> int:
    return len(root_of(rows.T @ rows, _NEW**2))


def root_of(products: Floats, tolerance: float = 1e-14) -> Floats:
    """A pivoted Cholesky factor of the cross products. Equal columns stay exactly equal."""
    products = np.nan_to_num(products, posinf=0, neginf=0)
    scale = np.sqrt(np.where(np.diag(products) > 0, np.diag(products), 1))
    factor, pivots, rank, _ = linalg.lapack.dpstrf(products / np.outer(scale, scale), tol=tolerance)
    if not rank:
        return products[:0]
    chosen = pivots[:rank] - 1
    return linalg.solve_triangular(
        factor[:rank, :rank], products[chosen] / scale[chosen, None], "T"
    )
