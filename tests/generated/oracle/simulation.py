"""What resampling should give: the fractions themselves, at draws of every uncertain input."""

from dataclasses import replace

import numpy as np
from scipy import special

from ..specs import STRATA
from .fractions import fit, in_subset
from .intervals import normal
from .vector import STEP

SIMULATIONS = 1000


def simulate_fits(case, samples, vector):
    """The vector at its centre and then at each draw, and every analysis at those points."""
    rng = np.random.default_rng(0)
    points = np.tile(vector.points[0], (1 + SIMULATIONS, 1))
    for numbers in dict.fromkeys(vector.owner):
        points[1:, vector.entries(numbers)] = draw_numbers(numbers, SIMULATIONS, rng)
    for sample in samples.values():
        if sample.exposure.kind in ("prevalence", "levels"):
            shares = np.flatnonzero(vector.entries(sample.errors))
            shares = shares.reshape(len(case.table), -1)[:, 0]
            points[1:, shares] = _share_errors(case, sample.exposure, points[1:, shares], rng)
    is_bootstrap = case.resample != "monte carlo"
    if is_bootstrap:
        for name, sample in samples.items():
            multipliers = _bootstrap_multipliers(case, case.analyses[name], sample, rng)
            points[1:, vector.entries(sample.errors)] = multipliers - 1
    drawn = vector.at_draws(points)

    fits = {}
    for name, sample in samples.items():
        simulate = _of_people if sample.exposure.people and not is_bootstrap else fit
        fits[name] = simulate(case, case.analyses[name], sample, drawn)
    return drawn, fits


def draw_numbers(numbers, count, rng):
    """Each way of typing a pp.Uncertain has its own shape. Anything else is normal."""
    centre, errors = numbers.values, normal(numbers.cov, count, rng)
    if numbers.uncertain == "between":
        sd = np.sqrt(np.diag(numbers.cov))
        return centre + np.sqrt(12) * sd * (special.ndtr(np.nan_to_num(errors / sd)) - 0.5)
    if numbers.uncertain == "quotient" and centre.all():
        return centre / (1 - errors / centre)
    if numbers.uncertain == "exp" and (centre > 0).all():
        return centre * np.exp(errors / centre)
    return centre + errors


def _share_errors(case, exposure, normal_errors, rng):
    """Dirichlet with Jeffreys' half count if `n` is given. Shares never add up to more than 1."""
    table = case.table
    p = table.p.to_numpy() / (100 if exposure.percent else 1)
    shares, inside = p + normal_errors, in_subset(case)
    is_exposed = np.ones(len(table), bool)
    if exposure.kind == "levels" and exposure.layout != "bands":
        is_exposed = (table.level != "never").to_numpy()
    for rows in table.groupby([key for key in STRATA if key in table]).indices.values():
        rows = rows[inside[rows]]
        if exposure.error == ("n",) and len(rows):
            unlisted = 1 - p[rows].sum()
            every_share = np.append(p[rows], [unlisted] if unlisted > 1e-9 else [])
            counts = every_share * table.n.iloc[rows[0]]
            shares[:, rows] = rng.dirichlet(counts + 0.5, SIMULATIONS)[:, : len(rows)]
        else:
            rows = rows[is_exposed[rows]]
            shares[:, rows] /= np.maximum(shares[:, rows].sum(axis=1, keepdims=True), 1)
    return shares - p


def _bootstrap_multipliers(case, analysis, sample, rng):
    """What each person's weight is multiplied by, with a row for each resample."""
    multipliers = np.ones((SIMULATIONS, len(case.table)))
    is_bayesian = case.resample == "bayesian"
    if case.design.kind == "none":
        people = case.table.reset_index(drop=True)[in_subset(case)]
        groups = (
            people.groupby(analysis.groups, observed=True) if analysis.groups else [(0, people)]
        )
        for _, group in groups:
            n = len(group)
            multipliers[:, group.index] = n * _resampled_shares(n, n, is_bayesian, rng)
        return multipliers
    for stratum in sorted(set(sample.stratum)):
        inside = sample.stratum == stratum
        psus, psu = np.unique(sample.psu[inside], return_inverse=True)
        n = len(psus)
        if n > 1:  # Rao and Wu (1988), with n - 1 draws
            errors = n * _resampled_shares(n, n - 1, is_bayesian and n > 2, rng) - 1
        else:
            errors = rng.choice([-1, 1], (SIMULATIONS, 1))
        # The design says what variance a PSU's multiplier has, as after an fpc.
        first = np.flatnonzero(inside)[0]
        multipliers[:, inside] += np.sqrt(sample.errors.cov[first, first]) * errors[:, psu]
    return multipliers


def _resampled_shares(units, draws, is_bayesian, rng):
    """Each unit's share of a resample. The Dirichlet has the multinomial's variance."""
    if is_bayesian:
        return rng.dirichlet(np.full(units, (draws - 1) / units), SIMULATIONS)
    return rng.multinomial(draws, np.full(units, 1 / units), SIMULATIONS) / draws


def _of_people(case, analysis, sample, drawn):
    """Sampling error is normal on log(1 - F), with each draw's own standard error.

    A small step along the drawn errors of the weights gives such a normal error.
    """
    of_sample = drawn.entries(sample.errors)
    points = [drawn.points * np.where(of_sample, step, 1) for step in (0, STEP)]
    both = fit(case, analysis, sample, drawn.at_draws(np.vstack(points)))
    fraction, nudged = np.split(both.values, 2)
    error = (nudged - fraction) / STEP
    return replace(both, values=1 - (1 - fraction) * np.exp(-error / (1 - fraction)))
