"""Reading a statsmodels result. Every undocumented name of theirs that we use is here."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few, users_frame
from .._inputs.labels import canonical
from .._typing import Codes, Floats, Values
from .columns import as_fitted, coded_levels, holds_labels, plain, precision
from .estimability import NOT_CONVERGED, SEPARATED, Estimation, examine
from .formulas import Factor, Formula, FormulaicFormula, PatsyFormula
from .independence import check_row_by_row
from .likelihoods import GeneralisedLinear, Kind, Likelihood, MatchedSets, PartialLikelihood
from .outcomes import Counted, Labelled, Outcome, StatusIsOne
from .regression import CONVERGED, Dependence, FittedRows, Regression
from .traced import Offset, columns_equal_to

#: The kinds of model, by a GLM's family and link, and by the class of any other model.
_FAMILIES: dict[tuple[str, str], Kind] = {
    ("Binomial", "logit"): "logistic",
    ("Binomial", "log"): "log-binomial",
    ("Poisson", "log"): "Poisson",
}
_MODELS: dict[str, Kind] = {
    "Logit": "logistic",
    "Poisson": "Poisson",
    "ConditionalLogit": "conditional logistic",
    "PHReg": "Cox",
}
#: Labels of an outcome that say which of its two levels is the disease.
_DISEASE = {*map(canonical, [1, "yes", "case", "ill", "sick", "dead", "died", "positive"])}
_NO_DISEASE = {*map(canonical, [0, "no", "control", "well", "healthy", "alive", "negative"])}
_CHANGED = "The model's data has changed since it was fitted"


def read_statsmodels(result: Any) -> Regression:
    """Check a statsmodels result, and describe it as a `Regression`."""
    model = result.model
    kind = _kind(model)
    _check_result(result)
    _check_outcome_range(model, kind)
    beta = np.array(result.params, float)
    data, dropped = _used_and_dropped(model)
    formula, outcome_factors = _formula(model, data)
    dtypes = data.dtypes[formula.columns].to_dict()
    predictors = as_fitted({name: plain(data[name]) for name in dtypes}, dtypes)
    check_row_by_row(formula, predictors)
    _check_terms(formula, predictors, model.exog, precision(dtypes))

    trials = np.array(getattr(model, "n_trials", np.ones(len(data))), float)
    weight = np.ones(len(data)) * getattr(model, "iweights", 1)
    offsets = _offsets(model, data)
    total_offset = sum((offset.values for offset in offsets), np.zeros(len(data)))
    if kind == "Cox":
        events = (model.status == 1).astype(float)
        outcome = _status(model, data)
    else:
        events = model.endog * trials
        outcome = _outcome(model, outcome_factors, data)
    likelihood = _likelihood(model, kind, weight * trials, total_offset)
    estimation = _estimation(result, likelihood, formula, weight)

    columns = _model_columns(model, data, [*formula.factors, *outcome_factors], outcome, offsets)
    counts_people = _counts_people(model, data[columns], formula.columns)
    weights_vary = np.ptp(weight) != 0
    return Regression(
        result=result,
        reader=read_statsmodels,
        kind=kind,
        beta=beta,
        covariance=_covariance(result, estimation),
        dof=_dof(result),
        formula=formula,
        text=model.formula,
        predict=partial(_predict, result),
        dtypes=dtypes,
        levels=_levels(formula, data, weight),
        blind_spots=estimation.blind_spots,
        rows=FittedRows(
            frame=data[columns].copy(),
            dropped=dropped[columns].copy(),
            whole=data,
            events=events,
            trials=trials,
            weight=weight,
            offset=total_offset,
            predictor=model.exog @ beta,
            likelihood=likelihood,
            estimation=estimation,
        ),
        outcome=outcome,
        offsets=offsets,
        weight_columns=columns_equal_to(data, weight) if weights_vary else [],
        filled_in=_filled_in(formula, data),
        stratifying=_stratifying(predictors, likelihood.strata),
        frequency_weights=counts_people or _has_weights(model, "freq_weights"),
        dependence=_dependence(result, likelihood),
        covariance_doubt=None if counts_people else _covariance_doubt(result),
    )


def _model_columns(
    model: Any,
    data: pd.DataFrame,
    factors: list[Factor],
    outcome: Outcome | None,
    offsets: list[Offset],
) -> list[Hashable]:
    """The data's columns that the model read. Of several with equal values, one is enough."""
    columns = [name for factor in factors for name in factor.columns]
    if outcome is not None:
        columns += outcome.columns[:1]
    for offset in offsets:
        columns += list(offset.origins)[:1]
    for argument in ("groups", "strata", "entry"):
        columns += columns_equal_to(data, getattr(model, argument, None))[:1]
    return list(dict.fromkeys(columns))


