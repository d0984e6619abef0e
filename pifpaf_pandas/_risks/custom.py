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
    vector: bool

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
            for at in range(len(beta)):
                moved = partial(self._moved, [column[rows] for column in x], beta, at)
                slopes[at, rows] = derivative(moved, beta[at], self._step(beta, at))
        start = self.parameters.start(lookup)
        return [(self.parameters, start + at, slope) for at, slope in enumerate(slopes)]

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

    def _step(self, beta: Floats, at: int) -> float:
        # Beta's size or its error gives the scale, so the unit of exposure does not matter.
        sd = self.parameters.sd[:, at].max()
        return float(1e-3 * (max(abs(beta[at]), 0.1 * sd) or 1e-3))

    def _moved(self, x: Sequence[Values], beta: Floats, at: int, value: float) -> Floats:
        return self._risk(x, np.where(np.arange(len(beta)) == at, value, beta))

    def _risk(self, x: Sequence[Values], beta: Floats) -> Floats:
        given = beta.copy() if self.vector else beta[0]
        return call(self.function, ROLE, (len(x[0]),), stack(x), given)

    def _batches(self, lookup: StratumLookup) -> list[tuple[Any, Floats]]:
        """The rows that share a beta: the function takes one beta at a time."""
        start, parts = self.parameters.start(lookup), np.arange(self.parameters.width)
        which = start + lookup.current_draw * self.parameters.beta.size
        batches: list[Any] = [slice(None)]
        if np.ndim(which):
            order = np.argsort(which, kind="stable")
            batches = (
                np.split(order, np.flatnonzero(np.diff(which[order])) + 1) if len(order) else []
            )
        firsts = [lookup.take(0 if isinstance(rows, slice) else rows[0]) for rows in batches]
        return [
            (rows, self.parameters.at(first, self.parameters.start(first) + parts))
            for rows, first in zip(batches, firsts, strict=True)
        ]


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
    if isinstance(beta, pd.Series) and beta.index.names == [None]:  # a fitted model's coefficients
        return Custom(replace(parameters, beta=parameters.beta.T, stratum_index=None), func, True)
    return Custom(parameters, func, is_vector(beta))
