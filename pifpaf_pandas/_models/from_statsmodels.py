"""Reading a statsmodels result. Every undocumented name of theirs that we use is here."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few, users_frame
from .._inputs.labels import canonical
from .._typing import Codes, Floats
from .columns import as_fitted, coded_levels, holds_labels, plain, precision
from .estimability import NOT_CONVERGED, SEPARATED, Estimation, examine
from .formulas import Factor, Formula, FormulaicFormula, PatsyFormula
from .independence import check_row_by_row
from .likelihoods import GeneralisedLinear, Kind, Likelihood, MatchedSets, PartialLikelihood
from .outcomes import Counted, Labelled, Outcome, StatusIsOne
from .regression import CONVERGED, Dependence, FittedRows, Regression
from .traced import Offset, columns_equal_to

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
    model = result.model
    kind = _kind(model)
    _check_result(result)
    _check_outcome_range(model, kind)
    beta = np.array(result.params, float)
    data, dropped = _used_and_dropped(model)
    formula, left = _formula(model, data)
    dtypes = data.dtypes[formula.columns].to_dict()
    predictors = as_fitted({name: plain(data[name]) for name in dtypes}, dtypes)
    check_row_by_row(formula, predictors)
    _check_terms(formula, predictors, model.exog, precision(dtypes))

    trials = np.array(getattr(model, "n_trials", np.ones(len(data))), float)
    events = (model.status == 1) * 1.0 if kind == "Cox" else model.endog * trials
    weight = np.ones(len(data)) * getattr(model, "iweights", 1)
    offsets = _offsets(model, data)
    offset = sum((part.values for part in offsets), np.zeros(len(data)))
    outcome = _status(model, data) if kind == "Cox" else _outcome(model, kind, left, data)
    likelihood = _likelihood(model, kind, weight * trials, offset)
    estimation = _estimation(result, likelihood, formula, weight)

    known = [*formula.columns, *(name for factor in left for name in factor.columns)]
    known += outcome.columns[:1] if outcome else []
    known += [name for part in offsets for name in list(part.origins)[:1]]
    for argument in ("groups", "strata", "entry"):
        known += columns_equal_to(data, getattr(model, argument, None))[:1]
    known = list(dict.fromkeys(known))
    counts_people = _counts_people(model, data[known], formula.columns)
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
            frame=data[known].copy(),
            dropped=dropped[known].copy(),
            whole=data,
            events=events,
            trials=trials,
            weight=weight,
            offset=offset,
            predictor=model.exog @ beta,
            likelihood=likelihood,
            estimation=estimation,
        ),
        outcome=outcome,
        offsets=offsets,
        weight_columns=columns_equal_to(data, weight) if np.ptp(weight) else [],
        filled_in=_filled_in(formula, data),
        stratifying=_stratifying(predictors, likelihood.strata),
        frequency_weights=counts_people or _has_weights(model, "freq_weights"),
        dependence=_dependence(result, likelihood),
        covariance_doubt=None if counts_people else _covariance_doubt(result),
    )


def _kind(model: Any) -> Kind:
    name = type(model).__name__
    if name == "GLM":
        pair = type(model.family).__name__, type(model.family.link).__name__.lower()
        if pair in _FAMILIES:
            return _FAMILIES[pair]
        name = f"a GLM of the family {pair[0]} with the {pair[1]} link"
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
    if not (has_formula and isinstance(getattr(model.data, "frame", None), pd.DataFrame)):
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
    frame = frame.loc[:, ~frame.columns.duplicated()] if frame.columns.has_duplicates else frame
    if frame.index.equals(model.data.row_labels):
        return frame.copy(deep=False), frame[:0]
    if frame.index.is_unique:
        used = frame.index.get_indexer(model.data.row_labels)
    else:
        missing = getattr(model.data, "missing_row_idx", []) if len(frame) > len(model.exog) else []
        used = np.setdiff1d(np.arange(len(frame)), missing)
    if len(frame) == len(model.exog) and (used < 0).any():  # only its labels have changed
        used = np.arange(len(frame))
    if len(used) != len(model.exog) or (used < 0).any():
        raise PifError(f"{_CHANGED}: it has other rows. Fit it again.")
    is_dropped = np.ones(len(frame), bool)
    is_dropped[used] = False
    return frame.take(used), frame[is_dropped]


def _specification(model: Any) -> Any:
    return getattr(model.data, "model_spec", None) or model.data.design_info  # before 0.15


def _formula(model: Any, data: pd.DataFrame) -> tuple[Formula, list[Factor]]:
    """The right-hand side, and the factors of the left."""
    caller = users_frame()[1]
    context: Mapping[str, Any] = {} if caller is None else {**caller.f_globals, **caller.f_locals}
    spec = _specification(model)
    names = list(model.exog_names)
    if hasattr(spec, "get_model_matrix"):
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
    """None where statsmodels cannot rebuild the terms itself."""
    model = result.model
    if list(_specification(model).column_names) != list(model.exog_names):
        return None  # under formulaic, PHReg would pair the coefficients with the wrong terms
    try:
        if type(model).__name__ == "PHReg":
            return np.asarray(result.predict(exog=frame).predicted_values, float)
        return np.asarray(result.predict(frame, which="linear"), float)
    except Exception:  # as for matched sets, or for a user's function under formulaic
        return None


def _levels(formula: Formula, data: pd.DataFrame, weight: Floats) -> dict[Hashable, list[Any]]:
    levels = {}
    for name in formula.columns:
        column = data[name]
        has_levels = holds_labels(column.dtype) or coded_levels(formula, name, column.dtype)
        if not has_levels and not column.iloc[:50].dropna().isin([0, 1]).all():
            continue
        counted = column if weight.all() else column[weight > 0]
        seen = plain(pd.Series(counted.unique()).dropna()).tolist()
        if has_levels or set(seen) <= {0, 1}:
            levels[name] = seen
    return levels


def _filled_in(formula: Formula, data: pd.DataFrame) -> frozenset[Hashable]:
    as_they_stand = {factor.name for factor in formula.factors if factor.is_column}
    return frozenset(name for name in set(formula.columns) - as_they_stand if data[name].hasnans)


def _stratifying(predictors: pd.DataFrame, strata: Codes | None) -> frozenset[Hashable]:
    if strata is None or not strata.any():
        return frozenset()
    most_values = predictors.groupby(strata).nunique().max()
    return frozenset(most_values.index[most_values <= 1])


def _offsets(model: Any, data: pd.DataFrame) -> list[Offset]:
    offsets = []
    for argument in ("offset", "exposure"):  # a model holds the logarithm of `exposure`
        if (values := getattr(model, argument, None)) is not None:
            values = np.ones(len(data)) * np.asarray(values, float)
            offsets.append(Offset.trace(data, values, getattr(model, f"_{argument}_name", None)))
    return offsets


def _status(model: Any, data: pd.DataFrame) -> Outcome | None:
    # `status` may be a view of the user's column, but these are copies.
    if sum((status == 1).sum() for status in model.surv.status_s) != (model.status == 1).sum():
        raise PifError(f"{_CHANGED}: its status has other events. Fit it again.")
    columns = columns_equal_to(data, model.status)
    if not columns:
        return None
    return StatusIsOne(columns, np.unique(model.status).astype(float).tolist())


def _outcome(model: Any, kind: Kind, left: list[Factor], data: pd.DataFrame) -> Outcome | None:
    """None if the formula's left side no longer gives it, as when a variable there has changed."""
    endog = np.asarray(model.data.endog, float).reshape(len(data), -1)
    columns = list(dict.fromkeys(name for factor in left for name in factor.columns))
    is_labelled = len(left) == 1 and endog.shape[1] > 1
    if is_labelled:
        _check_first_level(model.data.ynames)
    try:
        frame = pd.DataFrame({name: plain(data[name]) for name in columns})
        values = np.column_stack([factor.evaluate(frame) for factor in left])
        if not is_labelled and np.allclose(values.astype(float), endog):
            is_one_trial = np.max(getattr(model, "n_trials", 1)) == 1
            yes_no = is_one_trial and np.isin(endog, (0, 1)).all()
            return Counted(columns, left[0], bool(yes_no), left[1] if len(left) > 1 else None)
        ill, well = (pd.unique(values[endog[:, 0] == code, 0]) for code in (1, 0))
        if is_labelled and len(ill) == len(well) == 1:
            return Labelled(columns, left[0], ill[0], well[0])
    except Exception:  # it calls a function that only the code which fitted it could see
        return None
    if all(factor.is_column for factor in left):
        raise PifError(f"{_CHANGED}: its outcome {few(columns)} has other values. Fit it again.")
    return None


