"""Draws of a table's sampling error."""

from __future__ import annotations

from typing import cast

import numpy as np
import scipy

from .._inputs.numbers import triangle
from .._methods.columns import MomentColumns, PrevalenceColumns
from .._methods.distribution import exposures_in, sd_and_root, standard_errors_of_means
from .._typing import Floats, Mask, Values

#: Jeffreys' prior adds half a person to each level, which keeps the error of a rare share.
JEFFREYS = 0.5
#: A share within this distance of 0 or 1 may need Jeffreys' shape.
_NEAR_END = 0.1
#: The least a + b of a beta. It serves a stated variance that no share could have.
_LEAST_SIZE = 0.01


def draw_shares(columns: PrevalenceColumns, count: int, rng: np.random.Generator) -> Floats:
    """Draws of the prevalences, of shape (strata, draws, levels). Each draw adds up to 1."""
    strata, levels = columns.p.shape
    shape = (strata, count, levels)
    if columns.se is not None:
        drawn = _draw_independent(columns, columns.se, shape, rng)
    elif columns.covariance_root is not None:
        drawn = _draw_correlated(columns, columns.covariance_root, shape, rng)
    else:
        return _draw_dirichlet(columns, shape, rng)
    return _add_up_to_one(drawn, columns.is_exposed[:, None, :])


def _draw_dirichlet(
    columns: PrevalenceColumns, shape: tuple[int, int, int], rng: np.random.Generator
) -> Floats:
    """Dirichlet(n p + 1/2), the posterior of a multinomial under the prior of Jeffreys (1946)."""
    could_occur = cast(Mask, columns.could_occur)
    counts = columns.p * cast(Floats, columns.n)[:, None]
    concentration = counts + np.where(could_occur, JEFFREYS, 0)
    gammas = rng.standard_gamma(concentration[:, None, :], shape)
    return gammas / gammas.sum(axis=2, keepdims=True)


def _draw_independent(
    columns: PrevalenceColumns, se: Floats, shape: tuple[int, int, int], rng: np.random.Generator
) -> Floats:
    """A beta for each level, with its stated standard error."""
    p = columns.p
    could_occur = cast(Mask, columns.could_occur)
    variance = se**2
    varies = (variance > 0) & could_occur
    variance = np.where(varies, variance, 1)
    size_at_end = _size_at_end(np.sqrt(variance), columns.ci_level)
    if columns.n is not None:
        # At a share of 0 or 1 the usual formula gives a standard error of 0, so n gives the error.
        rests_on_n = ~varies & could_occur & ((p <= 0) | (p >= 1))
        rests_on_n[:, -1] = False
        size_at_end = np.where(rests_on_n, columns.n[:, None] + JEFFREYS, size_at_end)
        varies = varies | rests_on_n
    a, b = _beta_shapes(p, variance, varies, size_at_end)
    drawn = rng.beta(a[:, None, :], b[:, None, :], shape)
    return np.where(varies[:, None, :], drawn, p[:, None, :])


def _draw_correlated(
    columns: PrevalenceColumns, root: Floats, shape: tuple[int, int, int], rng: np.random.Generator
) -> Floats:
    """Beta margins, joined by a Gaussian copula with the stated correlations."""
    p = columns.p
    # The unlisted remainder has no error of its own, so it gets a row of zeros.
    root = np.pad(root, [(0, 0), (0, 1), (0, 0)])
    variance = (root**2).sum(axis=2)
    varies = (variance > 0) & cast(Mask, columns.could_occur)
    variance = np.where(varies, variance, 1)
    se = np.sqrt(variance)
    a, b = _beta_shapes(p, variance, varies, _size_at_end(se, columns.ci_level))
    errors = rng.standard_normal((*shape[:2], root.shape[2])) @ root.swapaxes(1, 2)
    uniform = scipy.special.ndtr(errors / se[:, None, :])
    drawn = scipy.special.betaincinv(a[:, None, :], b[:, None, :], uniform)
    return np.where(varies[:, None, :], drawn, p[:, None, :])


