"""Reading a statsmodels result. Every undocumented name of theirs that we use is here."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError
from .._inputs.labels import canonical
from .._inputs.numbers import as_numbers
from .._typing import Floats
from . import influence
from .regression import Kind, Regression, Source, check_fit, columns_in, directions, plain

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


def read_statsmodels(result: Any, context: Mapping[str, Any]) -> Regression:
    """`context` holds the user's names, which a formula may call."""
    model, kind = result.model, _kind(result.model)
    _check_result(result)
    _check_outcome(model, kind)
    rows, dropped = _rows(model)
    left, _, right = model.formula.partition("~")
    predictors, outcome = columns_in(right, rows.columns), columns_in(left, rows.columns)

    beta = np.array(result.params, float)
    events = np.asarray(model.status if kind == "Cox" else model.endog, float)
    weight = np.ones(len(rows)) * getattr(model, "iweights", 1)
    offset = np.zeros(len(rows))
    for name in ("offset", "exposure"):  # a model holds the logarithm of `exposure`
        if getattr(model, name, None) is not None:
            offset += np.asarray(getattr(model, name))

    events_from = _events_column(rows, events, [] if kind == "Cox" else outcome)
    offset_from = _offset_column(rows, offset)
    known = [*predictors, *outcome, *(each[0] for each in (events_from, offset_from) if each)]
    for name in ("groups", "strata", "entry"):
        known += _same_as(rows, getattr(model, name, None))
    known = list(dict.fromkeys(known))

    categories = {name: rows[name].dtype for name in predictors if rows[name].dtype == "category"}
    spec = getattr(model.data, "model_spec", None) or model.data.design_info  # before 0.15
    terms = partial(_terms, spec, list(model.exog_names), categories, context)
    _check_terms(terms, rows[predictors], model.exog, "(" in right or "{" in right)
    counted, centre = weight > 0, model.exog.mean(axis=0)
    own = rows[known].copy()
    tabulated = _tabulated(own, predictors, weight)
    return Regression(
        kind=kind,
        beta=beta,
        covariance=_covariance(result),
        formula=right,
        predictors=predictors,
        terms=terms,
        centre=centre,
        unseen=directions(model.exog - centre if kind == "Cox" else model.exog[counted])[1],
        rows=own,
        events=events,
        weight=weight,
        offset=offset,
        influence=_influence(model, kind, beta, events, weight, offset),
        dropped=dropped[known].copy(),
        events_from=events_from,
        offset_from=offset_from,
        levels={name: seen for name in predictors if (seen := _levels(rows[name][counted], right))},
        whole=rows,
        covariance_doubt=None if tabulated else _covariance_doubt(result),
        clusters=_clusters(result, kind),
        tabulated=tabulated,
    )


def _check_result(result: Any) -> None:
    formula, frame = getattr(result.model, "formula", 0), getattr(result.model.data, "frame", 0)
    if not (isinstance(formula, str) and isinstance(frame, pd.DataFrame)):
        raise PifError(
            "pp.from_model needs a model fitted to a DataFrame with a formula, as by "
            "statsmodels.formula.api, so that it can rebuild the terms."
        )
    if not getattr(result, "mle_retvals", {}).get("converged", getattr(result, "converged", True)):
        raise PifError("The model has not converged, or is separated. Refit it until it converges.")


def _check_outcome(model: Any, kind: Kind) -> None:
    if np.ndim(model.data.endog) > 1:
        # Text and booleans become a column for each level, and the first is modelled.
        levels = [re.search(r"\[(.*)\]$", name) for name in model.data.ynames]
        first, *rest = [canonical(level[1]) if level else None for level in levels]
        is_disease = len(rest) == 1 and (first in _DISEASE or rest[0] in _NO_DISEASE)
        if all(levels) and not is_disease:
            raise PifError(
                "The model's outcome is text or boolean, so statsmodels has modelled its first "
                f"level, {model.data.ynames[0]}. Code it as 1 for the disease and 0 otherwise, "
                "and fit again."
            )
    yes_no = kind in ("Poisson", "Cox") or np.isin(model.endog, (0, 1)).all()
    if not yes_no or np.max(getattr(model, "n_trials", 1)) > 1:
        raise PifError(
            "pp.from_model needs a row for each person, with an outcome of 0 or 1; not shares, or "
            "counts of successes and failures."
        )


def _tabulated(rows: pd.DataFrame, predictors: list[Hashable], weight: Floats) -> bool:
    """In a table of counts no row repeats, but most differ from another only in the outcome."""
    if (weight % 1).any() or weight.max() <= 1 or rows.duplicated().any():
        return False
    return bool(rows.duplicated(predictors, keep=False).mean() > 0.5)


def _covariance(result: Any) -> Floats:
    try:
        return np.array(result.cov_params(), float)
    except ValueError as error:
        raise PifError(
            "The model has no covariance, as when one of its terms repeats others. Drop that term."
        ) from error


def _covariance_doubt(result: Any) -> str | None:
    """The values of cov_type that are right for sampling weights differ by the kind of weight."""
    wrong_for = {
        "var_weights": getattr(result, "cov_type", None) == "nonrobust",
        "freq_weights": getattr(result, "cov_type", None) != "cluster",
    }
    for name, wrong in wrong_for.items():
        if wrong and not np.isin(getattr(result.model, name, 1), (0, 1)).all():
            return (
                f"The model's own covariance is wrong if its {name} are sampling weights. Fit it "
                "with var_weights, and cov_type='HC0' or 'cluster'."
            )
    return None


