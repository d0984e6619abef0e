"""Relative risks that are past belief, for one person or on average."""

from __future__ import annotations

import numpy as np

from .._engine.bound_call import BoundCall
from .._engine.check import Check
from .._engine.findings import Findings
from .._engine.fractions import NOT_POSITIVE
from .._engine.readings import Readings
from .._engine.row_statistic import RowStatistic
from .._engine.rows import Rows
from .._engine.sums import WEIGHT
from .._risks.model import Model
from .._typing import Floats

#: The real surveys that we test on reach a relative risk of 209, for one person.
ABSURD_RISK = 1000.0
#: Below this relative risk nobody is wild, so most rows skip the search for the greatest.
NOTABLE_RISK = 10.0

#: To this and to DOMINATED, the check of codes adds the cause and the cure.
ABSURD = f"A relative risk is above {ABSURD_RISK:,.0f}."
NEGLIGIBLE = (
    f"The mean relative risk is below 1/{ABSURD_RISK:,.0f}, where the result may lose its digits. "
    "Check per=, and for a protective exposure pass tmrel= and protective=True."
)
NO_PREDICTED_CASES = "There are no cases, and the model predicts none, so the result is NaN."
ABSURD_CHANGE = (
    f"The counterfactual multiplies the mean relative risk by over {ABSURD_RISK:,.0f}. Check its "
    "unit: a cut of 10% is pp.scale(0.9)."
)
DOMINATED = "One person holds most of the sum of relative risks."


def _keep_greatest(
    plan: BoundCall, rows: Rows, statistic: RowStatistic, readings: Readings
) -> None:
    """Record the greatest RR, and the greatest RR times weight."""
    if statistic.meaning is None or statistic.meaning.role != "risk":
        return
    excess = statistic.values
    if readings.variants > 1:
        excess = np.broadcast_to(excess, (readings.variants, len(rows)))
    if plan.joint:  # A Fit's totals are judged later, by the share of any one person.
        readings.keep_greatest("risk", excess + 1)
        readings.keep_greatest("weighted risk", (excess + 1) * rows.weights)
        return
    notable = np.flatnonzero(excess > NOTABLE_RISK - 1)
    if len(notable):
        # `excess` has shape (variants, rows), and `notable` counts through it row by row.
        variant, row = np.divmod(notable, len(rows))
        risk = excess.ravel()[notable] + 1
        readings.keep_greatest_at("risk", variant, row, risk)
        readings.keep_greatest_at("weighted risk", variant, row, risk * rows.weights[row])


def _greatest(findings: Findings, estimate: int, name: str) -> Floats:
    """What `_keep_greatest` recorded, by variant and domain; NaN where it recorded nothing."""
    cells = findings.domain_totals.cells.flat
    greatest = np.full(cells.domains, np.nan)
    for statistic in findings.plan.estimator.supports()[estimate]:
        by_cell = findings.domain_totals.sums.greatest.get((statistic, name))
        if by_cell is not None:
            np.fmax.at(greatest, cells.domain, by_cell.ravel())
    return greatest


def _review(findings: Findings, _: None) -> None:
    weight = findings.by_domain(findings.domain_totals.sums.totals[WEIGHT])
    for estimate in range(len(findings.fractions)):
        _review_mean(findings, estimate, weight)
        if findings.domain_totals.sums.greatest:
            _review_greatest(findings, estimate)


def _review_mean(findings: Findings, estimate: int, weight: Floats) -> None:
    """Judge the mean relative risk, which is the observed sum over the sum of weights."""
    plan = findings.plan
    observed = findings.observed[estimate]
    if not isinstance(plan.estimator.risk_of(estimate), Model):
        findings.flag(NEGLIGIBLE, observed * ABSURD_RISK < weight)
    elif NOT_POSITIVE in findings.flags:
        findings.flag(NO_PREDICTED_CASES, findings.flags.pop(NOT_POSITIVE))
    if plan.changes:
        findings.flag(ABSURD_CHANGE, findings.fractions[estimate].value < 1 - ABSURD_RISK)
    if plan.estimator.needs_subdomains:  # A fitted distribution has no single people to judge.
        findings.flag(ABSURD, observed > ABSURD_RISK * weight)


def _review_greatest(findings: Findings, estimate: int) -> None:
    """Judge the greatest relative risk, and one person's share of the observed sum."""
    plan = findings.plan
    observed = findings.observed[estimate]
    greatest_risk = _greatest(findings, estimate, "risk")
    greatest_term = _greatest(findings, estimate, "weighted risk")
    if plan.exposure.sampled:
        findings.largest_shares[estimate] = greatest_term / observed

    # The risks of several factors multiply, so each further factor raises the limit tenfold.
    factors = len(plan.estimator.risk_of(estimate).factors(plan.exposure.names))
    limit = ABSURD_RISK * 10 ** max(factors - 1, 0)
    findings.flag(ABSURD, (greatest_risk > limit) & (observed > 0))

    # The share must come from the person's risk, not from a large weight or a tiny domain.
    sample = findings.sampling.sample
    variants = findings.domain_totals.cells.variants
    weight_of_others = np.tile(sample.weight, variants) - greatest_term / greatest_risk
    mean_of_others = (observed - greatest_term) / weight_of_others
    holds_most = greatest_term > observed / 2
    is_wild = greatest_risk > NOTABLE_RISK * np.maximum(mean_of_others, 1)
    findings.flag(DOMINATED, holds_most & is_wild & (np.tile(sample.n, variants) > 2))


CHECK = Check(_review, gauge=_keep_greatest)
