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
    rr, zeros, upper = as_number(rr, "rr"), as_number(zeros, "zeros"), as_number(upper, "upper")
    _check_distribution(distribution)
    if not (0 < rr < np.inf and 0 <= zeros < 1 and 0 < upper < np.inf):
        raise PifError(
            "rr and upper must be positive and finite, and zeros at least 0 and below 1; "
            f"got {rr}, {upper} and {zeros}."
        )
    start, end = distribution.cdf([0, upper])
    if not end - start > 0.01:
        raise PifError(f"Under 1% of the distribution lies between 0 and upper={upper:g}.")
    breaks = distribution.ppf(start + (end - start) * np.array([1e-6, 0.1, 0.5, 0.9, 1 - 1e-6]))
    from scipy import integrate  # slow to import, and needed only here

    excess, _ = integrate.quad(
        lambda x: np.expm1(np.log(rr) * x) * distribution.pdf(x), 0, upper, points=breaks, limit=200
    )
    excess *= (1 - zeros) / (end - start)
    return float(excess / (1 + excess))


def _check_distribution(distribution: Any) -> None:
    frozen = "distribution must be a frozen SciPy one, such as scipy.stats.gamma(2)"
    if hasattr(distribution, "pmf") and not hasattr(distribution, "pdf"):
        raise PifError(f"{frozen}, and continuous; got a discrete one.")
    if not all(hasattr(distribution, name) for name in ("pdf", "cdf", "ppf", "rvs")):
        raise PifError(f"{frozen}.")
    try:
        median = distribution.ppf(0.5)
    except TypeError as error:
        raise PifError(f"{frozen}. Call it with its parameters.") from error
    if np.size(median) != 1 or np.isnan(median):
        raise PifError(f"{frozen}, with one valid value for each of its parameters.")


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
    replicates, level = as_count(replicates, "replicates", 2), as_level(conf_level, "conf_level")
    rr = as_number(rr, "rr")
    var_beta = as_number(var_beta, "var_beta")
    sizes = [as_count(size, "n", 2) for size in _each(n)]
    upper = as_number(upper, "upper")
    shares = [as_number(share, "zeros") for share in _each(zeros)]
    truths = [true_paf(distribution, rr=rr, zeros=share, upper=upper) for share in shares]
    methods, links, random, results = _each(methods), _each(links), generator(rng), []
    loglinear(rr, var_beta=var_beta)  # checks them
    for link in links:
        check_link(link)
    check_size("Ask for fewer.", methods=len(methods), replicates=replicates, columns=5)
    check_size("Ask for fewer.", people=max(sizes), columns=5)
    with progress(len(shares) * sum(sizes) * replicates, "Simulation", "people") as bar:
        for (share, truth), size in product(zip(shares, truths, strict=True), sizes):
            batches = []
            for x in _samples(distribution, share, upper, size, replicates, random):
                beta = random.normal(np.log(rr), np.sqrt(var_beta), len(x))
                batches.append(_estimate(x, beta, var_beta, methods))
                bar.update(x.size)
            for each, link in product(zip(*batches, strict=True), links):
                cell = {"zeros": share, "n": size} | _score(pd.concat(each), truth, link, level)
                results.append(cell)
    return pd.DataFrame(results)


def _each(values: Any) -> list[Any]:
    each = [values] if isinstance(values, str) or not np.iterable(values) else list(values)
    if not each:
        raise PifError("zeros, n, methods and links cannot be empty.")
    return each


def _samples(
    distribution: Any, zeros: float, upper: float, n: int, replicates: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """Batches of shape (replicates, n). Order does not matter, so the zeros come last."""
    step = max(_BATCH_ROWS // n, 1)
    for start in range(0, replicates, step):
        exposed = np.arange(n) < rng.binomial(n, 1 - zeros, (min(step, replicates - start), 1))
        values = distribution.rvs(size=exposed.sum(), random_state=rng)
        outside = np.flatnonzero((values <= 0) | (values > upper))
        while len(outside):
            values[outside] = again = distribution.rvs(size=len(outside), random_state=rng)
            outside = outside[(again <= 0) | (again > upper)]
        x = np.zeros(exposed.shape)
        x[exposed] = values
        yield x


def _estimate(x: Floats, beta: Floats, var_beta: float, methods: list[Any]) -> list[pd.DataFrame]:
    """Each replicate is a stratum with its own relative risk."""
    labels = pd.RangeIndex(len(x), name="replicate")
    replicate = pd.Categorical.from_codes(np.arange(len(x)).repeat(x.shape[1]), labels)
    people = pd.DataFrame({"replicate": replicate, "x": x.ravel()}, copy=False)
    accessor = GroupByAccessor(people.groupby("replicate", observed=False))
    risk = loglinear(beta=pd.Series(beta, labels), var_beta=var_beta)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PifWarning)  # what they warn of is what is measured
        return [accessor.paf("x", risk, method=method, link="identity") for method in methods]


def _score(results: pd.DataFrame, truth: float, link: Any, level: float) -> dict[str, Any]:
    estimate, count = results.estimate.to_numpy(), len(results)
    low, high = limits(link, level, estimate, results.std_error.to_numpy(), np.full(count, np.inf))
    coverage, error = np.mean((low <= truth) & (truth <= high)), results.estimate - truth
    scale = truth or np.nan
    return {
        "method": results.method.iloc[0],
        "link": link_name(link),
        "true_paf": truth,
        "relative_bias": error.mean() / scale,
        "coverage": coverage,
        "relative_bias_se": error.sem() / abs(scale),
        "coverage_se": np.sqrt(coverage * (1 - coverage) / count),
        "rmse": np.sqrt((error**2).mean()),
        "no_interval": np.isnan(low).mean(),
    }
