"""Rules that one piece of the data cannot check by itself."""

from __future__ import annotations

from itertools import product

import numpy as np

from .._counterfactuals.scenario import share_arguments
from .._engine.bound_call import BoundCall
from .._engine.check import Check
from .._engine.domain_totals import YES_NO, DomainTotals
from .._engine.findings import Findings
from .._errors import PifError, few
from .._inputs.by_stratum import stratum_indexes_of
from .._inputs.labels import distinct_rows
from .._results.notices import name_rows
from .._typing import Mask

SPLIT = (
    "Some outcomes or scenarios have arguments that vary within a stratum, so its "
    "distribution is fitted in parts for all of them, which changes the others' estimates. "
    "Group by those keys, or use separate calls."
)


def _review(findings: Findings, _: None) -> None:
    plan = findings.plan
    domain_totals = findings.domain_totals
    if not plan.exposure.sampled and plan.weights is None:
        _check_one_summary_each(domain_totals)
    _check_yes_no(plan, domain_totals)
    if plan.estimator.needs_subdomains:
        findings.flag(SPLIT, _split_for_others(plan, domain_totals))


def _check_one_summary_each(domain_totals: DomainTotals) -> None:
    """With no weights, nothing says how to pool the summary rows of one domain."""
    rows = domain_totals.cells.by_domain(domain_totals.sums.rows) + domain_totals.n_missing
    has_several = rows > 1
    if has_several.any():
        named = few(name_rows(domain_totals.labels, has_several)) or "one stratum"
        raise PifError(
            f"There are several summary rows in {named}. Pass weights= (population sizes) "
            "to pool them, or group more finely."
        )


def _check_yes_no(plan: BoundCall, domain_totals: DomainTotals) -> None:
    """A single relative risk needs just two labels, over all the pieces and scenarios."""
    for name, labels in domain_totals.evidence.get(YES_NO, {}).items():
        place = plan.exposure.names.index(name)
        for risk in plan.risks:
            levels = risk.levels(place)
            if levels and levels.listed is None:
                levels.check(sorted(labels, key=str), f"{name!r}, with any counterfactual,")


def _split_for_others(plan: BoundCall, domain_totals: DomainTotals) -> Mask:
    """Domains with more subdomains than some pair of outcome and scenario would need by itself."""
    cells = domain_totals.cells
    subdomains = np.unique(cells.subdomain[domain_totals.sums.rows > 0])
    domain = cells.domain_of_subdomain[subdomains]
    lookup = cells.lookup.take(subdomains)
    is_split = np.zeros(cells.domains, bool)
    tables_by_scenario = [
        stratum_indexes_of(share_arguments([scenario]))
        + [table for branch, _ in scenario for table in plan.changes[branch].tables()]
        for scenario in plan.estimator.scenarios
    ]
    for risk, tables in product(plan.risks, tables_by_scenario or [[]]):
        keys = [
            np.broadcast_to(lookup.keys.get(stratum_index.token, 0), len(domain))
            for stratum_index in risk.tables() + tables
        ]
        # A subdomain that repeats another's arguments is one that this pair does not need.
        _, needed = distinct_rows([domain, *keys], len(domain))
        is_split[np.delete(domain, needed)] = True
    return is_split


CHECK = Check(_review)
