"""E[RR] under a fitted distribution, as a weighted sum over nodes.

The range is cut at every kink. A piece that is short, or has a closed form, becomes a single node.
Any other is integrated over its probabilities by the tanh-sinh rule, and halved until two step
sizes agree.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._inference.parameters import Gradient
from .._inputs.by_stratum import take
from .._quadrature.fitted import Fitted, Pieces, inside, smooth_pieces
from .._typing import Codes, Floats, Mask, Values
from .response import Response
from .short_pieces import short_pieces

_STEPS = np.arange(-22, 33) / 6  # far into the upper tail, where the risk is greatest
_FROM_START, _FROM_END = (1 / (1 + np.exp(-sign * np.pi * np.sinh(_STEPS))) for sign in (1, -1))
_WEIGHTS = np.pi / 6 * np.cosh(_STEPS) * _FROM_START * _FROM_END
#: The rule on every other node, over the whole one. It too is exact for a constant.
_COARSE = _WEIGHTS.sum() / _WEIGHTS[::2].sum()
_MOST_HALVINGS = 40
#: Pieces worked on at once.
_BATCH = 4096


@dataclass
class Integral:
    #: E[RR] - 1, and the same under each of some nearby distributions.
    excess: Floats
    nearby: Floats
    gradient: Gradient
    #: The rows for which the quadrature did not settle.
    rough: Mask


def integrate(
    fitted: Fitted, response: Response, nearby: list[Fitted], with_gradient: bool
) -> Integral:
    count, sources = (
        len(fitted.a),
        [of for of in response.risk.parameter_sets() if with_gradient and not of.exact],
    )
    totals, rough = np.zeros((1 + len(nearby), count)), np.zeros(count, bool)
    gradients = {of: np.zeros((count, of.width)) for of in sources}
    step = max(_BATCH * (4 if response.piecewise else 1) // (1 + len(response.kinks())), 1)
    for start in range(0, count, step):
        rows = slice(start, start + step)
        part, own = fitted.take(rows), response.take(rows)
        size, (short, slopes, rest) = len(part.a), short_pieces(part, own, smooth_pieces(part, own))
        *nodes, rough[rows] = _nodes(part, own, rest)
        row, x, weight, rise = map(np.concatenate, zip(short, nodes, strict=True))
        totals[0, rows] = np.bincount(row, rise, size)
        for total, near in zip(totals[1:], (each.take(rows) for each in nearby), strict=True):
            again = _nodes(near, own, rest)
            total[rows] = np.bincount(again[0], again[3], size) + np.bincount(
                short[0], short[3], size
            )
            total[rows] += slopes[0] * (near.a - part.a) + slopes[1] * (near.b - part.b)
        for of, position, slope in own.take(row).gradient([x]) if sources else ():
            if of in gradients:
                place = row * of.width + position - take(of.start(own.lookup), row)
                sums = np.bincount(place, _product(weight, slope), size * of.width)
                gradients[of][rows] += sums.reshape(size, -1)
    masses = np.array([each.mass for each in [fitted, *nearby]])
    terms = [
        (of, of.start(response.lookup) + at, column)
        for of, gradient in gradients.items()
        for at, column in enumerate(gradient.T / masses[0])
    ]
    return Integral(totals[0] / masses[0], totals[1:] / masses[1:], terms, rough)


def _product(weight: Values, values: Floats) -> Floats:
    # So far out that the risk overflows, a convergent integral has nothing left to add.
    return np.where((weight < 1e-100) & ~np.isfinite(values), 0, weight * values)


def _nodes(
    fitted: Fitted, response: Response, pieces: Pieces
) -> tuple[Codes, Floats, Floats, Floats, Mask]:
    """Each node's row, position, weight and share of E[RR] - 1; and the rough rows."""
    row, low, high = pieces
    own, family = fitted.take(row), fitted.family
    mass, closed = family.mass(low, high, own.a, own.b), np.zeros(len(row), bool)
    found = []
    if response.piecewise:
        at = response.take(row)
        s = at.slope([inside(low, high)]) * response.exponential
        # A slope this slight would be lost in rounding; the piece's mean serves it exactly.
        s = np.where(
            np.abs(s) * np.minimum(family.width(own.a, own.b), fitted.high - fitted.low) < 1e-6,
            0,
            s,
        )
        log_mean, x = family.tilt(s, low, high, own.a, own.b)
        closed = np.isfinite(log_mean) & np.isfinite(x)
        x = np.clip(np.where(closed, x, inside(low, high)), low, high)
        weight = np.where(s == 0, mass, np.exp(log_mean - s * x))
        rise = weight * at.excess([x]) + (weight - mass)
        found.append((row[closed], x[closed], weight[closed], rise[closed]))
    rough = np.zeros(len(fitted.a), bool)
    rest = ~closed & (mass > 0)
    if found and not rest.any():
        return *found[0], rough
    below, above = family.tails(low, own.a, own.b)[0], family.tails(high, own.a, own.b)[1]
    row, below, above, mass = row[rest], below[rest], above[rest], mass[rest]
    # On a smooth piece the finer rule's error is about the square of the two rules' gap.
    tolerance, scale = 1e-9 if response.piecewise else 1e-12, np.zeros(len(rough))
    for level in range(_MOST_HALVINGS):
        x, weight, rise = _tanh_sinh(fitted.take(row), response.take(row), below, above, mass)
        fine, coarse = rise.sum(axis=1), _COARSE * rise[:, ::2].sum(axis=1)
        scale = np.maximum(scale, np.bincount(row, np.abs(rise).sum(axis=1), len(rough)))
        again = np.abs(fine - coarse) > tolerance * scale[row] + 1e-15 * mass * (
            not response.piecewise
        )
        if level == _MOST_HALVINGS - 1 or again.sum() > 16 * _BATCH:
            rough[row[again]], again = True, np.zeros_like(again)
        found.append(
            (row[~again].repeat(len(_STEPS)), *(each[~again].ravel() for each in (x, weight, rise)))
        )
        if not again.any():
            break
        row, below, above, mass = row[again], below[again], above[again], mass[again] / 2
        below, above = np.append(below, below + mass), np.append(above + mass, above)
        row, mass = np.tile(row, 2), np.tile(mass, 2)
    rows, x, weight, rise = (np.concatenate(part) for part in zip(*found, strict=True))
    return rows, x, weight, rise, rough


def _tanh_sinh(
    fitted: Fitted, response: Response, below: Floats, above: Floats, mass: Floats
) -> tuple[Floats, Floats, Floats]:
    p, q = below[:, None] + mass[:, None] * _FROM_START, above[:, None] + mass[:, None] * _FROM_END
    tail = np.maximum(np.minimum(p, q), 1e-300)
    x = fitted.family.quantile(tail, q < p, fitted.a[:, None], fitted.b[:, None])
    weight = mass[:, None] * _WEIGHTS
    excess = response.take(np.arange(len(mass)).repeat(len(_STEPS))).excess([x.ravel()])
    return x, weight, _product(weight, excess.reshape(x.shape))