def _check_first_level(names: list[str]) -> None:
    """Text and booleans become a column for each level, such as ill[no]. The first is modelled."""
    first, *rest = (canonical(name.rpartition("[")[2].removesuffix("]")) for name in names)
    if len(rest) > 1 or not (first in _DISEASE or rest[0] in _NO_DISEASE):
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
    terms, beta = result.model.exog, np.asarray(result.params, float)
    if not np.isfinite(beta).all():
        raise PifError(NOT_CONVERGED)
    # An optimiser never stops on a level with no cases, though the rest has long converged.
    report = getattr(result, "mle_retvals", None) or {}
    has_stopped = report.get("converged", getattr(result, "converged", True))
    estimation = examine(likelihood, terms, weight, beta, CONVERGED if has_stopped else 1e-6)

    if SEPARATED in estimation.blind_spots.by_cause and len(formula.columns) == 1:
        raise PifError(
            f"The model cannot estimate the effect of {few(formula.columns)}: {SEPARATED}."
        )
    return estimation


def _covariance(result: Any, estimation: Estimation) -> Floats:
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
    if not getattr(result, "use_t", False) or type(result.model).__name__ == "ConditionalLogit":
        return np.inf
    return float(getattr(result, "df_resid_inference", result.df_resid))


def _cov_type(result: Any) -> str:
    if type(result.model).__name__ == "PHReg" and result.model.groups is not None:
        return "cluster"
    return str(getattr(result, "cov_type", "nonrobust")).lower()


