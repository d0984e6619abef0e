"""Each row's influence on a regression's coefficients: its score over the information."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._inference.sparse import picker
from .._lazy import special
from .._typing import Codes, Floats
from .regression import Kind, check_fit, directions


@np.errstate(all="ignore")
def of_glm(
    kind: Kind, beta: Floats, y: Floats, weight: Floats, offset: Floats, x: Floats
) -> Floats:
    eta = x @ beta + offset
    if kind == "logistic":  # written so that neither tail loses its digits
        mu, rest = special.expit(eta), special.expit(-eta)
        score, curvature = y * rest - (1 - y) * mu, mu * rest
    elif kind == "Poisson":
        score, curvature = y - np.exp(eta), np.exp(eta)
    else:
        odds = np.where(y < 1, 1 / np.expm1(-eta), 0)
        score, curvature = y - (1 - y) * odds, (1 - y) * odds * (1 + odds)
    return _over(x * (weight * score)[:, None], (x.T * (weight * curvature)) @ x, x)


@np.errstate(all="ignore")
def of_cox(beta: Floats, follow_up: pd.DataFrame, efron: bool, x: Floats) -> Floats:
    """`follow_up` has the columns entry, time, event, weight, offset and stratum."""
    x, scores, information = x - x.mean(axis=0), np.zeros(x.shape), np.zeros((len(beta),) * 2)
    for rows in follow_up.groupby("stratum").indices.values():
        own = follow_up.iloc[rows]
        scores[rows], part = _cox_stratum(beta, own, efron, x[rows])
        information += part
    return _over(scores, information, x)


def _cox_stratum(beta: Floats, own: pd.DataFrame, efron: bool, x: Floats) -> tuple[Floats, Floats]:
    entry, time, event, weight, offset = (
        own[["entry", "time", "event", "weight", "offset"]].to_numpy(float).T
    )
    times, risk = np.unique(time[event > 0]), weight * np.exp(x @ beta + offset)
    # A row is at risk at the event times numbered from `first`, and before `last`.
    first, last = (np.searchsorted(times, each, "right") for each in (entry, time))
    events = np.flatnonzero(event)[np.argsort(time[event > 0], kind="stable")]
    at, ones_x = last[events] - 1, np.column_stack([np.ones(len(x)), x])

    def by_time(place: Codes, values: Floats) -> Floats:
        return picker(place, len(times) + 1).T @ values

    weighted, tied = risk[:, None] * ones_x, np.bincount(at)[at]
    at_risk = np.cumsum(by_time(first, weighted) - by_time(last, weighted), axis=0)
    # With Efron's rule, each of several tied events sees a share of the others as gone.
    gone = (efron * (np.arange(len(at)) - np.searchsorted(at, at)) / tied)[:, None]
    sums = at_risk[at] - gone * by_time(at, weighted[events])[at]
    mean_weight = (np.bincount(at, weight[events])[at] / tied)[:, None]
    means = sums / sums[:, :1]
    hazard = mean_weight * means / sums[:, :1]

    running = np.cumsum(by_time(at + 1, hazard), axis=0)
    met = running[last] - running[first]
    met[events] -= by_time(at, gone * hazard)[at]
    scores = -risk[:, None] * (x * met[:, :1] - met[:, 1:])
    scores[events] += weight[events, None] * (
        x[events] - by_time(at, means[:, 1:])[at] / tied[:, None]
    )
    return scores, (x.T * (risk * met[:, 0])) @ x - (mean_weight * means[:, 1:]).T @ means[:, 1:]


def _over(scores: Floats, information: Floats, x: Floats) -> Floats:
    """Columns that repeat others, or are empty, are left aside."""
    basis, _ = directions(x)
    try:
        influence = scores @ (basis @ np.linalg.solve(basis.T @ information @ basis, basis.T))
    except np.linalg.LinAlgError:
        influence = np.full_like(scores, np.nan)
    check_fit(x, influence.sum(axis=0))
    return influence
