"""What users pass as `exposure`."""

from __future__ import annotations

from collections.abc import KeysView, Mapping
from typing import Any

import pandas as pd

from .._engine.interfaces import Exposure
from .._errors import PifError
from .._risks.model import Model
from .people import People
from .study import StudyPeople


def as_exposure(given: Any, rr: Any, method: Any) -> tuple[Exposure, Any]:
    """The kind of row, and `rr` as it serves that kind. Only people are named by their columns."""
    risks = list(rr.values()) if isinstance(rr, Mapping) else [rr]
    models = [risk.regression for risk in risks if isinstance(risk, Model)]
    if models and len(models) < len(risks):
        raise PifError("Outcomes from pp.from_model and from other risks need separate calls.")
    if hasattr(given, "_rows"):
        exposure = given._rows()
        if not models:
            return exposure, rr
        if exposure.gives != "shares" or method != "case-based":
            raise PifError(
                "pp.from_model needs people; or prevalences among cases, with method='case-based'."
            )
        own = [risk.of_levels(exposure.level) for risk in risks]
        return exposure, dict(zip(rr, own, strict=True)) if isinstance(rr, Mapping) else own[0]

    names = tuple(given) if isinstance(given, list | pd.Index | KeysView) else (given,)
    if given is None or not names:
        raise PifError(f"exposure must name a column; got {given!r}.")
    if not models:
        return People(names), rr
    predictors = tuple(name for model in models for name in model.predictors)
    known = tuple(name for model in models for name in model.other_columns)
    fixed = {risk.variance == "conditional" for risk in risks}
    if len(fixed) > 1:
        raise PifError("Outcomes share their rows, so all need variance='conditional', or none.")
    return StudyPeople(names, predictors, known, fixed=fixed.pop()), rr
