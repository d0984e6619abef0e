"""Comparisons by label. A failure is mended in the package or the oracle, not in a tolerance."""

from itertools import pairwise, product

import numpy as np
import pandas as pd
from scipy import special

from .calls import RESAMPLES

COLUMNS = ["estimate", "std_error", "conf_low", "conf_high"]
#: Quadrature and differences, on both sides, are good to about a hundredth of these.
ESTIMATES, ERRORS = 1e-7, 1e-5
#: Between styles only the order of sums differs, though numerical derivatives magnify that.
STYLES = 1e-7
#: Rounding, in a fraction. Cases are allowed this times their size.
NEGLIGIBLE = 1e-9
DRAWS, ORACLE_DRAWS = 2000, 6000
#: A fit that is pooled from draws with errors of their own holds at least this many.
POOLED = 4000
#: Monte Carlo standard errors. A long run makes about a million such comparisons.
SIGMAS = 6.5


def check_fit(fit, expected, case):
    """Its frame, covariance and draws. Returns the frame, in the oracle's order."""
    frame = check_frame(fit.to_frame(), expected, case)
    if case.resample:
        _check_resamples(fit, frame, expected, case)
    else:
        _check_vcov(fit, expected)
        _check_draws(fit, expected)
    return frame


def check_frame(frame, expected, case):
    """Returns the frame, in the oracle's order."""
    frame = frame.iloc[_places(frame, expected.keys)]
    se, floor = expected.std_error, _floor(expected)
    _close("estimate", frame.estimate, expected.estimate, ESTIMATES, floor, expected)
    if case.resample:
        _check_percentiles(frame, expected, case)
        return frame
    _close("std_error", frame.std_error, se, ERRORS, floor, expected)
    for name, limit in (("conf_low", expected.low), ("conf_high", expected.high)):
        room = floor + ERRORS * np.abs(limit - expected.estimate)
        _close(name, frame[name], limit, ESTIMATES, room, expected, _steady(expected))
    return frame


def check_moments(fit, expected):
    """Its estimates, errors and covariance, but not its limits."""
    frame, floor = _in_order(fit, expected), _floor(expected)
    _close("estimate", frame.estimate, expected.estimate, ESTIMATES, floor, expected)
    _close("std_error", frame.std_error, expected.std_error, ERRORS, floor, expected)
    _check_vcov(fit, expected)


def check_mixture(fit, expected, draws):
    """Its estimates, and its errors against `draws` from all the repeats."""
    frame, floor = _in_order(fit, expected), _floor(expected)
    _close("estimate", frame.estimate, expected.estimate, ESTIMATES, floor, expected)
    room = ERRORS
    if len(draws) > DRAWS:
        room = SIGMAS * np.maximum(1 / np.sqrt(2 * DRAWS), _error_of_sd(draws, POOLED, expected))
    _close("std_error", frame.std_error, draws.std(axis=0, ddof=1), room, floor, expected)


def check_either_order(fit, other, expected):
    """Two orders of the same calls, which agree to rounding."""
    frame, other = (_in_order(each, expected) for each in (fit, other))
    room = _floor(expected) + STYLES * expected.std_error
    for name in COLUMNS:
        _close(f"{name} between orders", frame[name], other[name], STYLES, room, expected)


def check_either_order_of_draws(fit, other, expected):
    """Two orders of the same calls, each with its own draws from one distribution."""
    frames, floor = [_in_order(each, expected) for each in (fit, other)], _floor(expected)
    draws = [_draws(each, expected, POOLED) for each in (fit, other)]
    _close("estimate between orders", *(each.estimate for each in frames), STYLES, floor, expected)
    room = SIGMAS * _error_of_sd(draws[1], POOLED, expected)
    _close("std_error between orders", *(each.std_error for each in frames), room, floor, expected)

    # Each limit has the same rank among both sets of draws. A share's arcsine root has an error
    # of 1 / (2 sqrt(n)), and rounding may break ties either way.
    def rank(values, limit):
        return np.arcsin(np.sqrt((values < limit).mean(axis=0)))

    for name, frame in product(COLUMNS[2:], frames):
        limit = frame[name].to_numpy()
        least = np.maximum(*(rank(each, limit - floor) for each in draws))
        most = np.minimum(*(rank(each, limit + floor) for each in draws))
        gap, room = np.maximum(least - most, 0), SIGMAS / np.sqrt(2 * POOLED)
        _close(f"rank of {name} between orders", gap, np.zeros(len(gap)), 0, room, expected)