def _kind(model: Any) -> Kind:
    name = type(model).__name__
    if name == "GLM":
        family = type(model.family).__name__
        link = type(model.family.link).__name__.lower()
        if (family, link) in _FAMILIES:
            return _FAMILIES[family, link]
        name = f"a GLM of the family {family} with the {link} link"
    if name not in _MODELS:
        raise PifError(
            "pp.from_model takes a logistic, log-binomial, Poisson, conditional logistic or Cox "
            f"model; got {name}, which is not supported."
        )
    return _MODELS[name]


def _check_result(result: Any) -> None:
    model = result.model
    if model.exog is None:
        raise PifError(
            "remove_data() has removed the model's rows, which pp.from_model needs. Fit it again, "
            "and save it with remove_data=False."
        )
    has_formula = isinstance(getattr(model, "formula", None), str)
    has_frame = isinstance(getattr(model.data, "frame", None), pd.DataFrame)
    if not (has_formula and has_frame):
        raise PifError(
            "pp.from_model needs a model fitted to a DataFrame with a formula, as by "
            "statsmodels.formula.api, so that it can rebuild the terms."
        )
    is_penalised = hasattr(result, "trimmed") or getattr(result, "regularized", False)
    if is_penalised or not hasattr(result, "cov_params"):
        raise PifError(
            "The model is penalised, by fit_regularized, and so has no valid covariance. Use fit()."
        )
    if hasattr(result, "constraints"):
        raise PifError(
            "The model is constrained, by fit_constrained. Write the constraint into its formula, "
            "as I(a + b) does for equal coefficients, and use fit()."
        )


def _check_outcome_range(model: Any, kind: Kind) -> None:
    """A binomial GLM fits codes such as 2 and 9 without complaint, as if they were risks."""
    if kind not in ("logistic", "log-binomial"):
        return
    outside = (model.endog < 0) | (model.endog > 1)
    if outside.any():
        raise PifError(
            f"The model's outcome holds {few(np.unique(model.endog[outside]))}, but in a {kind} "
            "model it must lie between 0 and 1. Code it as 1 for the disease, 0 for none and "
            "NaN if it is unknown, and fit again. For counts, write 'cases + non_cases ~ ...'."
        )


