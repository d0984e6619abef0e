"""A curve's parameters, from draws of the whole curve."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import PifError, few, refuse
from .._inference.parameters import Parameters
from .._inputs.align import align
from .._inputs.numbers import as_array
from .._typing import Floats
from .knots import knot_columns, knot_places
from .reading import read_parameters


def from_draws(draws: Any, rr: Any, knots: Floats) -> Parameters:
    """Log RR at the knots, with the draws' covariance. Without `rr`, it is the draws' mean."""
    if isinstance(draws, pd.Series) and draws.index.nlevels > 1 and "draw" in draws.index.names:
        return from_draws(draws.unstack("draw"), rr, knots)
    is_frame_by_stratum = isinstance(draws, pd.DataFrame) and draws.index.nlevels > 1
    is_array_by_stratum = isinstance(draws, xr.DataArray) and draws.ndim > 2
    if is_frame_by_stratum or is_array_by_stratum:
        return _curves_by_stratum(draws, rr, knots)
    return _one_curve(draws, rr, knots)


def _one_curve(draws: Any, rr: Any, knots: Floats) -> Parameters:
    log_draws = _logs(_table(draws, knots))
    centre = np.exp(log_draws.mean(axis=0)) if rr is None else knot_columns(rr, knots, "rr")
    return read_parameters(rr=centre, var_beta=np.cov(log_draws, rowvar=False))


def _curves_by_stratum(draws: Any, rr: Any, knots: Floats) -> Parameters:
    # The rows' numbers are aligned in place of the draws themselves, which may be many.
    log_rows, row_numbers = _by_row(draws)
    given = {"draws": knot_columns(row_numbers, knots, "draws")}
    if rr is not None:
        given["rr"] = knot_columns(rr, knots, "rr")
    stratum_index, aligned = align(given, "draws")
    if np.isnan(aligned).any():
        raise PifError("draws, and rr if it is given, must have every knot in every stratum.")

    log_draws = log_rows[aligned[0].astype(int)]  # Shape (strata, knots, draws).
    mean = log_draws.mean(axis=2)
    beta = mean if rr is None else _logs(aligned[1])
    n_draws = log_draws.shape[2]
    root = (log_draws - mean[:, :, None]) / np.sqrt(n_draws - 1)
    blocks = root @ root.swapaxes(1, 2)
    # A draw is one draw of all the strata, so their errors are correlated as the draws are.
    joint_root = root.reshape(beta.size, -1)
    return Parameters(beta, blocks, stratum_index=stratum_index, null=0, root=joint_root)


def _by_row(draws: Any) -> tuple[Floats, Any]:
    """Log RR with a column for each draw, and the number of each row under its labels."""
    row_numbers: Any
    if isinstance(draws, pd.DataFrame):
        table = as_array(draws, "draws")
        row_numbers = pd.Series(range(len(draws)), draws.index)
    elif "draw" in draws.dims:
        first = draws.isel(draw=0, drop=True)
        table = as_array(draws.transpose(..., "draw"), "draws").reshape(first.size, -1)
        row_numbers = first.copy(data=np.arange(first.size).reshape(first.shape))
    else:
        raise PifError(f"draws by stratum need a dimension named 'draw'; got {few(draws.dims)}.")
    if table.shape[1] < 2:
        raise PifError("draws must hold two or more draws.")
    return _logs(table), row_numbers


def _logs(risks: Floats) -> Floats:
    refuse(~(risks > 0) | np.isinf(risks), risks, "draws must be positive relative risks")
    return np.log(risks)


def _table(draws: Any, knots: Floats) -> Floats:
    """The draws of one curve, of shape (draws, knots), whichever way round they came."""
    if isinstance(draws, xr.DataArray) and draws.ndim == 2:
        if "draw" in draws.dims:
            draws = draws.transpose("draw", ...)
        draws = draws.to_pandas()
    if isinstance(draws, pd.DataFrame):
        for frame in (draws, draws.T):
            places = knot_places(knots, frame.columns, "draws")
            if places is not None:
                draws = frame.iloc[:, places]
                break
    table = as_array(draws, "draws")
    if table.ndim == 2 and table.shape[1] != len(knots):
        table = table.T
    if table.ndim != 2 or table.shape[1] != len(knots) or len(table) < 2:
        raise PifError(
            f"draws must have shape (draws, {len(knots)}), with two or more draws; "
            f"got {np.shape(draws)}."
        )
    return table
