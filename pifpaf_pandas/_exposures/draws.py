"""Draws of a table's sampling error."""

from __future__ import annotations

from typing import cast

import numpy as np

from .._inputs.numbers import triangle
from .._lazy import special
from .._methods.columns import MomentColumns, PrevalenceColumns
from .._methods.distribution import exposures_in, sd_and_root, standard_errors_of_means
from .._typing import Floats, Mask, Values

#: Jeffreys' prior adds half a person to each level, which keeps the error of a rare share.
JEFFREYS = 0.5
_NEAR_END = 0.1


def draw_shares(columns: PrevalenceColumns, count: int, rng: np.random.Generator) -> Floats:
    """Shape (strata, draws, levels), with the stated errors. They are shares of 1."""
    p = columns.p[:, None, :]
    shape = (len(p), count, p.shape[2])
    could_occur = cast(Mask, columns.could_occur)[:, None, :]
    if columns.se is None and columns.covariance_root is None:
        counts = p * cast(Floats, columns.n)[:, None, None]
        sizes = rng.standard_gamma(counts + JEFFREYS * could_occur, shape)
        return sizes / sizes.sum(axis=2, keepdims=True)

    if columns.se is not None:
        variance = columns.se[:, None, :] ** 2
    else:
        root = np.pad(cast(Floats, columns.covariance_root), [(0, 0), (0, 1), (0, 0)])
        variance = (root**2).sum(axis=2)[:, None, :]
    varies = (variance > 0) & could_occur
    variance = np.where(varies, variance, 1)
    size = np.maximum(p * (1 - p) / variance - 1, 0.01)
    at_end = _size_at_end(np.sqrt(variance), columns.ci_level)
    if columns.n is not None and columns.se is not None:
        # At a share of 0 or 1, the usual formula gives a standard error of 0.
        by_n = ~varies & could_occur & ((p <= 0) | (p >= 1))
        by_n[:, :, -1] = False
        at_end = np.where(by_n, columns.n[:, None, None] + JEFFREYS, at_end)
        varies = varies | by_n
    # With less than Jeffreys' shape, a beta would hide its variance in a few extreme draws.
    near_zero = (p < _NEAR_END) & (p * size < JEFFREYS)
    near_one = (1 - p < _NEAR_END) & ((1 - p) * size < JEFFREYS)
    a = np.select([~varies, near_zero, near_one], [1, JEFFREYS, at_end], p * size)
    b = np.select([~varies, near_zero, near_one], [1, at_end, JEFFREYS], (1 - p) * size)
    if columns.se is not None:
        drawn = rng.beta(a, b, shape)
    else:  # beta margins, with the correlations of normal scores
        normal = rng.standard_normal((*shape[:2], root.shape[2])) @ root.swapaxes(1, 2)
        drawn = special.betaincinv(a, b, special.ndtr(normal / np.sqrt(variance)))
    drawn = np.where(varies, drawn, p)

    # The exposed levels keep their draws; the reference and the remainder make room for them.
    exposed = columns.is_exposed[:, None, :]
    drawn[:, :, -1], room = 0, np.ones((*shape[:2], 1))
    for chosen in (exposed, ~exposed):
        total = (drawn * chosen).sum(axis=2, keepdims=True)
        drawn = np.where(
            chosen & (total > room), drawn * room / np.where(total > 0, total, 1), drawn
        )
        room = np.maximum(room - total, 0)
    drawn[:, :, -1:] = room
    return drawn


def _size_at_end(se: Floats, ci_level: float | None) -> Floats:
    """For a share near 0, the b of a Beta(1/2, b) with this standard error, or this upper limit.

    Both rest on -log(1 - share) being very nearly a gamma with shape 1/2 and rate b - 1/4.
    """
    if ci_level is None:
        return np.maximum(np.sqrt(JEFFREYS) / se - 1.25, JEFFREYS)
    tail = (1 + ci_level) / 2
    upper_limit = np.minimum(2 * special.ndtri(tail) * se, 0.99)
    return special.gammaincinv(JEFFREYS, tail) / -np.log1p(-upper_limit) + 0.25


def draw_moments(columns: MomentColumns, count: int, rng: np.random.Generator) -> list[Values]:
    """Means are normal, and covariances are those of samples of `n` normal people."""
    moments = columns.moments
    width, shape = exposures_in(moments), (len(moments[0]), count)
    sd, root = sd_and_root(moments, width)
    mean_se = standard_errors_of_means(columns, sd)
    errors = np.einsum("ra,rab,brd->ard", mean_se, root, rng.standard_normal((width, *shape)))
    means = [mean[:, None] + error for mean, error in zip(moments, errors, strict=False)]
    if columns.n is None:
        return means + [np.broadcast_to(v[:, None], shape) for v in moments[width:]]
    dof, lower = np.maximum(columns.n[:, None] - 1, width), np.zeros((*shape, width, width))
    for b, a in triangle(width):  # Bartlett's decomposition
        own = np.sqrt(rng.chisquare(dof - a, shape)) if a == b else rng.standard_normal(shape)
        lower[:, :, a, b] = own / np.sqrt(dof)
    lower = np.einsum("ra,rab,rdbc->ardc", sd, root, lower)
    return means + [(lower[a] * lower[b]).sum(axis=-1) for a, b in triangle(width)]
