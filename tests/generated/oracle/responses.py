"""Risks and counterfactuals as functions of `x`, a list with an array for each exposure.

They also take complex numbers, which NumPy orders by their real part.
"""

from itertools import pairwise
from math import prod

import numpy as np
from scipy.optimize import brentq

from ..specs import KNOTS, LEVELS, custom_change, custom_risk


def relative_risk(risk, rows, vector):
    whole = {"product": _product, "dosed": _dosed}.get(risk.shape, _plain)(risk, rows, vector)
    if risk.mediated is None:
        return whole
    share = vector.look_up(risk.mediated, rows)
    return lambda x: 1 + (whole(x) - 1) * (1 - share)


def _product(risk, rows, vector):
    """A factor that is None has been removed."""
    left = {at: relative_risk(each, rows, vector) for at, each in enumerate(risk.factors) if each}
    left.pop(risk.omitted, None)
    return lambda x: prod(rr([x[at]]) for at, rr in left.items())


def _dosed(risk, rows, vector):
    former, dose = (relative_risk(each, rows, vector) for each in risk.factors)
    return lambda x: np.where(x[0] == "current", dose(x[1:]), former(x[:1]))


def _plain(risk, rows, vector):
    beta = [vector.look_up(risk.beta, rows, part) for part in risk.parts]
    tmrel = [each and vector.look_up(each, rows) for each in risk.tmrel]
    per = [vector.look_up(each, rows) for each in risk.per]

    def clipped(x, at):
        if tmrel[at] is None or risk.two_sided:
            return x[at]
        return (np.minimum if risk.protective[at] else np.maximum)(x[at], tmrel[at])

    def slope(x):
        doses = [clipped(x, at) - (0 if t is None else t) for at, t in enumerate(tmrel)]
        return sum(b * dose / unit for b, dose, unit in zip(beta, doses, per, strict=True))

    def log_curve(x):
        ramps = (np.minimum(np.maximum(x, a), b) - a for a, b in pairwise(KNOTS))
        return beta[0] + sum(
            (beta[at + 1] - beta[at]) / (KNOTS[at + 1] - KNOTS[at]) * ramp
            for at, ramp in enumerate(ramps)
        )

    def curve(x):
        base = beta[0] if tmrel[0] is None else log_curve(tmrel[0])
        return np.exp(log_curve(clipped(x, 0)) - base)

    def categorical(x):
        if risk.parts == ["yes"]:
            return np.exp(beta[0] * (x[0] == 1))
        # A listed reference may have an error of its own, and the others are divided by it.
        base = beta[0] if risk.parts == LEVELS else 0
        return np.exp(sum((b - base) * (x[0] == p) for b, p in zip(beta, risk.parts, strict=True)))

    return {
        "loglinear": lambda x: np.exp(slope(x)),
        "linear": lambda x: 1 + slope(x),
        "custom": lambda x: custom_risk(x, beta),
        "curve": curve,
        "categorical": categorical,
    }[risk.shape]


def counterfactual(change, rows, vector):
    if change.each:
        moves = [counterfactual(each, rows, vector) for each in change.each]
        return lambda x: [move([own])[0] for move, own in zip(moves, x, strict=True)]
    if change.mapping:
        return lambda x: [np.array([[change.mapping.get(each, each) for each in x[0][0]]])]
    given = {
        name: [each and vector.look_up(each, rows) for each in numbers]
        for name, numbers in change.numbers.items()
    }

    def move(x, factor=1, amount=0, a=0, b=1, limit=None, floor=0):
        if change.kind == "function":
            return custom_change(x)
        if change.kind == "scale":
            return factor * x
        if change.kind == "cap":
            return np.minimum(x, limit)
        if change.kind == "at_least":
            return np.maximum(x, limit)
        moved = amount + a + b * x
        return moved if floor is None else np.maximum(moved, np.minimum(x, floor))

    return lambda x: [
        move(each, **{name: values[at] for name, values in given.items()})
        for at, each in enumerate(x)
    ]


def removed(change, rows, vector):
    """Whether `pp.remove` takes each exposure to least risk."""
    ends = {name: vector.look_up(each, rows) for name, (each,) in change.numbers.items()}
    if not ends:
        return lambda x: np.ones(x[0].shape, bool)
    return lambda x: (x[0] > ends.get("low", -np.inf)) & (x[0] <= ends.get("high", np.inf))


def kinks(risk, change, row, vector):
    """Exposures at which RR(g(x)) may bend, for one row and one exposure. Spare ones are free."""
    vector, risk = vector.centre(), risk.pieces[-1]
    found = [vector.look_up(each, row).item() for each in risk.tmrel if each]
    found += KNOTS * (risk.shape == "curve")
    if change is None or change.mapping:
        return found
    own = {name: n and vector.look_up(n, row).item() for name, (n,) in change.numbers.items()}
    found += [own.get("floor") or 0, *(own.get(name, 0) for name in ("limit", "low", "high"))]
    if change.kind == "function":
        return [brentq(lambda x, k=k: custom_change(x) - k, -99, 99) for k in found]
    a, b = own.get("a", own.get("amount", 0)), own.get("b", own.get("factor", 1))
    return found + [(k - a) / b for k in found] + ([a / (1 - b)] if b != 1 else [])
