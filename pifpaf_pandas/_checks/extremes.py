"""Relative risks that are past belief, for one person or on average."""

from __future__ import annotations

import numpy as np

from .._engine.accumulator import NOTABLE_RISK
from .._engine.finish import Findings
from .._engine.fractions import NOT_POSITIVE
from .._engine.interfaces import Check
from .._engine.sums import WEIGHT

#: The real surveys that we test on reach a relative risk of 209, for one person.
ABSURD_RISK = 1000.0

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


def _review(found: Findings, _: None) -> None:
    sample, variants = found.sampling.sample, found.domain_totals.cells.variants
    weight = found.by_group(found.domain_totals.sums.totals[WEIGHT])
    for at, (fraction, observed) in enumerate(zip(found.fractions, found.observed, strict=True)):
        if found.plan.estimator.risk_of(at).regression is None:
            found.flag(NEGLIGIBLE, observed * ABSURD_RISK < weight)
        elif NOT_POSITIVE in found.flags:
            found.flag(NO_PREDICTED_CASES, found.flags.pop(NOT_POSITIVE))
        if found.plan.changes:
            found.flag(ABSURD_CHANGE, fraction.value < 1 - ABSURD_RISK)
        if found.plan.estimator.needs_subdomains:  # a fitted distribution has no single people
            found.flag(ABSURD, observed > ABSURD_RISK * weight)
        if found.domain_totals.sums.peaks:
            factors = len(found.plan.estimator.risk_of(at).factors(found.plan.exposure.names))
            most = ABSURD_RISK * 10 ** max(factors - 1, 0)  # several factors multiply
            (held, risk), n = found.peaks(at), np.tile(sample.n, variants)
            found.flag(ABSURD, (risk > most) & (observed > 0))
            # The share must come from the person's risk, not from a large weight or a tiny group.
            others = (observed - held) / (np.tile(sample.weight, variants) - held / risk)
            wild = (held > observed / 2) & (risk > NOTABLE_RISK * np.maximum(others, 1))
            found.flag(DOMINATED, wild & (n > 2))


CHECK = Check(_review)