def check_same(frame, other, expected, case):
    """Two styles of one case, both in the oracle's order."""
    room = _floor(expected) + STYLES * expected.std_error
    for name in ["estimate"] if case.resample else COLUMNS:
        rows = _steady(expected) if name.startswith("conf") else True
        _close(f"{name} between styles", frame[name], other[name], STYLES, room, expected, rows)
    for name in ("n", "n_missing"):
        _close(f"{name} between styles", frame[name], other[name], 1e-12, 0, expected)


def check_steps_of_resamples(fits, answers):
    """Each resample of a step is that step's arithmetic on the same resample before it."""
    draws = {name: _draws(fit, answers[name], RESAMPLES) for name, fit in fits.items()}
    for before, name in pairwise(draws):
        expected = answers[name]
        if expected.replay:
            wanted, floor = expected.replay(draws[before]), _floor(expected)[:, None]
            _close(f"resamples of {name}", draws[name].T, wanted.T, 1e-9, floor, expected)


def _check_vcov(fit, expected):
    se, floor = expected.std_error, _floor(expected)
    room = 2 * ERRORS * np.outer(se, se) + np.outer(floor, se + floor) + np.outer(se, floor)
    _close("vcov", _vcov(fit, expected), expected.cov, 0, room, expected)


def _check_draws(fit, expected):
    rng = np.random.default_rng(0)
    draws, known = _draws(fit, expected, DRAWS), expected.draws(ORACLE_DRAWS, rng)
    fixed = expected.std_error <= _floor(expected)
    ends = [np.isnan(each).any(axis=0) for each in (draws, known)]
    _close("draws that are NaN", *ends, 0, 0, expected, ~fixed)
    _close("draws with no error", draws[0], known[0], 0, 20 * _floor(expected), expected, fixed)
    # As normal scores in the oracle's distribution, so that a link's long tail does no harm.
    rows = np.flatnonzero(~fixed & ~ends[1] & _steady(expected))
    ranked = np.sort(known, axis=0)

    def moments(values):
        scores = np.zeros(values.shape)
        for at in rows:
            place = np.searchsorted(ranked[:, at], values[:, at])
            scores[:, at] = special.ndtri((place + 0.5) / (ORACLE_DRAWS + 1))
        return scores.mean(axis=0), scores.T @ scores / len(scores)

    (mean, products), (known_mean, known_products) = moments(draws), moments(known)
    room = SIGMAS * np.sqrt(1 / DRAWS + 1 / ORACLE_DRAWS)
    _close("mean score of draws", mean, known_mean, 0, room, expected)
    room = room * np.sqrt(1 + known_products**2)
    _close("covariance of draws' scores", products, known_products, 0, room, expected)


def _check_resamples(fit, frame, expected, case):
    """Each row's limits and error come from its own draws."""
    draws = _draws(fit, expected, RESAMPLES)
    floor, tails = _floor(expected), special.ndtr(-_quantile(expected, case))
    own = np.transpose([np.nanquantile(x, [t, 1 - t]) for x, t in zip(draws.T, tails, strict=True)])
    for name, limit in zip(COLUMNS[2:], own, strict=True):
        _close(f"{name} against its row's draws", frame[name], limit, 1e-9, floor, expected)
    vcov = _vcov(fit, expected)
    _close("vcov's diagonal", np.sqrt(np.diag(vcov)), frame.std_error, 1e-9, floor, expected)
    cov, room = _resampled_covariance(expected)
    se, found = np.sqrt(np.abs(np.diag(cov))) + floor, frame.std_error.to_numpy() + floor
    correlations = vcov / np.outer(found, found), cov / np.outer(se, se)
    _close("resampled correlation", *correlations, 0, np.maximum.outer(room, room), expected)


def _resampled_covariance(expected):
    """What the resamples' covariance should be, and the relative room for each SD."""
    room = np.maximum(0.4, SIGMAS * _error_of_sd(expected.simulated, RESAMPLES, expected))
    return np.atleast_2d(np.cov(expected.simulated.T)), room


