"""People for whom a fitted model gives the risk."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from .._counterfactuals.base import Change
from .._engine.plan import Plan
from .._engine.rows import Rows
from .._engine.tally import Tally
from .._errors import PifError, few, warn
from .._inference.designs import Design
from .._inputs.table import Table
from .._models.matching import find_rows
from .._models.regression import Regression, plain
from .._risks.model import Model
from .._typing import Codes, Floats, Mask, Values
from .people import People
from .people_values import both


@dataclass(frozen=True, eq=False)
class StudyPeople(People):
    #: The columns that the models read, and those that may tell their own rows.
    predictors: tuple[Hashable, ...] = ()
    known: tuple[Hashable, ...] = ()

    title, gives = "pp.from_model", "predictions"

    def needs(self, changes: Sequence[Change], names: list[Hashable]) -> list[tuple[Any, str]]:
        more = [*self.predictors, *(name for name in self.known if name in names)]
        return super().needs(changes, names) + [(name, "The model's formula") for name in more]

    def read(self, plan: Plan, table: Table) -> tuple[Rows, Tally]:
        rows, tally = super().read(plan, table)
        columns, influence = dict(rows.columns), {}
        for outcome, risk in enumerate(cast(list[Model], plan.risks)):
            del columns["more", outcome]
            if place := columns.pop(("place", outcome), None):
                _check_design(risk.regression, plan)
                influence[risk.parameters] = _influence(risk, table, *place)
        if influence and plan.call.resample is not None:
            raise PifError(
                "resample= cannot refit a model to its own rows. Leave it out: the error is "
                "design-based already."
            )
        return replace(rows, columns=columns, influence=influence), tally

    def _observed(
        self, plan: Plan, table: Table, weight: Floats | None, wanted: Mask | None
    ) -> tuple[dict[Hashable, list[Values]], Mask | None]:
        columns, absent = super()._observed(plan, table, weight, wanted)
        absent = np.zeros(len(table), bool) if absent is None else absent
        for outcome, risk in enumerate(cast(list[Model], plan.risks)):
            model = risk.regression
            covariates = [
                plain(table.column(name, "The model's formula")) for name in risk.covariates
            ]
            absent = absent | np.any([pd.isna(each) for each in covariates], axis=0)
            names = [name for name in model.rows.columns if name in table.names]
            frame = _with_index_levels(table, names)
            # A row with a gap is never the model's, whether or not it was given the row.
            complete = ~absent & frame[names].notna().all(axis=1).to_numpy()
            place = find_rows(model, frame, weight, both(wanted, complete))
            if place is None:
                offset, events = _of_other_people(model, table, plan.estimator.name == "case-based")
                absent = absent | np.isnan(offset) | np.isnan(events)
                for name, values in zip(risk.covariates, covariates, strict=True):
                    _check_levels(model, name, values[both(wanted, ~absent)])
            else:
                offset, events = model.offset[place], model.events[place]
                absent = absent | (place < 0)
                columns["place", outcome] = [place]
            columns["more", outcome] = [*covariates, offset, events]
        return columns, absent


def _with_index_levels(table: Table, names: list[Hashable]) -> pd.DataFrame:
    frame = table.frame.copy(deep=False)
    for name in names:
        if name not in frame:
            frame[name] = table.column(name, "The model").array
    return frame


def _check_design(model: Regression, plan: Plan) -> None:
    """On a model's own rows, the call's design alone says how they were sampled."""
    no_psus = plan.design is None or (isinstance(plan.design, Design) and plan.design.psu is None)
    if model.clusters and no_psus:
        warn(
            f"The model has {model.clusters}, but the call takes its rows as independent. Name "
            "their column in design=pp.Design(psu=...)."
        )
    if model.tabulated and plan.call.design is None:
        warn(
            "The model's weights look like counts of people, but the interval takes each row as "
            "one sampled person. Repeat the rows, as by data.loc[data.index.repeat(counts)], and "
            "fit again. If they are sampling weights, pass them as design=pp.Design(...)."
        )


def _check_levels(model: Regression, name: Hashable, values: Values) -> None:
    """A formula engine may take a level that it never saw for the first one."""
    if (seen := model.levels.get(name)) is None:
        return
    if unseen := [level for level in pd.unique(values).tolist() if level not in seen]:
        raise PifError(
            f"The model never saw {name!r} = {few(unseen)}; it has {few(seen)}. Recode these "
            "people, or leave them out with subset=."
        )


def _influence(risk: Model, table: Table, place: Codes) -> Floats:
    """Each row's influence on the coefficients; 0 for those that the model did not use."""
    model, rows = risk.regression, np.flatnonzero(place >= 0)
    own = model.influence
    if callable(own):
        terms = np.zeros((len(model.rows), len(model.beta)))
        names = [*risk.names, *risk.covariates]
        terms[place[rows]] = risk.terms(
            [plain(table.column(name, "The model"))[rows] for name in names]
        )
        own = own(terms)
    return np.where(place[:, None] >= 0, own[place], 0)


def _of_other_people(model: Regression, table: Table, cases: bool) -> tuple[Floats, Floats]:
    """The offset and the events, as far as they are needed."""
    if model.covariance_doubt:
        warn(model.covariance_doubt)
    offset, events = np.full(len(table), model.offset[0]), np.ones(len(table))
    if cases:
        if model.events_from is None:
            raise PifError("On other people, the model's outcome must be one column of its data.")
        name, read = model.events_from
        return offset, read(table.column(name, "The model's outcome"))
    if np.ptp(model.offset):
        if model.offset_from is None:
            raise PifError(
                "On other people, the model's offset or exposure must be a column of its data, or "
                "the logarithm of one. Add it, and fit again."
            )
        name, read = model.offset_from
        offset = read(table.column(name, "The model's offset"))
    return offset, events