def _has_weights(model: Any, argument: str) -> bool:
    """Weights of 0 and 1 only leave rows out."""
    weights = np.asarray(getattr(model, argument, 1))
    return bool(((weights != 0) & (weights != 1)).any())


def _counts_people(model: Any, rows: pd.DataFrame, predictors: list[Hashable]) -> bool:
    """Whether the weights are those of a table, and so cannot be sampling weights."""
    if not (_has_weights(model, "var_weights") or _has_weights(model, "freq_weights")):
        return False
    if (model.endog % 1).any():  # a share or a rate, with its denominator as the weight
        return True
    if (model.iweights % 1).any() or rows.duplicated().any():
        return False
    # In a table of counts no row repeats, but most differ from another only in the outcome.
    return bool(rows.duplicated(predictors, keep=False).mean() > 0.5)


def _covariance_doubt(result: Any) -> str | None:
    """The values of cov_type that are right for sampling weights differ by the kind of weight."""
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
    model, cov_type = result.model, _cov_type(result)
    if isinstance(likelihood, MatchedSets):
        # With one case in a set, that row carries all of the set's influence.
        if max(model._sumy) == 1:
            return None
        return Dependence("matched sets with several cases", (likelihood.strata,), certain=True)
    if cov_type.startswith("cluster"):
        is_cox = isinstance(likelihood, PartialLikelihood)
        groups = np.asarray(model.groups if is_cox else result.cov_kwds["groups"])
        ways = groups.reshape(len(model.exog), -1).T if len(groups) == len(model.exog) else groups
        return Dependence("clusters", tuple(pd.factorize(way)[0] for way in ways))
    if cov_type.startswith(("hac", "nw")):
        return Dependence(f"correlation over time (cov_type={result.cov_type!r})")
    return None
