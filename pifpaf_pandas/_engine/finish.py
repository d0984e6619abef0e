"""From a tally to estimates, their errors and their warnings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._inference.components import VarianceComponent, satterthwaite
from .._inference.joint import JointError
from .._inference.parameters import Parameters
from .._inference.sparse import added, indicator_matrix, interleave
from .._lazy import sparse
from .._results.estimates import Estimates
from .._results.notices import Notices
from .._typing import Floats, Mask, Values
from .domain_totals import DomainTotals
from .fractions import OVERFLOW, fractions
from .plan import Plan
from .sampling import EMPTY_REPLICATE, Sampling
from .sums import Linearised

NO_ROWS = "No row has a known exposure and a positive weight, so the result is NaN."
INCOMPLETE = "A summary row has a missing value, so the result is NaN."


@dataclass
class Findings:
    """What the checks review. Lists run over estimates, and arrays over variants and groups."""

    plan: Plan
    domain_totals: DomainTotals
    sampling: Sampling
    fractions: list[Linearised] = field(default_factory=list)
    #: The sum of observed RR; NaN where the estimate has no derivative.
    observed: list[Floats] = field(default_factory=list)
    #: NaN where the error is not known.
    sampling_variance: list[Floats] = field(default_factory=list)
    parameter_variance: list[Floats] = field(default_factory=list)
    #: Groups to warn about, by message; and warnings about the whole analysis.
    flags: dict[str, Mask] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    #: By estimate, one person's greatest share of the observed sum, for a Fit's later warnings.
    largest_shares: dict[int, Floats] = field(default_factory=dict)

    def flag(self, message: str, groups: Values) -> None:
        if groups.any():
            groups = groups.reshape(-1, self.domain_totals.cells.domains).any(axis=0)
            self.flags = added(self.flags, {message: groups})

    def by_group(self, values: Floats) -> Floats:
        return self.domain_totals.cells.flat.by_domain(values)

    def in_order(self, arrays: Sequence[Floats]) -> Floats:
        """As the result's rows run: over groups, then variants, then estimates."""
        cells = self.domain_totals.cells
        if len(arrays) == cells.variants == 1:
            return arrays[0]
        return np.reshape(arrays, (len(arrays), cells.variants, cells.domains)).T.ravel()


@np.errstate(all="ignore")
def finish(plan: Plan, domain_totals: DomainTotals, notices: Notices) -> Estimates:
    found = find(plan, domain_totals)
    for check in plan.call.checks:
        check.review(found, domain_totals.evidence.get(check.observe))
    sample, each = found.sampling.sample, domain_totals.cells.variants * len(found.fractions)
    sampling = found.in_order(found.sampling_variance)
    variance = sampling + found.in_order(found.parameter_variance)

    def by_row(values: Values) -> Values:
        return values if each == 1 else values.repeat(each)

    for note in found.notes:
        notices.note(note)
    for message, groups in found.flags.items():
        wanted = True if domain_totals.inside is None else domain_totals.inside > 0
        notices.add(message, groups & wanted, domain_totals.labels)
    return Estimates(
        keys=plan.keys_of(domain_totals.labels),
        quantity=plan.quantity,
        method=plan.estimator.name,
        link=plan.call.link,
        conf_level=plan.conf_level,
        estimate=found.in_order([fraction.value for fraction in found.fractions]),
        std_error=np.sqrt(variance),
        dof=satterthwaite(variance, [(sampling, by_row(sample.design_dof())), *_with_dof(found)]),
        n=by_row(sample.n.astype(np.int64) if plan.exposure.sampled else sample.n),
        n_missing=by_row(sample.n_missing.astype(np.int64)),
        error=_joint_error(found, np.isnan(variance)),
    )


