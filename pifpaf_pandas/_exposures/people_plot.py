"""People's exposure as observed and under each scenario, read as the estimators read it."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._counterfactuals.base import Change, LevelChange
from .._counterfactuals.effects import new_amounts, parts_of, removals_in
from .._counterfactuals.function import Function
from .._counterfactuals.reading import as_change
from .._counterfactuals.recode import Recode
from .._counterfactuals.scenario import split_scenarios
from .._counterfactuals.targets import Column, Target
from .._engine.plan import Call, make_plan, named
from .._errors import PifError, suggest
from .._inputs.labels import as_index, canonical, match
from .._inputs.levels import NO_ANSWER
from .._inputs.table import Table
from .._plots.exposure import draw_amounts, draw_levels
from .._risks.categorical import categorical
from .._risks.slope import loglinear
from .._typing import Floats, Values

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Text with more distinct values than this is a column of numbers with a fault in it.
_MOST_LEVELS = 30


def plot_exposure(frame: pd.DataFrame, call: Call, bins: Any, ax: Axes | None) -> Axes:
    """Read one exposure under each scenario of a call that has no relative risk, and draw it."""
    if call.subset is not None:
        # A plot has no standard errors, so the other rows are not needed.
        frame = frame[call.subset.inside(Table(frame))]
        call = replace(call, subset=None)
    table = Table(frame)
    exposure = call.exposure
    if not exposure.sampled or len(exposure.names) > 1:
        raise PifError("plot_exposure draws people: pass the name of one exposure column.")
    (name,) = exposure.names
    scenarios = {} if call.counterfactual is None else named(call.counterfactual, "counterfactual")
    changes, _ = split_scenarios([as_change(given) for given in scenarios.values()])
    removals = [change for change in changes if removals_in(change)]
    if removals:
        raise PifError(
            f"{removals[0]!r} changes risk and not exposure, so there is nothing to plot."
        )

    levels = _levels(table, name, [step for change in changes for step in parts_of(change)])
    values, weights = _read(table, call, levels)
    if levels is None:
        return draw_amounts(values, weights, list(scenarios), name, bins, ax)
    return draw_levels(values, weights, list(scenarios), name, levels, ax)


def _read(table: Table, call: Call, levels: pd.Index | None) -> tuple[list[Values], list[Floats]]:
    """People's amounts or level codes, and weights: as observed, and under each scenario."""
    # The rows are read for a relative risk, so one that is 1 everywhere stands in.
    risk = loglinear(1) if levels is None else categorical(dict.fromkeys(levels, 1))
    plan = make_plan(replace(call, rr=risk), table.names, [])
    rows = call.exposure.read(plan, table)[0].in_use()
    if not len(rows):
        raise PifError(f"No row has a known {call.exposure.names[0]!r} and a positive weight.")
    (observed,) = rows.columns.observed[0]
    values = [observed]
    weights = [rows.weights]
    for scenario in plan.estimator.scenarios:
        # Each person appears once for each branch, and once as they were, with a share of weight.
        its_values = [observed]
        shares = [share.value(rows.lookup) for _, share in scenario]
        for branch, _ in scenario:
            x = rows.columns.changed[0][branch]
            its_values += new_amounts(plan.changes[branch], x, rows.lookup) if levels is None else x
        weight = np.concatenate([rows.weights * share for share in [1 - sum(shares), *shares]])
        values.append(np.concatenate(its_values)[weight > 0])
        weights.append(weight[weight > 0])
    return values, weights


def _levels(table: Table, name: Hashable, changes: list[Change]) -> pd.Index | None:
    """Every level that anyone has or is moved to; None if the exposure is an amount."""
    if _is_amount(table, name, changes):
        return None
    _, observed = table.codes(name, "exposure")
    labels = list(observed)
    for change in changes:
        labels += _destinations(change, table, name, observed)
    first_spellings: dict[Any, Any] = {}
    for label in labels:
        first_spellings.setdefault(canonical(label), label)
    return as_index(label for level, label in first_spellings.items() if level not in NO_ANSWER)


def _is_amount(table: Table, name: Hashable, changes: list[Change]) -> bool:
    """With no relative risk to say so, the column and the changes must tell."""
    column = table.column(name, "exposure")
    if column.dtype.kind == "b" or any(isinstance(change, LevelChange) for change in changes):
        return False
    try:
        x = table.numbers(name, "exposure")
    except PifError:
        if column.nunique() > _MOST_LEVELS:
            raise
        return False
    # For a yes/no exposure, pp.scale cuts the share of the exposed and not their amount.
    is_yes_no = set(pd.unique(x[~np.isnan(x)])) == {0, 1}
    return not is_yes_no


def _destinations(change: Change, table: Table, name: Hashable, observed: pd.Index) -> list[Any]:
    """The levels to which a change moves people."""
    if isinstance(change, Recode):
        origins = as_index(change.mapping)
        unknown = origins[match(origins, observed, "the exposure") < 0]
        if len(unknown):
            raise PifError(
                f"pp.recode: {name!r} has no {unknown[0]!r}. {suggest(unknown[0], observed)}"
            )
        return list(change.mapping.values())
    if isinstance(change, Function):
        return list(change.new_labels(observed, None))
    if isinstance(change, Column):
        return list(table.codes(change.name, "counterfactual")[1])
    if isinstance(change, Target):  # The plan refuses a target, with a better message.
        return []
    raise PifError(
        f"{name!r} holds categories, and with no relative risk the unexposed one is not "
        "known. Plot it with pp.recode, a function or a column."
    )
