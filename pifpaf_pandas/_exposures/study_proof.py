"""Proving our reading of a model on a call's rows, before any fraction rests on it.

No row's terms may depend on the others. Our predictions must be the library's, as observed and
after each change. And each change must be one whose effect the model can estimate.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from .._counterfactuals.base import UNCHANGED, Change
from .._counterfactuals.per_exposure import PerExposure
from .._counterfactuals.remove import REMOVED
from .._engine.plan import Plan
from .._engine.rows import RowsOf
from .._errors import PifError, few
from .._inputs.table import Table
from .._methods.columns import PeopleRows
from .._models.columns import plain
from .._models.estimability import SEPARATED, BlindSpots, Estimation, examine
from .._models.independence import check_beside, check_row_by_row
from .._models.likelihoods import NEGLIGIBLE, expected_events
from .._models.matching import not_its_rows, pair_by_prediction, shares_cases
from .._models.regression import CONVERGED, Regression
from .._risks.model import Model
from .._typing import Floats, Mask
from .people_values import both
from .study_rows import ModelRows, comparable

#: The library is asked for about this many predictions under each change.
_COMPARED = 500


@np.errstate(all="ignore")
def prove(
    risk: Model, outcome: int, reading: ModelRows, plan: Plan, table: Table, rows: PeopleRows
) -> ModelRows:
    """The reading, with its influence, and scaled so that the engine's sums keep their digits."""
    model, by_cases = risk.regression, plan.estimator.name == "case-based"
    columns = rows.columns.extended(outcome, reading.covariates)
    used = both(rows.used, reading.events > 0 if by_cases else ~reading.incomplete)
    people = RowsOf(rows.cell, None, columns, rows.lookup, used).in_use()

    blind_spots = model.blind_spots
    if reading.place is not None:
        estimation = _own_estimation(risk, reading, table)
        blind_spots = estimation.blind_spots
        reading = replace(reading, influence=estimation.influence)
    if not len(people):
        return reading

    ((_, frame),) = risk.frames(UNCHANGED, people.columns.observed[outcome], people.lookup)
    terms = _proved_terms(model, frame)
    predictor = terms @ model.beta
    if reading.place is not None and model.rows.estimation is not None:
        _check_predictor(model, predictor, model.rows.predictor[reading.place[used]])
    is_unrecognised = reading.place is None and model.rows.estimation is None
    if is_unrecognised and shares_cases(model.rows, comparable(model, table)[used], predictor):
        raise not_its_rows(model.rows)
    if not by_cases:
        _check_people(model, blind_spots, terms)
    if plan.drawn is None:
        # A level with no cases shows only in the rows that are not cases.
        everyone = RowsOf(rows.cell, None, columns, rows.lookup, rows.used)
        _prove_changes(
            risk, outcome, plan, everyone.in_use() if blind_spots else people, blind_spots
        )

    offset, size = np.zeros((2, len(rows)))
    if by_cases:  # each case's ratio is 1 as observed
        offset[used] = -predictor
        return replace(reading, offset=offset, size=size + 1)
    size[used] = reading.size[used] * ~(blind_spots.touched(terms) & _never(model, terms))
    mean = np.mean(size[used] * expected_events(model.kind, predictor + reading.offset[used]))
    return replace(reading, size=size / mean if mean > 0 else size)


def _own_estimation(risk: Model, reading: ModelRows, table: Table) -> Estimation:
    """With the influence in the order of the call's rows, and 0 for those that it did not use."""
    model, fitted = risk.regression, risk.regression.rows
    assert reading.place is not None
    found = np.flatnonzero(reading.place >= 0)
    place, estimation = reading.place[found], fitted.estimation
    if estimation is None:
        exposures = [plain(table.column(name, "exposure")) for name in risk.names]
        frame = risk.frame([column[found] for column in [*exposures, *reading.covariates]])
        check_row_by_row(model.formula, frame)
        terms = model.terms(frame)
        predictor = terms @ model.beta
        if not model.same_predictor(predictor, fitted.predictor[place]):
            follow_up = comparable(model, table).iloc[found]
            place = pair_by_prediction(fitted, follow_up, place, predictor)
        if not model.same_predictor(predictor, fitted.predictor[place]):
            raise not_its_rows(fitted)
        in_its_order = terms[np.argsort(place)]
        estimation = examine(fitted.likelihood, in_its_order, fitted.weight, model.beta, CONVERGED)
    influence = np.zeros((len(table), len(model.beta)))
    influence[found] = estimation.influence[place]
    return replace(estimation, influence=influence)


