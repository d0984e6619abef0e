"""A relative risk of any shape."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._errors import PifError, few
from .._inference.differences import derivative
from .._inference.parameters import Gradient
from .._inputs.by_stratum import StratumLookup
from .._inputs.functions import call, stack
from .._inputs.numbers import is_vector
from .._printing import remembers_call
from .._typing import Floats, Mask, Matrix, Numbers, Values
from .base import RelativeRisk
from .dose_response import DoseResponse
from .reading import read_parameters

ROLE = "The function of pp.custom"


@dataclass(frozen=True, eq=False, repr=False)
class Custom(DoseResponse):
    """A user's function of the exposures and beta. Nothing is known of its shape."""

    function: Callable[[Any, Any], Any]
    #: Whether the function takes beta as an array, and not as one number.
    takes_vector: bool

    def bind(self, exposures: Sequence[Hashable], columns: Sequence[Hashable]) -> Custom:
        return replace(self, parameters=self.parameters.in_order_of(exposures))

    def excess(self, x: Sequence[Values], lookup: StratumLookup) -> Floats:
        excess = np.empty(len(x[0]))
        for rows, beta in self._batches(lookup):
            excess[rows] = self._risk([column[rows] for column in x], beta) - 1
        return excess

    def gradient(self, x: Sequence[Values], lookup: StratumLookup, excess: Floats) -> Gradient:
        if self.parameters.exact:
            return []
        slopes = np.empty((self.parameters.width, len(x[0])))
        for rows, beta in self._batches(lookup):
            columns = [column[rows] for column in x]
            for component, value in enumerate(beta):
                risk_at = partial(self._risk_with_component, columns, beta, component)
                slopes[component, rows] = derivative(risk_at, value, self._step(beta, component))
        start = self.parameters.start(lookup)
        return [
            (self.parameters, start + component, slope) for component, slope in enumerate(slopes)
        ]

    def kinks(self, lookup: StratumLookup, exposure: int = 0) -> list[Values]:
        return []

    def row_warnings(self, x: Sequence[Values], excess: Floats) -> dict[str, Mask]:
        wrong = ~(excess > -1)
        if wrong.any():
            raise PifError(
                f"{ROLE} must give a positive relative risk, but does not at some exposures: "
                f"at {few(stack(x)[wrong].tolist())} it gives {few(excess[wrong] + 1)}."
            )
        return {}

    def _step(self, beta: Floats, component: int) -> float:
        # Beta's size or its error gives the scale, so the unit of exposure does not matter.
        sd = self.parameters.sd[:, component].max()
        scale = max(abs(beta[component]), 0.1 * sd)
        if scale == 0:
            scale = 1e-3
        return float(1e-3 * scale)

    def _risk_with_component(
        self, x: Sequence[Values], beta: Floats, component: int, value: float
    ) -> Floats:
        """RR with one component of beta set to this value."""
        return self._risk(x, np.where(np.arange(len(beta)) == component, value, beta))

    def _risk(self, x: Sequence[Values], beta: Floats) -> Floats:
        # The function gets a copy, in case it changes its argument.
        argument = beta.copy() if self.takes_vector else beta[0]
        return call(self.function, ROLE, (len(x[0]),), stack(x), argument)

    def _batches(self, lookup: StratumLookup) -> list[tuple[Any, Floats]]:
        """Each set of rows that share a beta, with that beta: the function takes one at a time."""
        # Rows share a beta if they have the same stratum and the same draw.
        key = self.parameters.start(lookup) + lookup.current_draw * self.parameters.beta.size
        if np.ndim(key) == 0:
            return [(slice(None), self._beta_of_row(lookup, 0))]
        if len(key) == 0:
            return []
        order = np.argsort(key, kind="stable")
        boundaries = np.flatnonzero(np.diff(key[order])) + 1
        return [(rows, self._beta_of_row(lookup, rows[0])) for rows in np.split(order, boundaries)]

    def _beta_of_row(self, lookup: StratumLookup, row: int) -> Floats:
        of_row = lookup.take(row)
        positions = self.parameters.start(of_row) + np.arange(self.parameters.width)
        return self.parameters.at(of_row, positions)


@remembers_call
def custom(
    func: Callable[[Floats, Any], ArrayLike],
    beta: Numbers,
    var_beta: Numbers | Matrix | None = None,
) -> RelativeRisk:
    """RR(x) = func(x, beta), differentiated numerically.

    Parameters
    ----------
    func
        Gets the exposure as an array of shape (n,), or (n, k) for k exposures, and returns
        n relative risks. It should give 1 at the level of least risk.
    beta
        A number or a vector; each number may be a Series by stratum.
    var_beta
        The variance of `beta`, or its covariance matrix.

    Examples
    --------
    >>> pp.custom(lambda x, b: np.exp(b[0] * x + b[1] * x**2), [0.3, -0.01], [2e-3, 1e-5])
    custom(<lambda>, [0.3, -0.01], [0.002, 1e-05])
    """
    if not callable(func):
        raise PifError(f"func must be a function of (x, beta); got {func!r}.")
    parameters = read_parameters(beta=beta, var_beta=var_beta, scale="unknown")
    if isinstance(beta, pd.Series) and beta.index.names == [None]:
        # These are a fitted model's coefficients: one vector, and not a number for each stratum.
        parameters = replace(parameters, beta=parameters.beta.T, stratum_index=None)
        return Custom(parameters, func, takes_vector=True)
    return Custom(parameters, func, takes_vector=is_vector(beta))
