"""Methods that describe exposure by a few parameters, taken from summaries or from people."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, cast

import numpy as np

from .._counterfactuals.base import UNCHANGED, Change
from .._counterfactuals.effects import columns_of
from .._counterfactuals.scenario import Share
from .._engine.estimator import Estimator
from .._engine.exposure import Exposure
from .._engine.row_statistic import RowStatistic
from .._engine.rows import Cells
from .._engine.sums import WEIGHT, Linearised, Sums
from .._errors import PifError
from .._inference.covariance import principal_axes
from .._inference.parameters import Gradient, as_matrices, scaled
from .._inference.sparse import added, indicator_matrix
from .._inputs.by_stratum import StratumLookup, take
from .._inputs.numbers import triangle
from .._quadrature.response import Response
from .._risks.base import Risk
from .._risks.evaluated import Evaluated
from .._typing import Floats, Mask, Values
from .branches import evaluate_share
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
#: The warnings that replace an estimate, each with the PAF that is then reported.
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
    """A way to get E[RR] from a few parameters of the exposure.

    By default the parameters are the moments: the means, and then the upper triangle of the
    covariance matrix. From people, they are `fit` to the weighted means of the `statistics`.
    """

    #: Whether fitting it to people needs more than one pass over them.
    needs_all_rows = False
    several_exposures = False

    @property
    def spreads_below_zero(self) -> bool:
        return False

    @abstractmethod
    def expect(
        self, parameters: list[Floats], response: Response, with_derivatives: bool
    ) -> Expected:
        """E[RR] - 1 for each row. Each parameter has shape (rows,)."""

    def expect_with_inputs(
        self, parameters: list[Floats], response: Response, with_derivatives: bool
    ) -> Expected:
        """The same, with a gradient that takes in the uncertain arguments too."""

        def excess(lookup: StratumLookup) -> Floats:
            return self.expect(parameters, replace(response, lookup=lookup), False).values

        expected = self.expect(parameters, response, with_derivatives)
        if with_derivatives:
            expected.gradient += response.in_inputs(excess)
        return expected

    def prepare(self, rows: PeopleRows, cells: Cells) -> PeopleRows:
        """The rows, with anything that `statistics` needs from a first pass over them."""
        return rows

    def n_statistics(self, exposures: int) -> int:
        return exposures + len(triangle(exposures))

    def statistics(self, rows: PeopleRows) -> list[Floats]:
        """The columns to average over people."""
        x = rows.columns.observed[0]
        products = [x[i] * x[j] for i, j in triangle(len(x))]
        return [*x, *products]

    def fit(self, means: list[Values]) -> list[Values]:
        """The parameters, from the statistics' means.

        Its derivatives are taken by a complex step, so it must work on complex numbers too.
        """
        n_exposures = exposures_in(means)
        moments = list(means[:n_exposures])
        for (i, j), mean_product in zip(triangle(n_exposures), means[n_exposures:], strict=True):
            covariance = mean_product - means[i] * means[j]
            is_rounding = np.abs(covariance.real) < 1e-14 * np.abs(mean_product.real)
            if i == j:
                is_rounding |= covariance.real < 0
            # Only the real part is set to 0, because the imaginary part holds the derivative.
            moments.append(covariance - np.where(is_rounding, covariance.real, 0))
        return moments


def with_distribution(
    name: str,
    distribution: Distribution,
    exposure: Exposure,
    risks: list[Risk],
    changes: list[Change],
) -> Estimator:
    """The estimator that takes the distribution's parameters from this kind of row."""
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
    """The number of exposures k, given their k + k (k + 1) / 2 moments."""
    return round((np.sqrt(9 + 8 * len(moments)) - 3) / 2)


def symmetric(upper: Sequence[Values], size: int) -> Floats:
    """Matrices of shape (rows, size, size), from the columns of their upper triangles."""
    matrices = np.empty((len(upper[0]), size, size))
    for (i, j), values in zip(triangle(size), upper, strict=True):
        matrices[:, i, j] = matrices[:, j, i] = values
    return matrices


