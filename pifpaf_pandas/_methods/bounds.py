"""The least and greatest E[RR] of any distribution with a given mean, variance and range.

When the third derivative of RR keeps one sign, each extreme is reached by a distribution on
two points, one of them an end of the range (the Markov-Krein theorem). With d = mean - end, the
end has probability variance / (d^2 + variance), and the other point is mean + variance / d.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from .._counterfactuals.base import UNCHANGED, Change
from .._engine.exposure import Exposure
from .._engine.row_statistic import RowStatistic
from .._errors import PifError, few, refuse
from .._quadrature.response import Response
from .._risks.base import Risk
from .._typing import Floats
from .columns import MomentRows
from .method import need_numbers, need_one_exposure
from .row_by_row import RowByRow

#: This stands for an infinite E[RR]: the PAF is then exactly 1, and sums stay finite.
UNBOUNDED = 1e100


@dataclass(frozen=True, eq=False)
class Extremes(RowByRow):
    """The estimator of the bounds. Each risk comes twice: for the least, then the greatest."""

    ends: ClassVar[tuple[str, ...]] = ("bound_low", "bound_high")
    #: These are the risks of the worst case, and not of the data.
    observed_role: ClassVar[Literal["risk", "other"]] = "other"

    def expect(
        self, rows: MomentRows, outcome: int, branch: int | None, with_derivatives: bool
    ) -> RowStatistic:
        mean, variance = rows.columns.moments
        low, high = rows.columns.support
        response = Response(self.risks[outcome], UNCHANGED, rows.lookup)
        _check_shape(response, low, high)
        _check_moments(mean, variance, low, high)
        using_low_end = _two_point_excess(response, mean, variance, low)
        using_high_end = _two_point_excess(response, mean, variance, high)
        is_upper_bound = outcome % 2 == 1
        extreme = np.maximum if is_upper_bound else np.minimum
        excess = extreme(using_low_end, using_high_end)
        flags = response.risk.row_warnings([mean], excess)
        return RowStatistic(np.minimum(excess, UNBOUNDED), flags=flags)


def extremes(exposure: Exposure, risks: list[Risk], changes: list[Change]) -> Extremes:
    need_numbers("approximate", exposure, risks)
    need_one_exposure("bounds", exposure)
    return Extremes("bounds", [risk for risk in risks for _ in Extremes.ends], changes)


def _two_point_excess(response: Response, mean: Floats, variance: Floats, end: Floats) -> Floats:
    """E[RR] - 1 under the distribution on `end` and one other point."""
    has_two_points = np.isfinite(end) & (variance > 0)
    gap = np.where(has_two_points, mean - end, 1)
    share_at_end = np.where(has_two_points, variance / (gap**2 + variance), 0)
    end_point = np.where(has_two_points, end, mean)
    other_point = np.where(has_two_points, mean + variance / gap, mean)
    excess = share_at_end * response.excess([end_point])
    excess = excess + (1 - share_at_end) * response.excess([other_point])
    # With no end, a vanishing share can go so far out that an exponential risk has no mean.
    grows_towards_end = response.log_slope([mean]) * np.sign(end) > 0
    return np.where(np.isinf(end) & (variance > 0) & grows_towards_end, UNBOUNDED, excess)


def _check_shape(response: Response, low: Floats, high: Floats) -> None:
    """Refuse a risk whose third derivative may change its sign on the support."""
    cure = "Use the people's own values, or compare families with method=pp.Standard."
    if not response.piecewise:
        raise PifError(
            f"There are no sharp bounds except for pp.loglinear, pp.linear and pp.curve. {cure}"
        )
    refuse(low >= high, low, "support must be (low, high), with low the smaller")
    for kink in response.kinks():
        inside = (low < kink) & (kink < high)
        if inside.any():
            kinks = few(np.unique(np.broadcast_to(kink, inside.shape)[inside]))
            raise PifError(
                f"There are no sharp bounds for a risk with a tmrel or knot (at {kinks}) inside "
                f"the support. {cure}"
            )


def _check_moments(mean: Floats, variance: Floats, low: Floats, high: Floats) -> None:
    impossible = "These moments are impossible on the support:"
    refuse((mean < low) | (mean > high), mean, f"{impossible} the mean must lie inside it")
    # This is the inequality of Bhatia and Davis (2000).
    greatest_variance = np.nan_to_num((mean - low) * (high - mean), nan=0, posinf=np.inf)
    refuse(
        variance > greatest_variance * (1 + 1e-9),
        variance,
        f"{impossible} the variance can be at most (mean - low) * (high - mean)",
    )
