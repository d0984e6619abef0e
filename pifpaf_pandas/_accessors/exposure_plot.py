"""People's exposure as observed and under each scenario, read as the estimators read it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import PifError, suggest
from .._estimators.empirical import column_key
from .._estimators.rows import Rows
from .._inputs.labels import as_index, canonical, match
from .._inputs.numbers import as_array, as_count, is_increasing
from .._inputs.table import Table, is_column
from .._plots import shares
from .._plots.points import as_text
from .._spec.counterfactuals import Affine, Cap, Function, Recode
from .._spec.risks.categorical import categorical
from .._spec.risks.slope import loglinear
from .._typing import Floats
from .groups import Groups
from .people import NO_ANSWER, read_people
from .plan import make_plan, named
from .request import Request

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Text with more distinct values than this is a column of numbers with a fault in it.
_MOST_LEVELS = 30
#: A long tail is cut at this quantile, or it would squeeze everyone else into a few bins.
_DRAWN = 0.995


def plot_exposure(frame: pd.DataFrame, request: Request, bins: Any, ax: Axes | None) -> Axes:
    """`request` has no relative risk; one that is 1 everywhere stands in for it."""
    table, name, change = Table(frame), request.exposure, request.counterfactual
    if request.summaries or isinstance(name, list):
        raise PifError("plot_exposure draws people: pass the name of one exposure column.")
    scenarios = {} if change is None else named(change, "counterfactual")
    names = ["observed", *("counterfactual" if s is None else as_text(s) for s in scenarios)]
    levels = _levels(table, name, scenarios)
    risk = loglinear(1) if levels is None else categorical(dict.fromkeys(levels, 1))
    plan = make_plan(replace(request, rr=risk), table.names, [])
    rows = read_people(plan, table, Groups.whole(len(frame))).rows.in_use()
    if not len(rows):
        raise PifError(f"No row has a known {name!r} and a positive weight.")

    outcome = plan.model.outcomes[0]
    columns = [rows.columns[column_key(outcome, None)]]
    for at, each in enumerate(plan.model.counterfactuals[: len(scenarios)]):
        columns.append(
            rows.columns.get(column_key(outcome, at)) or each.apply(columns[0], rows.where)
        )
    values, weight = [x for (x,) in columns], _shares(rows)
    if levels is not None:
        heights = np.array([np.bincount(codes, weight, len(levels)) for codes in values])
        held = heights.any(axis=0)
        labels = [as_text(level) for level in levels[held]]
        return shares.bars(labels, list(heights[:, held]), names, str(name), ax)
    edges = _edges(values, bins)
    counted = [np.histogram(x, edges, weights=weight)[0] for x in values]
    names = [f"{label} (mean {_mean(x, weight)})" for label, x in zip(names, values, strict=True)]
    hidden = max(weight[(x < edges[0]) | (x > edges[-1])].sum() for x in values)
    note = f" (up to {100 * hidden:.2g}% of people lie outside)" if hidden else ""
    return shares.histograms(edges, counted, names, f"{name}{note}", ax)


def _shares(rows: Rows) -> Floats:
    weight = np.ones(len(rows)) if rows.weight is None else rows.weight
    return np.asarray(weight / weight.sum())


def _mean(x: Floats, weight: Floats) -> str:
    return f"{float(f'{x @ weight:.3g}'):,g}"


def _edges(values: list[Floats], bins: Any) -> Floats:
    if np.ndim(bins) == 0:
        ends = np.array([np.quantile(x, [0, _DRAWN, 1]) for x in values])
        low, most, high = ends[:, 0].min(), ends[:, 1].max(), ends[:, 2].max()
        long_tail = high - most > (most - low) / 2 > 0
        return np.histogram_bin_edges([low, most if long_tail else high], as_count(bins, "bins"))
    edges = as_array(bins, "bins")
    if not is_increasing(edges):
        raise PifError("bins must be a count, or two or more edges in increasing order.")
    return edges


def _levels(table: Table, name: Hashable, scenarios: Mapping[Any, Any]) -> pd.Index | None:
    """Every level that anyone has or is moved to; None if the exposure is a number."""
    column, changes = table.column(name, "exposure"), scenarios.values()
    if not any(isinstance(change, Recode) for change in changes) and column.dtype.kind != "b":
        try:
            x = table.numbers(name, "exposure")
        except PifError:
            if column.nunique() > _MOST_LEVELS:
                raise
        else:
            if set(pd.unique(x[~np.isnan(x)])) != {0, 1}:  # yes/no, whose share a scale would cut
                return None
    observed = table.codes(name, "exposure")[1]
    levels = list(observed)
    for change in changes:
        if isinstance(change, Affine | Cap):
            raise PifError(
                f"{name!r} holds categories, and with no relative risk the unexposed one is not "
                "known. Plot it with pp.recode, a function or a column."
            )
        if isinstance(change, Recode):
            old, _ = change.labels
            if len(absent := old[match(old, observed, "the exposure") < 0]):
                raise PifError(
                    f"pp.recode: {name!r} has no {absent[0]!r}. {suggest(absent[0], observed)}"
                )
        if isinstance(change, Recode) or callable(change):
            levels += list((Function(change) if callable(change) else change).relabel(observed))
        elif is_column(change, table.names):
            levels += list(table.codes(change, "counterfactual")[1])
    spellings: dict[Any, Any] = {}
    for level in levels:
        spellings.setdefault(canonical(level), level)
    return as_index(level for spelling, level in spellings.items() if spelling not in NO_ANSWER)
