"""What users pass as `exposure`."""

from __future__ import annotations

from collections.abc import KeysView, Mapping
from typing import Any

import pandas as pd

from .._engine.exposure import Exposure
from .._errors import PifError
from .._risks.model import Model
from .._risks.unrelated import with_every_factor
from .people import People
from .study import StudyPeople


def as_exposure(given: Any, rr: Any, method: Any) -> tuple[Exposure, Any]:
    """The kind of row, and `rr` as it serves that kind. Only people are named by their columns."""
    risks = list(rr.values()) if isinstance(rr, Mapping) else [rr]
    models = [risk for risk in risks if isinstance(risk, Model)]
    if models and len(models) < len(risks):
        raise PifError("Outcomes from pp.from_model and from other risks need separate calls.")
    if isinstance(rr, Mapping):
        rr = with_every_factor(rr)
    if hasattr(given, "_rows"):
        exposure = given._rows()
        if models:
            rr = _risks_of_levels(rr, exposure, method)
        return exposure, rr

    names = tuple(given) if isinstance(given, list | pd.Index | KeysView) else (given,)
    if given is None or not names:
        raise PifError(f"exposure must name a column; got {given!r}.")
    if models:
        return _study_people(names, models), rr
    return People(names), rr


def _risks_of_levels(rr: Any, exposure: Exposure, method: Any) -> Any:
    """For a table of prevalences, each fitted model as the relative risks of its levels."""
    if exposure.gives != "shares" or method != "case-based":
        raise PifError(
            "pp.from_model needs people; or prevalences among cases, with method='case-based'."
        )
    if isinstance(rr, Mapping):
        return {outcome: model.of_levels(exposure.level) for outcome, model in rr.items()}
    return rr.of_levels(exposure.level)


def _study_people(names: tuple[Any, ...], models: list[Model]) -> StudyPeople:
    predictors = tuple(name for model in models for name in model.regression.predictors)
    optional = tuple(name for model in models for name in model.regression.other_columns)
    are_conditional = [model.variance == "conditional" for model in models]
    if any(are_conditional) and not all(are_conditional):
        raise PifError("Outcomes share their rows, so all need variance='conditional', or none.")
    return StudyPeople(names, predictors, optional, fixed=all(are_conditional))