def _clusters(result: Any, kind: Kind) -> str | None:
    model = result.model
    if kind == "conditional logistic":
        # With one case in a set, that row carries all of the set's influence.
        return "matched sets with several cases" if max(model._sumy) > 1 else None
    if kind == "Cox":
        return None if model.groups is None else "clusters"
    return "clusters" if getattr(result, "cov_type", None) == "cluster" else None


def _influence(
    model: Any, kind: Kind, beta: Floats, events: Floats, weight: Floats, offset: Floats
) -> Floats:
    if kind == "conditional logistic":
        return _matched_influence(model, beta)
    if kind != "Cox":
        return influence.of_glm(kind, beta, events, weight, offset, model.exog)
    follow_up = {
        # statsmodels counts people as at risk at the very time that they enter.
        "entry": -np.inf if model.entry is None else np.nextafter(model.entry * 1.0, -np.inf),
        "time": model.endog,
        "event": events,
        "weight": weight,
        "offset": offset,
        "stratum": 0 if model.strata is None else model.strata,
    }
    return influence.of_cox(beta, pd.DataFrame(follow_up), model.ties == "efron", model.exog)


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


def _terms(
    spec: Any,
    names: list[str],
    categories: Mapping[Hashable, pd.CategoricalDtype],
    context: Mapping[str, Any],
    frame: pd.DataFrame,
) -> Floats:
    if categories:
        frame = frame.astype(categories)
    if hasattr(spec, "get_model_matrix"):  # the formulaic engine
        matrix = spec.get_model_matrix(frame, context=context, na_action="raise")
    else:
        from patsy import build_design_matrices  # statsmodels brings it

        (matrix,) = build_design_matrices([spec], frame, NA_action="raise")
        return np.asarray(matrix)[:, [spec.column_names.index(name) for name in names]]
    return np.asarray(matrix[names], float)


def _check_terms(
    terms: Callable[[pd.DataFrame], Floats], rows: pd.DataFrame, exog: Floats, has_calls: bool
) -> None:
    columns = {name: plain(column) for name, column in rows.items()}
    trials = [np.arange(0, len(rows), max(len(rows) // 40, 3))]
    if has_calls:  # a sample may share the whole's quantiles, but its extremes alone do not
        numbers = [x for x in columns.values() if x.dtype.kind in "iuf"]
        extremes = {int(at) for x in numbers for at in (x.argmin(), x.argmax())}
        trials += [np.array([at]) for at in extremes]
    for some in trials:
        try:
            again = terms(pd.DataFrame({n: x[some] for n, x in columns.items()}).infer_objects())
        except Exception as error:
            raise PifError(
                f"The formula's terms cannot be rebuilt from its columns: {error}"
            ) from error
        if again.shape != exog[some].shape or not np.allclose(again, exog[some], 1e-6, 1e-9):
            raise PifError(
                "The formula's terms do not follow from each row alone, or the data has changed "
                "since the fit. Work out means and the like as columns, or use center() and "
                "standardize()."
            )


def _matched_influence(model: Any, beta: Floats) -> Floats:
    """A matched set's influence is shared among its cases."""
    of_row, _ = pd.factorize(np.asarray(model.groups))
    cases = np.bincount(of_row, model.endog)
    # statsmodels keeps the sets that have both cases and controls, in order of appearance.
    kept = np.flatnonzero((cases > 0) & (cases < np.bincount(of_row)))
    per_case = np.zeros((len(cases), len(beta)))
    per_case[kept] = [model.score_grp(at, beta) / n for at, n in enumerate(cases[kept])]
    own = (per_case[of_row] * model.endog[:, None]) @ np.linalg.pinv(-model.hessian(beta))
    check_fit(model.exog - model.exog.mean(axis=0), own.sum(axis=0))
    return own


def _same_as(rows: pd.DataFrame, values: Any) -> list[Hashable]:
    """The first column, if any, that holds these values, which a model was given as an array."""
    if values is not None:
        for name, column in rows.items():
            if np.array_equal(plain(column), values):
                return [name]
    return []


def _events_column(rows: pd.DataFrame, events: Floats, named: list[Hashable]) -> Source | None:
    for name in _same_as(rows[named] if named else rows, events):
        return name, partial(as_numbers, name=f"outcome column {name!r}")
    if len(named) == 1 and rows[named[0]].nunique() == 2:  # such as yes and no
        return named[0], partial(_looked_up, pd.Series(events).groupby(plain(rows[named[0]])).min())
    return None


def _looked_up(values: pd.Series, column: pd.Series) -> Floats:
    return values.reindex(plain(column)).to_numpy(float)


@np.errstate(all="ignore")
def _offset_column(rows: pd.DataFrame, offset: Floats) -> Source | None:
    """The column that gives the offset, as it is or by its logarithm, but for a constant."""
    if not np.ptp(offset):
        return None
    columns = rows.select_dtypes("number").items()
    for (name, column), scale in product(columns, (np.log, np.positive)):
        gap = offset - scale(plain(column).astype(float))
        if np.ptp(gap) < 1e-9:
            return name, partial(_offset, scale, gap[0])
    return None


@np.errstate(divide="ignore")  # no time at risk, so no events
def _offset(scale: np.ufunc, gap: float, column: pd.Series) -> Floats:
    return scale(as_numbers(column, f"offset column {column.name!r}")) + gap
