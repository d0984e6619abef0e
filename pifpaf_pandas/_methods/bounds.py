"""The least and greatest E[RR] of any distribution with a given mean, variance and range.

When the third derivative of RR keeps one sign, each extreme is reached by a distribution on
two points, one of them an end of the range (the Markov-Krein theorem).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from .._counterfactuals.base import UNCHANGED, Change
from .._engine.interfaces import Exposure
from .._engine.row_statistic import RowStatistic
from .._errors import PifError, few, refuse
from .._quadrature.response import Response
from .._risks.base import Risk
from .._typing import Floats
from .columns import MomentRows
from .method import need_numbers, need_one_exposure
from .row_by_row import RowByRow

#: Stands for an infinite E[RR]: the PAF is then exactly 1, and sums stay finite.
UNBOUNDED = 1e100


@dataclass(frozen=True, eq=False)
class Extremes(RowByRow):
    """Each risk comes twice: for the least, and then for the greatest."""

    ends: ClassVar[tuple[str, ...]] = ("bound_low", "bound_high")
    #: These are the risks of the worst case, and not of the data.
    observed_role: ClassVar[Literal["risk", "other"]] = "other"

    def expect(
        self, rows: MomentRows, outcome: int, scenario: int | None, with_derivatives: bool
    ) -> RowStatistic:
        mean, variance = rows.columns.moments
        low, high = rows.columns.support
        response = Response(self.risks[outcome], UNCHANGED, rows.lookup)
        _check(response, mean, variance, low, high)
        ends = [_two_points(response, mean, variance, end) for end in (low, high)]
        excess = np.maximum(*ends) if outcome % 2 else np.minimum(*ends)
        return RowStatistic(
            np.minimum(excess, UNBOUNDED), flags=response.risk.row_warnings([mean], excess)
        )


def extremes(exposure: Exposure, risks: list[Risk], changes: list[Change]) -> Extremes:
    need_numbers("approximate", exposure, risks)
    need_one_exposure("bounds", exposure)
    return Extremes("bounds", [risk for risk in risks for _ in Extremes.ends], changes)


def _two_points(response: Response, mean: Floats, variance: Floats, end: Floats) -> Floats:
    finite = np.isfinite(end) & (variance > 0)
    gap = np.where(finite, mean - end, 1)
    share = np.where(finite, variance / (gap**2 + variance), 0)
    at_end, other = np.where(finite, end, mean), np.where(finite, mean + variance / gap, mean)
    excess = share * response.excess([at_end]) + (1 - share) * response.excess([other])
    # With no end, a vanishing share can go so far out that an exponential risk has no mean.
    grows = np.isinf(end) & (variance > 0) & (response.slope([mean]) * np.sign(end) > 0)
    return np.where(grows & response.exponential, UNBOUNDED, excess)


def _check(response: Response, mean: Floats, variance: Floats, low: Floats, high: Floats) -> None:
    cure = "Use the people's own values, or compare families with method=pp.Standard."
    if not response.piecewise:
        raise PifError(
            f"There are no sharp bounds for pp.custom, or for a risk that is made of others. {cure}"
        )
    refuse(low >= high, low, "support must be (low, high), with low the smaller")
    for kink in response.kinks():
        inside = (low < kink) & (kink < high)
        if inside.any():
            at = few(np.unique(np.broadcast_to(kink, inside.shape)[inside]))
            raise PifError(
                f"There are no sharp bounds for a risk with a tmrel or knot (at {at}) inside "
                f"the support. {cure}"
            )
    impossible = "These moments are impossible on the support:"
    refuse((mean < low) | (mean > high), mean, f"{impossible} the mean must lie inside it")
    room = np.nan_to_num((mean - low) * (high - mean), nan=0, posinf=np.inf)
    refuse(
        variance > room * (1 + 1e-9),
        variance,
        f"{impossible} the variance can be at most (mean - low) * (high - mean)",
    )
