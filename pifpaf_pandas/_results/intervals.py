"""A result's own columns, with limits from the delta method or from percentiles of draws."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy

from .._inference.intervals import limits, quantile
from .._inference.links import link_name
from .._typing import Floats, Mask
from .estimates import Estimates, Resamples
from .notices import Notices

#: About this many draws are sorted at once.
_SORTED_AT_ONCE = 1 << 20
_FEW_STRATA = 4
_HALF_COUNTS = (
    "The limits lie to one side of their own estimate, because each level of each stratum gains "
    "half a person in the draws, and over many these add up. For a total or a pooled stratum, "
    "leave out resample=. For one stratum, merge sparse levels that have a like risk."
)
_AT_A_PEAK = (
    "the fraction peaks, or dips, at the central value of a pp.Uncertain, as it does with a tmrel "
    "at the nadir of a curve, so that nearly all draws move it one way. The limits then hold: "
    "report the draws' median beside them."
)
_NOT_LINEAR = "the fraction is far from linear in its errors."


def result_columns(estimates: Estimates, notices: Notices) -> dict[str, Any]:
    """The values of `COLUMNS`. Text is given once, and not for each row."""
    if estimates.resamples is None:
        std_error = estimates.std_error
        low, high = _delta_limits(estimates)
        notices.add(
            f"The estimate is outside the range of the {link_name(estimates.link)} link, so its "
            "limits are NaN. Use link='identity'.",
            np.isnan(low) & ~np.isnan(std_error),
            estimates.keys,
        )
    else:
        std_error, low, high = _percentile_limits(estimates, estimates.resamples)
        _note_lopsided(estimates, estimates.resamples, std_error, low, high, notices)
    return {
        "quantity": estimates.quantity,
        "estimate": estimates.estimate,
        "std_error": std_error,
        "conf_low": low,
        "conf_high": high,
        "n": estimates.n,
        "n_missing": estimates.n_missing,
        "method": estimates.method,
    }


def _delta_limits(estimates: Estimates) -> tuple[Floats, Floats]:
    """For cases, these are the fraction's limits times the counts, widened by the counts' error."""
    link = estimates.link
    level = estimates.conf_level
    estimate = estimates.estimate
    if estimates.counts is None or link == "identity":
        return limits(link, level, estimate, estimates.std_error, estimates.dof)

    variance = estimates.std_error**2
    counts_se = np.sqrt(estimates.error.counts_variance())
    from_fraction = np.maximum(variance - counts_se**2, 0)
    with np.errstate(all="ignore"):
        # This undoes Satterthwaite's formula, in which the counts had infinite dof.
        dof = np.where(from_fraction > 0, estimates.dof * (from_fraction / variance) ** 2, np.inf)
    fraction, counts = estimates.fraction_and_counts()
    low, high = limits(link, level, fraction, np.sqrt(from_fraction) / counts, dof)

    # On each side the two half-widths add in squares, as in Zou and Donner (2008).
    counts_half_width = quantile(level, np.array([np.inf])) * counts_se
    below = np.hypot(low * counts - estimate, counts_half_width)
    above = np.hypot(high * counts - estimate, counts_half_width)
    return estimate - below, estimate + above


def _percentile_limits(estimates: Estimates, resamples: Resamples) -> tuple[Floats, Floats, Floats]:
    """The SD of each row's draws, and their lower and upper percentiles."""
    sd, low, high = np.full((3, len(resamples.values)), np.nan)
    n_draws = (~np.isnan(resamples.values)).sum(axis=1)
    usable = np.flatnonzero(~np.isnan(estimates.std_error) & (n_draws > 1))
    tail = _tail_probability(estimates, resamples)
    for rows in np.array_split(usable, 1 + resamples.values.size // _SORTED_AT_ONCE):
        draws = np.sort(resamples.values[rows])
        low[rows] = _quantile_of_sorted(draws, n_draws[rows], tail[rows])
        high[rows] = _quantile_of_sorted(draws, n_draws[rows], 1 - tail[rows])
        with np.errstate(invalid="ignore"):
            finite_sd = np.nanstd(draws - estimates.estimate[rows, None], axis=1, ddof=1)
        sd[rows] = np.where(np.isinf(draws).any(axis=1), np.inf, finite_sd)
    # With nobody exposed every draw has somebody, so Jeffreys' interval is taken down to 0
    # (Brown, Cai and DasGupta 2001, section 3.1.3).
    is_zero = estimates.estimate == 0
    low[is_zero] = np.minimum(low[is_zero], 0)
    high[is_zero] = np.maximum(high[is_zero], 0)
    return sd, low, high


def _tail_probability(estimates: Estimates, resamples: Resamples) -> Floats:
    """The share of draws beyond each limit. Normal draws need less, to reach Student's t."""
    if resamples.origin == "bootstrap":
        dof = np.full(len(estimates.dof), np.inf)
    else:
        dof = np.nan_to_num(estimates.dof, nan=np.inf, posinf=np.inf)
    return scipy.special.ndtr(-quantile(estimates.conf_level, dof))


def _quantile_of_sorted(draws: Floats, n_draws: Any, probability: Floats) -> Floats:
    """One quantile for each row, whose first `n_draws` entries are not NaN.

    It is type 7 of Hyndman and Fan (1996), like NumPy's. But NumPy's takes the same probability
    for every row, and gives NaN beside an infinite draw.
    """
    rows = np.arange(len(draws))
    last = n_draws - 1
    position, share = np.divmod(probability * last, 1)
    below = draws[rows, position.astype(int)]
    above = draws[rows, np.minimum(position + 1, last).astype(int)]
    with np.errstate(invalid="ignore"):
        between = below + share * (above - below)
    return np.where(np.isinf(below) | (share == 0), below, between)


def _note_lopsided(
    estimates: Estimates,
    resamples: Resamples,
    sd: Floats,
    low: Floats,
    high: Floats,
    notices: Notices,
) -> None:
    """Warn where percentile limits lie to one side of their estimate, and say why."""
    estimate = estimates.estimate
    has_inputs = bool(resamples.input_draws)
    with np.errstate(invalid="ignore"):
        rounding = 1e-3 * (high - low) + 1e-9 * np.abs(estimate) + 1e-12
        is_outside = np.maximum(low - estimate, estimate - high) > rounding

    has_half_counts = np.zeros(len(estimate), bool)
    if resamples.origin.startswith("Monte Carlo"):
        n_strata = np.where(np.isnan(estimates.n), 0, estimates.error.pooled_strata())
        # One stratum's half counts are no likely cause beside an uncertain input.
        fewest_strata = 2 if has_inputs else 1
        has_half_counts = n_strata >= fewest_strata
        if has_half_counts.any():
            is_shifted = _is_median_shifted(estimate, resamples.values, sd, n_strata, rounding)
            message = f"{_HALF_COUNTS} Or else {_AT_A_PEAK}" if has_inputs else _HALF_COUNTS
            notices.add(message, has_half_counts & (is_shifted | is_outside), estimates.keys)

    cause = _AT_A_PEAK if has_inputs else _NOT_LINEAR
    message = f"The limits exclude their own estimate, because {cause}"
    notices.add(message, is_outside & ~has_half_counts, estimates.keys)


def _is_median_shifted(
    estimate: Floats, draws: Floats, sd: Floats, n_strata: Floats, rounding: Floats
) -> Mask:
    """Whether the half counts of several strata have moved the draws far from the estimate."""
    shift = np.abs(np.median(draws, axis=1) - estimate)
    # Half an SD between the median and the estimate costs three points of coverage.
    allowed = np.minimum(sd / 2, np.maximum(np.abs(estimate) / 10, sd / 5))
    # Over a few strata, a shift that large is Jeffreys' allowance for the rarest.
    allowed = np.where(n_strata > _FEW_STRATA, allowed, sd / 2)
    return (shift > allowed + rounding) & (estimate != 0) & (n_strata > 1)
