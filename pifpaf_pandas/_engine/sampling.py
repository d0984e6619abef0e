"""The sampling error of fractions: from replicates, or by linearising them in the sums."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import combinations_with_replacement, product
from typing import cast

import numpy as np

from .._inference.components import Sample, VarianceComponent
from .._inference.covariance import Covariance
from .._inference.cross_products import CrossProductFactor
from .._inference.designs import Design, Replicates
from .._inference.sparse import indicator_matrix, interleave, pattern, scatter
from .._inference.units import weigh_strata
from .._lazy import sparse
from .._typing import Codes, Floats, Mask, Values
from .domain_totals import DomainTotals
from .fractions import fractions
from .plan import Plan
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


class Sampling:
    """A row's influence on a fraction is z = w * sum(slope * feature)."""

    def __init__(self, plan: Plan, domain_totals: DomainTotals) -> None:
        self.plan, self.domain_totals, self.cells = plan, domain_totals, domain_totals.cells.flat
        self.sample = sample = _sample(plan, domain_totals)
        #: Without a design, rows are independent and each group stands on its own.
        self.strata, design = None, plan.design
        if isinstance(design, Design) and domain_totals.units is not None:
            self.strata = weigh_strata(domain_totals.units, design)

        lone = (sample.n if sample.units is None else sample.psus_and_strata()[0]) == 1
        is_random = plan.exposure.sampled and not plan.exposure.fixed
        lone = lone & is_random | (
            _moves_as_one(domain_totals) if domain_totals.replicates else False
        )
        #: The groups that have no error, by the reason why.
        self.unknown = {ONE_PSU: lone}
        #: A multiplier for the influences in each slot.
        self.scale: Floats | None = None
        if self.strata is not None and self.strata.averaging != 1 and sample.units is not None:
            scale = self.strata.domain_scale(pattern(sample.units[0] @ sample.units[2]))
            self.unknown[ALL_LONELY] = np.isnan(scale) & (sample.n > 0) & ~lone
            self.scale = np.tile(
                np.nan_to_num(scale)[domain_totals.cells.domain], domain_totals.cells.variants
            )

    @cached_property
    def _replicates(self) -> list[Floats]:
        """For each estimate, its value by group and replicate."""
        count = len(cast(Replicates, self.plan.design).replicates)
        sums, cells = (
            cast(Sums, self.domain_totals.replicates),
            under_replicates(self.domain_totals.cells, count),
        )
        return [
            f.value.reshape(count, -1).T
            for f, _ in fractions(self.plan.estimator, sums, cells, False)
        ]

    def source(self, estimates: Mapping[int, Linearised]) -> VarianceComponent:
        """Its rows run over variants, then groups, then these estimates."""
        source = self._of_sums(estimates)
        if self.domain_totals.influence is None:
            return source
        more = interleave(
            [self.domain_totals.influence.jacobian(each) for each in estimates.values()]
        )
        return replace(source, jacobian=source.jacobian + more)

    def _of_sums(self, estimates: Mapping[int, Linearised]) -> VarianceComponent:
        cells, units, design = self.cells, self.domain_totals.units, self.plan.design
        if isinstance(design, Replicates):
            deviations = [self._replicates[at] - f.value[:, None] for at, f in estimates.items()]
            jacobian = interleave([sparse.csr_array(each) for each in deviations])
            return VarianceComponent(
                "sampling", jacobian, Covariance.independent(design._factors())
            )
        slopes = [
            {at: self._by_slot(slope) for at, slope in fraction.slopes.items()}
            for fraction in estimates.values()
        ]
        if units is not None and units.psus is not None:
            influence = [self._influence(each) for each in slopes]
            return self._by_unit(influence, cells.domain, cells.unit, units.stratum, units.size)
        if self.domain_totals.roots is not None:
            return self._by_root(slopes, self.domain_totals.roots)
        if self.domain_totals.sums.products.keys() <= {(WEIGHT, WEIGHT)}:
            # The rows are fixed, or are a table that states no sampling error.
            nothing = sparse.csr_array((cells.domains * len(slopes), 0))
            return VarianceComponent("sampling", nothing, Covariance.independent(np.zeros(0)))
        return self._by_row(slopes)

    def _by_slot(self, slope: Floats) -> Floats:
        slope = slope if self.cells.are_domains else slope[self.cells.subdomain]
        return slope if self.scale is None else slope * self.scale

    def _by_unit(
        self, influence: list[Values], group: Codes, unit: Codes, stratum: Codes, size: Floats
    ) -> VarianceComponent:
        jacobian = [scatter(group, unit, z, (self.cells.domains, len(size))) for z in influence]
        covariance, strata = Covariance.independent(np.ones(len(size))), self.strata
        if strata is not None:
            # A unit of size 0 is only an unused label. In a stratum's mean it would distort draws.
            means = indicator_matrix(stratum, len(strata.psus), strata.centring[stratum] * size)
            covariance = Covariance(strata.factor[stratum][:, None, None], means)
        return VarianceComponent("sampling", interleave(jacobian), covariance)

    def _by_root(
        self, slopes: list[dict[int, Floats]], roots: CrossProductFactor
    ) -> VarianceComponent:
        """Each root stands in for rows, as a PSU would."""
        own, variants = self.domain_totals.cells, self.domain_totals.cells.variants
        cell = roots.group + len(own) * np.arange(variants)[:, None]
        statistics = roots.rows[:, 1:].T.reshape(len(self.domain_totals.sums.totals), variants, -1)
        influence = [sum(x[cell] * statistics[at] for at, x in each.items()) for each in slopes]
        unit, stratum, size = np.arange(len(roots.group)), own.unit[roots.group], roots.rows[:, 0]
        if self.domain_totals.influence and (unused := self.domain_totals.influence.unused):
            stratum, size = np.append(stratum, unused.group), np.append(size, unused.rows[:, 0])
        return self._by_unit(influence, self.cells.domain[cell], unit, stratum, size)

    def _by_row(self, slopes: list[dict[int, Floats]]) -> VarianceComponent:
        cells, strata, size = self.cells, self.strata, len(slopes)
        factor = 1.0 if strata is None else strata.factor[cells.unit]
        blocks, means = np.empty((cells.domains, size, size)), None
        for a, b in combinations_with_replacement(range(size), 2):
            products = factor * self._products(slopes[a], slopes[b])
            blocks[:, a, b] = blocks[:, b, a] = cells.by_domain(products)
        # A group's influences add to zero, so a single stratum's mean removes nothing.
        if strata is not None and len(strata.psus) > 1:
            shape = (cells.domains, int(cells.unit.max(initial=0)) + 1)
            totals = (self._influence(each) * strata.centring[cells.unit] for each in slopes)
            means = interleave([scatter(cells.domain, cells.unit, z, shape) for z in totals])
        identity = indicator_matrix(np.arange(cells.domains * size), cells.domains * size)
        return VarianceComponent("sampling", identity, Covariance(blocks, means))

    def _influence(self, slopes: dict[int, Floats]) -> Floats:
        return np.asarray(
            sum(x * self.domain_totals.sums.totals[at].ravel() for at, x in slopes.items())
        )

    def _products(self, first: dict[int, Floats], second: dict[int, Floats]) -> Floats:
        products = self.domain_totals.sums.products
        total, *rest = (
            left * products[pair].ravel() * right
            for (a, left), (b, right) in product(first.items(), second.items())
            if (pair := (min(a, b), max(a, b))) in products
        )
        size = np.abs(total)
        for term in rest:
            total += term
            size += np.abs(term)
        # When everyone has the same exposure the terms cancel, leaving only rounding.
        return np.where(np.abs(total) < 1e-13 * size, 0, total) if rest else total


