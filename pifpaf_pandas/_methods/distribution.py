"""Methods that describe exposure by a few parameters, taken from summaries or from people."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, cast

import numpy as np

from .._counterfactuals.base import UNCHANGED, Change
from .._counterfactuals.effects import columns_of
from .._engine.interfaces import Estimator, Exposure
from .._engine.row_statistic import RowStatistic
from .._engine.rows import Cells
from .._engine.sums import WEIGHT, Linearised, Sums
from .._errors import PifError
from .._inference.parameters import as_matrices, scaled
from .._inference.sparse import added, indicator_matrix
from .._inputs.by_stratum import StratumLookup, take
from .._inputs.numbers import triangle
from .._quadrature.response import Response
from .._risks.base import Risk
from .._risks.evaluated import Evaluated
from .._typing import Floats, Mask, Values
from .columns import MomentColumns, MomentRows, PeopleRows
from .method import need_numbers, need_one_exposure
from .row_by_row import RowByRow

_SIGNED = "negative exposure"
DIVERGES = (
    "The mean relative risk is infinite: the fitted distribution's tail falls more slowly than "
    "the risk grows. The PAF is then 1, with no interval, and a PIF is NaN. Set upper=, or "
    "choose a lighter-tailed family."
)
_NO_FIT = "The family cannot be fitted, so the result is NaN."
MEAN_NOT_POSITIVE = (
    f"{_NO_FIT} It needs a positive mean. For an exposure that can be negative, use "
    "pp.Standard('normal')."
)
EMPTY_RANGE = (
    f"{_NO_FIT} None of the distribution lies between lower= and upper=. Give them in the unit "
    "of the data."
)
ONE_POSITIVE_VALUE = (
    f"{_NO_FIT} A mixture needs two distinct positive values. Leave out method=, or use larger "
    "strata."
)
FATAL_FLAGS = {
    DIVERGES: 1.0,
    MEAN_NOT_POSITIVE: np.nan,
    EMPTY_RANGE: np.nan,
    ONE_POSITIVE_VALUE: np.nan,
}


@dataclass
class Expected(Evaluated):
    """E[RR] - 1 for each row, under a distribution of exposure."""

    #: Its derivative in each parameter of that distribution.
    slopes: list[Values] = field(default_factory=list)
    #: Flags that hold only if some exposures are negative, which a mean and SD do not show.
    if_signed: dict[str, Mask] = field(default_factory=dict)


class Distribution(ABC):
    """By default the parameters are the means, then the covariance's upper triangle."""

    #: Whether fitting it to people needs more than one pass over them.
    needs_all_rows = False
    several_exposures = False

    @property
    def spreads_below_zero(self) -> bool:
        return False

    @abstractmethod
    def expect(
        self, parameters: list[Floats], response: Response, with_derivatives: bool
    ) -> Expected: ...

    def prepare(self, rows: PeopleRows, cells: Cells) -> PeopleRows:
        return rows

    def size(self, exposures: int) -> int:
        """How many statistics there are."""
        return exposures + len(triangle(exposures))

    def statistics(self, rows: PeopleRows) -> list[Floats]:
        """What to average over people."""
        x = rows.columns.observed[0]
        return [*x, *(x[a] * x[b] for a, b in triangle(len(x)))]

    def fit(self, means: list[Values]) -> list[Values]:
        """The parameters, from the statistics' means. Must work on complex numbers too."""
        width = exposures_in(means)
        moments = list(means[:width])
        for (a, b), product in zip(triangle(width), means[width:], strict=True):
            covariance = product - means[a] * means[b]
            rounding = np.abs(covariance.real) < 1e-14 * np.abs(product.real)
            moments.append(
                covariance
                - np.where(rounding | ((a == b) & (covariance.real < 0)), covariance.real, 0)
            )
        return moments


