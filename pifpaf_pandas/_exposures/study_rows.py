"""What a fitted model needs of a call's rows besides the exposure."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._engine.bound_call import BoundCall
from .._errors import PifError, few, refuse
from .._inference.designs import check_weights
from .._inputs.labels import match
from .._inputs.numbers import as_numbers
from .._inputs.table import Table
from .._models.columns import holds_labels, plain
from .._models.matching import find_rows
from .._models.outcomes import Counted, StatusIsNotZero, evaluate
from .._models.regression import FittedRows, Regression
from .._models.traced import agreed
from .._risks.model import Model
from .._typing import Codes, Floats, Mask, Values
from .people import Selection
from .people_values import both

_ROLE = "The model's formula"


@dataclass(frozen=True, eq=False)
class ModelRows:
    """A call's rows as one model reads them. Each array has a value for each row."""

    #: The row's place among those that the model was fitted to, or -1. None for other people.
    place: Codes | None
    covariates: list[Values]
    #: What is added to its linear predictor, such as the log of person-time.
    offset: Floats
    #: What its prediction is multiplied by: the people that it stands for, beyond its weight.
    size: Floats
    events: Floats
    #: Whether it lacks a value that the model needs.
    incomplete: Mask
    #: On the model's own rows, its influence on the coefficients.
    influence: Floats | None = None

    def columns(self) -> list[Values]:
        """What follows the exposures in a `Model`'s x."""
        return [*self.covariates, self.offset, self.size, self.events]


def read_model_rows(risk: Model, plan: BoundCall, table: Table, selection: Selection) -> ModelRows:
    """Read the rows as the model's own if they are, or else as other people."""
    model = risk.regression
    incomplete = np.zeros(len(table), bool)
    if selection.incomplete is not None:
        incomplete |= selection.incomplete
    lacks_covariate = np.zeros(len(table), bool)
    for name in set(risk.covariates) - model.filled_in:
        lacks_covariate |= table.column(name, _ROLE).isna().to_numpy()

    frame = comparable(model, table)
    # A row with a gap is not the model's, whether or not it was given the row.
    needed = [name for name in model.rows.frame if name in frame and name not in model.filled_in]
    complete = ~incomplete & ~lacks_covariate & frame[needed].notna().all(axis=1).to_numpy()
    used = both(selection.wanted, complete)
    if risk.variance == "conditional":
        place = _place_if_fixed(model, table, frame, selection.weight, used)
    else:
        place = find_rows(model, frame, selection.weight, used)
    if place is None:
        incomplete |= lacks_covariate
        return _other_people(risk, plan, table, selection, incomplete)

    in_model = place >= 0
    incomplete |= ~in_model
    events = np.where(in_model, model.rows.events[place], np.nan)
    if plan.estimator.name == "case-based" and not in_model.all():
        events = np.where(in_model, events, _events_of_dropped(model, table))
    return ModelRows(
        place=place,
        covariates=[_covariate(model, table, name, in_model) for name in risk.covariates],
        offset=model.rows.offset[place],
        size=_fitted_size(risk, place, selection.weight),
        events=events,
        incomplete=incomplete,
    )


def _place_if_fixed(
    model: Regression, table: Table, frame: pd.DataFrame, weight: Floats | None, used: Mask
) -> Codes | None:
    """As `find_rows`, but rows that may not be the model's simply count as other rows.

    Fixed rows have the same error either way. And tables of two populations have the same cells,
    so only the outcome and the numbers of people can tell that a table is the model's.
    """
    if model.outcome is not None and not model.outcome.is_in(table):
        return None
    try:
        place = find_rows(model, frame, weight, used)
    except PifError:
        return None
    if place is None:
        return None
    in_model = place >= 0
    for name in set(model.weight_columns) & set(table.names):
        sizes = table.numbers(name, "weights")[in_model]
        if not _proportional(model.rows.weight[place[in_model]], sizes):
            return None
    return place


def comparable(model: Regression, table: Table) -> pd.DataFrame:
    """The call's frame, with the model's columns in the form in which it has kept them."""
    frame = table.frame.copy(deep=False)
    for name in model.rows.frame.columns:
        if name in table.names and name not in frame:
            frame[name] = table.column(name, "The model").array
    if isinstance(model.outcome, StatusIsNotZero) and model.outcome.is_in(table):
        frame[model.outcome.columns[0]] = model.outcome.events(table, np.zeros(len(table), bool))
    return frame


def _events_of_dropped(model: Regression, table: Table) -> Floats:
    """Each row's events, which tell whether a dropped row is a case. If unknown, all count."""
    if model.outcome is None or not model.outcome.is_in(table):
        return np.ones(len(table))
    return model.outcome.events(table, np.zeros(len(table), bool))


