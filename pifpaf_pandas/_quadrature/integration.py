"""E[RR] under a fitted distribution, as a weighted sum over nodes.

The range is cut at every kink, and each piece takes the first of three rules that fits it:

1. A short piece becomes one node, by Gauss's rule (`short_pieces.py`).
2. A piece with a closed form becomes one node (`_closed_form_nodes`).
3. Any other takes many nodes, by the tanh-sinh rule (`tanh_sinh.py`).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._inference.parameters import Gradient, Parameters
from .._inputs.by_stratum import take
from .._typing import Floats, Mask
from .fitted import Fitted
from .pieces import Nodes, Pieces, smooth_pieces, weighted
from .response import Response
from .short_pieces import ShortPieces, short_pieces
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
    nearby_excess = np.zeros((len(nearby), n_rows))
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
        long_nodes, rough[rows] = _long_nodes(batch, batch_response, long_pieces)
        nodes = Nodes.joined([short.nodes, long_nodes])
        excess[rows] = nodes.excess_by_row(len(batch))
        for place, moved in enumerate(nearby):
            nearby_excess[place, rows] = _nearby_excess(
                batch, moved.take(rows), batch_response, short, long_pieces
            )
        if jacobians:
            batch_jacobians = {parameters: whole[rows] for parameters, whole in jacobians.items()}
            _add_gradient(batch_jacobians, batch_response, nodes)

    # The distribution is cut to its range, and so must be renormalised.
    mass = fitted.mass
    for place, moved in enumerate(nearby):
        nearby_excess[place] /= moved.mass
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


def _nearby_excess(
    fitted: Fitted, moved: Fitted, response: Response, short: ShortPieces, long_pieces: Pieces
) -> Floats:
    """The integral under `moved`: long pieces afresh, and short ones by their derivatives."""
    long_nodes, _ = _long_nodes(moved, response, long_pieces)
    unmoved_short = short.nodes.excess_by_row(len(fitted))
    short_change = short.slope_in_a * (moved.a - fitted.a) + short.slope_in_b * (moved.b - fitted.b)
    return long_nodes.excess_by_row(len(fitted)) + unmoved_short + short_change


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


def _long_nodes(fitted: Fitted, response: Response, pieces: Pieces) -> tuple[Nodes, Mask]:
    """The nodes of the pieces that are not short, and the rows whose integral did not settle."""
    by_piece = fitted.take(pieces.row)
    mass = fitted.family.mass(pieces.low, pieces.high, by_piece.a, by_piece.b)
    needs_rule = mass > 0
    exact_nodes = Nodes.empty()
    if response.piecewise:
        exact_nodes, is_exact = _closed_form_nodes(
            by_piece, response.take(pieces.row), pieces, mass
        )
        needs_rule &= ~is_exact
        if not needs_rule.any():
            return exact_nodes, np.zeros(len(fitted), bool)
    rule_nodes, rough = tanh_sinh_nodes(
        fitted, response, pieces.take(needs_rule), mass[needs_rule], most_unsettled=16 * _BATCH
    )
    return Nodes.joined([exact_nodes, rule_nodes]), rough


def _closed_form_nodes(
    fitted: Fitted, response: Response, pieces: Pieces, mass: Floats
) -> tuple[Nodes, Mask]:
    """One node for each piece that has a closed form, and which pieces those are.

    `fitted` and `response` have a row for each piece. On a piece, RR(X) = RR(x) exp(s (X - x)) for
    any x in it. So the integral of RR is RR(x) times the weight exp(-s x) E[exp(s X); piece]. The
    node x is the mean of X weighted by exp(s X), which makes the gradient exact too. A linear risk
    takes s = 0, and so its node is the piece's mean.
    """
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