def with_distribution(
    name: str,
    distribution: Distribution,
    exposure: Exposure,
    risks: list[Risk],
    changes: list[Change],
) -> Estimator:
    need_numbers(name, exposure, risks)
    if any(columns_of(change) for change in changes):
        raise PifError(
            f"A column of counterfactual values does not fit the {name} method. Use "
            "pp.scale, pp.shift or a function; for a table, a second pp.Moments is a target."
        )
    if not distribution.several_exposures:
        need_one_exposure(name, exposure)
    if exposure.gives == "moments":
        return FromSummaries(name, risks, changes, distribution)
    return FromPeople(name, risks, changes, distribution, len(exposure.names))


def exposures_in(moments: Sequence[Any]) -> int:
    """k, given k + k (k + 1) / 2 moments."""
    return round((np.sqrt(9 + 8 * len(moments)) - 3) / 2)


def symmetric(upper: Sequence[Values], size: int) -> Floats:
    """A stack of matrices, from their upper triangles."""
    matrices = np.empty((len(upper[0]), size, size))
    for (a, b), values in zip(triangle(size), upper, strict=True):
        matrices[:, a, b] = matrices[:, b, a] = values
    return matrices


@dataclass(frozen=True, eq=False)
class FromSummaries(RowByRow):
    """Each row gives the moments; their errors follow by the delta method."""

    distribution: Distribution
    fatal_flags: ClassVar[Mapping[str, float]] = FATAL_FLAGS

    @property
    def spreads_below_zero(self) -> bool:
        return self.distribution.spreads_below_zero

    def expect(
        self, rows: MomentRows, outcome: int, scenario: int | None, with_derivatives: bool
    ) -> RowStatistic:
        response = Response(self.risks[outcome], self.change(scenario), rows.lookup)
        moments = rows.columns.targets.get(scenario, rows.columns.moments)
        expected = self.distribution.expect(moments, response, with_derivatives)
        statistic = RowStatistic.of(expected)
        # A target has no sampling error.
        if expected.slopes and scenario not in rows.columns.targets:
            statistic.error_contributions = moment_contributions(rows.columns, expected.slopes)
        return statistic


def sd_and_root(moments: list[Floats], width: int) -> tuple[Floats, Floats]:
    """Each row's standard deviations, and a square root of its correlations."""
    covariance = symmetric(moments[width:], width)
    sd = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    if width == 1:
        return sd, np.ones_like(covariance)
    scale = np.where(sd > 0, sd, 1)
    correlation = covariance / scale[:, :, None] / scale[:, None, :]
    correlation[:, range(width), range(width)] = 1
    values, vectors = np.linalg.eigh(correlation)
    return sd, vectors * np.sqrt(np.maximum(values, 0))[:, None, :]


def _relative_error(n: Floats) -> Floats:
    """Of a variance."""
    return np.sqrt(2 / np.where(n > 1, n - 1, np.inf))


def moment_contributions(columns: MomentColumns, slopes: list[Values]) -> list[Values]:
    """var(mean) = se^2 or var / n, and var(variance) = 2 var^2 / (n - 1), or their matrix forms."""
    moments = columns.moments
    n = columns.n
    if columns.se is None and n is None:
        return []
    width = exposures_in(moments)
    if width == 1:  # This is the same, and quicker without the matrices.
        variance = moments[1]
        se = columns.se[0] if columns.se else np.sqrt(variance / cast(Floats, n))
        if n is None:
            return [slopes[0] * se]
        return [slopes[0] * se, slopes[1] * variance * _relative_error(n)]
    sd, root = sd_and_root(moments, width)
    mean_se = standard_errors_of_means(columns, sd)
    contributions = list(np.einsum("ra,rab->br", np.column_stack(slopes[:width]) * mean_se, root))
    if n is not None:
        # Off the diagonal, one entry of the triangle stands for two of the matrix.
        halves = [
            slope if a == b else slope / 2
            for (a, b), slope in zip(triangle(width), slopes[width:], strict=True)
        ]
        root = root * sd[:, :, None]
        whitened = np.einsum("rab,rac,rcd->bdr", root, symmetric(halves, width), root)
        contributions += list(whitened.reshape(width**2, -1) * _relative_error(n))
    return contributions


