"""From domain totals to estimates, their errors and their warnings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._inference.components import VarianceComponent, satterthwaite
from .._inference.joint import JointError
from .._inference.sparse import indicator_matrix, interleave
from .._results.estimates import Estimates
from .._results.notices import Notices
from .._typing import Floats, Mask, Sparse, Values
from .domain_totals import DomainTotals
from .findings import Findings, find
from .plan import Plan


@np.errstate(all="ignore")
def finish(plan: Plan, domain_totals: DomainTotals, notices: Notices) -> Estimates:
    findings = find(plan, domain_totals)
    for check in plan.call.checks:
        check.review(findings, domain_totals.evidence.get(check.observe))
    _report(findings, notices)

    sample = findings.sampling.sample
    sampling_variance = findings.in_order(findings.sampling_variance)
    variance = sampling_variance + findings.in_order(findings.parameter_variance)
    rows_in_domain = domain_totals.cells.variants * len(findings.fractions)

    def by_row(by_domain: Values) -> Values:
        return by_domain if rows_in_domain == 1 else by_domain.repeat(rows_in_domain)

    return Estimates(
        keys=plan.keys_of(domain_totals.labels),
        quantity=plan.quantity,
        method=plan.estimator.name,
        link=plan.call.link,
        conf_level=plan.conf_level,
        estimate=findings.in_order([fraction.value for fraction in findings.fractions]),
        std_error=np.sqrt(variance),
        dof=satterthwaite(
            variance,
            [(sampling_variance, by_row(sample.design_dof())), *_variances_with_dof(findings)],
        ),
        n=by_row(sample.n.astype(np.int64) if plan.exposure.sampled else sample.n),
        n_missing=by_row(sample.n_missing.astype(np.int64)),
        error=_joint_error(findings, np.isnan(variance)),
    )


def _report(findings: Findings, notices: Notices) -> None:
    """Pass on the warnings, but none about a domain that the subset leaves empty."""
    for note in findings.notes:
        notices.note(note)
    inside = findings.domain_totals.inside
    for message, domains in findings.flags.items():
        if inside is not None:
            domains = domains & (inside > 0)
        notices.add(message, domains, findings.domain_totals.labels)


def _variances_with_dof(findings: Findings) -> list[tuple[Floats, Values]]:
    """The variance from each set of parameters that has finite degrees of freedom, with those."""
    pairs = []
    for parameters in findings.independent_parameters:
        if np.isfinite(parameters.dof):
            variances = [
                parameters.error.variance(fraction.gradients[parameters])
                if parameters in fraction.gradients
                else 0 * fraction.value
                for fraction in findings.fractions
            ]
            pairs.append((findings.in_order(variances), parameters.dof))
    return pairs


def _joint_error(findings: Findings, unknown: Mask) -> JointError:
    """The error of all the result's rows together, with components only if they are needed."""
    sample = findings.sampling.sample
    if not findings.plan.joint:
        members = _domain_of_rows(findings) if findings.plan.is_resampled else None
        return JointError([], {"": (sample, members)}, unknown, np.empty(0))
    components = _components(findings)
    samples = {components[0].token: (sample, _domain_of_rows(findings))}
    return JointError(components, samples, unknown, _largest_shares(findings))


def _components(findings: Findings) -> list[VarianceComponent]:
    """The sampling error, and then that of each set of parameters, in the result's order."""
    fractions = findings.fractions
    components = [findings.sampling.component(dict(enumerate(fractions)))]
    for parameters in findings.independent_parameters:
        jacobian = interleave([fraction.gradient_in(parameters) for fraction in fractions])
        components.append(
            VarianceComponent(
                parameters.kind, jacobian, parameters.error, parameters.token, dof=parameters.dof
            )
        )
    _zero_what_is_not_finite(components)

    cells = findings.domain_totals.cells
    if cells.variants == 1:
        return components
    # The Jacobians' rows run over variants and then domains, and the result's the other way.
    shape = (cells.variants, cells.domains, len(fractions))
    order = np.arange(np.prod(shape)).reshape(shape).swapaxes(0, 1).ravel()
    return [replace(component, jacobian=component.jacobian[order]) for component in components]


def _zero_what_is_not_finite(components: list[VarianceComponent]) -> None:
    """Estimates with no error are marked as such. Their NaNs must not spread to the others."""
    of_sampling = components[0].covariance
    arrays = [of_sampling.blocks, *(component.jacobian.data for component in components)]
    if of_sampling.shared is not None:
        arrays.append(of_sampling.shared.data)
    for array in arrays:
        array[~np.isfinite(array)] = 0


def _domain_of_rows(findings: Findings) -> Sparse:
    """An indicator matrix of shape (rows of the result, domains)."""
    domains = findings.domain_totals.cells.domains
    return indicator_matrix(np.arange(domains).repeat(len(findings.plan.questions)), domains)


def _largest_shares(findings: Findings) -> Floats:
    not_known = np.full(findings.domain_totals.cells.flat.domains, np.nan)
    estimates = range(len(findings.fractions))
    return findings.in_order([findings.largest_shares.get(key, not_known) for key in estimates])
