"""Pooled repeats, and the calls that follow. Each list has the pooled fit and then every step."""

import numpy as np

from ..specs import STRATA, Numbers, numbers_in
from . import algebra
from .intervals import summarise
from .simulation import draw_numbers
from .vector import Vector, require

#: For each repeat that has an error of its own.
DRAWS_OF_A_REPEAT = 6000


@np.errstate(all="ignore")
def by_rubin(repeats, key, steps):
    """The mean of the repeats is one more uncertain input, with Rubin's covariance."""
    keys, places = _places(repeats, key)
    values = repeats.estimate[places]
    within = np.mean([repeats.cov[np.ix_(rows, rows)] for rows in places], axis=0)
    between = np.atleast_2d(np.cov(values.T))
    pooled = Numbers(keys, values.mean(axis=0), within + (1 + 1 / len(places)) * between)
    vector = Vector([pooled, *numbers_in(steps)])
    results = _results(keys, vector[pooled], vector, steps)
    return [summarise(result, vector, 0.95) for result in results]


@np.errstate(all="ignore")
def as_draws(repeats, key, steps):
    """Draws from all the repeats alike, with shape (draws, results)."""
    rng = np.random.default_rng(0)
    keys, places = _places(repeats, key)
    inputs = [each for each in numbers_in(steps) if each.cov is not None]
    require(repeats.cov.any() or not inputs, "a few exact draws cannot carry a later error")
    draws = repeats.draws(DRAWS_OF_A_REPEAT if repeats.cov.any() else 1, rng)
    centre = repeats.estimate[places].mean(axis=0)
    values = np.vstack([centre, *(draws[:, rows] for rows in places)])

    pooled = Numbers(keys, centre, np.zeros((len(keys), len(keys))))
    vector = Vector([pooled, *inputs])
    points = np.tile(vector.points[0], (len(values), 1))
    for numbers in inputs:
        points[1:, vector.entries(numbers)] = draw_numbers(numbers, len(values) - 1, rng)
    return [result.values[1:] for result in _results(keys, values, vector.at_draws(points), steps)]


def _places(repeats, key):
    """The other keys, and each repeat's rows. Every repeat lists those keys in the same order."""
    places = np.array(list(repeats.keys.groupby(key).indices.values()))
    return repeats.keys.iloc[places[0]].drop(columns=key).reset_index(drop=True), places


def _results(keys, values, vector, steps):
    kept = [key for key in keys if key not in STRATA]
    results = [algebra.Result(keys, values, {}, "identity", kept)]
    for step in steps:
        results.append(getattr(algebra, step.name)(results[-1], vector, **step.arguments))
    return results
