"""Draws of prevalences that stay between 0 and 1, and sum to at most 1."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._engine.rows import Rows
from .._typing import Floats


def draw_shares(rows: Rows, count: int, rng: np.random.Generator) -> Floats:
    """Shape (strata, draws, levels), with the mean and covariance that the table states."""
    p = rows.columns["p"][0][:, None, :]
    shape = (len(rows), count, p.shape[2])
    if "se" not in rows.columns and "root" not in rows.columns:
        sizes = rng.standard_gamma(
            p * np.maximum(rows.columns["n"][0] - 1, 0.1)[:, None, None], shape
        )
        return sizes / sizes.sum(axis=2, keepdims=True)

    if "se" in rows.columns:
        variance = rows.columns["se"][0][:, None, :] ** 2
    else:
        root = np.pad(rows.columns["root"][0], [(0, 0), (0, 1), (0, 0)])
        variance = (root**2).sum(axis=2)[:, None, :]
    varies = (variance > 0) & (p > 0) & (p < 1)
    size = np.maximum(p * (1 - p) / np.where(varies, variance, 1) - 1, 0.01)
    a, b = (np.where(varies, share * size, 1) for share in (p, 1 - p))
    if "se" in rows.columns:
        drawn = rng.beta(a, b, shape)
    else:  # beta margins, with the correlations of normal scores
        normal = rng.standard_normal((*shape[:2], root.shape[2])) @ root.swapaxes(1, 2)
        drawn = special.betaincinv(
            a, b, special.ndtr(normal / np.sqrt(np.where(varies, variance, 1)))
        )
    drawn = np.where(varies, drawn, p)

    # The exposed levels keep their draws; the reference and the remainder make room for them.
    (exposed,) = (each[:, None, :] for each in rows.columns["exposed"])
    drawn[:, :, -1], room = 0, np.ones((*shape[:2], 1))
    for chosen in (exposed, ~exposed):
        total = (drawn * chosen).sum(axis=2, keepdims=True)
        drawn = np.where(
            chosen & (total > room), drawn * room / np.where(total > 0, total, 1), drawn
        )
        room = np.maximum(room - total, 0)
    drawn[:, :, -1:] = room
    return drawn
