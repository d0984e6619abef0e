"""Each risk factor's Shapley (average) fraction: its mean PIF over all orders of removing them.

A person's relative risk is split among the factors, so the rows are reduced once.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._counterfactuals.base import UNCHANGED, Change
from .._engine.interfaces import Exposure, Feature
from .._engine.plan import named
from .._engine.rows import Rows
from .._errors import PifError
from .._inputs.by_stratum import Where
from .._risks.base import as_risk
from .._typing import Floats
from .empirical import Empirical
from .method import Method
from .response import Response

MOST_FACTORS = 12


@dataclass(frozen=True, eq=False)
class Shares(Empirical):
    """`changes` only counts the factors."""

    def outcome_features(self, rows: Rows, outcome: int, errors: bool) -> Iterator[Feature]:
        risk, x = self.risks[outcome], rows.columns[outcome, None]
        yield (observed := replace(self._expect(rows, outcome, None, errors), role="risk"))

        def values(where: Where) -> Floats:
            return np.array([each[0] for each in risk.shares(x, where, False)])

        inputs = Response(risk, UNCHANGED, rows.where).in_inputs(values) if errors else []
        for factor, (share, gradient, _) in enumerate(risk.shares(x, rows.where, errors)):
            gradient = gradient + [(of, at, slopes[factor]) for of, at, slopes in inputs]
            # As for a scenario, the gradient is that of the risk which is left.
            left = observed.gradient + [(of, at, -slope) for of, at, slope in gradient]
            yield Feature(share, left, role="averted")


def factors_of(exposure: Exposure, rr: Any) -> dict[Hashable, Change]:
    """The result's `risk` labels, each with a change that holds its place."""
    if not exposure.sampled:
        raise PifError(
            "apportion needs people. For a table of factors, use fit(...).apportion(key)."
        )
    own = [as_risk(each).factors(exposure.names) for each in named(rr, "rr").values()]
    if len(own[0]) > MOST_FACTORS:
        raise PifError(f"apportion takes up to {MOST_FACTORS} exposures; got {len(own[0])}.")
    if any(each != own[0] for each in own) or len(set(own[0])) < len(own[0]):
        raise PifError(
            "apportion needs distinct exposures, which make up the same factors for every outcome."
        )
    return dict.fromkeys(own[0], UNCHANGED)


METHOD = Method("empirical", ("values",), lambda name, _, *asked: Shares(name, *asked))
