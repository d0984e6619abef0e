"""Making a risk from a fitted regression."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, cast

import pandas as pd

from .._errors import PifError, suggest, users_frame, warn
from .._inference.parameters import Parameters
from .._inputs.labels import match
from .._inputs.numbers import as_number
from .._models.from_lifelines import read_lifelines
from .._models.from_statsmodels import read_statsmodels
from .base import RelativeRisk
from .model import Model, check_in_formula

#: A reference this far outside the data, as a share of their range, is no extrapolation.
_NEAR = 0.05


def from_model(result: object, *, reference: Mapping[Any, Any] | None = None) -> RelativeRisk:
    """The risk that a fitted regression gives each person, with its covariates as they are.

    On the rows that it was fitted to, the coefficients' error goes through the survey's design.
    On other people it is an independent study, with its own covariance.

    Parameters
    ----------
    result
        A statsmodels formula model: logistic, log-binomial or Poisson. With
        ``method="case-based"``, also conditional logistic or Cox, or lifelines' ``CoxPHFitter``.
    reference
        By column, the value of least risk. A PAF needs it, unless the column is yes/no.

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
    if type(result).__module__.startswith("lifelines"):
        model = read_lifelines(result)
    elif type(result).__module__.startswith("statsmodels") and hasattr(result, "params"):
        frame = users_frame()[1]
        model = read_statsmodels(
            result, {} if frame is None else {**frame.f_globals, **frame.f_locals}
        )
    else:
        raise PifError(
            "pp.from_model takes a fitted statsmodels or lifelines model; got a "
            f"{type(result).__name__}."
        )
    if not isinstance(reference, Mapping | None):
        raise PifError(
            f"reference must be a dict of column to its value of least risk; got {reference!r}."
        )
    check_in_formula(reference or (), model, "The reference's column")

    risk = Model(Parameters(model.beta[None], model.covariance[None]), dict(reference or {}), model)
    for name, value in risk.reference.items():
        if (coding := risk.coding(name)) is not None:
            if match([value], coding.listed, "reference")[0] < 0:
                listed = cast(pd.Index, coding.listed)
                raise PifError(
                    f"The model never saw {name!r} = {value!r}. {suggest(value, listed)}"
                )
            continue
        risk.reference[name] = number = as_number(value, f"The reference of {name!r}")
        low, high = model.rows[name].agg(["min", "max"]) if name in model.rows else (number,) * 2
        if max(low - number, number - high) > _NEAR * (high - low):
            warn(
                f"The model never saw {name!r} near {number:g}: it ranges from {low:g} to "
                f"{high:g}. To go beyond that, call pif with a counterfactual."
            )
    return risk
