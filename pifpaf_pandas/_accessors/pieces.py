"""Tallies of separate pieces of the data, merged by their labels."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError
from .._estimators.rows import Cells, Slots
from .._estimators.sums import merge as merge_sums
from .._estimators.tally import Tally
from .._inference.design import Units
from .._inference.replicate_rank import Span
from .._inputs.by_stratum import Where
from .._inputs.labels import as_index, distinct_rows
from .._typing import Codes
from .plan import Plan

#: How many pieces one task merges.
FAN_IN = 8


@dataclass(frozen=True, eq=False)
class Piece:
    tallies: list[Tally]
    #: A row for each group of the tallies.
    labels: pd.DataFrame


class Task:
    """A function with fixed arguments, which Dask will neither search nor hash."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.function, self.arguments = function, arguments

    def __call__(self, *more: Any) -> Any:
        return self.function(*self.arguments, *more)

    def delayed(self) -> Any:
        from dask.delayed import delayed  # Dask is optional

        return delayed(self, name=None, pure=False, traverse=False)


def check_out_of_core(plan: Plan) -> None:
    """Refuse what needs all of a group's rows at once."""
    cure = "Load the data with .compute() first, if it fits in memory."
    if plan.request.resample is not None:
        raise PifError(f"pp.Bootstrap cannot run on data in chunks. Use the delta method. {cure}")
    if plan.model.rereads:
        raise PifError(
            f"{plan.request.method!r} reads its rows several times, and cannot run on data in "
            f"chunks. {cure}"
        )


def merge_tree(pieces: list[Any], separate: bool = False) -> Any:
    """One delayed piece from many."""
    task = Task(merge, separate).delayed()
    while len(pieces) > 1:
        pieces = [task(*pieces[at : at + FAN_IN]) for at in range(0, len(pieces), FAN_IN)]
    return pieces[0]


def merge(separate: bool, *pieces: Piece) -> Piece:
    """Groups with the same labels become one, unless they are to stay `separate`."""
    labels = _stack([piece.labels for piece in pieces])
    group: Codes = np.arange(len(labels))
    if not separate:
        group, first = distinct_rows([column for _, column in labels.items()], len(labels))
        labels = labels.iloc[first].reset_index(drop=True)
    groups = _split(group, [len(piece.labels) for piece in pieces])
    models = zip(*(piece.tallies for piece in pieces), strict=True)
    return Piece([_merge_tallies(each, groups, len(labels)) for each in models], labels)


def regroup(tally: Tally, group: Codes, groups: int) -> Tally:
    """Give each of a tally's groups its place among `groups`."""

    def moved(values: Any) -> Any:
        return None if values is None else np.bincount(group, values, groups).astype(float)

    cells = Cells(group[tally.cells.group], groups, tally.cells.where)
    resamples = None
    if tally.resamples is not None:
        resamples = np.full((groups, *tally.resamples.shape[1:]), np.nan)
        resamples[group] = tally.resamples
    n_missing, n = moved(tally.n_missing), moved(tally.n)
    span = _merge_spans([tally], [group], groups)
    return replace(tally, cells=cells, n_missing=n_missing, n=n, resamples=resamples, span=span)


def _merge_spans(tallies: Sequence[Tally], groups: list[Codes], count: int) -> Span | None:
    spans = [(t.span, to) for t, to in zip(tallies, groups, strict=True) if t.span is not None]
    if not spans:
        return None
    return Span.gather([s.rows for s, _ in spans], [to[s.group] for s, to in spans], count)


def _stack(frames: list[pd.DataFrame]) -> pd.DataFrame:
    filled = [frame for frame in frames if len(frame)] or frames[:1]
    stacked = pd.concat(filled, ignore_index=True)
    for at in range(stacked.shape[1]):
        columns = [frame.iloc[:, at] for frame in filled]
        if stacked.dtypes.iloc[at] != "category" and all(c.dtype == "category" for c in columns):
            # Each partition of a file knows only its own categories.
            known = pd.api.types.union_categoricals(
                columns, sort_categories=True, ignore_order=True
            )
            stacked.isetitem(at, known)
    return stacked


