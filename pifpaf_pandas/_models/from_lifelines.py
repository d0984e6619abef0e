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
from .._typing import Floats
from . import influence
from .regression import Regression, Source, columns_in

_NAIVE = (
    "lifelines keeps only a covariance that ignores clusters and takes weights for counts of "
    "people. For sampling weights or clusters, pass its ratios and robust intervals to "
    "pp.categorical or pp.loglinear."
)
#: A column's name, alone or as C(name, ...).
_FACTOR = re.compile(r"(?:C\()?`?([^(),`]+)`?(?:[,)].*)?")


def read_lifelines(fitter: Any) -> Regression:
    if type(fitter).__name__ != "CoxPHFitter" or fitter.baseline_estimation_method != "breslow":
        raise PifError(f"From lifelines, pp.from_model takes a plain CoxPHFitter; got {fitter!r}.")
    if not hasattr(fitter, "params_") or np.any(fitter.penalizer):
        raise PifError("The CoxPHFitter must have been fitted, with no penalizer.")
    beta, rows = fitter.params_.to_numpy(float), _rows(fitter)
    events, weight = np.asarray(fitter.event_observed, float), np.asarray(fitter.weights, float)
    follow_up = {
        "entry": -np.inf if fitter.entries is None else np.asarray(fitter.entries, float),
        "time": np.asarray(fitter.durations, float),
        "event": events,
        "weight": weight,
        "offset": 0,
        "stratum": rows.groupby(fitter.strata).ngroup().to_numpy() if fitter.strata else 0,
    }
    formula = fitter.formula or " + ".join(f"`{name}`" for name in fitter.params_.index)
    events_from: Source | None = None
    if fitter.event_col is not None:
        events_from = fitter.event_col, partial(as_numbers, name="event_col")
    naive = fitter.cluster_col is not None or (weight != 1).any()
    return Regression(
        kind="Cox",
        beta=beta,
        covariance=np.array(fitter.variance_matrix_, float),
        formula=formula,
        predictors=columns_in(formula, fitter._central_values.columns),
        terms=partial(_terms, fitter.regressors, fitter.params_.index),
        centre=fitter._norm_mean.to_numpy(float),
        unseen=np.zeros((len(beta), 0)),  # lifelines refuses terms that repeat others
        rows=rows,
        events=events,
        weight=weight,
        offset=np.zeros(len(rows)),
        influence=partial(influence.of_cox, beta, pd.DataFrame(follow_up), True),
        dropped=rows[:0],
        events_from=events_from,
        levels=_levels(fitter),
        covariance_doubt=_NAIVE if naive else None,
        clusters=None if fitter.cluster_col is None else "cluster_col",
    )


def _terms(regressors: Any, names: pd.Index, frame: pd.DataFrame) -> Floats:
    return np.asarray(regressors.transform_df(frame)["beta_"][names], float)


def _rows(fitter: Any) -> pd.DataFrame:
    """The columns of its follow-up, in the order that it sorted them into."""
    columns = {
        fitter.duration_col: fitter.durations,
        fitter.event_col: fitter.event_observed,
        fitter.entry_col: fitter.entries,
    }
    if fitter.strata:
        strata = fitter._predicted_partial_hazards_.index
        columns |= {name: strata.get_level_values(name) for name in strata.names}
    named = {name: np.asarray(values) for name, values in columns.items() if name is not None}
    return pd.DataFrame(named, fitter.durations.index)


def _levels(fitter: Any) -> dict[Hashable, list[Any]]:
    # Only a column of 0 and 1 has exactly this variance for its mean.
    mean, count = fitter._norm_mean, len(fitter.durations)
    yes_no = np.isclose(fitter._norm_std**2, mean * (1 - mean) * count / (count - 1), 1e-9, 0)
    levels: dict[Hashable, list[Any]] = {name: [0, 1] for name in mean.index[yes_no]}
    encoders = getattr(fitter.regressors.mappings["beta_"], "encoder_state", {})
    for term, (_, state) in encoders.items():
        if "categories" in state and (name := _FACTOR.fullmatch(term)):
            levels[name[1]] = list(state["categories"])
    return levels
