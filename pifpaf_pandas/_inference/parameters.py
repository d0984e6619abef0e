"""Estimated parameters, such as a relative risk's, with their covariance."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
import scipy

from .._errors import PifError, few
from .._inputs.by_stratum import StratumLookup
from .._inputs.labels import match
from .._inputs.seeds import Normals
from .._inputs.stratum_index import StratumIndex
from .._typing import Codes, Floats, Sparse, Values
from .covariance import Covariance
from .sparse import added, indicator_matrix


@dataclass(frozen=True, eq=False)
class Parameters:
    """A set of estimated parameters, with their covariance.

    A parameter's position is its place in `beta.ravel()`.
    """

    #: A row for each labelled entry, and a column for each component.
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
    #: Whether each is drawn from a uniform distribution, and not a normal one.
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
        """The covariance of all the parameters."""
        rho = self.correlation
        sd = self.sd.ravel()
        if self.root is not None:
            return Covariance(np.zeros((len(sd), 1, 1)), scipy.sparse.csr_array(self.root), 1.0)
        if rho == 0 and self.origin is None:
            return Covariance(self.blocks)
        # With equal correlations, it is (1 - rho) diag(sd^2) + rho sd sd'.
        common = indicator_matrix(np.zeros(len(sd), dtype=int), 1, np.sqrt(abs(rho)) * sd)
        if self.origin is None:
            return Covariance((1 - rho) * self.blocks, common, np.sign(rho))
        # Copies of one estimate have one error.
        by_origin = indicator_matrix(self.origin, self.origin.max() + 1, np.sqrt(1 - rho) * sd)
        shared = scipy.sparse.csr_array(scipy.sparse.hstack([by_origin, common]))
        return Covariance(0 * self.blocks, shared, 1.0)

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
            # The normal distribution function makes them uniform on (0, 1), whose variance is 1/12.
            quantiles = scipy.special.ndtr(errors / np.where(sd > 0, sd, 1))
            errors = np.sqrt(12) * sd * (quantiles - 0.5)
        return self.beta.ravel() + errors

    def in_order_of(self, exposures: Sequence[Hashable]) -> Parameters:
        """A list of betas follows the exposures, so a labelled covariance must too."""
        if self.frame is None or len(exposures) != self.beta.size:
            return self
        order = match(exposures, self.frame.index, "var_beta")
        if (order < 0).all() or (order == np.arange(len(order))).all():
            return self  # Labels such as a model's own names for its terms say nothing of order.
        if (order < 0).any():
            raise PifError(
                f"The covariance is labelled {few(self.frame.index)}, which are not the "
                f"exposures ({few(exposures)}). Label it with them, or pass an array."
            )
        matrix = self.frame.to_numpy()[np.ix_(order, order)]
        return replace(self, blocks=(matrix * np.outer(self.units, self.units))[None], frame=None)

    def covariance(self, first: Values, second: Values) -> Values:
        """That of the parameters at these positions, which lie in one stratum."""
        size = self.blocks.shape[1]
        sd = self.sd.ravel()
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
        """The parameters at these positions: their estimates, or the lookup's draws of them."""
        if self.token in lookup.drawn:
            return lookup.drawn[self.token][lookup.current_draw, position]
        return self.beta.take(position)

    def __repr__(self) -> str:
        if self.stratum_index is None:
            return f"beta={np.squeeze(self.beta).round(6).tolist()}"
        return f"beta=<{len(self.stratum_index):,} entries by {few(self.stratum_index.names)}>"


#: A sparse gradient. Each term is (parameters, position, slope): a set of parameters, each row's
#: position among them, and the row's derivative in the parameter at that position.
Gradient: TypeAlias = list[tuple[Parameters, Values, Values]]


def scaled(terms: Gradient, factor: Values) -> Gradient:
    """The gradient times a factor. Where that is 0 a slope is too, even if it was not finite."""
    return [
        (parameters, position, np.where(factor == 0, 0, factor * slope))
        for parameters, position, slope in terms
    ]


def gathered(terms: Gradient) -> Gradient:
    """The same gradient, with one term for each parameter that all rows share."""
    shared: dict[tuple[Parameters, int], Values] = {}
    varying: Gradient = []
    for parameters, position, slope in terms:
        if np.ndim(position):
            varying.append((parameters, position, slope))
        else:
            shared = added(shared, {(parameters, int(position)): slope})
    merged = [(parameters, position, slope) for (parameters, position), slope in shared.items()]
    return [*merged, *varying]


def as_matrices(terms: Gradient, rows: int) -> dict[Parameters, Sparse]:
    """For each set of parameters, the gradient as a matrix of shape (rows, parameters)."""
    matrices: dict[Parameters, Sparse] = {}
    for parameters, position, slope in terms:
        columns = np.array(np.broadcast_to(position, rows))
        matrix = indicator_matrix(columns, parameters.beta.size, slope)
        matrices = added(matrices, {parameters: matrix})
    return matrices


def input_gradient(
    function: Callable[[StratumLookup], Values],
    inputs: Iterable[Parameters],
    lookup: StratumLookup,
    step: float = 1e-4,
) -> Gradient:
    """The gradient of a row's number in uncertain inputs, by central differences of `step` SDs."""
    if lookup.drawn:  # Draws take the place of derivatives.
        return []
    terms: Gradient = []
    for parameters in inputs:
        change = step * parameters.sd.ravel()
        above = function(_moved(lookup, parameters, change))
        below = function(_moved(lookup, parameters, -change))
        position = parameters.start(lookup)
        distance = 2 * np.where(change > 0, change, 1)[position]
        terms.append((parameters, position, (above - below) / distance))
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
    for parameters in inputs:
        position = parameters.start(lookup)
        for sds, end in parameters.far_ends.items():
            change = sds * parameters.sd.ravel()
            try:
                at_end = function(_moved(lookup, parameters, change))
            except PifError:  # That far out, the input has left its range.
                continue
            slope = (at_end - centre) / change[position]
            terms.append((end, position, np.where(np.isfinite(slope), slope, 0)))
    return terms


def _moved(lookup: StratumLookup, parameters: Parameters, change: Floats) -> StratumLookup:
    """A lookup under which the parameters are this far from their estimates, as a single draw."""
    return replace(lookup, drawn={parameters.token: parameters.beta.reshape(1, -1) + change})
