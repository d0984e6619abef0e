"""Tallies of separate pieces of the data, merged by their labels."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce
from typing import Any, cast

import numpy as np
import pandas as pd

from .._inference.cross_products import CrossProductFactor
from .._inference.units import merge_units
from .._inputs.labels import distinct_rows, split_by
from .._typing import Codes
from .domain_totals import DomainTotals
from .rows import Cells
from .sums import Sums


def merge_totals(separate: bool, *tallies: DomainTotals) -> DomainTotals:
    """Groups with the same labels become one, unless they are to stay `separate`."""
    labels = _stack([each.labels for each in tallies])
    group: Codes = np.arange(len(labels))
    if not separate:
        group, first = distinct_rows([column for _, column in labels.items()], len(labels))
        labels = labels.iloc[first].reset_index(drop=True)
    places = split_by(group, [len(each.labels) for each in tallies])
    units, to_unit = merge_units([each.units for each in tallies if each.units is not None])
    cells, to_slot = _merge_slots([each.cells for each in tallies], places, to_unit, len(labels))

    def by_group(values: list[Any]) -> Any:
        return (
            None
            if values[0] is None
            else np.bincount(group, np.concatenate(values), len(labels)) * 1.0
        )

    def by_slot(sums: Iterable[Sums]) -> Sums:
        moved = (each.moved(to, len(cells)) for each, to in zip(sums, to_slot, strict=True))
        return sum(moved, Sums())

    return DomainTotals(
        labels,
        cells,
        by_group([each.n_missing for each in tallies]),
        by_group([each.n for each in tallies]),
        units,
        by_group([each.inside for each in tallies]),
        by_slot(each.sums for each in tallies),
        _merge_roots([each.roots for each in tallies], to_slot, len(cells)),
        tallies[0].replicates and by_slot(cast(Sums, each.replicates) for each in tallies),
        _merge_roots([each.replicate_roots for each in tallies], places, len(labels)),
        evidence=reduce(_merge_evidence, [each.evidence for each in tallies]),
    )


def regroup(domain_totals: DomainTotals, group: Codes, labels: pd.DataFrame) -> DomainTotals:
    """Give each of a tally's groups its place among `labels`."""

    def moved(values: Any, fill: float = 0) -> Any:
        if values is None:
            return None
        placed = np.full((len(labels), *values.shape[1:]), fill, dtype=float)
        placed[group] = values
        return placed

    kept = domain_totals.cells
    return replace(
        domain_totals,
        labels=labels,
        cells=replace(
            kept, domain_of_subdomain=group[kept.domain_of_subdomain], domains=len(labels)
        ),
        n_missing=moved(domain_totals.n_missing),
        n=moved(domain_totals.n),
        inside=moved(domain_totals.inside),
        replicate_roots=_merge_roots([domain_totals.replicate_roots], [group], len(labels)),
        resamples=moved(domain_totals.resamples, np.nan),
    )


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


def _merge_slots(
    pieces: list[Cells], to_group: list[Codes], to_unit: list[Codes], groups: int
) -> tuple[Cells, list[Codes]]:
    """All the slots, and where each piece's go."""
    group = np.concatenate(
        [to[p.domain_of_subdomain] for p, to in zip(pieces, to_group, strict=True)]
    )
    keys = {
        token: np.concatenate(
            [
                np.broadcast_to(p.lookup.keys.get(token, 0), len(p.domain_of_subdomain))
                for p in pieces
            ]
        )
        for token in {token for piece in pieces for token in piece.lookup.keys}
    }
    part, first = distinct_rows([group, *keys.values()], len(group))
    group, lookup = group[first], replace(pieces[0].lookup, keys=keys).take(first)

    to_part = split_by(part, [len(piece.domain_of_subdomain) for piece in pieces])
    part = np.concatenate([to[piece.subdomain] for piece, to in zip(pieces, to_part, strict=True)])
    unit = np.zeros_like(part)
    if to_unit:
        unit = np.concatenate([to[piece.unit] for piece, to in zip(pieces, to_unit, strict=True)])
    cell, first = distinct_rows([part, unit], len(part))
    cells = Cells(part[first], unit[first], group, lookup, groups, pieces[0].variants)
    return cells, split_by(cell, [len(piece) for piece in pieces])


def _merge_roots(
    pieces: list[CrossProductFactor | None], places: list[Codes], size: int
) -> CrossProductFactor | None:
    moved = [(p.rows, to[p.group]) for p, to in zip(pieces, places, strict=True) if p is not None]
    return (
        CrossProductFactor.gather([rows for rows, _ in moved], [to for _, to in moved], size)
        if moved
        else None
    )


def _merge_evidence(first: Any, second: Any) -> Any:
    if not isinstance(first, Mapping):
        return first | second
    both = first.keys() & second.keys()
    return {**first, **second, **{key: _merge_evidence(first[key], second[key]) for key in both}}
