"""h(x) = RR(g(x)): the relative risk as a function of the observed exposure."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from .._counterfactuals.base import Change
from .._inference.parameters import Gradient, far_gradient, input_gradient
from .._inputs.by_stratum import StratumLookup, sources_of
from .._risks.base import Doses, Piecewise, Risk
from .._typing import Floats, Values


@dataclass(frozen=True, eq=False)
class Response:
    risk: Risk
    change: Change
    lookup: StratumLookup

    @property
    def piecewise(self) -> bool:
        """Whether h = exp(eta) or 1 + eta, with eta linear between known kinks."""
        return self.risk.piecewise and self.change.piecewise

    @property
    def exponential(self) -> bool:
        return self.shape.exponential

    @property
    def shape(self) -> Piecewise:
        """The risk, for methods that have asked whether it is `piecewise`."""
        return cast(Piecewise, self.risk)

    def take(self, rows: Any) -> Response:
        return replace(self, lookup=self.lookup.take(rows))

    def excess(self, x: Sequence[Values]) -> Floats:
        return self.risk.under(self.change, x, self.lookup, False)[0]

    def gradient(self, x: Sequence[Values]) -> Gradient:
        return self.risk.gradient_under(self.change, x, self.lookup)

    def in_inputs(
        self, function: Callable[[StratumLookup], Values], of_points: bool = False
    ) -> Gradient:
        """The derivative in the uncertain arguments of something that follows from h."""
        # The mean of a general h may rest on a Hessian by differences. That carries rounding,
        # which a short step would magnify.
        step = 1e-4 if of_points or self.piecewise else 1e-3
        inputs = sources_of([*self.risk.arguments(), *self.change.arguments()])
        # Single values cross a jump one by one, so only a long step shows the trend.
        jumps = (each for each in map(self.change.part, range(self.change.width)) if each.jumps)
        rough = sources_of(x for each in jumps for x in each.arguments()) if of_points else []
        others = [each for each in inputs if each not in rough]
        smooth = input_gradient(function, others, self.lookup, step)
        chords = far_gradient(function, inputs, self.lookup)
        return smooth + input_gradient(function, rough, self.lookup, step=1) + chords

    def kinks(self, exposure: int = 0) -> list[Values]:
        """Every known kink, and perhaps some points that are none or are not finite."""
        return self.change.kinks(self.risk.kinks(self.lookup, exposure), self.lookup, exposure)

    def slope_terms(self, x: Sequence[Values], exposure: int = 0) -> Doses:
        """The slope of eta in one exposure, split by parameter."""
        inner = self.change.slope(x[exposure], self.lookup, exposure)
        outer = self.shape.dose_slopes(self.change.apply(x, self.lookup), self.lookup, exposure)
        return [(at, slope * inner) for at, slope in outer]

    def slope(self, x: Sequence[Values], exposure: int = 0) -> Floats:
        return self.shape.combine(self.slope_terms(x, exposure), self.lookup)
