"""The sampling error of fractions: from replicates, or by linearising them in the sums.

A row's influence on a fraction is z = w * sum(slope * statistic), over the row statistics. The
fraction's variance is the design's variance of the total of z (Woodruff 1971, JASA 66, 411-414).
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import combinations_with_replacement, product
from typing import TypeAlias, cast

import numpy as np
import scipy

from .._inference.components import Sample, VarianceComponent
from .._inference.covariance import Covariance
from .._inference.cross_products import CrossProductFactor
from .._inference.designs import Design, Replicates
from .._inference.sparse import indicator_matrix, interleave, pattern, scatter
from .._inference.units import Strata, Units, weigh_strata
from .._typing import Codes, Floats, Mask, Values
from .bound_call import BoundCall
from .domain_totals import FINGERPRINT, KEYS_IN_ONE_MODEL, DomainTotals
from .fractions import fractions
from .replicates import under_replicates
from .sums import KEPT, WEIGHT, Linearised, Sums

ONE_PSU = "There is one row, or all rows are in one PSU, so the error and limits are NaN."
ALL_LONELY = (
    "All rows are in design strata with one PSU, so lonely_psu='average' has nothing to average "
    "and the error and limits are NaN. Use lonely_psu='adjust'."
)
EMPTY_REPLICATE = (
    "A replicate gives no estimate, usually for want of rows, so the error and limits are NaN. "
    "Use larger groups."
)

#: One estimate's slope in the total of each statistic, of shape (variants * cells,).
Slopes: TypeAlias = dict[int, Floats]


class Sampling:
    """The sample and its design, which turn a fraction's slopes into its sampling error."""

    def __init__(self, plan: BoundCall, domain_totals: DomainTotals) -> None:
        self.plan = plan
        self.domain_totals = domain_totals
        self.cells = domain_totals.cells.flat
        self.sample = _sample(plan, domain_totals)
        #: None without a design: rows are then independent, and each domain stands on its own.
        self.strata: Strata | None = None
        if isinstance(plan.design, Design) and domain_totals.units is not None:
            self.strata = weigh_strata(domain_totals.units, plan.design)

        has_one_psu = self._has_one_psu()
        #: The domains that have no error, by the reason why.
        self.unknown = {ONE_PSU: has_one_psu}
        #: Under lonely_psu="average", a multiplier for the influences in each cell.
        self.scale: Floats | None = None
        if self.strata is not None and self.strata.averaging != 1 and self.sample.units is not None:
            units_of_domain, _, stratum_of_unit = self.sample.units
            scale = self.strata.domain_scale(pattern(units_of_domain @ stratum_of_unit))
            self.unknown[ALL_LONELY] = np.isnan(scale) & (self.sample.n > 0) & ~has_one_psu
            cells = domain_totals.cells
            self.scale = np.tile(np.nan_to_num(scale)[cells.domain], cells.variants)

    def _has_one_psu(self) -> Mask:
        sample = self.sample
        psus = sample.n if sample.units is None else sample.psus_and_strata()[0]
        is_random = self.plan.exposure.sampled and not self.plan.exposure.fixed
        has_one_psu = (psus == 1) & is_random
        if self.domain_totals.replicates:
            has_one_psu |= _moves_as_one(self.domain_totals)
        return has_one_psu

    def component(self, estimates: Mapping[int, Linearised]) -> VarianceComponent:
        """The sampling error. Its rows run over variants, then domains, then these estimates."""
        component = self._of_sums(estimates)
        influence = self.domain_totals.influence
        if influence is None:
            return component
        of_model = interleave([influence.jacobian(fraction) for fraction in estimates.values()])
        return replace(component, jacobian=component.jacobian + of_model)

    def _of_sums(self, estimates: Mapping[int, Linearised]) -> VarianceComponent:
        """The error that the sums have while the parameters are held fixed."""
        if isinstance(self.plan.design, Replicates):
            return self._by_replicate(estimates, self.plan.design)
        cells = self.cells
        units = self.domain_totals.units
        slopes = [self._slopes_by_cell(fraction) for fraction in estimates.values()]
        if units is not None and units.psus is not None:
            influences = list(map(self._influence, slopes))
            return self._by_unit(influences, cells.domain, cells.unit, units.stratum, units.size)
        if self.domain_totals.factor is not None:
            return self._by_factor(slopes, self.domain_totals.factor)
        if self.domain_totals.sums.products.keys() <= {(WEIGHT, WEIGHT)}:
            # The rows are fixed, or are a table that states no sampling error.
            nothing = scipy.sparse.csr_array((cells.domains * len(slopes), 0))
            return VarianceComponent("sampling", nothing, Covariance.independent(np.zeros(0)))
        return self._by_row(slopes)

    def _slopes_by_cell(self, fraction: Linearised) -> Slopes:
        slopes = {}
        for statistic, slope in fraction.slopes.items():
            if not self.cells.are_domains:
                slope = slope[self.cells.subdomain]
            slopes[statistic] = slope if self.scale is None else slope * self.scale
        return slopes

    @cached_property
    def _replicate_estimates(self) -> list[Floats]:
        """For each estimate, its values of shape (variants * domains, replicates)."""
        count = len(cast(Replicates, self.plan.design).replicates)
        sums = cast(Sums, self.domain_totals.replicates)
        cells = under_replicates(self.domain_totals.cells, count)
        estimates = fractions(self.plan.estimator, sums, cells, with_derivatives=False)
        return [fraction.value.reshape(count, -1).T for fraction, _ in estimates]

    def _by_replicate(
        self, estimates: Mapping[int, Linearised], design: Replicates
    ) -> VarianceComponent:
        """The variance is the sum over replicates of factor * (its estimate - the estimate)^2."""
        deviations = [
            scipy.sparse.csr_array(self._replicate_estimates[estimate] - fraction.value[:, None])
            for estimate, fraction in estimates.items()
        ]
        covariance = Covariance.independent(design._factors())
        return VarianceComponent("sampling", interleave(deviations), covariance)

    def _by_unit(
        self, influences: list[Values], domain: Codes, unit: Codes, stratum: Codes, size: Floats
    ) -> VarianceComponent:
        """The variance is the sum over units of factor * (its total of z - its stratum's mean)^2.

        `domain` and `unit` place each estimate's influences. `stratum` and `size` are by unit.
        """
        shape = (self.cells.domains, len(size))
        jacobians = [scatter(domain, unit, influence, shape) for influence in influences]
        strata = self.strata
        if strata is None:
            covariance = Covariance.independent(np.ones(len(size)))
        else:
            # A unit of size 0 is only an unused label. In a stratum's mean it would distort draws.
            means = indicator_matrix(stratum, len(strata.psus), strata.centring[stratum] * size)
            covariance = Covariance(strata.factor[stratum][:, None, None], means)
        return VarianceComponent("sampling", interleave(jacobians), covariance)

    def _by_factor(self, slopes: list[Slopes], factor: CrossProductFactor) -> VarianceComponent:
        """The factor's rows have the cross products of the data's, so they can stand in as units.

        The factor's first column came from a column of 1, so it serves as the units' sizes.
        """
        cells = self.domain_totals.cells
        n_statistics = len(self.domain_totals.sums.totals)
        # These have shapes (variants, units) and (statistics, variants, units).
        cell = factor.group + len(cells) * np.arange(cells.variants)[:, None]
        weighted = factor.rows[:, 1:].T.reshape(n_statistics, cells.variants, -1)
        influences = [
            sum(slope[cell] * weighted[statistic] for statistic, slope in of_estimate.items())
            for of_estimate in slopes
        ]
        unit = np.arange(len(factor.group))
        stratum = cells.unit[factor.group]  # Without PSUs, a cell's unit is its design stratum.
        size = factor.rows[:, 0]
        of_model = self.domain_totals.influence
        if of_model is not None and of_model.unused is not None:
            stratum = np.append(stratum, of_model.unused.group)
            size = np.append(size, of_model.unused.rows[:, 0])
        return self._by_unit(influences, self.cells.domain[cell], unit, stratum, size)

    def _by_row(self, slopes: list[Slopes]) -> VarianceComponent:
        """Each row is a PSU, and the sums of squares of z come from the statistics' products."""
        cells = self.cells
        strata = self.strata
        n_estimates = len(slopes)
        factor = 1.0 if strata is None else strata.factor[cells.unit]
        blocks = np.empty((cells.domains, n_estimates, n_estimates))
        for i, j in combinations_with_replacement(range(n_estimates), 2):
            products = factor * self._products(slopes[i], slopes[j])
            blocks[:, i, j] = blocks[:, j, i] = cells.by_domain(products)
        means = None
        # A domain's influences add to zero, so a single stratum's mean removes nothing.
        if strata is not None and len(strata.psus) > 1:
            shape = (cells.domains, int(cells.unit.max(initial=0)) + 1)
            centring = strata.centring[cells.unit]
            totals = (influence * centring for influence in map(self._influence, slopes))
            means = interleave([scatter(cells.domain, cells.unit, z, shape) for z in totals])
        size = cells.domains * n_estimates
        identity = indicator_matrix(np.arange(size), size)
        return VarianceComponent("sampling", identity, Covariance(blocks, means))

    def _influence(self, slopes: Slopes) -> Floats:
        """The total of z in each cell."""
        totals = self.domain_totals.sums.totals
        terms = (slope * totals[statistic].ravel() for statistic, slope in slopes.items())
        return np.asarray(sum(terms))

    def _products(self, first: Slopes, second: Slopes) -> Floats:
        """The total in each cell of one estimate's z times another's."""
        products = self.domain_totals.sums.products
        terms = []
        for left, right in product(first, second):
            pair = (min(left, right), max(left, right))
            if pair in products:
                terms.append(first[left] * products[pair].ravel() * second[right])
        total, *rest = terms
        if not rest:
            return total
        magnitude = np.abs(total)
        for term in rest:
            total += term
            magnitude += np.abs(term)
        # When everyone has the same exposure the terms cancel, leaving only rounding.
        return np.where(np.abs(total) < 1e-13 * magnitude, 0, total)


