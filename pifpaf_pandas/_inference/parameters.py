"""Estimated parameters, such as a relative risk's, with their covariance."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from .._errors import PifError, few
from .._inputs.by_stratum import StratumLookup
from .._inputs.labels import match
from .._inputs.seeds import Normals
from .._inputs.stratum_index import StratumIndex
from .._lazy import sparse, special
from .._typing import Codes, Floats, Sparse, Values
from .covariance import Covariance
from .sparse import added, indicator_matrix


@dataclass(frozen=True, eq=False)
class Parameters:
    """A table of beta: a row for each labelled entry, a column for each component."""

    beta: Floats
    #: Square blocks down the diagonal of the covariance of `beta.ravel()`.
    blocks: Floats
    #: The correlation of every pair, when the blocks are single variances.
    correlation: float = 0.0
    stratum_index: StratumIndex | None = None
    #: If a number was given once for several strata: which number each parameter is.
    origin: Codes | None = None
    #: Whether the user said how the errors are correlated.
    correlation_given: bool = True
    #: A labelled covariance, if the parameters had no labels to match it to.
    frame: pd.DataFrame | None = None
    #: What turns `frame` into a covariance: the SDs if it holds correlations.
    units: Values = 1.0
    #: The beta that gives a relative risk of 1, if that is known.
    null: float | None = None
    #: Whether they are a relative risk's, or an input that would otherwise be exact.
    kind: Literal["risk", "input"] = "risk"
    uniform: bool = False
    #: If they came as draws, R with covariance R R'. `blocks` then holds only its diagonal blocks.
    root: Floats | None = None
    #: The degrees of freedom of their covariance.
    dof: float = np.inf
    #: Fits that hold the same token share this estimate's error, even after pickling.
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __hash__(self) -> int:
        return hash(self.token)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parameters) and other.token == self.token

    @cached_property
    def error(self) -> Covariance:
        rho, sd = self.correlation, self.sd.ravel()
        if self.root is not None:
            return Covariance(np.zeros((len(sd), 1, 1)), sparse.csr_array(self.root), 1.0)
        if rho == 0 and self.origin is None:
            return Covariance(self.blocks)
        shared = indicator_matrix(np.zeros(len(sd), dtype=int), 1, np.sqrt(abs(rho)) * sd)
        if self.origin is not None:  # copies of one estimate have one error
            own = indicator_matrix(self.origin, self.origin.max() + 1, np.sqrt(1 - rho) * sd)
            return Covariance(0 * self.blocks, sparse.csr_array(sparse.hstack([own, shared])), 1.0)
        return Covariance((1 - rho) * self.blocks, shared, np.sign(rho))

    @property
    def width(self) -> int:
        return int(self.beta.shape[1])

    @cached_property
    def exact(self) -> bool:
        return not self.blocks.any()

    @cached_property
    def sd(self) -> Floats:
        return np.sqrt(np.diagonal(self.blocks, axis1=1, axis2=2)).reshape(self.beta.shape)

    @cached_property
    def far_ends(self) -> dict[float, Parameters]:
        """Stand-ins, by their distance in SDs, whose "gradient" is the slope out to either end.

        They travel through the sums as any parameter does, but no error rests on them.
        """
        reach = np.sqrt(3) if self.uniform else 2.0
        return {sds: replace(self, token=f"{self.token} {sds:+}") for sds in (-reach, reach)}

    def draw(self, count: int, rng: Normals) -> Floats:
        """Shape (count, parameters)."""
        errors = self.error.draw(count, rng).T
        if self.uniform:
            sd = self.sd.ravel()
            errors = np.sqrt(12) * sd * (special.ndtr(errors / np.where(sd > 0, sd, 1)) - 0.5)
        return self.beta.ravel() + errors

    def in_order_of(self, exposures: Sequence[Hashable]) -> Parameters:
        """A list of betas follows the exposures, so a labelled covariance must too."""
        if self.frame is None or len(exposures) != self.beta.size:
            return self
        found = match(exposures, self.frame.index, "var_beta")
        if (found < 0).all() or (found == np.arange(len(found))).all():
            return self  # labels such as a model's own names for its terms say nothing of order
        if (found < 0).any():
            raise PifError(
                f"The covariance is labelled {few(self.frame.index)}, which are not the "
                f"exposures ({few(exposures)}). Label it with them, or pass an array."
            )
        matrix = self.frame.to_numpy()[np.ix_(found, found)]
        return replace(self, blocks=(matrix * np.outer(self.units, self.units))[None], frame=None)

    def covariance(self, first: Values, second: Values) -> Values:
        """That of the parameters at these positions, which lie in one stratum."""
        size, sd = self.blocks.shape[1], self.sd.ravel()
        within = self.blocks[first // size, first % size, second % size]
        between = self.correlation * sd[first] * sd[second]
        return np.where(first // size == second // size, within, between)

    def start(self, lookup: StratumLookup, offset: Values = None) -> Values:
        """The position of each row's first component among all the parameters."""
        if self.stratum_index is None:
            return 0
        key = lookup.key(self.stratum_index)
        entry = self.stratum_index.positions(key if offset is None else key + offset)
        return entry if self.width == 1 else entry * self.width

    def at(self, lookup: StratumLookup, position: Values) -> Values:
        if self.token in lookup.drawn:
            return lookup.drawn[self.token][lookup.current_draw, position]
        return self.beta.take(position)

    def __repr__(self) -> str:
        if self.stratum_index is None:
            return f"beta={np.squeeze(self.beta).round(6).tolist()}"
        return f"beta=<{len(self.stratum_index):,} entries by {few(self.stratum_index.names)}>"


