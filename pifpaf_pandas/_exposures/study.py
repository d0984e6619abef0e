"""Rows for which a fitted model gives the risk."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from .._counterfactuals.base import Change
from .._engine.bound_call import BoundCall
from .._engine.domain_totals import KEYS_IN_ONE_MODEL, DomainTotals
from .._errors import PifError, few, warn
from .._inference.designs import Design
from .._inputs.table import Table
from .._methods.columns import PeopleRows
from .._risks.model import NOT_CASE_BASED, Model
from .people import People
from .study_proof import prove
from .study_rows import ModelRows, read_model_rows
from .study_warnings import keys_in_one_model, variance_warnings


@dataclass(frozen=True, eq=False)
class StudyPeople(People):
    """People, cells of a table or days of a series, with every column that a model reads."""

    #: The columns that the formulas read.
    predictors: tuple[Hashable, ...] = ()
    #: The columns that the models use if the data has them, such as their outcomes.
    optional: tuple[Hashable, ...] = ()
    fixed: bool = False

    title, gives = "pp.from_model", "predictions"

    def needs(self, changes: Sequence[Change], names: list[Hashable]) -> list[tuple[Any, str]]:
        columns = [*self.predictors, *(name for name in self.optional if name in names)]
        return super().needs(changes, names) + [(name, "The model's formula") for name in columns]

    def read(self, plan: BoundCall, table: Table) -> tuple[PeopleRows, DomainTotals]:
        if self.fixed:
            _check_fixed(plan)
        risks = cast(list[Model], plan.risks)
        selection = self.select(plan, table)
        readings = [read_model_rows(risk, plan, table, selection) for risk in risks]
        incomplete = np.any([reading.incomplete for reading in readings], axis=0)
        counted = None
        if plan.estimator.name == "case-based":  # Only cases count towards n.
            counted = np.any([reading.events > 0 for reading in readings], axis=0)
        selection = replace(selection, incomplete=incomplete, counted=counted)
        rows, domain_totals = self.assemble(plan, table, selection)

        columns = rows.columns
        influence = {}
        for outcome, (risk, reading) in enumerate(zip(risks, readings, strict=True)):
            reading = prove(risk, outcome, reading, plan, table, rows)
            columns = columns.extended(outcome, reading.columns())
            if reading.influence is not None and not self.fixed:
                influence[risk.parameters] = reading.influence
        if influence and plan.is_resampled:
            raise PifError(
                "resample= cannot refit a model to its own rows. Leave it out: the error is "
                "design-based already."
            )
        if plan.drawn is None:  # A pass for Monte Carlo draws would only repeat the warnings.
            _warn(risks, readings, plan, table)
        keys = keys_in_one_model(risks, readings, table)
        domain_totals = replace(
            domain_totals, evidence={**domain_totals.evidence, KEYS_IN_ONE_MODEL: keys}
        )
        return replace(rows, columns=columns, influence=influence), domain_totals

    def _what_is_missing(self) -> str:
        return f"The exposure {few(self.names)}, or another of the model's columns,"


def _warn(risks: list[Model], readings: list[ModelRows], plan: BoundCall, table: Table) -> None:
    messages = []
    for risk, reading in zip(risks, readings, strict=True):
        messages += variance_warnings(risk, reading.place, plan, table)
    for message in dict.fromkeys(messages):
        warn(message)


def _check_fixed(plan: BoundCall) -> None:
    """Refuse the options that treat the rows as a sample."""
    if plan.estimator.name == "case-based":
        raise PifError(NOT_CASE_BASED)
    if plan.call.design is not None and plan.call.design != Design(plan.weights):
        raise PifError(
            "variance='conditional' takes the rows as fixed, so it takes no design with strata, "
            "PSUs, an fpc or replicates. Use variance='unconditional' with the design; or drop "
            "the design, and give the model a cov_type for its clusters."
        )
    if plan.resamples_rows:
        raise PifError(
            "variance='conditional' takes the rows as fixed, so pp.Bootstrap cannot resample "
            "them. Use pp.MonteCarlo."
        )
