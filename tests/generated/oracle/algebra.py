"""The calls on a Fit, as arithmetic on the values at every point of the vector."""

from dataclasses import dataclass, replace
from itertools import permutations, product

import numpy as np
import pandas as pd

from ..specs import EXTRA, Numbers
from .vector import ROUNDING, STEP, require


@dataclass
class Result:
    keys: pd.DataFrame
    #: Shape (points, results).
    values: np.ndarray
    #: For each sample, which rows of the table each result rests on.
    used: dict
    link: str
    #: The keys that a total keeps apart.
    kept: list
    #: For cases: the argument, and the count that each result is a fraction of.
    counts: Numbers | None = None
    scale: np.ndarray | None = None


def cases(old, vector, counts, link, fill_value=None):
    old = _with_keys_of(counts, old)
    count = vector.look_up(counts, old.keys)
    used = {sample: rows & (count[0] > 0)[:, None] for sample, rows in old.used.items()}
    return Result(old.keys, old.values * count, used, link or old.link, old.kept, counts, count[0])


def total(old, vector, by, weights=None, over=(), fill_value=None):
    if weights is not None:
        old = _with_keys_of(weights, old)
    old = replace(old, kept=[key for key in old.kept if key not in over])
    names = [*by, *old.kept]
    keys = old.keys[names].drop_duplicates() if names else pd.DataFrame(index=[0])
    matrix = _same(keys, old.keys) * 1.0
    if weights is None:
        return replace(_linear(old, keys, matrix), scale=matrix @ old.scale)
    weight = vector.look_up(weights, old.keys)
    values = (old.values * weight) @ matrix.T / (weight @ matrix.T)
    return replace(_linear(old, keys, matrix * weight[0]), values=values)


def rates(old, vector, population, standard):
    factor = 100_000 / vector.look_up(population, old.keys)[0]
    keys = old.keys
    if standard is not None:
        factor = factor * vector.look_up(standard, keys)[0] / standard.values.sum()
        keys = keys.drop(columns=standard.by)
        keys = keys.drop_duplicates() if len(keys.columns) else keys[:1]
    matrix = _same(keys, old.keys) * factor
    return replace(_linear(old, keys, matrix), scale=matrix @ old.scale)


def concat(fits, vector, key):
    first = next(iter(fits.values()))
    keys = pd.concat([fit.keys.assign(**{key: name}) for name, fit in fits.items()])
    used = {}
    for name, fit in fits.items():
        for sample, rows in fit.used.items():
            used[sample] = np.zeros((len(keys), rows.shape[1]), bool)
            used[sample][keys[key] == name] = rows
    values = np.hstack([fit.values for fit in fits.values()])
    return Result(keys.reset_index(drop=True), values, used, first.link, [*first.kept, key])


def contrast(old, vector, key, reference, kind):
    keys = old.keys[old.keys[key] != reference]
    own, base = (_same(each, old.keys) * 1.0 for each in (keys, keys.assign(**{key: reference})))
    new = _linear(old, keys, own - base)
    new.kept = list(dict.fromkeys([*old.kept, key]))
    if kind == "difference":
        return replace(new, link="identity", scale=np.ones(len(keys)))
    above, below = old.values @ own.T, old.values @ base.T
    require(np.minimum(np.abs(above[0]), np.abs(below[0])) > 1e-4, "a side of a ratio is 0")
    require(np.abs(below / below[0] - 1) < STEP / 2, "a ratio bends too much for differences")
    error = np.sqrt(np.abs(np.diag(vector.covariance(vector.jacobian(above / below)))))
    relative = error / np.abs(above[0] / below[0])
    require((relative < ROUNDING) | (relative > 2e-3), "a ratio's errors all but cancel")
    # The counts' error is now part of the ratio's own.
    return replace(new, values=above / below, link="log", counts=None, scale=None)


def joint(fits, vector, weights, fill_value=None):
    first, shares = _shares(fits, vector, weights)
    return replace(first, values=_together(shares))


def apportion(fits, vector, weights, rule, key="risk", fill_value=None):
    first, shares = _shares(fits, vector, weights)
    if rule == "shapley":
        parts, orders = np.zeros(shares.shape), list(permutations(range(len(shares))))
        for order, at in product(map(list, orders), range(len(shares))):
            gain = _together(shares[order[: at + 1]]) - _together(shares[order[:at]])
            parts[order[at]] += gain / len(orders)
    else:
        size = shares if rule == "weighted" else _shares(fits, vector, {})[1]
        signs = np.sign(size[:, 0])
        require(np.ptp(signs, axis=0) < 2, "fractions of both signs are refused")
        require(signs.any(axis=0), "there is nothing to share")
        parts = size / size.sum(axis=0) * _together(shares)
    keys = pd.concat([first.keys.assign(**{key: name}) for name in fits], ignore_index=True)
    return replace(_spread(first, keys), values=np.hstack(parts), kept=[*first.kept, key])


def along(old, vector, key, weights, rule, fill_value=None):
    """`Fit.apportion` or, with no rule, `Fit.joint`."""
    fits = {}
    for label, keys in old.keys.groupby(key, sort=False):
        kept = [name for name in old.kept if name != key]
        fits[label] = replace(_spread(old, keys), keys=keys.drop(columns=key), kept=kept)
    return apportion(fits, vector, weights, rule, key) if rule else joint(fits, vector, weights)


def sum_of_shares(old, vector, key):
    keys = old.keys[old.keys[key] == old.keys[key].iloc[0]].drop(columns=key)
    return replace(_spread(old, keys), kept=[name for name in old.kept if name != key])


def _with_keys_of(numbers, old):
    for key in numbers.by:
        if key not in old.keys:
            keys = old.keys.merge(pd.DataFrame({key: EXTRA[key]}), how="cross")
            old = replace(_spread(old, keys), kept=[*old.kept, key])
    return old


def _together(shares):
    return 1 - np.prod(1 - shares, axis=0)


def _shares(fits, vector, weights):
    """The first fit, resting on every sample, and each one's weighted fractions on its keys."""
    first = next(iter(fits.values()))
    lined_up = {name: _spread(each, first.keys) for name, each in fits.items()}
    shares = [
        each.values * (vector.look_up(weights[name], first.keys) if name in weights else 1)
        for name, each in lined_up.items()
    ]
    used = {}
    for each in lined_up.values():
        used |= {sample: rows | used.get(sample, False) for sample, rows in each.used.items()}
    return replace(first, used=used), np.array(shares)


def _same(new, old):
    """Which old rows agree with each new row on the keys that both have."""
    same = np.ones((len(new), len(old)), bool)
    for key in new.columns.intersection(old.columns):
        same &= new[key].to_numpy()[:, None] == old[key].to_numpy()
    return same


def _spread(old, keys):
    return _linear(old, keys, _same(keys, old.keys) * 1.0)


def _linear(old, keys, matrix):
    used = {sample: (matrix != 0) @ rows for sample, rows in old.used.items()}
    return replace(old, keys=keys.reset_index(drop=True), values=old.values @ matrix.T, used=used)
