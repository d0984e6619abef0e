"""E[RR] under a fitted distribution, as a weighted sum over nodes.

The range is cut at every kink, and each piece takes the first of four rules that fits it:

1. A short piece becomes one node, by Gauss's rule (`short_pieces.py`).
2. A piece with a closed form becomes one node (`_closed_form_nodes`).
3. A finite piece is halved until its parts are short.
4. Any other takes many nodes, by the tanh-sinh rule (`tanh_sinh.py`).

One set of nodes gives the integral and its derivatives, in beta and in the family's parameters.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._inference.parameters import Gradient, Parameters
from .._inputs.by_stratum import take
from .._typing import Floats, Mask
from .fitted import Fitted
from .pieces import Nodes, Pieces, Slopes, smooth_pieces, weighted
from .response import Response
from .short_pieces import ShortPieces, halved_until_short, short_pieces
from .tanh_sinh import tanh_sinh_nodes

#: About this many pieces are worked on at once, which bounds the memory.
_BATCH = 4096


@dataclass
class Integral:
    """E[RR] - 1 for each row, with what its derivatives need."""

    #: Shape (rows,).
    excess: Floats
    #: The same under each nearby distribution, of shape (distributions, rows).
    nearby: Floats
    #: The derivative in the risk's parameters.
    gradient: Gradient
    #: The rows for which the quadrature did not settle.
    rough: Mask


def integrate(
    fitted: Fitted, response: Response, nearby: list[Fitted], with_gradient: bool
) -> Integral:
    """Integrate under `fitted`, and under each of `nearby`, whose a and b differ a little."""
    n_rows = len(fitted)
    excess = np.zeros(n_rows)
    # Closed forms are worked out again under each nearby distribution. The rest is linearised.
    nearby_exact, nearby_linearised = np.zeros((2, len(nearby), n_rows))
    unmoved_linearised = np.zeros(n_rows)
    rough = np.zeros(n_rows, bool)
    jacobians = {
        parameters: np.zeros((n_rows, parameters.width))
        for parameters in response.risk.parameter_sets()
        if with_gradient and not parameters.exact
    }

    for rows in _batches(n_rows, response):
        batch = fitted.take(rows)
        batch_response = response.take(rows)
        short, long_pieces = short_pieces(
            batch, batch_response, smooth_pieces(batch, batch_response)
        )
        exact_nodes, is_exact = _closed_form_nodes(batch, batch_response, long_pieces)
        halves, other_pieces = halved_until_short(
            batch, batch_response, long_pieces.take(~is_exact)
        )
        short = short.plus(halves)
        rule_nodes, rough[rows] = tanh_sinh_nodes(
            batch, batch_response, other_pieces, most_unsettled=16 * _BATCH
        )
        nodes = Nodes.joined([short.nodes, exact_nodes, rule_nodes])
        excess[rows] = nodes.excess_by_row(len(batch))
        if nearby:
            moved = [distribution.take(rows) for distribution in nearby]
            nearby_exact[:, rows] = _nearby_exact(moved, batch_response, long_pieces.take(is_exact))
            nearby_linearised[:, rows] = _nearby_short(batch, moved, short)
            nearby_linearised[:, rows] += _nearby_by_scores(batch, moved, other_pieces, rule_nodes)
            unmoved_linearised[rows] = excess[rows] - exact_nodes.excess_by_row(len(batch))
        if jacobians:
            batch_jacobians = {parameters: whole[rows] for parameters, whole in jacobians.items()}
            _add_gradient(batch_jacobians, batch_response, nodes)

    # The distribution is cut to its range, and so must be renormalised.
    mass = fitted.mass
    nearby_excess = np.zeros((len(nearby), n_rows))
    for place, distribution in enumerate(nearby):
        # Far in a tail a small move multiplies the mass, so the ratio is linearised as a whole.
        linearised = nearby_linearised[place] - unmoved_linearised * np.log(
            distribution.mass / mass
        )
        nearby_excess[place] = nearby_exact[place] / distribution.mass + linearised / mass
    gradient: Gradient = [
        (parameters, parameters.start(response.lookup) + component, slope)
        for parameters, jacobian in jacobians.items()
        for component, slope in enumerate(jacobian.T / mass)
    ]
    return Integral(excess / mass, nearby_excess, gradient, rough)


def _batches(n_rows: int, response: Response) -> list[slice]:
    # Most pieces of a piecewise response become one node, so more of them fit.
    n_pieces = 4 * _BATCH if response.piecewise else _BATCH
    pieces_per_row = 1 + len(response.kinks())
    size = max(n_pieces // pieces_per_row, 1)
    return [slice(start, start + size) for start in range(0, n_rows, size)]


def _nearby_short(fitted: Fitted, nearby: list[Fitted], short: ShortPieces) -> Floats:
    """Like the next two functions: its pieces' integrals, of shape (distributions, rows)."""
    unmoved = short.nodes.excess_by_row(len(fitted))
    return np.array([unmoved + short.slopes.change(fitted, moved) for moved in nearby])