#: A sparse gradient. Each term is a parameter's position and the derivative in it, by row.
Gradient: TypeAlias = list[tuple[Parameters, Values, Values]]


def scaled(terms: Gradient, factor: Values) -> Gradient:
    """Where the factor is 0 a term is too, even if it was not finite."""
    return [(of, at, np.where(factor == 0, 0, factor * slope)) for of, at, slope in terms]


def gathered(terms: Gradient) -> Gradient:
    """The same gradient, with one term for each parameter that all rows share."""
    shared: dict[tuple[Parameters, int], Values] = {}
    for of, at, slope in terms:
        shared = shared if np.ndim(at) else added(shared, {(of, int(at)): slope})
    return [(of, at, x) for (of, at), x in shared.items()] + [t for t in terms if np.ndim(t[1])]


def as_matrices(terms: Gradient, rows: int) -> dict[Parameters, Sparse]:
    """For each set of parameters, the gradient as rows by parameters."""
    matrices: dict[Parameters, Sparse] = {}
    for of, at, slope in terms:
        matrix = indicator_matrix(np.array(np.broadcast_to(at, rows)), of.beta.size, slope)
        matrices = added(matrices, {of: matrix})
    return matrices


def input_gradient(
    function: Callable[[StratumLookup], Values],
    inputs: Iterable[Parameters],
    lookup: StratumLookup,
    step: float = 1e-4,
) -> Gradient:
    """The derivative of a number for each row in uncertain inputs, by steps of their own SD."""
    terms: Gradient = []
    for of in [] if lookup.drawn else inputs:  # draws take the place of derivatives
        beta, change = of.beta.reshape(1, -1), step * of.sd.ravel()
        up, down = (function(replace(lookup, drawn={of.token: beta + s * change})) for s in (1, -1))
        position = of.start(lookup)
        terms.append((of, position, (up - down) / (2 * np.where(change > 0, change, 1)[position])))
    return terms


@np.errstate(all="ignore")
def far_gradient(
    function: Callable[[StratumLookup], Values], inputs: Sequence[Parameters], lookup: StratumLookup
) -> Gradient:
    """The slopes of the chords from uncertain inputs' central values to their `far_ends`."""
    if lookup.drawn or not inputs:
        return []
    terms: Gradient = []
    centre = function(lookup)
    for of in inputs:
        position = of.start(lookup)
        for sds, end in of.far_ends.items():
            change = sds * of.sd.ravel()
            try:
                moved = function(replace(lookup, drawn={of.token: of.beta.reshape(1, -1) + change}))
            except PifError:  # that far out, the input has left its range
                continue
            slope = (moved - centre) / change[position]
            terms.append((end, position, np.where(np.isfinite(slope), slope, 0)))
    return terms
