"""The shapes of risk in an amount, and what each must say.

A new shape is a frozen dataclass that inherits from `DoseResponse`. Its `parameters` come from
`reading.read_parameters`. Its other numbers come from `read_uncertain`, and so may be by stratum or
`Uncertain`. Keep them as fields, which is how they are found, and get their value for each row as
`lookup.value(field)`. Their derivatives are taken for you.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

import numpy as np

from .._counterfactuals.base import Change
from .._counterfactuals.effects import keeps_risk, new_amounts
from .._errors import PifError, few
from .._inference.parameters import Gradient, scaled
from .._inputs.by_stratum import StratumLookup
from .._typing import Floats, Mask, Values
from .evaluated import Evaluated
from .single import SingleRisk

#: Pairs of a parameter's position, from `parameters.start(lookup)`, and what it is multiplied by.
Doses: TypeAlias = list[tuple[Values, Values]]


@dataclass(frozen=True, eq=False, repr=False)
class DoseResponse(SingleRisk):
    """A continuous function RR(x, beta) of an amount, which is 1 at the level of least risk.

    Methods that integrate or expand it do so numerically. For RR = (1 + x) ** beta::

        def excess(self, x, lookup):
            beta = self.parameters.at(lookup, self.parameters.start(lookup))
            return np.expm1(beta * np.log1p(x[0]))

        def gradient(self, x, lookup, excess):
            position = self.parameters.start(lookup)
            return [(self.parameters, position, (1 + excess) * np.log1p(x[0]))]

        def kinks(self, lookup, exposure=0):
            return []

    Always read beta through `parameters.at`, which gives each row its stratum's, or a draw of it.
    A shape with several betas sets `n_betas`. A stratum's second is at `start(lookup) + 1`.
    """

    @property
    def n_betas(self) -> int:
        """How many betas each stratum needs."""
        return 1

    @abstractmethod
    def excess(self, x: Sequence[Values], lookup: StratumLookup) -> Floats:
        """RR - 1, of shape (rows,). `x` is a list with one such column for each exposure.

        `x` may be any amount at which a method wants the risk, and must be left as it is.
        """

    @abstractmethod
    def gradient(self, x: Sequence[Values], lookup: StratumLookup, excess: Floats) -> Gradient:
        """For each beta: the parameters, its position, and dRR / dbeta of shape (rows,)."""

    @abstractmethod
    def kinks(self, lookup: StratumLookup, exposure: int = 0) -> list[Values]:
        """Every amount at which its slope may jump. Each is one number, or one for each row."""

    def bind(self, exposures: Sequence[Hashable], columns: Sequence[Hashable]) -> DoseResponse:
        """A shape that takes several exposures overrides this, and checks its own betas."""
        name = f"pp.{type(self).__name__.lower()}"
        # With too few, a stratum would read the next one's beta as its own.
        if self.parameters.width != self.n_betas:
            raise PifError(f"{name} takes {self.n_betas} beta(s); got {self.parameters.width}.")
        if len(exposures) != 1:
            raise PifError(
                f"{name} takes one exposure; got {few(exposures)}. For "
                "several, use pp.product or pp.custom."
            )
        return self

    def levels(self, exposure: int = 0) -> None:
        return None

    def under(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> Evaluated:
        x, at_risk = self._changed(change, x, lookup)
        risk = Evaluated(self.excess(x, lookup))
        if with_derivatives:
            risk.gradient = self.gradient(x, lookup, risk.values)
            risk.flags = self.row_warnings(x, risk.values)
        return risk if at_risk is None else risk.times(at_risk)

    def gradient_under(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup
    ) -> Gradient:
        # Unlike `under`, this must not refuse a risk that is impossible far outside the data.
        x, at_risk = self._changed(change, x, lookup)
        gradient = self.gradient(x, lookup, self.excess(x, lookup))
        return gradient if at_risk is None else scaled(gradient, at_risk)

    def _changed(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup
    ) -> tuple[list[Values], Mask | None]:
        """The new amounts, and the rows that keep their risk; None if all do."""
        at_risk = [
            keeps_risk(change.part(exposure), amount, lookup) for exposure, amount in enumerate(x)
        ]
        if len(x) > 1 and any(rows is not None for rows in at_risk):
            raise PifError("pp.remove cannot tell this risk's least exposures. Use a function.")
        return new_amounts(change, x, lookup), at_risk[0]

    def exposure_names(self) -> list[Hashable]:
        """For a plot: the exposures' labels, or else their positions."""
        return [0]

    def span(self, exposure: int) -> tuple[float, float]:
        """For a plot: the range of one exposure that it shows by default."""
        raise PifError("This risk has no range of its own. Pass one, as in plot((0, 10)).")


@dataclass(frozen=True, eq=False, repr=False)
class Piecewise(DoseResponse):
    """RR = exp(eta) or 1 + eta, where eta = sum of beta * dose(x), and doses are piecewise linear.

    That gives exact integrals and derivatives. Its arguments' values may have a first axis that
    `x` lacks, so use only operations that broadcast.
    """

    #: Whether RR is exp(eta), and not 1 + eta.
    exponential: ClassVar[bool] = True

    @abstractmethod
    def doses(self, x: Sequence[Values], lookup: StratumLookup) -> Doses:
        """The derivative of eta in each parameter."""

    @abstractmethod
    def dose_slopes(self, x: Sequence[Values], lookup: StratumLookup, exposure: int) -> Doses:
        """The derivative of `doses` in one exposure. At a kink, either side's will do."""

    def combine(self, doses: Doses, lookup: StratumLookup) -> Values:
        """The sum of the doses, each times its parameter."""
        first, *rest = (self.parameters.at(lookup, position) * dose for position, dose in doses)
        return sum(rest, first)

    def excess(self, x: Sequence[Values], lookup: StratumLookup) -> Floats:
        eta = np.asarray(self.combine(self.doses(x, lookup), lookup))
        if not self.exponential:
            return eta
        return np.expm1(eta, out=eta)

    def gradient(self, x: Sequence[Values], lookup: StratumLookup, excess: Floats) -> Gradient:
        if self.parameters.exact:
            return []
        gradient: Gradient = []
        for position, dose in self.doses(x, lookup):
            slope = dose
            if self.exponential:
                slope = excess + 1
                slope *= dose
            gradient.append((self.parameters, position, slope))
        return gradient