@dataclass(frozen=True, eq=False)
class FromSummaries(RowByRow):
    """The estimator for rows that give moments, whose errors follow by the delta method."""

    distribution: Distribution
    fatal_flags: ClassVar[Mapping[str, float]] = FATAL_FLAGS

    @property
    def spreads_below_zero(self) -> bool:
        return self.distribution.spreads_below_zero

    def expect(
        self, rows: MomentRows, outcome: int, branch: int | None, with_derivatives: bool
    ) -> RowStatistic:
        response = Response(self.risks[outcome], self.change(branch), rows.lookup)
        moments = rows.columns.targets.get(branch, rows.columns.moments)
        expected = self.distribution.expect_with_inputs(moments, response, with_derivatives)
        statistic = RowStatistic.of(expected)
        # A target has no sampling error.
        if expected.slopes and branch not in rows.columns.targets:
            statistic.error_contributions = moment_contributions(rows.columns, expected.slopes)
        return statistic

    def input_gradient(self, rows: MomentRows, outcome: int, branch: int | None) -> Gradient:
        """`expect` holds it already."""
        return []


def sd_and_root(moments: list[Floats], n_exposures: int) -> tuple[Floats, Floats]:
    """Each row's standard deviations, and a square root of its correlation matrix.

    Their shapes are (rows, exposures) and (rows, exposures, exposures).
    """
    covariance = symmetric(moments[n_exposures:], n_exposures)
    sd = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    if n_exposures == 1:
        return sd, np.ones_like(covariance)
    divisor = np.where(sd > 0, sd, 1)
    correlation = covariance / divisor[:, :, None] / divisor[:, None, :]
    correlation[:, range(n_exposures), range(n_exposures)] = 1
    axes, sd_along_axes = principal_axes(correlation)
    return sd, axes * sd_along_axes[:, None, :]


def _relative_se_of_variance(n: Floats) -> Floats:
    return np.sqrt(2 / np.where(n > 1, n - 1, np.inf))


def moment_contributions(columns: MomentColumns, slopes: list[Values]) -> list[Values]:
    """Independent errors, whose squares add up to the variance that the moments give a statistic.

    `slopes` are its derivatives in the moments. As in a normal sample, var(mean) = se^2 or
    variance / n, and var(variance) = 2 variance^2 / (n - 1).
    """
    n = columns.n
    if columns.se is None and n is None:
        return []
    if exposures_in(columns.moments) > 1:
        return _joint_contributions(columns, slopes)
    variance = columns.moments[1]
    se = columns.se[0] if columns.se else np.sqrt(variance / cast(Floats, n))
    contributions = [slopes[0] * se]
    if n is not None:
        contributions.append(slopes[1] * variance * _relative_se_of_variance(n))
    return contributions


def _joint_contributions(columns: MomentColumns, slopes: list[Values]) -> list[Values]:
    """The matrix form of `moment_contributions`, for several exposures.

    With G the derivative in the covariance matrix C = R R', the variance from C is
    2 tr(G C G C) / (n - 1). That trace is the sum of the squared entries of R' G R.
    """
    n_exposures = exposures_in(columns.moments)
    sd, correlation_root = sd_and_root(columns.moments, n_exposures)
    per_se = np.column_stack(slopes[:n_exposures]) * standard_errors_of_means(columns, sd)
    contributions = list(np.einsum("ra,rab->br", per_se, correlation_root))
    if columns.n is None:
        return contributions
    # Off the diagonal, one entry of the triangle stands for two of the matrix.
    entry_slopes = [
        slope if i == j else slope / 2
        for (i, j), slope in zip(triangle(n_exposures), slopes[n_exposures:], strict=True)
    ]
    root = correlation_root * sd[:, :, None]
    whitened = np.einsum("rab,rac,rcd->bdr", root, symmetric(entry_slopes, n_exposures), root)
    by_entry = whitened.reshape(n_exposures**2, -1)
    return contributions + list(by_entry * _relative_se_of_variance(columns.n))


def standard_errors_of_means(columns: MomentColumns, sd: Floats) -> Floats:
    """The result has the shape of `sd`: (rows, exposures)."""
    if columns.se:
        return np.column_stack(columns.se)
    return sd / np.sqrt(cast(Floats, columns.n))[:, None]


