"""Reading a statsmodels result. Every undocumented name of theirs that we use is here."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from itertools import islice, product
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError
from .._inputs.numbers import as_numbers
from .._typing import Floats
from . import influence
from .regression import Kind, Regression, check_fit, columns_in, plain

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


def read_statsmodels(result: Any, context: Mapping[str, Any]) -> Regression:
    """`context` holds the user's names, which a formula may call."""
    model, kind = result.model, _kind(result.model)
    if not isinstance(getattr(model, "formula", None), str) or not isinstance(
        model.data.frame, pd.DataFrame
    ):
        raise PifError(
            "pp.from_model needs a model fitted to a DataFrame with a formula, as by "
            "statsmodels.formula.api, so that it can rebuild the terms."
        )
    if not getattr(result, "mle_retvals", {}).get("converged", getattr(result, "converged", True)):
        raise PifError("The model has not converged, or is separated. Refit it until it converges.")
    if np.max(getattr(model, "n_trials", 1)) > 1:
        raise PifError(
            "pp.from_model needs a row for each person, not counts of successes and failures."
        )

    if (
        np.ndim(model.data.endog) > 1
        and len(columns_in(model.formula.partition("~")[0], model.data.frame)) == 1
    ):
        raise PifError(
            "The model's outcome is text or boolean, so statsmodels has modelled its first level, "
            f"{model.data.ynames[0]}. Code it as 1 for the disease and 0 otherwise, and fit again."
        )
    rows, dropped = _rows(model)
    count, beta, (left, _, right) = (
        len(rows),
        np.array(result.params, float),
        model.formula.partition("~"),
    )
    predictors, outcome = columns_in(right, rows.columns), columns_in(left, rows.columns)
    events = np.asarray(model.status if kind == "Cox" else model.endog, float)
    weight = np.ones(count) * getattr(model, "iweights", 1)
    # A model holds the logarithm of `exposure`.
    offset = sum(
        (
            np.asarray(x)
            for n in ("offset", "exposure")
            if (x := getattr(model, n, None)) is not None
        ),
        np.zeros(count),
    )
    events_from, offset_from = (
        _events_column(rows, events, outcome * (kind != "Cox")),
        _offset_column(rows, offset),
    )
    known = [*predictors, *outcome, *(each[0] for each in (events_from, offset_from) if each)]
    known = list(dict.fromkeys([*known, *_same_as(rows, getattr(model, "groups", None))]))

    terms = partial(_terms, model.data, list(model.exog_names), context)
    _check_terms(terms, rows[predictors], model.exog)
    if kind == "Cox":
        entry = -np.inf if model.entry is None else np.nextafter(model.entry, -np.inf)
        follow_up = {
            "entry": entry,
            "time": model.endog,
            "event": events,
            "weight": weight,
            "offset": offset,
        }
        follow_up["stratum"] = 0 if model.strata is None else model.strata
        own = influence.of_cox(beta, pd.DataFrame(follow_up), model.ties == "efron", model.exog)
    elif kind == "conditional logistic":
        own = _matched_influence(model, beta)
    else:
        own = influence.of_glm(kind, beta, events, weight, offset, model.exog)
    return Regression(
        kind,
        beta,
        np.array(result.cov_params(), float),
        right,
        predictors,
        terms,
        rows[known].copy(),
        events,
        weight,
        offset,
        own,
        dropped[known].copy(),
        events_from,
        offset_from,
        {name: seen for name in predictors if (seen := _levels(rows[name], right))},
        rows,
        overconfident=np.ptp(getattr(model, "var_weights", 1)) > 0
        and result.cov_type == "nonrobust",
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
            f"model; got {name}, whose family or link is not supported."
        )
    return _MODELS[name]