def _proved_terms(model: Regression, frame: pd.DataFrame) -> Floats:
    check_row_by_row(model.formula, frame)
    terms = model.terms(frame)
    some = slice(None, None, 1 + len(frame) // _COMPARED)
    theirs = model.predict(frame.iloc[some])
    if theirs is not None:
        _check_predictor(model, terms[some] @ model.beta, theirs)
    return terms


def _check_predictor(model: Regression, ours: Floats, theirs: Floats) -> None:
    if not model.same_predictor(ours, theirs):
        raise PifError(
            "The terms that the formula gives for these rows do not lead to the model's own "
            "predictions. It may call a function that has changed since the fit, or rest on a "
            "column's type. Store its numbers as floats, and fit it again."
        )


def _never(model: Regression, terms: Floats) -> Mask:
    """Whether the model predicts next to no events, as it does in a level with no cases."""
    fitted = model.rows
    if not model.predicts:
        return terms @ model.beta < fitted.predictor[fitted.events > 0].mean() + np.log(NEGLIGIBLE)
    mean = np.average(fitted.events / fitted.trials, weights=fitted.weight)
    expected = expected_events(model.kind, terms @ model.beta + fitted.offset.min())
    return expected < NEGLIGIBLE * mean


def _always(model: Regression, terms: Floats) -> Mask:
    return (terms @ model.beta > -np.log(NEGLIGIBLE)) & (model.kind == "logistic")


def _check_people(model: Regression, blind_spots: BlindSpots, terms: Floats) -> None:
    if not blind_spots:
        return
    is_decided = _never(model, terms) | _always(model, terms)
    cause = blind_spots.cause(terms)
    if cause == SEPARATED:
        cause = blind_spots.cause(terms[~is_decided])
    if cause:
        raise PifError(f"The model never saw people like these: {cause}.")


def _changes(risk: Model, plan: Plan, every_subset: bool) -> Iterator[tuple[int | None, Change]]:
    """Each change that the estimator will make, with the scenario whose columns it reads."""
    if plan.changes and not plan.call.shares:
        yield from enumerate(plan.changes)
    elif plan.call.shares and every_subset:
        for parts in product([UNCHANGED, REMOVED], repeat=len(risk.names)):
            yield None, PerExposure(parts)
    else:
        yield None, REMOVED


def _prove_changes(
    risk: Model, outcome: int, plan: Plan, people: PeopleRows, blind_spots: BlindSpots
) -> None:
    model = risk.regression
    if not blind_spots:  # what holds of a formula holds in every row, so some rows will do
        some = slice(None, None, 1 + len(people) // (4 * _COMPARED))
        people = people.take(some)
    ((_, observed),) = risk.frames(UNCHANGED, people.columns.observed[outcome], people.lookup)
    terms = model.terms(observed)
    for variant, (scenario, change) in product(
        range(plan.variants if blind_spots else 1), _changes(risk, plan, bool(blind_spots))
    ):
        lookup = replace(people.lookup, variant=variant)
        for share, frame in risk.frames(change, people.columns.exposure(outcome, scenario), lookup):
            changed = _proved_terms(model, frame)
            check_beside(model.formula, observed, frame)
            if not blind_spots:
                continue
            matters = np.broadcast_to(share, len(terms)) > 0
            if SEPARATED in blind_spots.by_cause:
                # Between two cells that have no cases, the effect is nothing whatever its beta.
                matters = matters & ~(_never(model, terms) & _never(model, changed))
            if cause := blind_spots.cause((changed - terms)[matters]):
                raise PifError(
                    f"The model cannot estimate the effect of {few(risk.names)}: {cause}."
                )
