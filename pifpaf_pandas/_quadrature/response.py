"""h(x) = RR(g(x)): the relative risk as a function of the observed exposure."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from .._counterfactuals.base import Change
from .._counterfactuals.effects import (
    amount_slope,
    is_piecewise_linear,
    known_kinks,
    new_amounts,
    removals_in,
)
from .._inference.parameters import Gradient, far_gradient, input_gradient
from .._inputs.by_stratum import StratumLookup, sources_of
from .._risks.base import Risk
from .._risks.dose_response import Doses, Piecewise
from .._typing import Floats, Values


@dataclass(frozen=True, eq=False)
class Response:
    """A risk after a change, for rows whose by-stratum arguments are in `lookup`."""

    risk: Risk
    change: Change
    lookup: StratumLookup

    @property
    def piecewise(self) -> bool:
        """Whether h = exp(eta) or 1 + eta, with eta linear between known kinks."""
        return isinstance(self.risk, Piecewise) and is_piecewise_linear(self.change)

    @property
    def exponential(self) -> bool:
        """Whether a `piecewise` h is exp(eta), and not 1 + eta."""
        return self.shape.exponential

    @property
    def shape(self) -> Piecewise:
        """The risk, for methods that have asked whether it is `piecewise`."""
        return cast(Piecewise, self.risk)

    def take(self, rows: Any) -> Response:
        return replace(self, lookup=self.lookup.take(rows))

    def new_amounts(self, x: Sequence[Values]) -> list[Values]:
        """g(x): the exposure after the change."""
        return new_amounts(self.change, x, self.lookup)

    def excess(self, x: Sequence[Values]) -> Floats:
        """h(x) - 1."""
        return self.risk.under(self.change, x, self.lookup, False).values

    def gradient(self, x: Sequence[Values]) -> Gradient:
        """The derivative of h in the risk's parameters."""
        return self.risk.gradient_under(self.change, x, self.lookup)

    def in_inputs(
        self, function: Callable[[StratumLookup], Values], of_points: bool = False
    ) -> Gradient:
        """The derivative, in the uncertain arguments, of something that follows from h.

        `of_points` says that `function` reads h at single exposures, and is no integral of it.
        """
        inputs = sources_of([*self.risk.arguments(), *self.change.arguments()])
        jump_inputs = []
        if of_points:
            removals = removals_in(self.change)
            jump_inputs = sources_of(edge for removal in removals for edge in removal.arguments())
        smooth_inputs = [parameters for parameters in inputs if parameters not in jump_inputs]
        # The mean of a general h may rest on a Hessian by differences. That carries rounding,
        # which a short step would magnify.
        step = 1e-4 if of_points or self.piecewise else 1e-3
        gradient = input_gradient(function, smooth_inputs, self.lookup, step)
        # Single values cross a jump one by one, so only a long step shows the trend.
        gradient += input_gradient(function, jump_inputs, self.lookup, step=1)
        return gradient + far_gradient(function, inputs, self.lookup)

    def kinks(self, exposure: int = 0) -> list[Values]:
        """Every known kink, and perhaps some points that are none or are not finite."""
        risk_kinks = self.risk.kinks(self.lookup, exposure)
        return known_kinks(self.change.part(exposure), risk_kinks, self.lookup)

    def slope_terms(self, x: Sequence[Values], exposure: int = 0) -> Doses:
        """The slope of eta in one exposure, split by parameter: the chain rule."""
        change_slope = amount_slope(self.change.part(exposure), x[exposure], self.lookup)
        dose_slopes = self.shape.dose_slopes(self.new_amounts(x), self.lookup, exposure)
        return [(position, slope * change_slope) for position, slope in dose_slopes]

    def slope(self, x: Sequence[Values], exposure: int = 0) -> Floats:
        """The slope of eta in one exposure."""
        return self.shape.combine(self.slope_terms(x, exposure), self.lookup)

    def log_slope(self, x: Sequence[Floats]) -> Floats:
        """The rate at which h grows exponentially in its one exposure: 0 for a linear risk."""
        if self.exponential:
            return self.slope(x)
        return np.zeros(len(x[0]))