def _rows(model: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows that were used, and those that were not."""
    frame, used = model.data.frame, np.ones(len(model.data.frame), bool)
    if len(frame) != len(model.exog) and frame.index.is_unique:
        used = frame.index.isin(model.data.row_labels)
    elif len(frame) != len(model.exog):
        used[getattr(model.data, "missing_row_idx", [])] = False
    if used.sum() != len(model.exog):
        raise PifError("The model's data has changed since it was fitted. Fit it again.")
    return frame[used], frame[~used]


def _levels(column: pd.Series, formula: str) -> list[Any]:
    values = plain(column)
    as_factor = re.search(rf"\bC\(\W*(Q\(\W)?{re.escape(str(column.name))}\b", formula)
    numeric = values.dtype.kind in "iuf" and not isinstance(column.dtype, pd.CategoricalDtype)
    if numeric and not as_factor and not ((values == 0) | (values == 1)).all():
        return []
    return pd.unique(values).tolist()


def _terms(data: Any, names: list[str], context: Mapping[str, Any], frame: pd.DataFrame) -> Floats:
    spec = getattr(data, "model_spec", None) or data.design_info
    if hasattr(spec, "get_model_matrix"):  # the formulaic engine
        matrix = spec.get_model_matrix(frame, context=context, na_action="raise")
    else:
        from patsy import build_design_matrices  # statsmodels brings it

        (matrix,) = build_design_matrices([spec], frame, NA_action="raise", return_type="dataframe")
    return np.asarray(matrix[names], float)


def _check_terms(terms: Callable[[pd.DataFrame], Floats], rows: pd.DataFrame, exog: Floats) -> None:
    some = np.arange(0, len(rows), max(len(rows) // 40, 3))
    try:
        again = terms(pd.DataFrame({name: plain(x) for name, x in rows.iloc[some].items()}))
    except Exception as error:
        raise PifError(
            f"The formula's terms cannot be rebuilt from its columns: {error}"
        ) from error
    if again.shape != exog[some].shape or not np.allclose(again, exog[some], 1e-6, 1e-9):
        raise PifError(
            "The formula's terms do not follow from each row alone, or the data has changed since "
            "the fit. Work out means and the like as columns, or use center() and standardize()."
        )


def _matched_influence(model: Any, beta: Floats) -> Floats:
    """A matched set's influence goes to its first case."""
    sets = pd.Series(model.endog).groupby(np.asarray(model.groups), sort=False)
    first_cases = sets.idxmax()[sets.min() != sets.max()].to_numpy()
    scores = np.zeros(model.exog.shape)
    scores[first_cases] = [model.score_grp(at, beta) for at in range(len(first_cases))]
    own = scores @ np.linalg.pinv(-model.hessian(beta))
    check_fit(model.exog - model.exog.mean(axis=0), own.sum(axis=0))
    return own


def _same_as(rows: pd.DataFrame, values: Any) -> list[Hashable]:
    """The first column that holds these values, which a model was given as an array."""
    same = (name for name, x in rows.items() if values is not None and np.array_equal(x, values))
    return list(islice(same, 1))


def _events_column(rows: pd.DataFrame, events: Floats, named: list[Hashable]) -> Any:
    for name in _same_as(rows[named] if named else rows, events):
        return name, partial(as_numbers, name=f"outcome column {name!r}")
    if len(named) == 1 and rows[named[0]].nunique() == 2:  # such as yes and no
        return named[0], partial(_looked_up, pd.Series(events).groupby(plain(rows[named[0]])).min())
    return None


def _looked_up(values: pd.Series, column: pd.Series) -> Floats:
    return values.reindex(plain(column)).to_numpy(float)


@np.errstate(all="ignore")
def _offset_column(rows: pd.DataFrame, offset: Floats) -> Any:
    for (name, column), scale in product(
        rows.select_dtypes("number").items(), (np.log, np.positive)
    ):
        gap = offset - scale(plain(column) * 1.0) if np.ptp(offset) else np.array([np.nan])
        if np.ptp(gap) < 1e-9:
            return name, partial(_offset, scale, gap[0])
    return None


def _offset(scale: np.ufunc, gap: float, column: pd.Series) -> Floats:
    return scale(as_numbers(column, f"offset column {column.name!r}")) + gap
