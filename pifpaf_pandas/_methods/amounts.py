"""Prevalences with amounts, as in the method of Kehoe et al. (2012) for alcohol.

E[RR] = 1 + sum of p (E[RR | level] - 1), where a level's risk is a number or, for a level with a
dose-response, the mean of that over the distribution of its amount.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np

from .._counterfactuals.base import UNCHANGED, Change, LevelChange
from .._counterfactuals.remove import RemoveAll
from .._engine.estimator import Estimator
from .._engine.exposure import Exposure
from .._errors import refuse
from .._inputs.by_stratum import StratumLookup
from .._inputs.levels import Levels
from .._quadrature.response import Response
from .._risks.base import Risk
from .._risks.composite import curves_by_code, without_amounts
from .._risks.evaluated import Evaluated
from .._typing import Codes, Floats, Values
from .approximate import Taylor
from .columns import PrevalenceRows
from .distribution import FATAL_FLAGS, Distribution, moment_contributions
from .method import Method
from .over_levels import Level, OverLevels
from .standard import Matched, Standard

#: As the source of an amount: the table does not list the level that people move to.
_UNLISTED = -1


@dataclass(kw_only=True)
class _LevelRisk(Evaluated):
    """A level's mean RR - 1, with its derivatives in the amount that it rests on."""

    #: For each row, the level whose amount that is.
    source: Codes
    #: In the amount's mean and in its variance: shape (2, rows).
    slopes: Floats


@dataclass(frozen=True, eq=False)
class WithAmounts(OverLevels):
    """The estimator for prevalences of levels, some of which have a mean and spread of amount."""

    distribution: Distribution

    fatal_flags: ClassVar[Mapping[str, float]] = FATAL_FLAGS

    def level(
        self,
        rows: PrevalenceRows,
        outcome: int,
        branch: int | None,
        level: int,
        lookup: StratumLookup,
        with_derivatives: bool,
    ) -> Level:
        columns = rows.columns
        risk = self.risks[outcome]
        change = self.change(branch)
        share = columns.targets.get(branch, columns.p)[:, level]
        share_slope = 0.0 if branch in columns.targets else 1.0
        codes = columns.codes[outcome][:, level]
        source = cast(Codes, columns.amount_source)[:, level]
        slopes = np.zeros((2, len(rows)))

        total = Evaluated(np.zeros(len(rows)))
        if isinstance(change, RemoveAll):
            return Level(share, share_slope, _LevelRisk(total.values, source=source, slopes=slopes))
        if isinstance(change, LevelChange):
            new_codes = change.new_codes(codes, cast(Levels, risk.levels()))
            source = np.where(new_codes == codes, source, _source_of(new_codes, rows, outcome))
            codes = new_codes
            change = UNCHANGED
        if risk.levels():
            total = without_amounts(risk).under(UNCHANGED, [codes], lookup, with_derivatives)

        mean, variance = (moment[np.arange(len(rows)), source] for moment in columns.amount_moments)
        lacks_amount = np.isnan(mean) | (source == _UNLISTED)
        for code, curve in curves_by_code(risk).items():
            is_stranded = (codes == code) & lacks_amount & (share > 0)
            refuse(is_stranded, mean, "The level that people move to needs an amount")
            dosed = (codes == code) & ~lacks_amount
            if not dosed.any():
                continue
            response = Response(curve, change, lookup.take(dosed))
            moments = [mean[dosed], variance[dosed]]
            expected = self.distribution.expect(moments, response, with_derivatives)
            total = total.plus(expected.on_rows(dosed))
            for moment, slope in enumerate(expected.slopes):
                slopes[moment, dosed] = slope
        level_risk = _LevelRisk(
            total.values, total.gradient, total.flags, source=source, slopes=slopes
        )
        return Level(share, share_slope, level_risk)

    def error_contributions(self, rows: PrevalenceRows, levels: list[Level]) -> list[Values]:
        contributions = super().error_contributions(rows, levels)
        if rows.columns.amount_se is None:
            return contributions
        # Levels that share one estimate of an amount add their slopes in it.
        slopes = np.zeros((2, *rows.columns.p.shape))
        for level in levels:
            risk = cast(_LevelRisk, level.risk)
            slopes[:, np.arange(len(rows)), risk.source] += level.share * risk.slopes
        amounts = rows.columns.amounts_as_rows()
        for of_moment in moment_contributions(amounts, list(slopes.reshape(2, -1))):
            contributions += list(of_moment.reshape(len(rows), -1).T)
        return contributions

    def has_points(self, rows: PrevalenceRows) -> bool:
        _, variance = rows.columns.amount_moments
        return not variance.any()


def _source_of(new_codes: Codes, rows: PrevalenceRows, outcome: int) -> Codes:
    """Those who move take the amount of the level that they join."""
    is_joined = rows.columns.codes[outcome] == new_codes[:, None]
    sources = cast(Codes, rows.columns.amount_source)
    source = sources[np.arange(len(rows)), is_joined.argmax(axis=1)]
    return np.where(is_joined.any(axis=1), source, _UNLISTED)


def _approximate(
    name: str, exposure: Exposure, risks: list[Risk], changes: list[Change]
) -> Estimator:
    return WithAmounts(name, risks, changes, Taylor())


def _standard(
    option: Standard, exposure: Exposure, risks: list[Risk], changes: list[Change]
) -> Estimator:
    return WithAmounts(
        f"standard-{option.family}", risks, changes, Matched(option, bool(exposure.estimated()))
    )


#: With no spread the expansion is exact, and this is Walter's formula.
METHODS = (
    Method("categorical", ("bands",), _approximate),
    Method("approximate", ("bands", "amounts"), _approximate),
    Method(Standard, ("bands", "amounts"), _standard),
)
