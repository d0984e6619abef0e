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
    by_stratum = isinstance(draws, pd.DataFrame) and draws.index.nlevels > 1
    if isinstance(draws, pd.Series) and draws.index.nlevels > 1 and "draw" in draws.index.names:
        return from_draws(draws.unstack("draw"), rr, knots)
    if not by_stratum and not (isinstance(draws, xr.DataArray) and draws.ndim > 2):
        logs = _logs(_table(draws, knots))
        centre = np.exp(logs.mean(axis=0)) if rr is None else knot_columns(rr, knots, "rr")
        return read_parameters(rr=centre, var_beta=np.cov(logs, rowvar=False))

    logs, rows = _by_row(draws)
    given = {"draws": knot_columns(rows, knots, "draws")}
    given |= {} if rr is None else {"rr": knot_columns(rr, knots, "rr")}
    stratum_index, (row, *centre) = align(given, "draws")
    if np.isnan([row, *centre]).any():
        raise PifError("draws, and rr if it is given, must have every knot in every stratum.")
    logs = logs[row.astype(int)]  # strata, knots, draws
    root = (logs - logs.mean(axis=2, keepdims=True)) / np.sqrt(logs.shape[2] - 1)
    beta = _logs(centre[0]) if centre else logs.mean(axis=2)
    # A draw is one draw of all the strata, so their errors are correlated as the draws are.
    blocks, root = root @ root.swapaxes(1, 2), root.reshape(beta.size, -1)
    return Parameters(beta, blocks, stratum_index=stratum_index, null=0, root=root)


def _by_row(draws: Any) -> tuple[Floats, Any]:
    """Log RR with a column for each draw, and the number of each row under its labels."""
    if isinstance(draws, pd.DataFrame):
        table, rows = as_array(draws, "draws"), pd.Series(range(len(draws)), draws.index)
    elif "draw" in draws.dims:
        first = draws.isel(draw=0, drop=True)
        table = as_array(draws.transpose(..., "draw"), "draws").reshape(first.size, -1)
        rows = first.copy(data=np.arange(first.size).reshape(first.shape))
    else:
        raise PifError(f"draws by stratum need a dimension named 'draw'; got {few(draws.dims)}.")
    if table.shape[1] < 2:
        raise PifError("draws must hold two or more draws.")
    return _logs(table), rows


def _logs(risks: Floats) -> Floats:
    refuse(~(risks > 0) | np.isinf(risks), risks, "draws must be positive relative risks")
    return np.log(risks)


def _table(draws: Any, knots: Floats) -> Floats:
    """A row for each draw and a column for each knot."""
    if isinstance(draws, xr.DataArray) and draws.ndim == 2:
        draws = (draws.transpose("draw", ...) if "draw" in draws.dims else draws).to_pandas()
    if isinstance(draws, pd.DataFrame):
        for frame in (draws, draws.T):
            if (found := knot_places(knots, frame.columns, "draws")) is not None:
                draws = frame.iloc[:, found]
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