def _nearby_exact(nearby: list[Fitted], response: Response, pieces: Pieces) -> Floats:
    """A closed form is cheap to work out afresh."""
    integrals = np.zeros((len(nearby), len(nearby[0])))
    for place, moved in enumerate(nearby):
        nodes, is_exact = _closed_form_nodes(moved, response, pieces)
        # At the edge of its range, a closed form may not survive the move.
        rule_nodes, _ = tanh_sinh_nodes(moved, response, pieces.take(~is_exact), 16 * _BATCH)
        integrals[place] = Nodes.joined([nodes, rule_nodes]).excess_by_row(len(moved))
    return integrals


def _nearby_by_scores(fitted: Fitted, nearby: list[Fitted], pieces: Pieces, nodes: Nodes) -> Floats:
    """For nodes whose weights are probabilities, the density's scores give the derivatives."""
    n_rows = len(fitted)
    # A very skewed density has nodes that round to 0, where its score is infinite. The excess
    # there is a constant, which is taken out of the integrand and added back through the mass.
    is_at_start = (nodes.x == fitted.family.start) & (nodes.weight > 0)
    at_start = np.zeros(n_rows)
    at_start[nodes.row[is_at_start]] = nodes.excess[is_at_start] / nodes.weight[is_at_start]
    rest = nodes.excess - nodes.weight * at_start[nodes.row]
    counts = (rest != 0) & ~is_at_start
    row = nodes.row[counts]
    rest = rest[counts]

    kernel = fitted.family.log_kernel(nodes.x[counts], fitted.a[row], fitted.b[row])
    constant = fitted.family.log_constant(fitted.a, fitted.b)
    unmoved = np.bincount(row, rest, n_rows)
    slopes = Slopes(
        np.bincount(row, rest * kernel.in_a, n_rows) + unmoved * constant.in_a,
        np.bincount(row, rest * kernel.in_b, n_rows) + unmoved * constant.in_b,
    )
    integrals = np.array([unmoved + slopes.change(fitted, moved) for moved in nearby])
    if at_start.any():
        masses = [np.bincount(pieces.row, pieces.mass(moved), n_rows) for moved in nearby]
        integrals += at_start * np.array(masses)
    return integrals


def _add_gradient(jacobians: dict[Parameters, Floats], response: Response, nodes: Nodes) -> None:
    """Add the integral of dRR/dbeta to each Jacobian, of shape (rows, a stratum's betas)."""
    for parameters, position, slope in response.take(nodes.row).gradient([nodes.x]):
        if parameters not in jacobians:
            continue
        jacobian = jacobians[parameters]
        component = position - take(parameters.start(response.lookup), nodes.row)
        entry = nodes.row * parameters.width + component
        sums = np.bincount(entry, weighted(nodes.weight, slope), jacobian.size)
        jacobian += sums.reshape(jacobian.shape)


def _closed_form_nodes(fitted: Fitted, response: Response, pieces: Pieces) -> tuple[Nodes, Mask]:
    """One node for each piece that has a closed form, and which pieces those are.

    On a piece, RR(X) = RR(x) exp(s (X - x)) for any x in it.
    So the integral of RR is RR(x) times the weight exp(-s x) E[exp(s X); piece]. The
    node x is the mean of X weighted by exp(s X), which makes the gradient exact too. A linear risk
    takes s = 0, and so its node is the piece's mean.
    """
    if not response.piecewise or not len(pieces.row):
        return Nodes.empty(), np.zeros(len(pieces.row), bool)
    mass = pieces.mass(fitted)
    fitted = fitted.take(pieces.row)
    response = response.take(pieces.row)
    inner_points = pieces.inner_points()
    s = response.log_slope([inner_points])
    # A very slight slope would be lost in rounding, and the piece's mean serves it as well.
    width = np.minimum(fitted.family.width(fitted.a, fitted.b), fitted.high - fitted.low)
    s = np.where(np.abs(s) * width < 1e-6, 0, s)

    log_integral, x = fitted.family.tilt(s, pieces.low, pieces.high, fitted.a, fitted.b)
    is_exact = np.isfinite(log_integral) & np.isfinite(x)
    x = np.clip(np.where(is_exact, x, inner_points), pieces.low, pieces.high)
    weight = np.where(s == 0, mass, np.exp(log_integral - s * x))
    # This is weight * RR(x) - mass, in a form that keeps the digits of a small excess.
    excess = weight * response.excess([x]) + (weight - mass)
    return Nodes(pieces.row[is_exact], x[is_exact], weight[is_exact], excess[is_exact]), is_exact
