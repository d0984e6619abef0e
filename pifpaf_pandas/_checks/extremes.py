"""Relative risks that are past belief, for one person or on average."""

from __future__ import annotations

import numpy as np

from .._engine.finish import Findings
from .._engine.fractions import NOT_POSITIVE
from .._engine.interfaces import Check
from .._engine.plan import Plan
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


def _keep_greatest(plan: Plan, rows: Rows, statistic: RowStatistic, readings: Readings) -> None:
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
        variant, row = np.divmod(notable, len(rows))
        risk = excess.ravel()[notable] + 1
        readings.keep_greatest_at("risk", variant, row, risk)
        readings.keep_greatest_at("weighted risk", variant, row, risk * rows.weights[row])


def _greatest(found: Findings, estimate: int, name: str) -> Floats:
    """By variant and domain; NaN if it was not recorded."""
    cells = found.domain_totals.cells.flat
    greatest = np.full(cells.domains, np.nan)
    for statistic in found.plan.estimator.supports()[estimate]:
        if (values := found.domain_totals.sums.greatest.get((statistic, name))) is not None:
            np.fmax.at(greatest, cells.domain, values.ravel())
    return greatest


def _review(found: Findings, _: None) -> None:
    sample, variants = found.sampling.sample, found.domain_totals.cells.variants
    weight = found.by_group(found.domain_totals.sums.totals[WEIGHT])
    for at, (fraction, observed) in enumerate(zip(found.fractions, found.observed, strict=True)):
        if not isinstance(found.plan.estimator.risk_of(at), Model):
            found.flag(NEGLIGIBLE, observed * ABSURD_RISK < weight)
        elif NOT_POSITIVE in found.flags:
            found.flag(NO_PREDICTED_CASES, found.flags.pop(NOT_POSITIVE))
        if found.plan.changes:
            found.flag(ABSURD_CHANGE, fraction.value < 1 - ABSURD_RISK)
        if found.plan.estimator.needs_subdomains:  # a fitted distribution has no single people
            found.flag(ABSURD, observed > ABSURD_RISK * weight)
        if found.domain_totals.sums.greatest:
            factors = len(found.plan.estimator.risk_of(at).factors(found.plan.exposure.names))
            most = ABSURD_RISK * 10 ** max(factors - 1, 0)  # several factors multiply
            held = _greatest(found, at, "weighted risk")
            risk = _greatest(found, at, "risk")
            n = np.tile(sample.n, variants)
            if found.plan.exposure.sampled:
                found.largest_shares[at] = held / observed
            found.flag(ABSURD, (risk > most) & (observed > 0))
            # The share must come from the person's risk, not from a large weight or a tiny group.
            others = (observed - held) / (np.tile(sample.weight, variants) - held / risk)
            wild = (held > observed / 2) & (risk > NOTABLE_RISK * np.maximum(others, 1))
            found.flag(DOMINATED, wild & (n > 2))


CHECK = Check(_review, gauge=_keep_greatest)