def _split(codes: Codes, sizes: Sequence[int]) -> list[Codes]:
    return np.split(codes, np.cumsum(sizes)[:-1])


def _merge_tallies(tallies: Sequence[Tally], groups: list[Codes], count: int) -> Tally:
    group = np.concatenate([to[t.cells.group] for t, to in zip(tallies, groups, strict=True)])
    sizes = [len(t.cells.group) for t in tallies]
    keys = {
        token: np.concatenate(
            [
                np.broadcast_to(t.cells.where.keys.get(token, 0), size)
                for t, size in zip(tallies, sizes, strict=True)
            ]
        )
        for token in {token for t in tallies for token in t.cells.where.keys}
    }
    cell, first = distinct_rows([group, *keys.values()], len(group))
    cells = Cells(group[first], count, Where(keys).take(first))
    units, to_unit = _merge_units([t.units for t in tallies if t.units is not None])

    cell = np.concatenate(
        [to[t.slots.cell] for t, to in zip(tallies, _split(cell, sizes), strict=True)]
    )
    unit = np.zeros_like(cell)
    if units is not None:
        unit = np.concatenate([to[t.slots.unit] for t, to in zip(tallies, to_unit, strict=True)])
    slot, first = distinct_rows([cell, unit], len(cell))
    places = _split(slot, [len(t.slots.cell) for t in tallies])

    def by_group(values: list[Any]) -> Any:
        if values[0] is None:
            return None
        return np.bincount(np.concatenate(groups), np.concatenate(values), count).astype(float)

    replicates = zip(*(t.replicates for t in tallies), strict=True)
    return Tally(
        sums=merge_sums([t.sums for t in tallies], places, len(first)),
        slots=Slots(cell[first], unit[first]),
        cells=cells,
        n_missing=by_group([t.n_missing for t in tallies]),
        units=units,
        n=by_group([t.n for t in tallies]),
        replicates=[merge_sums(list(each), places, len(first)) for each in replicates],
        evidence={
            name: reduce(or_, (t.evidence[name] for t in tallies if name in t.evidence))
            for name in dict.fromkeys(name for t in tallies for name in t.evidence)
        },
        span=_merge_spans(tallies, groups, count),
    )


def _merge_units(parts: list[Units]) -> tuple[Units | None, list[Codes]]:
    """The whole design, and where each piece's units go. A PSU may lie in several pieces."""
    if not parts:
        return None, []
    codes, strata = pd.factorize(_joined([part.strata for part in parts]))
    to_stratum = _split(codes, [len(part.strata) for part in parts])
    # A unit with no rows may have no stratum either.
    stratum = np.concatenate(
        [np.append(to, 0)[p.stratum] for p, to in zip(parts, to_stratum, strict=True)]
    )
    size = np.concatenate([part.size for part in parts])
    psus = None if parts[0].psus is None else _joined([part.psus for part in parts])
    real = np.flatnonzero(size)
    unit = np.zeros(len(size), dtype=np.int64)
    unit[real], first = distinct_rows(
        [stratum[real], *([] if psus is None else [psus[real]])], len(real)
    )
    fpc = None
    if parts[0].fpc is not None:
        low, high = np.concatenate([part.fpc for part in parts if part.fpc is not None], axis=1)
        fpc = np.array([[np.inf], [-np.inf]]).repeat(len(strata), axis=1)
        np.minimum.at(fpc[0], codes, low)
        np.maximum.at(fpc[1], codes, high)
    if psus is None:
        # Without PSUs a unit's number is that of its stratum.
        units = Units(
            np.arange(len(strata)),
            np.bincount(codes, size, len(strata)).astype(float),
            as_index(strata),
            None,
            fpc,
        )
        return units, to_stratum
    units = Units(
        stratum[real][first], np.ones(len(first)), as_index(strata), psus[real][first], fpc
    )
    return units, _split(unit, [len(part.size) for part in parts])


def _joined(indexes: list[Any]) -> pd.Index:
    first, *rest = [index for index in indexes if len(index)] or indexes[:1]
    return first.append(rest)