def _used_and_dropped(model: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows that it was fitted to, in its order, and those that it left out."""
    frame = model.data.frame
    if frame.columns.has_duplicates:
        frame = frame.loc[:, ~frame.columns.duplicated()]
    if frame.index.equals(model.data.row_labels):
        return frame.copy(deep=False), frame[:0]
    used = _positions_used(model, frame.index)
    is_dropped = np.ones(len(frame), bool)
    is_dropped[used] = False
    return frame.take(used), frame[is_dropped]


def _positions_used(model: Any, index: pd.Index) -> Codes:
    """Where the model's rows stand in the index that its data has now."""
    fitted_count = len(model.exog)
    if index.is_unique:
        used = index.get_indexer(model.data.row_labels)
    else:
        used = np.arange(len(index))
        if len(index) > fitted_count:
            used = np.setdiff1d(used, getattr(model.data, "missing_row_idx", []))
    if len(index) == fitted_count and (used < 0).any():  # Only the rows' labels have changed.
        used = np.arange(len(index))
    if len(used) != fitted_count or (used < 0).any():
        raise PifError(f"{_CHANGED}: it has other rows. Fit it again.")
    return used


def _specification(model: Any) -> Any:
    """The formula engine's description of the terms, which was `design_info` before 0.15."""
    return getattr(model.data, "model_spec", None) or model.data.design_info


def _formula(model: Any, data: pd.DataFrame) -> tuple[Formula, list[Factor]]:
    """The formula's right-hand side, and the factors of its left-hand side."""
    # The formula may call the user's own functions, which are looked for where the user is now.
    _, caller = users_frame()
    context: Mapping[str, Any] = {}
    if caller is not None:
        context = {**caller.f_globals, **caller.f_locals}
    spec = _specification(model)
    names = list(model.exog_names)
    is_formulaic = hasattr(spec, "get_model_matrix")
    if is_formulaic:
        formula = FormulaicFormula(spec, names, data, context)
        return formula, formula.outcome(model.formula, data)
    return PatsyFormula(spec, names, data), PatsyFormula.outcome(model.formula, data, context)


def _check_terms(formula: Formula, predictors: pd.DataFrame, exog: Floats, rounding: float) -> None:
    """The terms that we rebuild must be those that the model was fitted to, in every row."""
    try:
        with np.errstate(all="ignore"):
            terms = formula.design_matrix(predictors)
    except Exception as error:
        raise PifError(
            f"The formula's terms cannot be rebuilt from its columns ({error}). If its data has "
            "changed since the fit, fit it again."
        ) from error
    if np.array_equal(terms, exog):
        return
    differs = ~np.isclose(terms, exog, rtol=rounding, atol=1e-9)
    if differs.any():
        names = np.array(list(formula.coefficients), object)[differs.any(axis=0)]
        raise PifError(
            f"{_CHANGED}, or a value that its formula reads has: {few(names)} now differs in "
            f"{differs.any(axis=1).sum():,} of its rows. Fit it again."
        )


def _predict(result: Any, frame: pd.DataFrame) -> Floats | None:
    """The library's own linear predictor, or None if it cannot rebuild the terms itself."""
    model = result.model
    if list(_specification(model).column_names) != list(model.exog_names):
        return None  # Under formulaic, PHReg would pair the coefficients with the wrong terms.
    try:
        if type(model).__name__ == "PHReg":
            return np.asarray(result.predict(exog=frame).predicted_values, float)
        return np.asarray(result.predict(frame, which="linear"), float)
    except Exception:  # It fails for matched sets, and for a user's function under formulaic.
        return None


def _levels(formula: Formula, data: pd.DataFrame, weight: Floats) -> dict[Hashable, list[Any]]:
    """The levels that were seen of each predictor that is in categories, or holds only 0 and 1."""
    levels = {}
    for name in formula.columns:
        column = data[name]
        has_levels = holds_labels(column.dtype) or coded_levels(formula, name, column.dtype)
        # The first rows rule out most columns of numbers at little cost.
        if not has_levels and not column.iloc[:50].dropna().isin([0, 1]).all():
            continue
        if not weight.all():
            column = column[weight > 0]
        seen = plain(pd.Series(column.unique()).dropna()).tolist()
        if has_levels or set(seen) <= {0, 1}:
            levels[name] = seen
    return levels


def _filled_in(formula: Formula, data: pd.DataFrame) -> frozenset[Hashable]:
    """The predictors that are missing in some of the rows used, so the formula filled them in."""
    untransformed = {factor.name for factor in formula.factors if factor.is_column}
    transformed = set(formula.columns) - untransformed
    return frozenset(name for name in transformed if data[name].hasnans)


def _stratifying(predictors: pd.DataFrame, strata: Codes | None) -> frozenset[Hashable]:
    """The predictors that are constant within each stratum, if there are several strata."""
    if strata is None or not strata.any():
        return frozenset()
    most_values = predictors.groupby(strata).nunique().max()
    return frozenset(most_values.index[most_values <= 1])


def _offsets(model: Any, data: pd.DataFrame) -> list[Offset]:
    offsets = []
    # A model holds the logarithm of its `exposure`, which is therefore an offset too.
    for argument in ("offset", "exposure"):
        values = getattr(model, argument, None)
        if values is None:
            continue
        values = np.ones(len(data)) * np.asarray(values, float)
        series_name = getattr(model, f"_{argument}_name", None)
        offsets.append(Offset.trace(data, values, series_name))
    return offsets


def _status(model: Any, data: pd.DataFrame) -> Outcome | None:
    """How to read a Cox model's status, or None if no column of its data holds it."""
    # `status` may be a view of the user's column, but `status_s` holds copies made at the fit.
    events_at_fit = sum((status == 1).sum() for status in model.surv.status_s)
    if events_at_fit != (model.status == 1).sum():
        raise PifError(f"{_CHANGED}: its status has other events. Fit it again.")
    columns = columns_equal_to(data, model.status)
    if not columns:
        return None
    return StatusIsOne(columns, np.unique(model.status).astype(float).tolist())


def _outcome(model: Any, factors: list[Factor], data: pd.DataFrame) -> Outcome | None:
    """How to read the outcome from the formula's left-hand `factors`.

    It is None if they no longer give the model's outcome, as when a variable there has changed.
    """
    endog = np.asarray(model.data.endog, float).reshape(len(data), -1)
    columns = list(dict.fromkeys(name for factor in factors for name in factor.columns))
    is_labelled = len(factors) == 1 and endog.shape[1] > 1
    if is_labelled:
        _check_first_level(model.data.ynames)

    outcome: Outcome | None
    try:
        frame = pd.DataFrame({name: plain(data[name]) for name in columns})
        values = np.column_stack([factor.evaluate(frame) for factor in factors])
        if is_labelled:
            outcome = _labelled_outcome(columns, factors[0], values[:, 0], endog[:, 0])
        elif np.allclose(values.astype(float), endog):
            outcome = _counted_outcome(model, columns, factors, endog)
        else:
            outcome = None
    except Exception:  # It calls a function that only the code which fitted it could see.
        return None
    if outcome is None and all(factor.is_column for factor in factors):
        raise PifError(f"{_CHANGED}: its outcome {few(columns)} has other values. Fit it again.")
    return outcome


def _counted_outcome(
    model: Any, columns: list[Hashable], factors: list[Factor], endog: Floats
) -> Counted:
    is_one_trial = np.max(getattr(model, "n_trials", 1)) == 1
    yes_no = bool(is_one_trial and np.isin(endog, (0, 1)).all())
    failures = factors[1] if len(factors) > 1 else None
    return Counted(columns, factors[0], yes_no, failures)


def _labelled_outcome(
    columns: list[Hashable], factor: Factor, labels: Values, events: Floats
) -> Labelled | None:
    """The outcome, if the cases still all have one label and the others all have one too."""
    case_labels = pd.unique(labels[events == 1])
    other_labels = pd.unique(labels[events == 0])
    if len(case_labels) != 1 or len(other_labels) != 1:
        return None
    return Labelled(columns, factor, disease=case_labels[0], no_disease=other_labels[0])


def _check_first_level(names: list[str]) -> None:
    """Refuse a text or boolean outcome, unless its first level is plainly the disease.

    Such an outcome becomes a column for each level, such as ill[no], and the first is modelled.
    """
    levels = [canonical(name.rpartition("[")[2].removesuffix("]")) for name in names]
    models_disease = len(levels) == 2 and (levels[0] in _DISEASE or levels[1] in _NO_DISEASE)
    if not models_disease:
        raise PifError(
            "The model's outcome is text or boolean, so statsmodels has modelled its first "
            f"level, {names[0]}. Code it as 1 for the disease and 0 otherwise, and fit again."
        )


def _likelihood(model: Any, kind: Kind, weight: Floats, offset: Floats) -> Likelihood:
    if kind == "conditional logistic":
        return MatchedSets(model, pd.factorize(np.asarray(model.groups))[0])
    if kind != "Cox":
        return GeneralisedLinear(kind, np.array(model.endog, float), weight, offset)
    entry = np.full(len(weight), -np.inf)
    if model.entry is not None:
        # statsmodels counts people as at risk at the very time that they enter.
        entry = np.nextafter(model.entry * 1.0, -np.inf)
    strata = np.zeros(len(weight)) if model.strata is None else model.strata
    return PartialLikelihood(
        entry=entry,
        time=np.array(model.endog, float),
        event=model.status == 1,
        weight=weight,
        offset=offset,
        strata=pd.factorize(strata)[0],
        efron=model.ties == "efron",
    )


def _estimation(
    result: Any, likelihood: Likelihood, formula: Formula, weight: Floats
) -> Estimation:
    terms = result.model.exog
    beta = np.asarray(result.params, float)
    if not np.isfinite(beta).all():
        raise PifError(NOT_CONVERGED)
    # With a level that has no cases, an optimiser never reports convergence. Such a fit is
    # accepted if the other coefficients have converged far more closely than is usually asked.
    report = getattr(result, "mle_retvals", None) or {}
    reports_convergence = report.get("converged", getattr(result, "converged", True))
    tolerance = CONVERGED if reports_convergence else 1e-6
    estimation = examine(likelihood, terms, weight, beta, tolerance)

    if SEPARATED in estimation.blind_spots.by_cause and len(formula.columns) == 1:
        raise PifError(
            f"The model cannot estimate the effect of {few(formula.columns)}: {SEPARATED}."
        )
    return estimation


def _covariance(result: Any, estimation: Estimation) -> Floats:
    """The model's own covariance of beta, with any blind spots removed."""
    try:
        covariance = np.array(result.cov_params(), float)
    except ValueError as error:
        raise PifError(
            "The model has no covariance, as when one of its terms repeats others. Drop that term."
        ) from error
    if not estimation.blind_spots:
        return covariance
    # The variance of a blind spot is vast, and its rounding would swamp the others.
    if _cov_type(result) == "nonrobust":
        return estimation.inverse_information * float(getattr(result, "scale", 1))
    return estimation.onto_estimable @ covariance @ estimation.onto_estimable.T


def _dof(result: Any) -> float:
    """The degrees of freedom of the model's own intervals, which are infinite if those use z."""
    if not getattr(result, "use_t", False) or type(result.model).__name__ == "ConditionalLogit":
        return np.inf
    return float(getattr(result, "df_resid_inference", result.df_resid))


def _cov_type(result: Any) -> str:
    if type(result.model).__name__ == "PHReg" and result.model.groups is not None:
        return "cluster"
    return str(getattr(result, "cov_type", "nonrobust")).lower()


def _has_weights(model: Any, argument: str) -> bool:
    """Whether it has weights other than 0 and 1, which only leave rows out."""
    weights = np.asarray(getattr(model, argument, 1))
    return bool(((weights != 0) & (weights != 1)).any())


def _counts_people(model: Any, rows: pd.DataFrame, predictors: list[Hashable]) -> bool:
    """Whether the weights are those of a table, and so cannot be sampling weights."""
    if not (_has_weights(model, "var_weights") or _has_weights(model, "freq_weights")):
        return False
    if (model.endog % 1).any():  # The outcome is a share or a rate, weighted by its denominator.
        return True
    if (model.iweights % 1).any() or rows.duplicated().any():
        return False
    # In a table of counts no row repeats, but most differ from another only in the outcome.
    return bool(rows.duplicated(predictors, keep=False).mean() > 0.5)


def _covariance_doubt(result: Any) -> str | None:
    """A warning, if the model's covariance would be wrong for sampling weights."""
    is_wrong_for = {
        "var_weights": _cov_type(result) == "nonrobust",
        "freq_weights": _cov_type(result) != "cluster",
    }
    for argument, is_wrong in is_wrong_for.items():
        if is_wrong and _has_weights(result.model, argument):
            return (
                f"The model's own covariance is wrong if its {argument} are sampling weights. Fit "
                "it with var_weights, and cov_type='HC0' or 'cluster'."
            )
    return None


def _dependence(result: Any, likelihood: Likelihood) -> Dependence | None:
    """How the model takes its rows to depend on each other, or None if they are independent."""
    model = result.model
    cov_type = _cov_type(result)
    if isinstance(likelihood, MatchedSets):
        # With one case in a set, that row carries all of the set's influence.
        if max(model._sumy) == 1:
            return None
        return Dependence("matched sets with several cases", (likelihood.strata,), certain=True)
    if cov_type.startswith("cluster"):
        is_cox = isinstance(likelihood, PartialLikelihood)
        groups = np.asarray(model.groups if is_cox else result.cov_kwds["groups"])
        # Two-way clusters come either as two columns or as a pair of arrays.
        clusterings = groups
        if len(groups) == len(model.exog):
            clusterings = groups.reshape(len(model.exog), -1).T
        return Dependence("clusters", tuple(pd.factorize(labels)[0] for labels in clusterings))
    if cov_type.startswith(("hac", "nw")):
        return Dependence(f"correlation over time (cov_type={result.cov_type!r})")
    return None