def _sample(plan: BoundCall, domain_totals: DomainTotals) -> Sample:
    """What is known of each domain's sample, apart from its exposure."""
    cells = domain_totals.cells
    sums = domain_totals.sums
    unknown = np.broadcast_to(np.nan, cells.domains)
    if domain_totals.n is not None:  # The rows are a table, which states its own sample sizes.
        pooled = None if plan.exposure.gives == "moments" else cells.by_domain(sums.rows)
        return Sample(
            domain_totals.n,
            domain_totals.n_missing,
            unknown,
            unknown,
            pooled_strata=pooled,
            fingerprint=domain_totals.evidence.get(FINGERPRINT),
        )
    n = cells.by_domain(sums.rows)
    squared_weights = sums.products.get((WEIGHT, WEIGHT))
    rows_kept = [
        cells.by_domain(counts.min(axis=0))
        for (_, name), counts in sums.counts.items()
        if name == KEPT
    ]
    sample = Sample(
        n,
        domain_totals.n_missing,
        cells.by_domain(sums.totals[WEIGHT][0]),
        unknown if squared_weights is None else cells.by_domain(squared_weights[0]),
        dof=getattr(plan.design, "dof", None) or np.inf,
        left_out=n - np.min(rows_kept, axis=0) if rows_kept else None,
        replicates=domain_totals.replicate_factor,
        fingerprint=domain_totals.evidence.get(FINGERPRINT),
        keys_in_one_model=domain_totals.evidence.get(KEYS_IN_ONE_MODEL, frozenset()),
    )
    units = domain_totals.units
    if units is None or plan.exposure.fixed:
        return sample
    unit: Codes
    if units.psus is None:  # A cell's rows are PSUs that no other domain has.
        unit = np.arange(len(cells))
        size = sums.rows
        stratum = cells.unit
    else:
        unit = cells.unit
        size = units.size
        stratum = units.stratum
    units_of_domain = pattern(scatter(cells.domain, unit, sums.rows, (cells.domains, len(size))))
    return replace(
        sample,
        units=(units_of_domain, size, indicator_matrix(stratum, len(units.strata))),
        psu_labels=_psu_labels(units),
        counts_population=units.fpc is not None and bool((units.fpc[1] > 1).any()),
    )