def _beta_shapes(
    p: Floats, variance: Floats, varies: Mask, size_at_end: Floats
) -> tuple[Floats, Floats]:
    """The a and b of a beta with mean p and this variance, by the method of moments.

    The variance is p (1 - p) / (a + b + 1). All arrays have shape (strata, levels).
    """
    size = np.maximum(p * (1 - p) / variance - 1, _LEAST_SIZE)
    a = p * size
    b = (1 - p) * size
    # With less than Jeffreys' shape, a beta would hide its variance in a few extreme draws.
    near_zero = (p < _NEAR_END) & (a < JEFFREYS)
    near_one = (1 - p < _NEAR_END) & (b < JEFFREYS)
    exceptions = [~varies, near_zero, near_one]
    a = np.select(exceptions, [1, JEFFREYS, size_at_end], a)
    b = np.select(exceptions, [1, size_at_end, JEFFREYS], b)
    return a, b


def _size_at_end(se: Floats, ci_level: float | None) -> Floats:
    """For a share near 0, the b of a Beta(1/2, b) with this standard error, or this upper limit.

    Both rest on -log(1 - share) being very nearly a gamma with shape 1/2 and rate b - 1/4.
    """
    if ci_level is None:
        return np.maximum(np.sqrt(JEFFREYS) / se - 1.25, JEFFREYS)
    tail = (1 + ci_level) / 2
    upper_limit = np.minimum(2 * scipy.special.ndtri(tail) * se, 0.99)
    return scipy.special.gammaincinv(JEFFREYS, tail) / -np.log1p(-upper_limit) + 0.25


def _add_up_to_one(drawn: Floats, is_exposed: Mask) -> Floats:
    """The exposed levels keep their draws; the reference and the remainder make room for them."""
    drawn[:, :, -1] = 0
    room = np.ones((*drawn.shape[:2], 1))
    for levels in (is_exposed, ~is_exposed):
        total = (drawn * levels).sum(axis=2, keepdims=True)
        shrunk = drawn * room / np.where(total > 0, total, 1)
        drawn = np.where(levels & (total > room), shrunk, drawn)
        room = np.maximum(room - total, 0)
    drawn[:, :, -1:] = room
    return drawn


def draw_moments(columns: MomentColumns, count: int, rng: np.random.Generator) -> list[Values]:
    """Draws of each of `columns.moments`, of shape (rows, draws).

    Means are normal, and covariances are those of samples of `n` normal people. In the subscripts,
    r is a row, d is a draw, and a, b and c are exposures.
    """
    moments = columns.moments
    exposures = exposures_in(moments)
    shape = (len(moments[0]), count)
    sd, correlation_root = sd_and_root(moments, exposures)

    mean_se = standard_errors_of_means(columns, sd)
    normals = rng.standard_normal((exposures, *shape))
    errors = np.einsum("ra,rab,brd->ard", mean_se, correlation_root, normals)
    means = [mean[:, None] + error for mean, error in zip(moments[:exposures], errors, strict=True)]
    if columns.n is None:
        return means + [np.broadcast_to(moment[:, None], shape) for moment in moments[exposures:]]

    root = _bartlett_factor(columns.n, exposures, shape, rng)
    root = np.einsum("ra,rab,rdbc->ardc", sd, correlation_root, root)
    return means + [(root[a] * root[b]).sum(axis=-1) for a, b in triangle(exposures)]


def _bartlett_factor(
    n: Floats, exposures: int, shape: tuple[int, int], rng: np.random.Generator
) -> Floats:
    """A lower triangular L, where L L' is the sample covariance of n standard normal people.

    This is the decomposition of Bartlett (1933). The shape is (rows, draws, exposures, exposures).
    """
    dof = np.maximum(n[:, None] - 1, exposures)
    lower = np.zeros((*shape, exposures, exposures))
    for column, row in triangle(exposures):
        if row == column:
            entry = np.sqrt(rng.chisquare(dof - row, shape))
        else:
            entry = rng.standard_normal(shape)
        lower[:, :, row, column] = entry / np.sqrt(dof)
    return lower
