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

_NAIVE_COVARIANCE = (
    "lifelines keeps only a covariance that ignores clusters and robust=True, and takes weights "
    "for counts of people. Pass its ratios and robust intervals to pp.categorical or "
    "pp.loglinear, or fit smf.phreg with fit(groups=...)."
)
#: No study with events on both sides leaves a standardised log hazard ratio this uncertain.
_UNBOUNDED_SE = 10.0


def read_lifelines(fitter: Any) -> Regression:
    """Check a fitted `CoxPHFitter`, and describe it as a `Regression`."""
    _check_fitter(fitter)
    # Fitting again replaces this inner model, so the one that we hold stays as it is now.
    model = fitter._model
    typical_rows = model._central_values.reset_index(drop=True)
    formula = _formula(model, typical_rows)
    dtypes = typical_rows.dtypes[formula.columns].to_dict()
    rows = _fitted_rows(model)
    covariance = np.array(model.variance_matrix_, float)
    predictor_at_means = _predictor_at_means(model)

    def predict(frame: pd.DataFrame) -> Floats:
        return np.asarray(model.predict_log_partial_hazard(frame), float) + predictor_at_means

    outcome = None
    if model.event_col is not None:
        outcome = StatusIsNotZero([model.event_col])
    dependence = None
    if model.cluster_col is not None:
        clusters, _ = pd.factorize(np.asarray(model._clusters))
        dependence = Dependence("clusters", (clusters,))
    needs_robust_covariance = model.robust or dependence is not None or (rows.weight != 1).any()
    return Regression(
        result=copy(fitter),
        reader=read_lifelines,
        kind="Cox",
        beta=model.params_.to_numpy(float, copy=True),
        covariance=covariance,
        formula=formula,
        text=model.formula or " + ".join(map(str, formula.columns)),
        predict=predict,
        dtypes=dtypes,
        levels=_levels(model, formula, dtypes),
        blind_spots=_blind_spots(covariance, model._norm_std.to_numpy(float)),
        rows=rows,
        outcome=outcome,
        dependence=dependence,
        covariance_doubt=_NAIVE_COVARIANCE if needs_robust_covariance else None,
    )


def _check_fitter(fitter: Any) -> None:
    if type(fitter).__name__ != "CoxPHFitter" or fitter.baseline_estimation_method != "breslow":
        raise PifError(f"From lifelines, pp.from_model takes a plain CoxPHFitter; got {fitter!r}.")
    if not hasattr(fitter, "params_"):
        raise PifError("The CoxPHFitter must have been fitted. Call its fit() first.")
    if np.any(fitter.penalizer):
        raise PifError(
            "The CoxPHFitter must have been fitted with no penalizer, or its covariance is not "
            f"valid; got penalizer={fitter.penalizer}."
        )


def _predictor_at_means(model: Any) -> float:
    """lifelines centres the terms on their means, so its linear predictors lack this constant."""
    return float(model._norm_mean @ model.params_)


def _formula(model: Any, typical_rows: pd.DataFrame) -> Formula:
    names = list(model.params_.index)
    spec = model.regressors.mappings["beta_"]
    if isinstance(spec, list):
        return PlainColumns(names)
    return FormulaicFormula(spec, names, typical_rows, context={})


def _fitted_rows(model: Any) -> FittedRows:
    """The model's rows, in the order that lifelines sorted them into."""
    hazards = model._predicted_partial_hazards_
    time = np.asarray(model.durations, float)
    event = np.asarray(model.event_observed, bool)
    weight = np.asarray(model.weights, float)
    offset = np.zeros(len(time))
    entry = np.full(len(time), -np.inf)
    if model.entries is not None:
        entry = np.asarray(model.entries, float)

    # An argument that was not given has the name None, and is left out of the frame.
    columns = {
        model.duration_col: time,
        model.event_col: event,
        model.entry_col: model.entries,
        model.cluster_col: model._clusters,
    }
    strata: Codes = np.zeros(len(time), int)
    if model.strata:
        columns |= {name: hazards.index.get_level_values(name) for name in hazards.index.names}
        strata, _ = pd.factorize(hazards.index)
    frame = pd.DataFrame(
        {name: np.asarray(values) for name, values in columns.items() if name is not None},
        index=model.durations.index,
    )
    return FittedRows(
        frame=frame,
        dropped=frame[:0],
        events=event.astype(float),
        trials=np.ones(len(time)),
        weight=weight,
        offset=offset,
        predictor=np.log(hazards["P"].to_numpy(float)) + _predictor_at_means(model),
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


def _levels(model: Any, formula: Formula, dtypes: dict[Hashable, Any]) -> dict[Hashable, list[Any]]:
    """The levels of each predictor that is in categories, or holds only 0 and 1."""
    binary_columns = _binary_columns(model, formula)
    levels = {}
    for name, dtype in dtypes.items():
        levels_in_formula = coded_levels(formula, name, dtype)
        if levels_in_formula is not None:
            levels[name] = levels_in_formula
        elif isinstance(dtype, pd.CategoricalDtype):
            levels[name] = plain(dtype.categories.to_series()).tolist()
        elif dtype.kind == "b":
            levels[name] = [False, True]
        elif name in binary_columns and dtype.kind in "iuf":
            levels[name] = [0, 1]
    return levels


def _binary_columns(model: Any, formula: Formula) -> set[Hashable]:
    """The columns of 0 and 1, recognised from the terms' means and variances.

    Such a column with mean p has the sample variance p (1 - p) n / (n - 1). Hardly any other does.
    """
    mean = model._norm_mean
    count = len(model.durations)
    variance_if_binary = mean * (1 - mean) * count / (count - 1)
    term_is_binary = np.isclose(model._norm_std**2, variance_if_binary, rtol=1e-9, atol=0)
    return {
        factors[0].columns[0]
        for factors, is_binary in zip(formula.coefficients.values(), term_is_binary, strict=True)
        if is_binary and len(factors) == 1 and _is_unchanged(factors[0])
    }


def _is_unchanged(factor: Factor) -> bool:
    """Whether a factor is one column under another spelling, as `Q("x")` and `I(x)` are."""
    if len(factor.columns) != 1:
        return False
    values = np.array([-1, 0, 0.5, 1, 2])
    try:
        with np.errstate(all="ignore"):
            results = factor.evaluate(pd.DataFrame({factor.columns[0]: values}))
    except Exception:  # It does not take these numbers.
        return False
    return np.array_equal(results, values)


def _blind_spots(covariance: Floats, term_sds: Floats) -> BlindSpots:
    """Find separation from a variance that has grown without bound, since the terms are lost."""
    standardised_covariance = covariance * np.outer(term_sds, term_sds)
    variances, directions = np.linalg.eigh(standardised_covariance)
    is_unbounded = variances > _UNBOUNDED_SE**2
    if not is_unbounded.any():
        return BlindSpots()
    # Terms that are not separated have small entries in these eigenvectors, but not quite 0.
    directions = np.where(np.abs(directions) > 0.01, directions, 0)
    return BlindSpots({SEPARATED: directions[:, is_unbounded] / term_sds[:, None]})