@dataclass(frozen=True, eq=False)
class FromPeople(Estimator):
    """The estimator that fits a distribution to each subdomain's people.

    A subdomain's total is its weight times E[RR] - 1. That is a smooth function of the sums of the
    distribution's statistics, so its error follows from theirs by linearisation.
    """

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
        is_negative = np.any([x < 0 for x in rows.columns.observed[0]], axis=0)
        return iter([RowStatistic(first, flags={_SIGNED: is_negative}), *map(RowStatistic, rest)])

    def supports(self) -> list[tuple[int, ...]]:
        """Every estimate rests on the weight and on all the statistics."""
        statistics = tuple(range(1 + self.distribution.n_statistics(self.exposures)))
        n_estimates = len(self.risks) * max(len(self.scenarios), 1)
        return [statistics] * n_estimates

    def totals(
        self, sums: Sums, lookup: StratumLookup, with_derivatives: bool
    ) -> Iterator[tuple[Linearised, Linearised]]:
        weight, *statistics = (sums.linearised(place) for place in self.supports()[0])
        fits = _SubdomainFits(self.distribution, weight, statistics, lookup, with_derivatives)
        for risk in self.risks:
            excess = fits.total_excess(risk, UNCHANGED)
            if not self.changes:  # A PAF averts the whole excess.
                yield weight + excess, excess
            for scenario in self.scenarios:
                by_branch = []
                for branch, share in scenario:
                    averted = excess - fits.total_excess(risk, self.changes[branch])
                    if share.arguments():
                        averted = averted.among(fits.share_of_people(share))
                    by_branch.append(averted)
                yield weight + excess, sum(by_branch[1:], by_branch[0])


class _SubdomainFits:
    """A distribution, fitted in each subdomain that has any weight.

    Its arrays have an entry for each of those filled subdomains.
    """

    def __init__(
        self,
        distribution: Distribution,
        weight: Linearised,
        statistics: list[Linearised],
        lookup: StratumLookup,
        with_derivatives: bool,
    ) -> None:
        filled = np.flatnonzero(weight.value)
        self.distribution = distribution
        self.with_derivatives = with_derivatives
        self.lookup = lookup.take(filled)
        self.weight = weight.value[filled]
        self.means = [statistic.value[filled] / self.weight for statistic in statistics]
        self.parameters = [np.real(parameter) for parameter in distribution.fit(self.means)]
        self.jacobian = _jacobian_of_fit(distribution, self.means) if with_derivatives else []
        self.has_negative_values = take(statistics[0].flags.get(_SIGNED, False), filled)
        #: Multiplying by this matrix gives an entry for every subdomain, with 0 for the empty.
        self.to_all = indicator_matrix(filled, len(weight.value)).T.tocsr()

    def total_excess(self, risk: Risk, change: Change) -> Linearised:
        """Every subdomain's weight times its E[RR] - 1."""
        response = Response(risk, change, self.lookup)
        expected = self.distribution.expect_with_inputs(
            self.parameters, response, self.with_derivatives
        )
        signed_flags = {
            message: mask & self.has_negative_values for message, mask in expected.if_signed.items()
        }
        flags = added(expected.flags, signed_flags)
        slopes = self._slopes_in_sums(expected)
        jacobians = as_matrices(scaled(expected.gradient, self.weight), len(self.weight))
        return Linearised(
            self.to_all @ (self.weight * expected.values),
            {place: self.to_all @ slope for place, slope in slopes.items()},
            {parameters: self.to_all @ jacobian for parameters, jacobian in jacobians.items()},
            {message: self.to_all @ mask > 0 for message, mask in flags.items()},
        )

    def share_of_people(self, share: Share) -> Evaluated:
        """For every subdomain, the share of its people who take a branch."""
        # An empty subdomain need not have an entry.
        evaluated = evaluate_share(share, self.lookup, self.with_derivatives)
        return evaluated.on_rows(self.to_all @ np.ones(len(self.weight)) > 0)

    def _slopes_in_sums(self, expected: Expected) -> dict[int, Values]:
        """The derivative of W e(S / W) in each statistic's sum S, and in the weight W.

        The first is the derivative e' in that statistic's mean. The second is e - sum of e' S / W.
        """
        slopes: dict[int, Values] = {}
        for place, parameter_slopes in enumerate(self.jacobian, start=1):
            # A parameter that does not matter may have no derivative, and 0 * NaN must give 0.
            slopes[place] = sum(
                np.where(outer == 0, 0, outer * inner)
                for outer, inner in zip(expected.slopes, parameter_slopes, strict=True)
            )
        through_means = sum(slope * self.means[place - 1] for place, slope in slopes.items())
        slopes[WEIGHT] = expected.values - through_means
        return slopes


def _jacobian_of_fit(distribution: Distribution, means: list[Floats]) -> list[list[Floats]]:
    """For each mean, every parameter's derivative in it.

    The complex step f'(x) = Im f(x + ih) / h has no rounding error (Squire and Trapp 1998).
    """
    step = 1e-100
    jacobian = []
    for place in range(len(means)):
        moved = [mean + 0j for mean in means]
        moved[place] += 1j * step
        jacobian.append([np.imag(parameter) / step for parameter in distribution.fit(moved)])
    return jacobian
