"""The share of people who take one branch of a scenario, with its gradient."""

from __future__ import annotations

from .._counterfactuals.scenario import Share
from .._inference.parameters import far_gradient, input_gradient
from .._inputs.by_stratum import StratumLookup, sources_of
from .._risks.evaluated import Evaluated


def evaluate_share(share: Share, lookup: StratumLookup, with_derivatives: bool) -> Evaluated:
    evaluated = Evaluated(share.value(lookup))
    if with_derivatives:
        inputs = sources_of(share.arguments())
        evaluated.gradient = input_gradient(share.value, inputs, lookup)
        evaluated.gradient += far_gradient(share.value, inputs, lookup)
    return evaluated
