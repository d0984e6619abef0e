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
from .._engine.bound_call import BoundCall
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
    risk: Model, outcome: int, reading: ModelRows, plan: BoundCall, table: Table, rows: PeopleRows
) -> ModelRows:
    """Check a reading, and return it with its influence and with `size` and `offset` rescaled."""
    model = risk.regression
    by_cases = plan.estimator.name == "case-based"
    columns = rows.columns.extended(outcome, reading.covariates)
    used = both(rows.used, reading.events > 0 if by_cases else ~reading.incomplete)
    people = RowsOf(rows.cell, None, columns, rows.lookup, used).in_use()

    blind_spots = model.blind_spots
    if reading.place is not None:
        estimation = _estimation_on_rows(risk, reading, table)
        blind_spots = estimation.blind_spots
        reading = replace(reading, influence=estimation.influence)
    if not len(people):
        return reading

    terms = _proved_terms(model, _observed_frame(risk, outcome, people))
    predictor = terms @ model.beta
    _check_recognition(model, reading, table, used, predictor)
    if not by_cases:
        _check_people(model, blind_spots, terms)
    if plan.drawn is None:
        if blind_spots:
            # A level with no cases shows only in the rows that are not cases.
            people = RowsOf(rows.cell, None, columns, rows.lookup, rows.used).in_use()
        _prove_changes(risk, outcome, plan, people, blind_spots)

    offset = np.zeros(len(rows))
    if by_cases:
        # With this offset, each case's ratio is 1 as observed.
        offset[used] = -predictor
        return replace(reading, offset=offset, size=np.ones(len(rows)))

    # People in a level with no cases have no risk, though the fit stopped short of saying so.
    has_no_risk = blind_spots.touched(terms) & _predicts_no_events(model, terms)
    size = np.zeros(len(rows))
    size[used] = reading.size[used] * ~has_no_risk
    # The engine sums each risk minus 1, which keeps its digits if the mean risk is near 1.
    mean_risk = np.mean(size[used] * expected_events(model.kind, predictor + reading.offset[used]))
    if mean_risk > 0:
        size = size / mean_risk
    return replace(reading, size=size)


def _observed_frame(risk: Model, outcome: int, people: PeopleRows) -> pd.DataFrame:
    ((_, frame),) = risk.frames(UNCHANGED, people.columns.observed[outcome], people.lookup)
    return frame


def _check_recognition(
    model: Regression, reading: ModelRows, table: Table, used: Mask, predictor: Floats
) -> None:
    """The model's own rows must give its fitted values, and other rows must not hold its cases."""
    fitted = model.rows
    if reading.place is not None and fitted.estimation is not None:
        # A model with no estimation has been compared already, by `_estimation_on_rows`.
        _check_predictor(model, predictor, fitted.predictor[reading.place[used]])
    is_unrecognised = reading.place is None and fitted.estimation is None
    if is_unrecognised and shares_cases(fitted, comparable(model, table)[used], predictor):
        raise not_its_rows(fitted)


def _estimation_on_rows(risk: Model, reading: ModelRows, table: Table) -> Estimation:
    """The model's estimation, with the influence in the order of the call's rows.

    The influence has shape (rows, coefficients), and is 0 for rows that the model did not use.
    """
    model = risk.regression
    fitted = model.rows
    assert reading.place is not None
    in_model = np.flatnonzero(reading.place >= 0)
    place = reading.place[in_model]
    estimation = fitted.estimation
    if estimation is None:  # The model did not keep its terms, so they are built from these rows.
        exposures = [plain(table.column(name, "exposure")) for name in risk.names]
        frame = risk.frame([column[in_model] for column in [*exposures, *reading.covariates]])
        check_row_by_row(model.formula, frame)
        terms = model.terms(frame)
        predictor = terms @ model.beta
        if not model.same_predictor(predictor, fitted.predictor[place]):
            follow_up = comparable(model, table).iloc[in_model]
            place = pair_by_prediction(fitted, follow_up, place, predictor)
        if not model.same_predictor(predictor, fitted.predictor[place]):
            raise not_its_rows(fitted)
        in_its_order = terms[np.argsort(place)]
        estimation = examine(fitted.likelihood, in_its_order, fitted.weight, model.beta, CONVERGED)
    influence = np.zeros((len(table), len(model.beta)))
    influence[in_model] = estimation.influence[place]
    return replace(estimation, influence=influence)