def _sample(plan: Plan, domain_totals: DomainTotals) -> Sample:
    cells, sums, units = domain_totals.cells, domain_totals.sums, domain_totals.units
    unknown = np.broadcast_to(np.nan, cells.domains)
    if domain_totals.n is not None:
        pooled = None if plan.exposure.gives == "moments" else cells.by_domain(sums.rows)
        return Sample(
            domain_totals.n, domain_totals.n_missing, unknown, unknown, pooled_strata=pooled
        )
    n, squares = cells.by_domain(sums.rows), sums.products.get((WEIGHT, WEIGHT))
    kept = [cells.by_domain(x.min(axis=0)) for (_, role), x in sums.counts.items() if role == KEPT]
    sample = Sample(
        n,
        domain_totals.n_missing,
        cells.by_domain(sums.totals[WEIGHT][0]),
        unknown if squares is None else cells.by_domain(squares[0]),
        dof=getattr(plan.design, "dof", None) or np.inf,
        left_out=n - np.min(kept, axis=0) if kept else None,
        replicates=domain_totals.replicate_roots,
        fingerprint=domain_totals.evidence.get("people"),
        keys_in_one_model=domain_totals.evidence.get("keys in one model", frozenset()),
    )
    if units is None or plan.exposure.fixed:
        return sample
    unit, size, stratum = cells.unit, units.size, units.stratum
    if units.psus is None:  # a slot's rows are PSUs that no other group has
        unit, size, stratum = np.arange(len(unit)), sums.rows, unit
    inside = pattern(scatter(cells.domain, unit, sums.rows, (cells.domains, len(size))))
    return replace(
        sample,
        units=(inside, size, indicator_matrix(stratum, len(units.strata))),
        counts_population=units.fpc is not None and bool((units.fpc[1] > 1).any()),
    )


def _moves_as_one(domain_totals: DomainTotals) -> Mask:
    """Groups in one PSU: replicates change their weights, but all by the same factor."""
    cells, every = domain_totals.cells, (domain_totals.sums, cast(Sums, domain_totals.replicates))
    gather = indicator_matrix(cells.domain, cells.domains)
    weight = np.vstack([sums.totals[WEIGHT][:: cells.variants] for sums in every]) @ gather
    squared = (
        np.vstack([sums.products[WEIGHT, WEIGHT][:: cells.variants] for sums in every]) @ gather
    )
    factor = weight / weight[0]
    # Kish's sample size then stays as it is, but for the rounding of published weights.
    reshaped = np.abs(squared / squared[0] / factor**2 - 1).max(axis=0)
    # The replicates may be on another scale than the main weight.
    moved = np.abs(factor[1:] / factor[1:].mean(axis=0) - 1).max(axis=0)
    return np.asarray((moved > 0.01) & (reshaped < 1e-3 * moved))
