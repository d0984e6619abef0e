"""Signs that a call takes a fitted model's rows for something that they are not."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from .._engine.bound_call import BoundCall
from .._inference.designs import Design, Replicates
from .._inputs.table import Table
from .._models.regression import Dependence, Regression
from .._risks.model import Model
from .._typing import Codes
from .study_rows import ModelRows

_NAME_PSUS = "Name their column in design=pp.Design(psu=...)."
_KEEP_COVARIANCE = (
    "To take the rows as fixed and keep the model's covariance, pass variance='conditional' to "
    "pp.from_model."
)
_INDEPENDENT = "variance='unconditional' takes the rows for independent people."


def variance_warnings(risk: Model, place: Codes | None, plan: BoundCall, table: Table) -> list[str]:
    """Warnings that the interval does not suit the model.

    `place` is each row's place among those that the model was fitted to, or None for other people.
    """
    model = risk.regression
    if place is None or risk.variance == "conditional":
        return _covariance_warnings(risk)

    user_chose_variance = risk.variance is not None
    dependence = model.dependence
    if dependence is not None:
        is_in_force = dependence.certain or not user_chose_variance
        if is_in_force and _is_dropped(dependence, place, plan, table):
            return [_dropped_dependence(dependence, plan)]
    if user_chose_variance:
        return []
    problem = _not_people(model, plan)
    if problem is None:
        return []
    other_method = ", and leave out method=" if plan.estimator.name == "case-based" else ""
    return [
        f"{problem}, but the interval takes each row for one sampled person. For cells of a "
        f"table or days of a series, pass variance='conditional' to pp.from_model{other_method}"
        ". For sampled people, pass variance='unconditional'."
    ]


def _covariance_warnings(risk: Model) -> list[str]:
    """For a call that uses the model's own covariance. Weights that count people leave it right."""
    model = risk.regression
    are_whole = not (model.rows.weight % 1).any()
    are_counts = risk.variance == "conditional" and model.frequency_weights and are_whole
    if model.covariance_doubt and not are_counts:
        return [model.covariance_doubt]
    return []


def _not_people(model: Regression, plan: BoundCall) -> str | None:
    """A sign that the rows are not single people, if there is one."""
    design = plan.call.design
    is_survey = design is not None and design != Design(plan.weights)
    if model.frequency_weights and not is_survey:
        return "The model's weights look like counts of people"
    if design is None and not np.isin(model.rows.events, (0, 1)).all():
        return "The model has several events to a row"
    return None


def _dropped_dependence(dependence: Dependence, plan: BoundCall) -> str:
    sentences = [f"The model has {dependence.description}, which the call's interval leaves out."]
    if dependence.clusters:
        sentences.append(_NAME_PSUS)
    if plan.estimator.name != "case-based":
        sentences.append(_KEEP_COVARIANCE)
    if not dependence.certain:
        sentences.append(_INDEPENDENT)
    return " ".join(sentences)


def _is_dropped(dependence: Dependence, place: Codes, plan: BoundCall, table: Table) -> bool:
    """Whether the call's design takes rows as independent that the model does not."""
    if isinstance(plan.design, Replicates):
        return False
    in_model = place >= 0
    psu = np.arange(len(table))
    if plan.design is not None and plan.design.psu is not None:
        psu = table.codes(plan.design.psu, "psu")[0]
    elif not dependence.clusters:
        return True
    # The design keeps the dependence only if each of the model's clusters lies in one PSU.
    return any(
        pd.Series(psu[in_model]).groupby(clusters[place[in_model]]).nunique().max() > 1
        for clusters in dependence.clusters
    )


def keys_in_one_model(
    risks: list[Model], readings: list[ModelRows], table: Table
) -> frozenset[Hashable]:
    """The group keys across which a model of these rows has one effect for some exposure."""
    keys = set()
    for risk, reading in zip(risks, readings, strict=True):
        terms = risk.regression.formula.columns_by_coefficient()
        for key in table.keys:
            interacts = all(any({name, key} <= term for term in terms) for name in risk.names)
            has_separate_effects = interacts and key in risk.regression.levels
            if reading.place is not None and not has_separate_effects:
                keys.add(key)
    return frozenset(keys)