def _proved_terms(model: Regression, frame: pd.DataFrame) -> Floats:
    """The design matrix, once a sample of its rows has given the library's own predictions."""
    check_row_by_row(model.formula, frame)
    terms = model.terms(frame)
    sample = slice(None, None, 1 + len(frame) // _COMPARED)
    theirs = model.predict(frame.iloc[sample])
    if theirs is not None:
        _check_predictor(model, terms[sample] @ model.beta, theirs)
    return terms


def _check_predictor(model: Regression, ours: Floats, theirs: Floats) -> None:
    if not model.same_predictor(ours, theirs):
        raise PifError(
            "The terms that the formula gives for these rows do not lead to the model's own "
            "predictions. It may call a function that has changed since the fit, or rest on a "
            "column's type. Store its numbers as floats, and fit it again."
        )


def _predicts_no_events(model: Regression, terms: Floats) -> Mask:
    """Whether the model predicts next to no events, as it does in a level with no cases."""
    fitted = model.rows
    if not model.predicts:
        # With no absolute risks, a row is compared with the typical case.
        typical_case = fitted.predictor[fitted.events > 0].mean()
        return terms @ model.beta < typical_case + np.log(NEGLIGIBLE)
    mean = np.average(fitted.events / fitted.trials, weights=fitted.weight)
    expected = expected_events(model.kind, terms @ model.beta + fitted.offset.min())
    return expected < NEGLIGIBLE * mean


def _predicts_certain_event(model: Regression, terms: Floats) -> Mask:
    return (terms @ model.beta > -np.log(NEGLIGIBLE)) & (model.kind == "logistic")


def _check_people(model: Regression, blind_spots: BlindSpots, terms: Floats) -> None:
    """Refuse rows whose risk the model cannot estimate. A risk of 0 or 1 is an estimate."""
    if not blind_spots:
        return
    is_decided = _predicts_no_events(model, terms) | _predicts_certain_event(model, terms)
    cause = blind_spots.cause(terms)
    if cause == SEPARATED:
        cause = blind_spots.cause(terms[~is_decided])
    if cause:
        raise PifError(f"The model never saw people like these: {cause}.")


def _changes(
    risk: Model, plan: BoundCall, every_subset: bool
) -> Iterator[tuple[int | None, Change]]:
    """Each change that the estimator will make, with the branch whose columns it reads."""
    if plan.changes and not plan.call.shares:
        yield from enumerate(plan.changes)
    elif plan.call.shares and every_subset:
        for by_exposure in product([UNCHANGED, REMOVED], repeat=len(risk.names)):
            yield None, PerExposure(by_exposure)
    else:
        yield None, REMOVED


def _prove_changes(
    risk: Model, outcome: int, plan: BoundCall, people: PeopleRows, blind_spots: BlindSpots
) -> None:
    """Check the predictions after each change, and that the model can estimate its effect."""
    model = risk.regression
    variants = plan.variants
    if not blind_spots:
        # What holds of a formula holds in every row, so some rows and one variant will do.
        step = 1 + len(people) // (4 * _COMPARED)
        people = people.take(slice(None, None, step))
        variants = 1
    observed = _observed_frame(risk, outcome, people)
    terms = model.terms(observed)
    changes = _changes(risk, plan, every_subset=bool(blind_spots))
    for variant, (branch, change) in product(range(variants), changes):
        lookup = replace(people.lookup, variant=variant)
        for share, frame in risk.frames(change, people.columns.exposure(outcome, branch), lookup):
            changed_terms = _proved_terms(model, frame)
            check_beside(model.formula, observed, frame)
            if blind_spots:
                is_moved = np.broadcast_to(share, len(terms)) > 0
                _check_effect(risk, blind_spots, terms, changed_terms, is_moved)


def _check_effect(
    risk: Model, blind_spots: BlindSpots, before: Floats, after: Floats, is_moved: Mask
) -> None:
    """Refuse a change in the terms, from `before` to `after`, that the model cannot estimate."""
    model = risk.regression
    matters = is_moved
    if SEPARATED in blind_spots.by_cause:
        # Between two levels that have no cases, the effect is nothing whatever its coefficient.
        stays_at_zero = _predicts_no_events(model, before) & _predicts_no_events(model, after)
        matters = is_moved & ~stays_at_zero
    if cause := blind_spots.cause((after - before)[matters]):
        raise PifError(f"The model cannot estimate the effect of {few(risk.names)}: {cause}.")
