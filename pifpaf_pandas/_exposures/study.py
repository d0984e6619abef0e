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
from .._errors import PifError, warn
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
            levels = {
                name: table.column(name, "The model").array
                for name in names
                if name not in table.frame
            }
            frame = table.frame.assign(**levels) if levels else table.frame
            # A row with a gap is never the model's, whether or not it was given the row.
            complete = ~absent & frame[names].notna().all(axis=1).to_numpy()
            place = find_rows(model, frame, weight, both(wanted, complete))
            if place is None:
                offset, events = _of_other_people(model, table, plan.estimator.name == "case-based")
                absent = absent | np.isnan(offset) | np.isnan(events)
            else:
                offset, events, absent = (
                    model.offset[place],
                    model.events[place],
                    absent | (place < 0),
                )
                columns["place", outcome] = [place]
            columns["more", outcome] = [*covariates, offset, events]
        return columns, absent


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
    if model.overconfident:
        warn(
            "The model's own covariance takes its weights for precisions, so it is wrong for "
            "sampling weights. Fit it with cov_type='HC0' or 'cluster'."
        )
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
