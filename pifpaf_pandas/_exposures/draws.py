"""Draws of a table's sampling error."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np

from .._engine.rows import OBSERVED, Rows
from .._inputs.numbers import triangle
from .._lazy import special
from .._methods.distribution import exposures_in, sd_and_root
from .._typing import Floats, Values


def draw_shares(rows: Rows, count: int, rng: np.random.Generator) -> Floats:
    """Shape (strata, draws, levels), with the stated errors. They are shares of 1."""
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


def draw_moments(
    columns: Mapping[Hashable, list[Values]], count: int, rng: np.random.Generator
) -> list[Values]:
    """Means are normal, and covariances are those of samples of `n` normal people."""
    moments, se, n = (columns.get(name, []) for name in (OBSERVED, "se", "n"))
    width, shape = exposures_in(moments), (len(moments[0]), count)
    sd, root = sd_and_root(moments, width)
    mean_se = np.column_stack(se) if se else sd / np.sqrt(n[0])[:, None]
    errors = np.einsum("ra,rab,brd->ard", mean_se, root, rng.standard_normal((width, *shape)))
    means = [mean[:, None] + error for mean, error in zip(moments, errors, strict=False)]
    if not n:
        return means + [np.broadcast_to(v[:, None], shape) for v in moments[width:]]
    dof, lower = np.maximum(n[0][:, None] - 1, width), np.zeros((*shape, width, width))
    for b, a in triangle(width):  # Bartlett's decomposition
        own = np.sqrt(rng.chisquare(dof - a, shape)) if a == b else rng.standard_normal(shape)
        lower[:, :, a, b] = own / np.sqrt(dof)
    lower = np.einsum("ra,rab,rdbc->ardc", sd, root, lower)
    return means + [(lower[a] * lower[b]).sum(axis=-1) for a, b in triangle(width)]
