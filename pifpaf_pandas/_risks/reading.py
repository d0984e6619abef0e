"""Reading a relative risk and its interval as parameters."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import PifError, few, refuse
from .._inference.covariance import check_covariance
from .._inference.intervals import se_from_width
from .._inference.parameters import Parameters
from .._inputs.align import align, origins
from .._inputs.by_stratum import is_labelled
from .._inputs.labels import match
from .._inputs.numbers import as_array, as_level, as_number, is_vector
from .._inputs.stratum_index import StratumIndex
from .._typing import Codes, Floats

#: On each scale, the beta that gives a relative risk of 1.
_NULL = {"log": 0.0, "excess": 0.0, "identity": 1.0}
_LOW_END = "the low end of ci"
_HIGH_END = "the high end of ci"
_POSITIVE_ENDS = "The ends of ci must be positive and finite"


class _Entries(NamedTuple):
    """Estimates that are lined up with their own variances. Arrays are (strata, components)."""

    beta: Floats
    variance: Floats
    stratum_index: StratumIndex | None


def read_parameters(
    *,
    rr: Any = None,
    ci: Any = None,
    beta: Any = None,
    var_beta: Any = None,
    scale: str = "log",
    ci_level: float = 0.95,
    correlation: Any = 0,
) -> Parameters:
    """Read an estimate given as a relative risk or as beta.

    `scale` says what beta is: "log" RR, the "excess" RR - 1, or RR itself ("identity").
    It is "unknown" if a user's function gives the risk. A `correlation` of None means that the
    user left it out, and counts as 0.
    """
    given = _arguments_to_align(rr, ci, beta, var_beta)
    entries = _read_entries(given, scale, ci_level)
    size = entries.beta.size
    variances = entries.variance.ravel()
    independent = Parameters(
        entries.beta,
        blocks=variances[:, None, None],
        stratum_index=entries.stratum_index,
        correlation_given=correlation is not None or _is_matrix(var_beta),
        units=np.sqrt(variances),
        null=_NULL.get(scale),
    )
    var_beta = _square(var_beta)
    correlation = _square(0 if correlation is None else correlation)

    if _is_matrix(var_beta):
        if np.any(correlation):
            raise PifError("A var_beta matrix already holds the correlations. Drop correlation.")
        covariance = _read_covariance(var_beta, "var_beta", size, entries.stratum_index)
        frame = _unmatched_frame(var_beta, entries)
        return replace(independent, blocks=covariance[None], frame=frame, units=1.0)
    if _is_matrix(correlation):
        matrix = _read_covariance(correlation, "correlation", size, entries.stratum_index)
        diagonal = np.diag(matrix)
        refuse(np.abs(diagonal - 1) > 1e-8, diagonal, "correlation must have 1 on its diagonal")
        covariance = matrix * np.sqrt(np.outer(variances, variances))
        frame = _unmatched_frame(correlation, entries)
        return replace(independent, blocks=covariance[None], frame=frame)
    origin = _origin(given, entries)
    pairwise = _read_pairwise(correlation, size, has_repeats=origin is not None)
    return replace(independent, correlation=pairwise, origin=origin)


def _arguments_to_align(rr: Any, ci: Any, beta: Any, var_beta: Any) -> dict[str, Any]:
    """By its name in messages: the estimate, and then its interval's ends or its variance."""
    if rr is None and beta is None:
        raise PifError("Give either rr (the relative risk) or beta (its parameter); got neither.")
    if rr is not None and beta is not None:
        raise PifError("Give either rr (the relative risk) or beta (its parameter), not both.")
    if ci is not None and var_beta is not None:
        raise PifError("Give either ci or var_beta, not both.")
    if ci is not None and rr is None:
        raise PifError("ci is the interval of rr. With beta, give var_beta.")
    given = {"beta": beta} if rr is None else {"rr": rr}
    if ci is not None:
        if not isinstance(ci, tuple | list | np.ndarray) or len(ci) != 2:
            raise PifError("ci must be a pair (low, high), each shaped like rr.")
        given[_LOW_END] = ci[0]
        given[_HIGH_END] = ci[1]
    elif var_beta is not None and not _is_matrix(var_beta):
        given["var_beta"] = var_beta
    return given


