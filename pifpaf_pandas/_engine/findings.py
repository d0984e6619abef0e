"""The estimates and their variances, as the checks review them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._inference.parameters import Parameters
from .._inference.sparse import added
from .._typing import Floats, Mask, Values
from .bound_call import BoundCall
from .domain_totals import DomainTotals
from .fractions import OVERFLOW, fractions
from .sampling import EMPTY_REPLICATE, Sampling
from .sums import Linearised

NO_ROWS = "No row has a known exposure and a positive weight, so the result is NaN."
INCOMPLETE = "A summary row has a missing value, so the result is NaN."


@dataclass
class Findings:
    """The estimates, their variances and the warnings so far.

    Lists run over the estimates, and their arrays have shape (variants * domains,).
    """

    plan: BoundCall
    domain_totals: DomainTotals
    sampling: Sampling
    fractions: list[Linearised] = field(default_factory=list)
    #: The total of observed RR. It is NaN where the estimate has no derivative.
    observed: list[Floats] = field(default_factory=list)
    #: Both are NaN where the error is not known.
    sampling_variance: list[Floats] = field(default_factory=list)
    parameter_variance: list[Floats] = field(default_factory=list)
    #: By message, the domains to warn about, of shape (domains,).
    flags: dict[str, Mask] = field(default_factory=dict)
    #: Warnings about the whole analysis.
    notes: list[str] = field(default_factory=list)
    #: By estimate, one person's greatest share of the observed total, for a Fit's later warnings.
    largest_shares: dict[int, Floats] = field(default_factory=dict)

    def flag(self, message: str, domains: Values) -> None:
        """Warn of the domains that this mask marks, under any variant."""
        if domains.any():
            domains = domains.reshape(-1, self.domain_totals.cells.domains).any(axis=0)
            self.flags = added(self.flags, {message: domains})

    def by_domain(self, values: Floats) -> Floats:
        """Add up from shape (variants, cells) to (variants * domains,)."""
        return self.domain_totals.cells.flat.by_domain(values)

    def in_order(self, arrays: Sequence[Floats]) -> Floats:
        """As the result's rows run: over domains, then variants, then estimates."""
        cells = self.domain_totals.cells
        if len(arrays) == cells.variants == 1:
            return arrays[0]
        return np.reshape(arrays, (len(arrays), cells.variants, cells.domains)).T.ravel()

    @property
    def independent_parameters(self) -> list[Parameters]:
        """The parameters whose error is not part of the sampling error."""
        influence = self.domain_totals.influence
        fitted = influence.parameters if influence else []
        return [parameters for parameters in self.plan.parameters if parameters not in fitted]


@np.errstate(all="ignore")
def find(plan: BoundCall, domain_totals: DomainTotals) -> Findings:
    """The estimates and their variances, before any check has looked at them."""
    cells = domain_totals.cells
    sampling = Sampling(plan, domain_totals)
    findings = Findings(plan, domain_totals, sampling)

    # People who lack a value are left out, but a table needs all its rows.
    is_incomplete = (domain_totals.n_missing > 0) & (not plan.exposure.sampled)
    findings.flag(NO_ROWS, (cells.by_domain(domain_totals.sums.rows) == 0) & ~is_incomplete)
    without_error = {INCOMPLETE: is_incomplete, **sampling.unknown}
    for message, domains in without_error.items():
        findings.flag(message, domains)
    may_have_error = np.tile(~np.any(list(without_error.values()), axis=0), cells.variants)

    independent = findings.independent_parameters
    estimates = fractions(plan.estimator, domain_totals.sums, cells, with_derivatives=True)
    for estimate, (fraction, observed) in enumerate(estimates):
        has_error = may_have_error & ~np.isnan(observed)
        from_sampling = sampling.component({estimate: fraction}).variance()
        if domain_totals.replicates:
            findings.flag(EMPTY_REPLICATE, has_error & np.isnan(from_sampling))
            has_error &= ~np.isnan(from_sampling)
        from_parameters = sum(
            parameters.error.variance(gradient)
            for parameters, gradient in fraction.gradients.items()
            if parameters in independent
        )
        is_finite = np.isfinite(from_sampling + from_parameters)
        findings.flag(OVERFLOW, has_error & ~is_finite)
        has_error &= is_finite
        for message, domains in fraction.flags.items():
            findings.flag(message, domains)
        fraction.value[np.tile(is_incomplete, cells.variants)] = np.nan
        findings.fractions.append(fraction)
        findings.observed.append(observed)
        findings.sampling_variance.append(np.where(has_error, from_sampling, np.nan))
        findings.parameter_variance.append(np.where(has_error, from_parameters, np.nan))
    return findings
