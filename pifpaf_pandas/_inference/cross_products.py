"""Many rows as a few with the same cross products, and so the same rank and covariance."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy

from .._typing import Codes, Floats, Mask, Sparse

#: A column adds to the rank if this share of its length is new. It is the tolerance of R's degf.
_RANK_TOLERANCE = 1e-5
_CHUNK = 1 << 15


@dataclass(frozen=True, eq=False)
class CrossProductFactor:
    """For each group of a long matrix X, a short matrix R with R'R = X'X.

    A group is a domain, a cell or a design stratum, as the caller chooses. Its R has no more
    rows than columns.
    """

    #: The rows of every R, one group after another.
    rows: Floats
    #: The group of each row, in increasing order.
    group: Codes
    n_groups: int

    @classmethod
    def of(
        cls, columns: Sequence[Floats], group: Codes, n_groups: int, used: Mask | None
    ) -> CrossProductFactor:
        """The factor of the `used` rows of these columns, which are read a chunk at a time."""
        blocks = [np.empty((0, len(columns)))]
        owners = [group[:0]]
        for start in range(0, len(group), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            selected = slice(None) if used is None else used[chunk]
            rows = np.array([column[chunk] for column in columns]).T
            factor = cls.gather([rows[selected]], [group[chunk][selected]], n_groups)
            blocks.append(factor.rows)
            owners.append(factor.group)
        return cls.gather(blocks, owners, n_groups)

    @classmethod
    def gather(
        cls, blocks: Sequence[Floats], owners: Sequence[Codes], n_groups: int
    ) -> CrossProductFactor:
        """The factor of several blocks of rows. `owners` gives the group of each row."""
        group = np.concatenate(owners)
        order = np.argsort(group, kind="stable")
        group = group[order]
        rows = np.concatenate(blocks)[order]
        is_needed = np.ones(len(rows), bool)
        for start, stop in _runs(group, longer_than=rows.shape[1]):
            factor = root_of(rows[start:stop].T @ rows[start:stop])
            end_of_factor = start + len(factor)
            rows[start:end_of_factor] = factor
            is_needed[end_of_factor:stop] = False
        return cls(rows[is_needed], group[is_needed], n_groups)

    @cached_property
    def ranks(self) -> Codes:
        """The rank of each group."""
        ranks = np.zeros(self.n_groups, dtype=int)
        for start, stop in _runs(self.group, longer_than=0):
            ranks[self.group[start]] = _rank(self.rows[start:stop])
        return ranks

    def union_ranks(self, members: Sparse) -> Floats:
        """For each row of the indicator matrix `members`, the rank of those groups together."""
        # This is right already for a union of one group.
        ranks = members @ self.ranks.astype(float)
        rank_of_union: dict[bytes, int] = {}
        for row in np.flatnonzero(np.diff(members.indptr) > 1):
            groups = members.indices[members.indptr[row] : members.indptr[row + 1]]
            union = groups.tobytes()
            if union not in rank_of_union:
                rank_of_union[union] = _rank(self._rows_of(groups))
            ranks[row] = rank_of_union[union]
        return ranks

    def _rows_of(self, groups: Codes) -> Floats:
        starts = np.searchsorted(self.group, groups, "left")
        stops = np.searchsorted(self.group, groups, "right")
        spans = zip(starts, stops, strict=True)
        return np.concatenate([self.rows[start:stop] for start, stop in spans])


def _runs(group: Codes, longer_than: int) -> Iterator[tuple[int, int]]:
    """The start and stop of each run of equal codes."""
    edges = np.flatnonzero(np.diff(group, prepend=-1, append=-1))
    return ((start, stop) for start, stop in pairwise(edges.tolist()) if stop - start > longer_than)


def _rank(rows: Floats) -> int:
    return len(root_of(rows.T @ rows, _RANK_TOLERANCE**2))


def root_of(products: Floats, tolerance: float = 1e-14) -> Floats:
    """A pivoted Cholesky factor R, of shape (rank, columns), with R'R = `products`."""
    products = np.nan_to_num(products, posinf=0, neginf=0)
    squared_length = np.diag(products)
    length = np.sqrt(np.where(squared_length > 0, squared_length, 1))
    cosines = products / np.outer(length, length)
    triangle, pivots, rank, _ = scipy.linalg.lapack.dpstrf(cosines, tol=tolerance)
    if not rank:
        return products[:0]
    independent = pivots[:rank] - 1  # LAPACK counts from 1.
    # Every column is solved for in the same way, so that equal columns stay exactly equal.
    targets = products[independent] / length[independent, None]
    return scipy.linalg.solve_triangular(triangle[:rank, :rank], targets, "T")
