"""Making a risk from a fitted regression."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from hashlib import sha256
from typing import Any, get_args

import numpy as np

from .._errors import PifError, check_choice, suggest, warn
from .._inference.parameters import Parameters
from .._inputs.labels import as_index, match
from .._inputs.levels import check_reference
from .._inputs.numbers import as_number
from .._models.from_lifelines import read_lifelines
from .._models.from_statsmodels import read_statsmodels
from .._models.regression import Regression
from .base import RelativeRisk
from .model import Model, Variance, check_in_formula, check_levels_kept

#: A reference this far outside the data, as a share of their range, is no extrapolation.
_NEAR = 0.05


def from_model(
    result: object,
    *,
    reference: Mapping[Any, Any] | None = None,
    variance: Variance | None = None,
) -> RelativeRisk:
    """The risk that a fitted regression gives each person, with its covariates as they are.

    Parameters
    ----------
    result
        A statsmodels formula model: logistic, log-binomial or Poisson. With
        ``method="case-based"``, also conditional logistic or Cox, or lifelines' ``CoxPHFitter``.
    reference
        By column, the value of least risk. A PAF needs it, unless the column is yes/no.
    variance
        ``"unconditional"`` takes the rows for sampled people. On those that the model was fitted
        to, its error goes through the call's design; on others it is an independent study.
        ``"conditional"`` takes the rows as fixed, as cells of a table or days of a series are:
        the error is the model's own covariance alone. Left out, it is unconditional, and warns
        if the rows seem not to be independent people.

    Notes
    -----
    How the model's error is counted depends on the rows of the call.

    - On the rows that it was fitted to, in any order, the error goes through the call's design. The
      model's own covariance is not used, and its weights must be proportional to the call's.
    - On other people, the error is the model's own covariance. If it has sampling weights, fit it
      with ``var_weights``, and ``cov_type="HC0"`` or ``"cluster"``.
    - A mixture of the two, a part of its own rows, or its own rows with a changed column are
      refused. Use ``subset=``, or a counterfactual.

    Rows that the model dropped for a missing value stay in the design. With several outcomes, a row
    that one model dropped is left out of every fraction. With ``method="case-based"``, the degrees
    of freedom of a design are those of the group's cases.

    ``variance="conditional"`` also serves events out of trials, as in ``"ill + well ~ smokes +
    age"``, and ``freq_weights``. The call then needs no ``weights=``, since it takes the numbers of
    people from the model.

    In a Cox model, an event is a status of 1 for statsmodels, and any status but 0 for lifelines.

    The call checks its reading of the model, and refuses if the terms do not give the library's own
    predictions, or if one row's terms depend on the others.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> odds = np.exp(0.08 * (survey.bmi - 50) + 0.6 * (survey.smoking == "current"))
    >>> study = survey.assign(ill=1 * (np.random.default_rng(0).random(12_000) < odds / (1 + odds)))
    >>> model = smf.logit("ill ~ smoking + bmi + age", study).fit(disp=False)
    >>> study.pif.paf("smoking", pp.from_model(model, reference={"smoking": "never"})).pif.format()
                 estimate
    0  8.0% (4.8 to 11.1)
    """
    if variance is not None:
        check_choice("variance", variance, get_args(Variance))
    if not isinstance(reference, Mapping | None):
        raise PifError(
            f"reference must be a dict of column to its value of least risk; got {reference!r}."
        )
    if reference is None:
        reference = {}
    model = _read(result)
    _check_variance(model, variance)
    check_in_formula(reference, model, "The reference's column")
    parameters = Parameters(
        model.beta[None],
        model.covariance[None],
        dof=model.dof if variance == "conditional" else np.inf,
        # One fit is one estimate, however often it is read.
        token=sha256(model.beta.tobytes() + model.covariance.tobytes()).hexdigest(),
    )
    least_risk = {name: _least_risk(model, name, value) for name, value in reference.items()}
    return Model(parameters, least_risk, model, variance)


def _read(result: object) -> Regression:
    module = type(result).__module__
    if module.startswith("lifelines"):
        return read_lifelines(result)
    if module.startswith("statsmodels") and hasattr(result, "params"):
        return read_statsmodels(result)
    message = (
        "pp.from_model takes a fitted statsmodels or lifelines model; got a "
        f"{type(result).__name__}."
    )
    if module.startswith("statsmodels") and hasattr(result, "fit"):
        message += " Pass what its fit() returns."
    raise PifError(message)


def _check_variance(model: Regression, variance: Variance | None) -> None:
    """Refuse a kind of variance that does not fit the model or its rows."""
    if variance == "conditional":
        if not model.predicts:
            raise PifError(
                f"A {model.kind} model needs method='case-based', which takes its cases for a "
                "sample. Leave out variance='conditional'."
            )
        return
    rows = model.rows
    are_people = (rows.trials == 1).all() and np.isin(rows.events, (0, 1)).all()
    if model.kind != "Poisson" and not are_people:
        raise PifError(
            "The model's outcome is shares, or events out of trials, and not a row for each "
            "person. For such a table, pass variance='conditional' to pp.from_model."
        )


def _least_risk(model: Regression, name: Hashable, value: Any) -> Any:
    """One column's reference, checked against the values that the model saw."""
    check_levels_kept(name, model)
    if name in model.levels:
        check_reference(value)
        levels = as_index(model.levels[name])
        if match([value], levels, "reference")[0] < 0:
            raise PifError(f"The model never saw {name!r} = {value!r}. {suggest(value, levels)}")
        return value
    number = as_number(value, f"The reference of {name!r}")
    if name in model.rows.frame:
        low, high = model.rows.frame[name].agg(["min", "max"])
        distance_outside = max(low - number, number - high)
        if distance_outside > _NEAR * (high - low):
            warn(
                f"The model never saw {name!r} near {number:g}: it ranges from {low:g} to "
                f"{high:g}. To go beyond that, call pif with a counterfactual."
            )
    return number
