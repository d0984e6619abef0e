"""Reading a lifelines Cox model, which keeps its follow-up and predictions but no covariates.

Every undocumented name of theirs that we use is here.
"""

from __future__ import annotations

from collections.abc import Hashable
from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError
from .._typing import Codes, Floats
from .columns import coded_levels, plain
from .estimability import SEPARATED, BlindSpots
from .formulas import Factor, Formula, FormulaicFormula, PlainColumns
from .likelihoods import PartialLikelihood
from .outcomes import StatusIsNotZero
from .regression import Dependence, FittedRows, Regression

_NAIVE = (
    "lifelines keeps only a covariance that ignores clusters and robust=True, and takes weights "
    "for counts of people. Pass its ratios and robust intervals to pp.categorical or "
    "pp.loglinear, or fit smf.phreg with fit(groups=...)."
)
#: No study with events on both sides leaves a standardised log hazard ratio this uncertain.
_UNBOUNDED_SE = 10.0


def read_lifelines(fitter: Any) -> Regression:
    if type(fitter).__name__ != "CoxPHFitter" or fitter.baseline_estimation_method != "breslow":
        raise PifError(f"From lifelines, pp.from_model takes a plain CoxPHFitter; got {fitter!r}.")
    if not hasattr(fitter, "params_"):
        raise PifError("The CoxPHFitter must have been fitted. Call its fit() first.")
    if np.any(fitter.penalizer):
        raise PifError(
            "The CoxPHFitter must have been fitted with no penalizer, or its covariance is not "
            f"valid; got penalizer={fitter.penalizer}."
        )
    # Fitting again replaces this inner model, so it stays as it is now.
    fitted = fitter._model
    typical = fitted._central_values.reset_index(drop=True)
    formula = _formula(fitted, typical)
    dtypes = typical.dtypes[formula.columns].to_dict()
    rows = _rows(fitted)
    covariance = np.array(fitted.variance_matrix_, float)
    at_centre = float(fitted._norm_mean @ fitted.params_)

    def predict(frame: pd.DataFrame) -> Floats:
        return np.asarray(fitted.predict_log_partial_hazard(frame), float) + at_centre

    dependence = None
    if fitted.cluster_col is not None:
        dependence = Dependence("clusters", (pd.factorize(np.asarray(fitted._clusters))[0],))
    is_naive = fitted.robust or dependence is not None or (rows.weight != 1).any()
    return Regression(
        result=copy(fitter),
        reader=read_lifelines,
        kind="Cox",
        beta=fitted.params_.to_numpy(float, copy=True),
        covariance=covariance,
        formula=formula,
        text=fitted.formula or " + ".join(map(str, formula.columns)),
        predict=predict,
        dtypes=dtypes,
        levels=_levels(fitted, formula, dtypes),
        blind_spots=_blind_spots(covariance, fitted._norm_std.to_numpy(float)),
        rows=rows,
        outcome=None if fitted.event_col is None else StatusIsNotZero([fitted.event_col]),
        dependence=dependence,
        covariance_doubt=_NAIVE if is_naive else None,
    )


def _formula(fitted: Any, typical: pd.DataFrame) -> Formula:
    names = list(fitted.params_.index)
    spec = fitted.regressors.mappings["beta_"]
    if isinstance(spec, list):
        return PlainColumns(names)
    return FormulaicFormula(spec, names, typical, context={})


def _rows(fitted: Any) -> FittedRows:
    """In the order that lifelines sorted them into."""
    hazards = fitted._predicted_partial_hazards_
    time = np.asarray(fitted.durations, float)
    event = np.asarray(fitted.event_observed, bool)
    weight = np.asarray(fitted.weights, float)
    columns = {fitted.duration_col: time, fitted.event_col: event, fitted.entry_col: fitted.entries}
    columns[fitted.cluster_col] = fitted._clusters
    strata: Codes = np.zeros(len(time), int)
    if fitted.strata:
        columns |= {name: hazards.index.get_level_values(name) for name in hazards.index.names}
        strata = pd.factorize(hazards.index)[0]
    known = {name: np.asarray(values) for name, values in columns.items() if name is not None}
    frame = pd.DataFrame(known, fitted.durations.index)

    entry = np.full(len(time), -np.inf)
    if fitted.entries is not None:
        entry = np.asarray(fitted.entries, float)
    offset = np.zeros(len(time))
    return FittedRows(
        frame=frame,
        dropped=frame[:0],
        events=event.astype(float),
        trials=np.ones(len(time)),
        weight=weight,
        offset=offset,
        predictor=np.log(hazards["P"].to_numpy(float)) + fitted._norm_mean @ fitted.params_,
        likelihood=PartialLikelihood(
            entry=entry,
            time=time,
            event=event,
            weight=weight,
            offset=offset,
            strata=strata,
            efron=True,
        ),
        estimation=None,
    )


def _levels(
    fitted: Any, formula: Formula, dtypes: dict[Hashable, Any]
) -> dict[Hashable, list[Any]]:
    # Of all columns with a given mean, hardly any but one of 0 and 1 has this variance.
    mean, count = fitted._norm_mean, len(fitted.durations)
    yes_no = np.isclose(fitted._norm_std**2, mean * (1 - mean) * count / (count - 1), 1e-9, 0)
    yes_no_columns = {
        factors[0].columns[0]
        for factors, is_yes_no in zip(formula.coefficients.values(), yes_no, strict=True)
        if is_yes_no and len(factors) == 1 and _is_unchanged(factors[0])
    }
    levels = {}
    for name, dtype in dtypes.items():
        if (coded := coded_levels(formula, name, dtype)) is not None:
            levels[name] = coded
        elif isinstance(dtype, pd.CategoricalDtype):
            levels[name] = plain(dtype.categories.to_series()).tolist()
        elif dtype.kind == "b":
            levels[name] = [False, True]
        elif name in yes_no_columns and dtype.kind in "iuf":
            levels[name] = [0, 1]
    return levels


def _is_unchanged(factor: Factor) -> bool:
    """Whether a factor is one column under another spelling, as `Q("x")` and `I(x)` are."""
    if len(factor.columns) != 1:
        return False
    values = np.array([-1, 0, 0.5, 1, 2])
    try:
        with np.errstate(all="ignore"):
            results = factor.evaluate(pd.DataFrame({factor.columns[0]: values}))
    except Exception:  # it does not take these numbers
        return False
    return np.array_equal(results, values)


def _blind_spots(covariance: Floats, size: Floats) -> BlindSpots:
    """Without its terms, separation shows only in a variance that has grown without bound."""
    variances, vectors = np.linalg.eigh(covariance * np.outer(size, size))
    unbounded = variances > _UNBOUNDED_SE**2
    if not unbounded.any():
        return BlindSpots()
    # The terms that take no part in it have small loadings, but not quite 0.
    vectors = np.where(np.abs(vectors) > 0.01, vectors, 0)
    return BlindSpots({SEPARATED: vectors[:, unbounded] / size[:, None]})
