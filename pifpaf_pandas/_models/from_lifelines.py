"""Reading a lifelines Cox model, which keeps its follow-up but not its covariates."""

from __future__ import annotations

import re
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError
from .._inputs.numbers import as_numbers
from . import influence
from .regression import Regression, columns_in


def read_lifelines(fitter: Any) -> Regression:
    if type(fitter).__name__ != "CoxPHFitter" or fitter.baseline_estimation_method != "breslow":
        raise PifError(f"From lifelines, pp.from_model takes a plain CoxPHFitter; got {fitter!r}.")
    if not hasattr(fitter, "params_") or np.any(fitter.penalizer):
        raise PifError("The CoxPHFitter must have been fitted, with no penalizer.")
    beta, time = fitter.params_.to_numpy(float), fitter.durations
    events, weight = (np.asarray(x, float) for x in (fitter.event_observed, fitter.weights))
    rows = pd.DataFrame({fitter.duration_col: time.to_numpy()}, time.index)
    strata = (
        fitter._predicted_partial_hazards_.index if fitter.strata else pd.Index([0] * len(time))
    )
    for name in strata.names if fitter.strata else ():
        rows[name] = strata.get_level_values(name)
    if fitter.event_col is not None:
        rows[fitter.event_col] = events
    follow_up = {
        "entry": -np.inf if fitter.entries is None else np.asarray(fitter.entries, float),
        "time": time.to_numpy(float),
        "event": events,
        "weight": weight,
        "offset": 0,
        "stratum": pd.factorize(strata)[0],
    }
    usual = fitter._central_values
    formula = fitter.formula or " + ".join(f"`{name}`" for name in fitter.params_.index)
    events_from: Any = fitter.event_col and (
        fitter.event_col,
        partial(as_numbers, name="event_col"),
    )
    return Regression(
        "Cox",
        beta,
        np.array(fitter.variance_matrix_, float),
        formula,
        columns_in(formula, usual.columns),
        lambda frame: np.asarray(
            fitter.regressors.transform_df(frame)["beta_"][fitter.params_.index], float
        ),
        rows,
        events,
        weight,
        np.zeros(len(rows)),
        partial(influence.of_cox, beta, pd.DataFrame(follow_up), True),
        rows[:0],
        events_from,
        levels=_levels(fitter),
    )


def _levels(fitter: Any) -> dict[Hashable, list[Any]]:
    # Only a column of 0 and 1 has exactly this variance for its mean.
    mean, count = fitter._norm_mean, len(fitter.durations)
    yes_no = np.isclose(fitter._norm_std**2, mean * (1 - mean) * count / (count - 1), 1e-9, 0)
    levels: dict[Hashable, list[Any]] = {name: [0, 1] for name in mean.index[yes_no]}
    for term, (_, state) in getattr(
        fitter.regressors.mappings["beta_"], "encoder_state", {}
    ).items():
        if "categories" in state and (
            name := re.fullmatch(r"(?:C\()?`?([^(),`]+)`?(?:[,)].*)?", term)
        ):
            levels[name[1]] = list(state["categories"])
    return levels
