"""Reading a relative risk and its interval as parameters."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import PifError, few, refuse
from .._inference.covariance import check_covariance
from .._inference.parameters import Parameters
from .._inputs.align import align, origins
from .._inputs.by_stratum import is_labelled
from .._inputs.labels import match
from .._inputs.numbers import as_array, as_level, as_number, is_vector
from .._inputs.stratum_index import StratumIndex
from .._lazy import special
from .._typing import Floats, Values

_NULL = {"log": 0.0, "excess": 0.0, "identity": 1.0}
_POSITIVE_ENDS = "The ends of ci must be positive and finite"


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
    It is "unknown" if a user's function gives the risk.
    """
    if rr is None and beta is None:
        raise PifError("Give either rr (the relative risk) or beta (its parameter); got neither.")
    if rr is not None and beta is not None:
        raise PifError("Give either rr (the relative risk) or beta (its parameter), not both.")
    if ci is not None and var_beta is not None:
        raise PifError("Give either ci or var_beta, not both.")
    if ci is not None and rr is None:
        raise PifError("ci is the interval of rr. With beta, give var_beta.")
    name, centre = ("beta", beta) if rr is None else ("rr", rr)
    given = {name: centre}
    if ci is not None:
        if not isinstance(ci, tuple | list | np.ndarray) or len(ci) != 2:
            raise PifError("ci must be a pair (low, high), each shaped like rr.")
        given |= {"the low end of ci": ci[0], "the high end of ci": ci[1]}
    elif var_beta is not None and not _is_matrix(var_beta):
        given["var_beta"] = var_beta
    stratum_index, (values, *spread) = align(given, name)

    refuse(~np.isfinite(values), values, f"{name} must be finite")
    slope: Values = 1.0
    if rr is not None:
        refuse(values <= 0, values, "rr must be positive", "For a log relative risk use beta=.")
        # Tables leave the interval of their reference row blank.
        blank = [(values == 1) & np.isnan(part) & (values.size > 1) for part in spread]
        spread = [np.where(b, float(ci is not None), s) for b, s in zip(blank, spread, strict=True)]
    if ci is not None:
        _check_complete(spread[0] + spread[1], stratum_index, _POSITIVE_ENDS)
        slope = 1.0 if scale == "log" else values
        variance = slope**2 * variance_from_interval(values, spread[0], spread[1], ci_level)
    else:
        variance = spread[0] if spread else np.zeros_like(values)
        problem = "var_beta must be 0 or more"
        _check_complete(variance, stratum_index, problem)
        refuse(~(variance >= 0) | np.isinf(variance), variance, problem)
    if rr is not None:
        values = {"log": np.log(values), "excess": values - 1, "identity": values}[scale]

    variance, pairwise, origin = variance.ravel(), 0.0, None
    stated = correlation is not None or _is_matrix(var_beta)
    correlation = 0 if correlation is None else correlation
    var_beta, correlation = _square(var_beta), _square(correlation)
    frame, units = (var_beta, 1.0) if _is_matrix(var_beta) else (correlation, np.sqrt(variance))
    unmatched = stratum_index is None and isinstance(frame, pd.DataFrame)
    if _is_matrix(var_beta):
        if np.any(correlation):
            raise PifError("A var_beta matrix already holds the correlations. Drop correlation.")
        variance = read_covariance(var_beta, "var_beta", values.size, stratum_index)
    elif _is_matrix(correlation):
        matrix = read_covariance(correlation, "correlation", values.size, stratum_index)
        diagonal = np.diag(matrix)
        refuse(np.abs(diagonal - 1) > 1e-8, diagonal, "correlation must have 1 on its diagonal")
        variance = matrix * np.sqrt(np.outer(variance, variance))
    else:
        if stratum_index is not None and not (
            is_labelled(centre) and np.size(centre) == values.size
        ):
            origin = origins(given, name)
        least = -1 / max(values.size - 1, 1) if origin is None else 0
        pairwise = as_number(correlation, "correlation")
        if not least <= pairwise <= 1:
            raise PifError(f"correlation must lie between {least:.3g} and 1; got {pairwise}.")
    blocks = variance[None] if variance.ndim == 2 else variance[:, None, None]
    frame = frame.astype(float) if unmatched else None
    return Parameters(
        values, blocks, pairwise, stratum_index, origin, stated, frame, units, _NULL.get(scale)
    )


def _check_complete(numbers: Floats, stratum_index: StratumIndex | None, problem: str) -> None:
    """Name the levels or strata that have an estimate but no error."""
    missing = np.isnan(numbers).any(axis=1)
    if stratum_index is not None and missing.any():
        labels = stratum_index.labels(stratum_index.keys[missing])
        raise PifError(f"{problem}; got none for {few(labels)}. Give a number for each.")


def _square(matrix: Any) -> Any:
    """A frame's rows in the order of its columns, if they have the same labels."""
    if isinstance(matrix, pd.DataFrame) and matrix.columns.is_unique and matrix.index.is_unique:
        found = match(matrix.columns, matrix.index, "the covariance")
        if (found >= 0).all():
            return matrix.iloc[found]
        if isinstance(matrix.index, pd.RangeIndex) and len(matrix) == len(matrix.columns):
            return matrix.set_axis(matrix.columns)
    return matrix


def variance_from_interval(rr: Floats, low: Floats, high: Floats, ci_level: float) -> Floats:
    """var(log RR) = ((log high - log low) / 2z)^2."""
    for end in (low, high):
        refuse(~(end > 0) | np.isinf(end), end, _POSITIVE_ENDS)
    refuse(low > high, low, "ci must be (low, high), but its low end is the greater")
    refuse((rr < low) | (rr > high), rr, "rr must lie inside its interval ci")
    z = special.ndtri((1 + as_level(ci_level, "ci_level")) / 2)
    return np.asarray((np.log(high / low) / (2 * z)) ** 2)


def read_covariance(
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