def _error_of_sd(draws, count, expected):
    """The relative Monte Carlo error between the SD of these draws and that of `count` others."""
    squares = (draws - draws.mean(axis=0)) ** 2
    variance = squares.mean(axis=0) + _floor(expected) ** 2
    return squares.std(axis=0) / (2 * variance) * np.sqrt(1 / count + 1 / len(draws))


def _quantile(expected, case):
    """Only Monte Carlo moves its percentiles out to Student's limits."""
    if case.resample == "monte carlo":
        return expected.quantile
    return np.full(len(expected.keys), special.ndtri((1 + case.conf_level) / 2))


def _check_percentiles(frame, expected, case):
    """Errors and limits against those of the oracle's own resamples."""
    cov, room = _resampled_covariance(expected)
    se, floor = np.sqrt(np.abs(np.diag(cov))), _floor(expected)
    _close("resampled std_error", frame.std_error, se, room, floor, expected)
    quantile = _quantile(expected, case)
    for name, side in (("conf_low", -1), ("conf_high", 1)):
        limit, reach = _simulated_limit(expected.simulated, special.ndtr(side * quantile))
        room = np.maximum(1.25 * se, reach) + floor
        _close(f"resampled {name}", frame[name], limit, 0, room, expected)


def _simulated_limit(draws, shares):
    """Each column's quantile, and how far from it that of RESAMPLES draws could fall.

    That is far only where the draws have a gap or a long tail. The share of a distribution
    that lies below an order statistic is a beta variable.
    """
    rank = 1 + shares * (RESAMPLES - 1)
    lowest, highest = (
        special.betaincinv(rank, RESAMPLES + 1 - rank, special.ndtr(z)) for z in (-SIGMAS, SIGMAS)
    )
    wanted = np.column_stack([lowest, shares, highest])
    low, limit, high = np.transpose(list(map(np.quantile, draws.T, wanted)))
    return limit, np.maximum(limit - low, high - limit)


def _places(frame, keys):
    """The one row of `frame` that has each row's labels."""
    assert set(keys) <= set(frame), f"keys {list(keys)} are not all among {list(frame)}"
    found, wanted = (
        list(zip(*(each[key].tolist() for key in keys), strict=True)) or [()] * len(each)
        for each in (frame, keys)
    )
    assert sorted(found, key=str) == sorted(wanted, key=str), f"rows {found} should be {wanted}"
    return [found.index(labels) for labels in wanted]


def _in_order(fit, expected):
    frame = fit.to_frame()
    return frame.iloc[_places(frame, expected.keys)]


def _vcov(fit, expected):
    vcov = fit.vcov()
    rows, columns = (_places(axis.to_frame(index=False), expected.keys) for axis in vcov.axes)
    return vcov.to_numpy()[np.ix_(rows, columns)]


def _draws(fit, expected, n):
    """Shape (n, results), in the oracle's order."""
    frame = fit.draws(n, rng=2)
    row = np.zeros(len(frame), int)
    for key in expected.keys:
        codes, labels = pd.factorize(frame[key])
        row = pd.factorize(row * len(labels) + codes)[0]
    values = np.full((n, row.max() + 1), np.inf)
    values[frame.draw, row] = frame.estimate
    return values[:, _places(frame.iloc[np.unique(row, return_index=True)[1]], expected.keys)]


def _steady(expected):
    """Rows whose error is not so large that the inverse link saturates or explodes."""
    return ~(expected.link_error > 5) | (expected.link == "identity")


def _floor(expected):
    return np.full(len(expected.keys), NEGLIGIBLE * expected.size)


def _close(what, found, wanted, relative, absolute, expected, rows=True):
    found, wanted = np.asarray(found, float), np.asarray(wanted, float)
    with np.errstate(invalid="ignore"):
        right = np.abs(found - wanted) <= relative * np.abs(wanted) + absolute
    wrong = ~(right | (found == wanted) | (np.isnan(found) & np.isnan(wanted))) & rows
    if wrong.any():
        at = np.nonzero(wrong)
        shown = expected.keys.iloc[at[0]].assign(found=found[at], wanted=wanted[at])
        with pd.option_context("display.precision", 10):
            raise AssertionError(f"{what} differs\n{shown.head(8).to_string()}")
