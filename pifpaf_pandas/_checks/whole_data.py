"""Rules that one piece of the data cannot check by itself."""

from __future__ import annotations

from itertools import product

import numpy as np

from .._counterfactuals.base import UNCHANGED
from .._engine.domain_totals import DomainTotals
from .._engine.finish import Findings
from .._engine.interfaces import Check
from .._engine.plan import Plan
from .._errors import PifError, few
from .._inputs.labels import distinct_rows
from .._results.notices import name_rows
from .._typing import Mask

SPLIT = (
    "Some outcomes or scenarios have arguments that vary within a stratum, so its "
    "distribution is fitted in parts for all of them, which changes the others' estimates. "
    "Group by those keys, or use separate calls."
)


def _review(found: Findings, _: None) -> None:
    plan, domain_totals, cells = found.plan, found.domain_totals, found.domain_totals.cells
    if not plan.exposure.sampled and plan.weights is None:
        several = cells.by_domain(domain_totals.sums.rows) + domain_totals.n_missing > 1
        if several.any():
            named = few(name_rows(domain_totals.labels, several)) or "one stratum"
            raise PifError(
                f"There are several summary rows in {named}. Pass weights= (population sizes) "
                "to pool them, or group more finely."
            )
    for name, labels in domain_totals.evidence.get("yes_no", {}).items():
        for levels in (risk.levels(plan.exposure.names.index(name)) for risk in plan.risks):
            if levels and levels.listed is None:
                levels.check(sorted(labels, key=str), f"{name!r}, with any counterfactual,")
    if plan.estimator.needs_subdomains:
        found.flag(SPLIT, _split_for_others(plan, domain_totals))


def _split_for_others(plan: Plan, domain_totals: DomainTotals) -> Mask:
    """Groups with more parts than some pair of outcome and scenario would need by itself."""
    filled = np.unique(domain_totals.cells.subdomain[domain_totals.sums.rows > 0])
    group, lookup = (
        domain_totals.cells.domain_of_subdomain[filled],
        domain_totals.cells.lookup.take(filled),
    )
    split = np.zeros(domain_totals.cells.domains, bool)
    for risk, change in product(plan.risks, plan.changes or [UNCHANGED]):
        tables = risk.tables() + change.tables()
        keys = (np.broadcast_to(lookup.keys.get(each.token, 0), len(group)) for each in tables)
        _, first = distinct_rows([group, *keys], len(group))
        split[np.delete(group, first)] = True
    return split


CHECK = Check(_review)
