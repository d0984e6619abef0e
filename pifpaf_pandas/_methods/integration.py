"""E[RR] under a fitted distribution, as a weighted sum over nodes.

The range is cut at every kink. A piece with a closed form becomes a single node; any other is
integrated over its probabilities by the tanh-sinh rule, and halved until two step sizes agree.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from .._inference.parameters import Terms
from .._inputs.by_stratum import take
from .._typing import Codes, Floats, Mask
from .families import Family
from .response import Response

_STEPS = np.arange(-22, 33) / 6  # far into the upper tail, where the risk is greatest
_FROM_START, _FROM_END = (special.expit(sign * np.pi * np.sinh(_STEPS)) for sign in (1, -1))
_WEIGHTS = np.pi / 6 * np.cosh(_STEPS) * _FROM_START * _FROM_END
#: The rule on every other node, over the whole one. It too is exact for a constant.
_COARSE = _WEIGHTS.sum() / _WEIGHTS[::2].sum()
_MOST_HALVINGS = 40
#: Pieces worked on at once.
_BATCH = 4096


@dataclass(frozen=True, eq=False)
class Fitted:
    """A family with parameters for each row, renormalised on (low, high)."""

    family: Family
    a: Floats
    b: Floats
    low: float
    high: float

    def take(self, rows: Any) -> Fitted:
        return replace(self, a=self.a[rows], b=self.b[rows])

    @property
    def mass(self) -> Floats:
        return self.family.mass(self.low, self.high, self.a, self.b)

    def quantile(self, share: float) -> Floats:
        below = self.family.tails(self.low, self.a, self.b)[0] + share * self.mass
        above = self.family.tails(self.high, self.a, self.b)[1] + (1 - share) * self.mass
        return self.family.quantile(np.minimum(below, above), above < below, self.a, self.b)


def integrate(
    fitted: Fitted, response: Response, with_gradient: bool
) -> tuple[Floats, Terms, Mask]:
    """E[RR] - 1, its gradient, and the rows for which the quadrature did not settle."""
    count, sources = len(fitted.a), response.risk.sources() * with_gradient
    excess, rough = np.zeros(count), np.zeros(count, bool)
    gradients = {of: np.zeros((count, of.width)) for of in sources}
    step = max(_BATCH // (1 + len(response.kinks())), 1)
    for start in range(0, count, step):
        rows = slice(start, start + step)
        part, own = fitted.take(rows), response.take(rows)
        size = len(part.a)
        row, x, weight, rise, rough[rows] = _nodes(part, own)
        excess[rows] = np.bincount(row, rise, size)
        for of, position, slope in own.take(row).gradient([x]) if with_gradient else ():
            place = row * of.width + position - take(of.start(own.where), row)
            sums = np.bincount(place, _product(weight, slope), size * of.width)
            gradients[of][rows] += sums.reshape(size, -1)
    mass = fitted.mass
    terms = [
        (of, of.start(response.where) + at, column / mass)
        for of, gradient in gradients.items()
        for at, column in enumerate(gradient.T)
    ]
    return excess / mass, terms, rough


def _product(weight: Floats, values: Floats) -> Floats:
    # So far out that the risk overflows, a convergent integral has nothing left to add.
    return np.where((weight < 1e-100) & ~np.isfinite(values), 0, weight * values)


def _nodes(fitted: Fitted, response: Response) -> tuple[Codes, Floats, Floats, Floats, Mask]:
    """Each node's row, position, weight and share of E[RR] - 1; and the rough rows."""
    row, low, high = _pieces(fitted, response)
    own, family = fitted.take(row), fitted.family
    mass, closed = family.mass(low, high, own.a, own.b), np.zeros(len(row), bool)
    found = []
    if response.piecewise:
        at = response.take(row)
        s = at.slope([_inside(low, high)]) * response.exponential
        # A slope this slight would be lost in rounding; the piece's mean serves it exactly.
        s = np.where(
            np.abs(s) * (fitted.quantile(0.999) - fitted.quantile(0.001))[row] < 1e-6, 0, s
        )
        log_mean, x = family.tilt(s, low, high, own.a, own.b)
        closed = np.isfinite(log_mean) & np.isfinite(x)
        x = np.clip(np.where(closed, x, _inside(low, high)), low, high)
        weight = np.where(s == 0, mass, np.exp(log_mean - s * x))
        rise = weight * at.excess([x]) + (weight - mass)
        found.append((row[closed], x[closed], weight[closed], rise[closed]))
    rough = np.zeros(len(fitted.a), bool)
    rest = ~closed & (mass > 0)
    below, above = family.tails(low, own.a, own.b)[0], family.tails(high, own.a, own.b)[1]
    row, below, above, mass = row[rest], below[rest], above[rest], mass[rest]
    # On a smooth piece the finer rule's error is about the square of the two rules' gap.
    tolerance, scale = 1e-7 if response.piecewise else 1e-12, np.zeros(len(rough))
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


