"""Estimators for a table of prevalences: E[RR] - 1 = sum over levels of p (RR - 1)."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .._counterfactuals.scenario import Share
from .._engine.row_statistic import LevelTable, RowStatistic
from .._errors import PifError
from .._inference.parameters import Gradient, scaled
from .._inference.sparse import added
from .._inputs.by_stratum import StratumLookup, stratum_indexes_of
from .._quadrature.response import Response
from .._risks.evaluated import Evaluated
from .._typing import Floats, Values
from .columns import PrevalenceColumns, PrevalenceRows
from .row_by_row import RowByRow


class Level(NamedTuple):
    """One level of every stratum, under a change. Each array has shape (rows,)."""

    share: Floats
    #: The derivative of `share` in the observed share.
    share_slope: Values
    #: The mean RR - 1 of its people.
    risk: Evaluated


@dataclass(frozen=True, eq=False)
class OverLevels(RowByRow):
    """An estimator that says what becomes of one level, and adds up the levels."""

    @abstractmethod
    def level(
        self,
        rows: PrevalenceRows,
        outcome: int,
        branch: int | None,
        level: int,
        lookup: StratumLookup,
        with_derivatives: bool,
    ) -> Level:
        """The level in column `level`, whose by-stratum arguments are in `lookup`."""

    def expect(
        self, rows: PrevalenceRows, outcome: int, branch: int | None, with_derivatives: bool
    ) -> RowStatistic:
        levels = [
            self.level(rows, outcome, branch, level, lookup, with_derivatives)
            for level, lookup in enumerate(_lookups(rows))
        ]
        table = LevelTable(
            np.column_stack([level.share for level in levels]),
            np.column_stack([level.risk.values for level in levels]),
        )
        table = self.feasible(rows, branch, table)
        statistic = RowStatistic((table.shares * table.excess).sum(axis=1), levels=table)
        for level in levels:
            statistic.gradient += scaled(level.risk.gradient, level.share)
            flags = {text: mask & (level.share > 0) for text, mask in level.risk.flags.items()}
            statistic.flags = added(statistic.flags, flags)
        if with_derivatives:
            statistic.error_contributions = self.error_contributions(rows, levels)
        return statistic

    def feasible(self, rows: PrevalenceRows, branch: int | None, table: LevelTable) -> LevelTable:
        """An estimator that changes the shares must keep them possible."""
        return table

    def error_contributions(self, rows: PrevalenceRows, levels: list[Level]) -> list[Values]:
        slopes = np.column_stack([level.share_slope * level.risk.values for level in levels])
        # What a listed level gains, the unlisted remainder loses.
        slopes = slopes - levels[-1].risk.values[:, None]
        return _share_contributions(rows.columns, slopes)

    def share_lookup(self, rows: PrevalenceRows, share: Share) -> StratumLookup:
        for stratum_index in stratum_indexes_of(share.arguments()):
            keys = rows.lookup.keys[stratum_index.token]
            if np.ndim(keys) and (keys != keys[:, :1]).any():
                raise PifError(
                    "In a table, the share of pp.partly must be the same for all of a stratum's "
                    "levels. For a share of one level, let the change move that level alone."
                )
        return _lookups(rows)[0]

    def has_points(self, rows: PrevalenceRows) -> bool:
        """Whether each level is one value of exposure, and not a distribution."""
        return self.of_points

    def input_gradient(self, rows: PrevalenceRows, outcome: int, branch: int | None) -> Gradient:
        def term(level: int, lookup: StratumLookup) -> Values:
            share, _, risk = self.level(rows, outcome, branch, level, lookup, False)
            return share * risk.values

        # Each level may have its own entry of an uncertain argument.
        gradient: Gradient = []
        for level, lookup in enumerate(_lookups(rows)):
            response = Response(self.risks[outcome], self.change(branch), lookup)
            gradient += response.in_inputs(partial(term, level), self.has_points(rows))
        return gradient


def _lookups(rows: PrevalenceRows) -> list[StratumLookup]:
    return [rows.lookup.take((slice(None), level)) for level in range(rows.columns.p.shape[1])]


def _share_contributions(columns: PrevalenceColumns, slopes: Floats) -> list[Values]:
    """The slopes in the shares, times a square root of the shares' covariance."""
    if columns.covariance_root is not None:
        return list(np.einsum("ra,rab->br", slopes[:, :-1], columns.covariance_root))
    if columns.se is not None:
        return list((slopes * columns.se).T)
    if columns.n is None:
        return []
    # The multinomial covariance is (diag(p) - p p') / n.
    centred = slopes - (columns.p * slopes).sum(axis=1, keepdims=True)
    return list((centred * np.sqrt(columns.p / columns.n[:, None])).T)
