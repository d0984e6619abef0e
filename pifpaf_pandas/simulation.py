"""Simulation studies of the estimators' bias and coverage, as in Chan et al.

Exposure is zero for a share of people, and otherwise follows a SciPy distribution cut to
(0, upper]. The risk is log-linear, and each replicate has its own estimate of beta.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import scipy

from ._accessors.pandas import GroupByAccessor
from ._errors import PifError, PifWarning
from ._inference.intervals import limits
from ._inference.links import check_link, link_name
from ._inputs.numbers import as_count, as_level, as_number
from ._inputs.seeds import generator
from ._limits import check_size
from ._progress import progress
from ._risks.slope import loglinear
from ._typing import Floats

__all__ = ["study", "true_paf"]

#: Samples are drawn and analysed in batches of about this many people in all.
_BATCH_ROWS = 2_000_000


def true_paf(distribution: Any, *, rr: float = 1.27, zeros: float = 0, upper: float = 12) -> float:
    """The PAF of a simulated population.

    Parameters
    ----------
    distribution
        A frozen SciPy distribution, for the people whose exposure is not zero.
    rr
        The relative risk per unit of exposure.
    zeros
        The share of people with no exposure.
    upper
        The greatest exposure. It must be finite, so that the PAF always exists.

    Examples
    --------
    >>> from scipy import stats
    >>> round(pp.simulation.true_paf(stats.weibull_min(1.2, scale=1.66), zeros=0.25), 3)
    0.288
    """
    rr = as_number(rr, "rr")
    zeros = as_number(zeros, "zeros")
    upper = as_number(upper, "upper")
    _check_distribution(distribution)
    if not (0 < rr < np.inf and 0 <= zeros < 1 and 0 < upper < np.inf):
        raise PifError(
            "rr and upper must be positive and finite, and zeros at least 0 and below 1; "
            f"got {rr}, {upper} and {zeros}."
        )
    cdf_at_zero, cdf_at_upper = distribution.cdf([0, upper])
    mass_in_range = cdf_at_upper - cdf_at_zero
    if not mass_in_range > 0.01:
        raise PifError(f"Under 1% of the distribution lies between 0 and upper={upper:g}.")

    def excess_risk_density(x: float) -> float:
        return np.expm1(np.log(rr) * x) * distribution.pdf(x)

    # Breaking the range at quantiles keeps the quadrature from missing a narrow distribution.
    probabilities = np.array([1e-6, 0.1, 0.5, 0.9, 1 - 1e-6])
    quantiles = distribution.ppf(cdf_at_zero + mass_in_range * probabilities)
    integral, _ = scipy.integrate.quad(excess_risk_density, 0, upper, points=quantiles, limit=200)
    # PAF = 1 - 1 / E[RR], written in terms of E[RR] - 1 to keep the digits of a small PAF.
    mean_excess_risk = integral * ((1 - zeros) / mass_in_range)
    return float(mean_excess_risk / (1 + mean_excess_risk))


def _check_distribution(distribution: Any) -> None:
    requirement = "distribution must be a frozen SciPy one, such as scipy.stats.gamma(2)"
    if hasattr(distribution, "pmf") and not hasattr(distribution, "pdf"):
        raise PifError(f"{requirement}, and continuous; got a discrete one.")
    if not all(hasattr(distribution, name) for name in ("pdf", "cdf", "ppf", "rvs")):
        raise PifError(f"{requirement}.")
    try:
        median = distribution.ppf(0.5)
    except TypeError as error:
        raise PifError(f"{requirement}. Call it with its parameters.") from error
    if np.size(median) != 1 or np.isnan(median):
        raise PifError(f"{requirement}, with one valid value for each of its parameters.")


def study(
    distribution: Any,
    *,
    rr: float = 1.27,
    var_beta: float = 0.002,
    zeros: Any = 0,
    upper: float = 12,
    n: Any = 1000,
    methods: Any = ("empirical", "approximate"),
    links: Any = "log-complement",
    conf_level: float = 0.95,
    replicates: int = 1000,
    rng: int | np.random.Generator | None = 0,
) -> pd.DataFrame:
    """The bias of the PAF and the coverage of its interval.

    Parameters
    ----------
    distribution, rr, upper
        As in `true_paf`.
    var_beta
        The variance of each replicate's estimate of log `rr`.
    zeros, n, methods, links
        The share of zeros, the sample size, and the `method` and `link` of ``paf``. Each may
        be a list, and every combination is run. Methods and links see the same samples.
    conf_level
        The confidence level.
    replicates
        The number of simulated samples for each share of zeros and size.
    rng
        A seed or generator.

    Returns
    -------
    pandas.DataFrame
        ``zeros``, ``n``, ``method``, ``link``, ``true_paf``, ``relative_bias`` and ``coverage``
        (fractions), their Monte Carlo errors ``relative_bias_se`` and ``coverage_se``, ``rmse``,
        and ``no_interval``: the share of samples without one, which count as not covering.

    Examples
    --------
    >>> from scipy import stats
    >>> result = pp.simulation.study(stats.gamma(1.15, scale=1.29), n=[100, 1000], replicates=200)
    >>> result.shape
    (4, 11)
    """
    replicates = as_count(replicates, "replicates", 2)
    conf_level = as_level(conf_level, "conf_level")
    rr = as_number(rr, "rr")
    var_beta = as_number(var_beta, "var_beta")
    sizes = [as_count(size, "n", 2) for size in _as_list(n)]
    upper = as_number(upper, "upper")
    zero_shares = [as_number(share, "zeros") for share in _as_list(zeros)]
    true_pafs = [true_paf(distribution, rr=rr, zeros=share, upper=upper) for share in zero_shares]
    methods = _as_list(methods)
    links = _as_list(links)
    random = generator(rng)
    loglinear(rr, var_beta=var_beta)  # This refuses a bad variance before any work is done.
    for link in links:
        check_link(link)
    check_size("Ask for fewer.", methods=len(methods), replicates=replicates, columns=5)
    check_size("Ask for fewer.", people=max(sizes), columns=5)

    rows = []
    populations = zip(zero_shares, true_pafs, strict=True)
    people_count = len(zero_shares) * sum(sizes) * replicates
    with progress(people_count, "Simulation", "people") as bar:
        for (zero_share, truth), size in product(populations, sizes):
            # Each batch holds a frame of results for each method.
            batches = []
            for x in _draw_samples(distribution, zero_share, upper, size, replicates, random):
                beta = random.normal(np.log(rr), np.sqrt(var_beta), len(x))
                batches.append(_estimate(x, beta, var_beta, methods))
                bar.update(x.size)
            for batches_of_method in zip(*batches, strict=True):
                results = pd.concat(batches_of_method)
                for link in links:
                    performance = _performance(results, truth, link, conf_level)
                    rows.append({"zeros": zero_share, "n": size, **performance})
    return pd.DataFrame(rows)


def _as_list(values: Any) -> list[Any]:
    """An argument that is one value or several, as a list."""
    if isinstance(values, str) or not np.iterable(values):
        return [values]
    listed = list(values)
    if not listed:
        raise PifError("zeros, n, methods and links cannot be empty.")
    return listed


def _draw_samples(
    distribution: Any, zeros: float, upper: float, n: int, replicates: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """Yield batches of exposures, with shape (replicates in the batch, n)."""
    batch_size = max(_BATCH_ROWS // n, 1)
    for start in range(0, replicates, batch_size):
        sample_count = min(batch_size, replicates - start)
        exposed_counts = rng.binomial(n, 1 - zeros, (sample_count, 1))
        # The order within a sample does not matter, so the zeros come last.
        is_exposed = np.arange(n) < exposed_counts
        x = np.zeros(is_exposed.shape)
        x[is_exposed] = _draw_truncated(distribution, upper, is_exposed.sum(), rng)
        yield x


def _draw_truncated(
    distribution: Any, upper: float, count: int, rng: np.random.Generator
) -> Floats:
    """Draw from the distribution cut to (0, upper], by drawing again whatever falls outside."""
    values = distribution.rvs(size=count, random_state=rng)
    outside = np.flatnonzero((values <= 0) | (values > upper))
    while len(outside):
        redrawn = distribution.rvs(size=len(outside), random_state=rng)
        values[outside] = redrawn
        outside = outside[(redrawn <= 0) | (redrawn > upper)]
    return values


def _estimate(x: Floats, beta: Floats, var_beta: float, methods: list[Any]) -> list[pd.DataFrame]:
    """Each method's PAFs. Each replicate, a row of `x`, is a stratum with its own relative risk."""
    labels = pd.RangeIndex(len(x), name="replicate")
    replicate = pd.Categorical.from_codes(np.arange(len(x)).repeat(x.shape[1]), labels)
    people = pd.DataFrame({"replicate": replicate, "x": x.ravel()}, copy=False)
    accessor = GroupByAccessor(people.groupby("replicate", observed=False))
    risk = loglinear(beta=pd.Series(beta, labels), var_beta=var_beta)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PifWarning)  # The study measures what they warn of.
        return [accessor.paf("x", risk, method=method, link="identity") for method in methods]


def _performance(
    results: pd.DataFrame, truth: float, link: Any, conf_level: float
) -> dict[str, Any]:
    """One method's bias and coverage over the replicates, with their Monte Carlo errors.

    The formulas are those of Morris, White and Crowther (2019), Statistics in Medicine 38, 2074.
    """
    count = len(results)
    estimate = results.estimate.to_numpy()
    std_error = results.std_error.to_numpy()
    dof = np.full(count, np.inf)
    low, high = limits(link, conf_level, estimate, std_error, dof)
    coverage = np.mean((low <= truth) & (truth <= high))
    error = results.estimate - truth
    # A relative bias has no meaning if the true PAF is 0.
    denominator = np.nan if truth == 0 else truth
    return {
        "method": results.method.iloc[0],
        "link": link_name(link),
        "true_paf": truth,
        "relative_bias": error.mean() / denominator,
        "coverage": coverage,
        "relative_bias_se": error.sem() / abs(denominator),
        "coverage_se": np.sqrt(coverage * (1 - coverage) / count),
        "rmse": np.sqrt((error**2).mean()),
        "no_interval": np.isnan(low).mean(),
    }