def _covariate(model: Regression, table: Table, name: Hashable, used: Mask) -> Values:
    """A covariate's column. Its levels are the model's, however they are spelled or stored here."""
    if name not in model.levels:
        column = table.column(name, _ROLE)
        is_text_for_numbers = holds_labels(column.dtype) and model.dtypes[name].kind in "iuf"
        return table.numbers(name, _ROLE) if is_text_for_numbers else plain(column)
    seen = model.levels[name]
    codes, labels = table.codes(name, _ROLE)
    level = np.append(match(labels, seen, "the model"), -1)[codes]
    unseen = used & (level < 0) & (codes >= 0)
    if unseen.any():
        raise PifError(
            f"The model never saw {name!r} = {few(labels[np.unique(codes[unseen])])}; it has "
            f"{few(seen)}. Recode these people, or leave them out with subset=."
        )
    choices = list(seen)
    if (used & (codes < 0)).any():
        # A missing value has the code -1, which picks the last choice.
        choices.append(np.nan)
    return np.asarray(pd.Series(choices))[level]


def _fitted_size(risk: Model, place: Codes, weight: Floats | None) -> Floats:
    """`ModelRows.size` for the model's own rows, which the call must weigh as the model did."""
    fitted: FittedRows = risk.regression.rows
    in_model = place >= 0
    model_weight = fitted.weight[place]
    trials = fitted.trials[place]
    if weight is None and risk.variance == "conditional":
        return model_weight * trials
    if weight is None:
        weight = np.ones(len(place))
    if _proportional(model_weight[in_model], weight[in_model]):
        return trials
    if _proportional((model_weight * trials)[in_model], weight[in_model]):
        return np.ones(len(place))

    problem = "The model's weights are not proportional to the call's"
    if not np.ptp(model_weight[in_model]):
        problem = "The model is unweighted, but the call has weights"
    elif not np.ptp(weight[in_model]):
        problem = "The model is weighted, but the call has no weights"
    if risk.variance == "conditional":
        raise PifError(f"{problem}. Leave out weights=: the model's own numbers of people serve.")
    cure = (
        "For sampled people use the same in both, as with smf.glm(..., "
        "var_weights=survey['weight']) and design= or weights=. For a table of counts, pass "
        "variance='conditional' to pp.from_model, and no weights to the call."
    )
    raise PifError(f"{problem}. {cure}")


def _proportional(first: Floats, second: Floats) -> bool:
    return bool(np.allclose(first / first.sum(), second / second.sum(), rtol=1e-6, atol=0))


def _other_people(
    risk: Model, plan: BoundCall, table: Table, selection: Selection, incomplete: Mask
) -> ModelRows:
    """Rows that the model was not fitted to, so that everything is read from their columns."""
    model = risk.regression
    offset = np.zeros(len(table))
    size = np.ones(len(table))
    events = np.ones(len(table))
    if plan.estimator.name != "case-based":
        offset = sum((term.read(table) for term in model.offsets), offset)
        if risk.variance == "conditional" and selection.weight is None:
            size = _table_size(model, table)
    elif model.outcome is None:
        raise PifError(
            "On other people, the model's outcome must be a column of its data. Add it, and fit "
            "again."
        )
    else:
        events = model.outcome.events(table, both(selection.wanted, ~incomplete))
    incomplete = incomplete | np.isnan(offset) | np.isnan(size) | np.isnan(events)
    used = both(selection.wanted, ~incomplete)
    if plan.estimator.name == "case-based":
        used &= events > 0
    covariates = [_covariate(model, table, name, used) for name in risk.covariates]
    return ModelRows(None, covariates, offset, size, events, incomplete)


def _table_size(model: Regression, table: Table) -> Floats:
    """The people in each cell of another table, from the columns that gave them in the model's."""
    size = np.ones(len(table))
    names = [name for name in model.weight_columns if name in table.names]
    if names:
        size = agreed({name: table.numbers(name, "weights") for name in names}, "weight")
        check_weights(size, f"weights column {names[0]!r}", table.frame.index)
    outcome = model.outcome
    if isinstance(outcome, Counted) and outcome.failures is not None and outcome.is_in(table):
        counts = (evaluate(factor, table) for factor in (outcome.factor, outcome.failures))
        trials = sum(as_numbers(count, "The model's trials") for count in counts)
        refuse(trials < 0, trials, "The model's trials must be 0 or more")
        return size * trials
    stood_for_several = (model.rows.trials != 1).any() or model.frequency_weights
    if stood_for_several and not names:
        raise PifError(
            "Each of the model's rows stood for several people, and these rows do not say for how "
            "many. Pass weights=, the column of their numbers; for single people, a column of 1."
        )
    return size