@np.errstate(all="ignore")
def find(plan: Plan, domain_totals: DomainTotals) -> Findings:
    """The estimates and their variances, before any check has looked at them."""
    cells, sampling = domain_totals.cells, Sampling(plan, domain_totals)
    found = Findings(plan, domain_totals, sampling)
    incomplete = (domain_totals.n_missing > 0) & (not plan.exposure.sampled)
    found.flag(NO_ROWS, (cells.by_domain(domain_totals.sums.rows) == 0) & ~incomplete)
    for message, groups in {INCOMPLETE: incomplete, **sampling.unknown}.items():
        found.flag(message, groups)
    estimable = np.tile(~np.any([incomplete, *sampling.unknown.values()], axis=0), cells.variants)

    independent = _independent(plan, domain_totals)
    for at, (fraction, observed) in enumerate(
        fractions(plan.estimator, domain_totals.sums, cells, True)
    ):
        known, own = estimable & ~np.isnan(observed), sampling.source({at: fraction}).variance()
        if domain_totals.replicates:
            found.flag(EMPTY_REPLICATE, known & np.isnan(own))
            known &= ~np.isnan(own)
        others = sum(
            of.error.variance(x) for of, x in fraction.gradients.items() if of in independent
        )
        found.flag(OVERFLOW, known & ~np.isfinite(own + others))
        known &= np.isfinite(own + others)
        for message, groups in fraction.flags.items():
            found.flag(message, groups)
        fraction.value[np.tile(incomplete, cells.variants)] = np.nan
        found.fractions.append(fraction)
        found.observed.append(observed)
        found.sampling_variance.append(np.where(known, own, np.nan))
        found.parameter_variance.append(np.where(known, others, np.nan))
    return found


def _independent(plan: Plan, domain_totals: DomainTotals) -> list[Parameters]:
    """The parameters whose error is not part of the sampling error."""
    fitted = domain_totals.influence.parameters if domain_totals.influence else []
    return [each for each in plan.parameters if each not in fitted]


def _with_dof(found: Findings) -> list[tuple[Floats, Values]]:
    """The variance from each set of parameters that has finite degrees of freedom, with those."""
    parts = []
    for of in _independent(found.plan, found.domain_totals):
        if np.isfinite(of.dof):
            variances = [
                of.error.variance(each.gradients[of]) if of in each.gradients else 0 * each.value
                for each in found.fractions
            ]
            parts.append((found.in_order(variances), of.dof))
    return parts


def _joint_error(found: Findings, unknown: Mask) -> JointError:
    """Its sources are left out unless they are needed."""
    plan, cells, estimates = found.plan, found.domain_totals.cells, found.fractions
    if not plan.joint:
        members = None
        if plan.call.resample is not None:
            members = indicator_matrix(
                np.arange(cells.domains).repeat(len(plan.questions)), cells.domains
            )
        return JointError([], {"": (found.sampling.sample, members)}, unknown, np.empty(0))
    sources = [found.sampling.source(dict(enumerate(estimates)))]
    for of in _independent(plan, found.domain_totals):
        nothing = sparse.csr_array((cells.flat.domains, of.beta.size))
        jacobian = interleave([each.gradients.get(of, nothing) for each in estimates])
        sources.append(VarianceComponent(of.kind, jacobian, of.error, of.token, dof=of.dof))
    # Estimates with no error are marked as such; their NaNs must not spread to the others.
    own = sources[0].covariance
    arrays = [own.blocks, *([] if own.shared is None else [own.shared.data])]
    for array in arrays + [source.jacobian.data for source in sources]:
        array[~np.isfinite(array)] = 0
    if cells.variants > 1:
        order = np.arange(len(unknown)).reshape(cells.variants, cells.domains, -1).swapaxes(0, 1)
        sources = [replace(each, jacobian=each.jacobian[order.ravel()]) for each in sources]
    members = indicator_matrix(np.arange(cells.domains).repeat(len(plan.questions)), cells.domains)
    not_known = np.full(cells.flat.domains, np.nan)
    shares = [found.largest_shares.get(estimate, not_known) for estimate in range(len(estimates))]
    share = found.in_order(shares)
    return JointError(sources, {sources[0].token: (found.sampling.sample, members)}, unknown, share)