def _pieces(fitted: Fitted, response: Response) -> tuple[Codes, Floats, Floats]:
    edges = np.column_stack(
        np.broadcast_arrays(fitted.a, fitted.low, fitted.high, *response.kinks())[1:]
    )
    edges = np.sort(np.clip(np.where(np.isnan(edges), fitted.low, edges), fitted.low, fitted.high))
    row, at = np.nonzero(edges[:, 1:] > edges[:, :-1])
    return row, edges[row, at], edges[row, at + 1]


def _inside(low: Floats, high: Floats) -> Floats:
    start = np.where(np.isinf(low), np.where(np.isinf(high), 0, high - 2 * (1 + np.abs(high))), low)
    return (start + np.where(np.isinf(high), start + 2 * (1 + np.abs(start)), high)) / 2


def _tanh_sinh(
    fitted: Fitted, response: Response, below: Floats, above: Floats, mass: Floats
) -> tuple[Floats, Floats, Floats]:
    p, q = below[:, None] + mass[:, None] * _FROM_START, above[:, None] + mass[:, None] * _FROM_END
    tail = np.maximum(np.minimum(p, q), 1e-300)
    x = fitted.family.quantile(tail, q < p, fitted.a[:, None], fitted.b[:, None])
    weight = mass[:, None] * _WEIGHTS
    excess = response.take(np.arange(len(mass)).repeat(len(_STEPS))).excess([x.ravel()])
    return x, weight, _product(weight, excess.reshape(x.shape))


def diverges(fitted: Fitted, response: Response) -> Mask:
    """Whether E[RR] is infinite, from how fast log RR grows against the family's tail."""
    count = len(fitted.a)
    if np.isfinite(fitted.high):
        return np.zeros(count, bool)
    if response.piecewise:
        _, low, high = _pieces(fitted, response)
        rate = response.slope([_inside(low, high)[np.isinf(high)]]) * response.exponential
        power = np.ones(count)
    else:
        rate, power = _growth(
            np.abs(fitted.quantile(0.75)) + np.abs(fitted.quantile(0.25)), response
        )
    return (rate > 0) & fitted.family.diverges(rate, power, fitted.a, fitted.b)


def _growth(scale: Floats, response: Response) -> tuple[Floats, Floats]:
    """For a function of unknown shape: log RR ~ rate * x ** power, just before RR overflows.

    A risk that is finite 2 ** 40 times further out than the data has no exponential growth.
    """
    rungs = 2.0 ** np.arange(-12, 41)
    logs = np.array([np.log1p(response.excess([scale * rung])) for rung in rungs])
    overflows = np.isposinf(logs).any(axis=0)
    last = np.maximum(np.isposinf(logs).argmax(axis=0) - 1, 2)
    first, second, third = (logs[last - back, np.arange(len(scale))] for back in (2, 1, 0))
    power = np.log2((third - second) / (second - first))
    power = np.where(np.abs(power - power.round()) < 0.02, power.round(), power)
    rate = (third - second) / ((scale * rungs[last]) ** power * (1 - 0.5**power))
    return np.where(overflows, rate, 0), power