def _psu_labels(units: Units) -> frozenset[tuple[Hashable, Hashable]]:
    """The design stratum and label of the first few PSUs."""
    if units.psus is None:
        return frozenset()
    first = np.flatnonzero(units.size)[:200]
    return frozenset(zip(units.strata[units.stratum[first]], units.psus[first], strict=True))


def _moves_as_one(domain_totals: DomainTotals) -> Mask:
    """The domains in one PSU: replicates change their weights, but all by the same factor."""
    cells = domain_totals.cells
    both = (domain_totals.sums, cast(Sums, domain_totals.replicates))
    first_variant = slice(None, None, cells.variants)
    to_domain = indicator_matrix(cells.domain, cells.domains)
    # These have shape (1 + replicates, domains), with the full sample first.
    weight = np.vstack([sums.totals[WEIGHT][first_variant] for sums in both]) @ to_domain
    squared = np.vstack([sums.products[WEIGHT, WEIGHT][first_variant] for sums in both]) @ to_domain
    factor = weight / weight[0]
    # Kish's sample size then stays as it is, but for the rounding of published weights.
    change_in_size = np.abs(squared / squared[0] / factor**2 - 1).max(axis=0)
    # The replicates may be on another scale than the main weight.
    change_in_weight = np.abs(factor[1:] / factor[1:].mean(axis=0) - 1).max(axis=0)
    return np.asarray((change_in_weight > 0.01) & (change_in_size < 1e-3 * change_in_weight))