def standard_errors_of_means(columns: MomentColumns, sd: Floats) -> Floats:
    """Shape (rows, exposures), as is `sd`."""
    if columns.se:
        return np.column_stack(columns.se)
    return sd / np.sqrt(cast(Floats, columns.n))[:, None]


@dataclass(frozen=True, eq=False)
class FromPeople(Estimator):
    """The parameters are fitted to each part's people, and linearised through the design."""

    distribution: Distribution
    exposures: int

    needs_subdomains: ClassVar[bool] = True
    fatal_flags: ClassVar[Mapping[str, float]] = FATAL_FLAGS

    @property
    def broadcasts(self) -> bool:
        return True

    @property
    def needs_all_rows(self) -> bool:
        return self.distribution.needs_all_rows

    def prepare(self, rows: PeopleRows, cells: Cells) -> PeopleRows:
        return self.distribution.prepare(rows, cells)

    def statistics(self, rows: PeopleRows, with_derivatives: bool) -> Iterator[RowStatistic]:
        first, *rest = self.distribution.statistics(rows)
        signed = np.any([x < 0 for x in rows.columns.observed[0]], axis=0)
        return iter([RowStatistic(first, flags={_SIGNED: signed}), *map(RowStatistic, rest)])

    def supports(self) -> list[tuple[int, ...]]:
        statistics = tuple(range(1 + self.distribution.size(self.exposures)))
        return [statistics] * (len(self.risks) * max(len(self.changes), 1))

    def totals(
        self, sums: Sums, lookup: StratumLookup, with_derivatives: bool
    ) -> Iterator[tuple[Linearised, Linearised]]:
        weight, *statistics = (sums.linearised(at) for at in self.supports()[0])
        filled = np.flatnonzero(weight.value)
        means = [each.value[filled] / weight.value[filled] for each in statistics]
        parameters = [np.real(each) for each in self.distribution.fit(means)]
        jacobian = _complex_step(self.distribution, means) if with_derivatives else []
        signed = take(statistics[0].flags.get(_SIGNED, False), filled)
        place = indicator_matrix(filled, len(weight.value)).T.tocsr()

        def total(risk: Risk, change: Change) -> Linearised:
            """The part's weight times its E[RR] - 1."""
            response = Response(risk, change, lookup.take(filled))
            expected = self.distribution.expect(parameters, response, with_derivatives)

            def excess(lookup: StratumLookup) -> Floats:
                return self.distribution.expect(
                    parameters, replace(response, lookup=lookup), False
                ).values

            expected.gradient += response.in_inputs(excess) if with_derivatives else []
            flags = added(expected.flags, {m: x & signed for m, x in expected.if_signed.items()})
            slopes = {
                at: sum(
                    np.where(s == 0, 0, s * d) for s, d in zip(expected.slopes, column, strict=True)
                )
                for at, column in enumerate(jacobian, start=1)
            }
            slopes[WEIGHT] = expected.values - sum(slopes[at] * means[at - 1] for at in slopes)
            gradients = as_matrices(scaled(expected.gradient, weight.value[filled]), len(filled))
            return Linearised(
                weight.value * (place @ expected.values),
                {at: place @ slope for at, slope in slopes.items()},
                {of: place @ gradient for of, gradient in gradients.items()},
                {message: place @ mask > 0 for message, mask in flags.items()},
            )

        for risk in self.risks:
            excess = total(risk, UNCHANGED)
            for averted in [excess - total(risk, change) for change in self.changes] or [excess]:
                yield weight + excess, averted


def _complex_step(distribution: Distribution, means: list[Floats]) -> list[list[Floats]]:
    """For each mean, every parameter's derivative in it, free of rounding error."""
    step = 1e-100
    return [
        [
            np.imag(each) / step
            for each in distribution.fit(
                [m + 1j * step * (at == moved) for at, m in enumerate(means)]
            )
        ]
        for moved in range(len(means))
    ]
