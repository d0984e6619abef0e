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
from .._counterfactuals.targets import Column, Target
from .._engine.plan import Call, make_plan, named
from .._errors import PifError, suggest
from .._inputs.labels import as_index, canonical, match
from .._inputs.levels import NO_ANSWER
from .._inputs.numbers import as_array, as_count, is_increasing
from .._inputs.table import Table
from .._plots import shares
from .._plots.points import as_text
from .._risks.categorical import categorical
from .._risks.slope import loglinear
from .._typing import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Text with more distinct values than this is a column of numbers with a fault in it.
_MOST_LEVELS = 30
#: A long tail is cut at this quantile, or it would squeeze everyone else into a few bins.
_DRAWN = 0.995


def plot_exposure(frame: pd.DataFrame, call: Call, bins: Any, ax: Axes | None) -> Axes:
    """`call` has no relative risk; one that is 1 everywhere stands in for it."""
    if call.subset is not None:  # a plot has no errors, so the other rows are not needed
        frame, call = frame[call.subset.inside(Table(frame))], replace(call, subset=None)
    table, exposure = Table(frame), call.exposure
    if not exposure.sampled or len(exposure.names) > 1:
        raise PifError("plot_exposure draws people: pass the name of one exposure column.")
    scenarios = {} if call.counterfactual is None else named(call.counterfactual, "counterfactual")
    names = ["observed", *("counterfactual" if s is None else as_text(s) for s in scenarios)]
    (name,), changes = exposure.names, [as_change(each) for each in scenarios.values()]
    if any(map(removals_in, changes)):
        raise PifError("pp.remove changes risk and not exposure, so there is nothing to plot.")
    levels = _levels(table, name, [part for change in changes for part in parts_of(change)])
    risk = loglinear(1) if levels is None else categorical(dict.fromkeys(levels, 1))
    plan = make_plan(replace(call, rr=risk), table.names, [])
    rows = exposure.read(plan, table)[0].in_use()
    if not len(rows):
        raise PifError(f"No row has a known {name!r} and a positive weight.")

    columns = [rows.columns.observed[0]]
    for change, x in zip(plan.changes, rows.columns.changed[0], strict=True):
        columns.append(new_amounts(change, x, rows.lookup) if levels is None else x)
    values, weight = [x for (x,) in columns], rows.weights / rows.weights.sum()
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


def _levels(table: Table, name: Hashable, changes: list[Change]) -> pd.Index | None:
    """Every level that anyone has or is moved to; None if the exposure is a number."""
    column = table.column(name, "exposure")
    if not any(isinstance(change, LevelChange) for change in changes) and column.dtype.kind != "b":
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
        if isinstance(change, Recode):
            old = as_index(change.mapping)
            if len(absent := old[match(old, observed, "the exposure") < 0]):
                raise PifError(
                    f"pp.recode: {name!r} has no {absent[0]!r}. {suggest(absent[0], observed)}"
                )
            levels += list(change.mapping.values())
        elif isinstance(change, Function):
            levels += list(change.new_labels(observed, None))
        elif isinstance(change, Column):
            levels += list(table.codes(change.name, "counterfactual")[1])
        elif not isinstance(change, Target):  # The plan refuses a target.
            raise PifError(
                f"{name!r} holds categories, and with no relative risk the unexposed one is not "
                "known. Plot it with pp.recode, a function or a column."
            )
    spellings: dict[Any, Any] = {}
    for level in levels:
        spellings.setdefault(canonical(level), level)
    return as_index(level for spelling, level in spellings.items() if spelling not in NO_ANSWER)