def _read_entries(given: dict[str, Any], scale: str, ci_level: float) -> _Entries:
    name = next(iter(given))
    is_rr = name == "rr"
    has_interval = _LOW_END in given
    stratum_index, (estimate, *errors) = align(given, name)
    refuse(~np.isfinite(estimate), estimate, f"{name} must be finite")
    if is_rr:
        cure = "For a log relative risk use beta=."
        refuse(estimate <= 0, estimate, "rr must be positive", cure)
        # Tables leave the interval of their reference row blank.
        may_be_reference = (estimate == 1) & (estimate.size > 1)
        no_error = 1.0 if has_interval else 0.0
        errors = [np.where(may_be_reference & np.isnan(error), no_error, error) for error in errors]

    if has_interval:
        low, high = errors
        _check_complete(low + high, stratum_index, _POSITIVE_ENDS)
        variance = _variance_of_log(estimate, low, high, ci_level)
        if scale != "log":  # By the delta method, var(RR) = RR^2 var(log RR).
            variance = estimate**2 * variance
    else:
        variance = errors[0] if errors else np.zeros_like(estimate)
        problem = "var_beta must be 0 or more"
        _check_complete(variance, stratum_index, problem)
        refuse(~(variance >= 0) | np.isinf(variance), variance, problem)
    beta = _beta_of(estimate, scale) if is_rr else estimate
    return _Entries(beta, variance, stratum_index)


def _beta_of(rr: Floats, scale: str) -> Floats:
    if scale == "log":
        return np.log(rr)
    if scale == "excess":
        return rr - 1
    return rr


def _unmatched_frame(matrix: Any, entries: _Entries) -> pd.DataFrame | None:
    """A labelled matrix whose parameters have no labels. It is matched to the exposures later."""
    if entries.stratum_index is None and isinstance(matrix, pd.DataFrame):
        return matrix.astype(float)
    return None


def _origin(given: dict[str, Any], entries: _Entries) -> Codes | None:
    """If a number may have been given once for several strata: which number each parameter is."""
    name, estimate = next(iter(given.items()))
    if entries.stratum_index is None:
        return None
    if is_labelled(estimate) and np.size(estimate) == entries.beta.size:
        return None
    return origins(given, name)


def _read_pairwise(correlation: Any, size: int, has_repeats: bool) -> float:
    """One correlation for every pair. Below -1 / (size - 1) it gives no valid covariance."""
    least = 0 if has_repeats else -1 / max(size - 1, 1)
    pairwise = as_number(correlation, "correlation")
    if not least <= pairwise <= 1:
        raise PifError(f"correlation must lie between {least:.3g} and 1; got {pairwise}.")
    return pairwise


def _check_complete(numbers: Floats, stratum_index: StratumIndex | None, problem: str) -> None:
    """Name the levels or strata that have an estimate but no error."""
    missing = np.isnan(numbers).any(axis=1)
    if stratum_index is not None and missing.any():
        labels = stratum_index.labels(stratum_index.keys[missing])
        raise PifError(f"{problem}; got none for {few(labels)}. Give a number for each.")


def _square(matrix: Any) -> Any:
    """A frame's rows in the order of its columns, if they have the same labels."""
    if isinstance(matrix, pd.DataFrame) and matrix.columns.is_unique and matrix.index.is_unique:
        places = match(matrix.columns, matrix.index, "the covariance")
        if (places >= 0).all():
            return matrix.iloc[places]
        if isinstance(matrix.index, pd.RangeIndex) and len(matrix) == len(matrix.columns):
            return matrix.set_axis(matrix.columns)
    return matrix


def _variance_of_log(rr: Floats, low: Floats, high: Floats, ci_level: float) -> Floats:
    """var(log RR) = ((log high - log low) / 2z)^2."""
    for end in (low, high):
        refuse(~(end > 0) | np.isinf(end), end, _POSITIVE_ENDS)
    refuse(low > high, low, "ci must be (low, high), but its low end is the greater")
    refuse((rr < low) | (rr > high), rr, "rr must lie inside its interval ci")
    se = se_from_width(np.log(high / low), as_level(ci_level, "ci_level"))
    return np.asarray(se**2)


def _read_covariance(
    matrix: Any, name: str, size: int, stratum_index: StratumIndex | None = None
) -> Floats:
    """Read a covariance matrix; a DataFrame is matched to `stratum_index` by label."""
    if (
        isinstance(matrix, pd.DataFrame)
        and stratum_index is not None
        and len(stratum_index) == size
    ):
        labels = stratum_index.labels(stratum_index.keys)
        rows, columns = (match(labels, axis, name) for axis in matrix.axes)
        if (rows >= 0).all() and (columns >= 0).all():
            matrix = matrix.iloc[rows, columns]
        elif not all(isinstance(axis, pd.RangeIndex) for axis in matrix.axes):
            absent = few(labels[(rows < 0) | (columns < 0)])
            raise PifError(f"{name} has no row and column for {absent}. Add them.")
    array = as_array(matrix, name)
    if array.shape != (size, size):
        raise PifError(f"{name} must be a {size} by {size} matrix; its shape is {array.shape}.")
    refuse(~np.isfinite(array), array, f"{name} must be finite")
    check_covariance(array[None], name)
    return (array + array.T) / 2


def _is_matrix(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(is_vector(row) for row in value)
    return getattr(value, "ndim", 0) == 2 and not isinstance(value, xr.DataArray)
