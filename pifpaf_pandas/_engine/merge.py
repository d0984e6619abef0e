"""Domain totals of separate pieces of the data, merged by their labels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from .._inference.cross_products import CrossProductFactor
from .._inference.units import merge_units
from .._inputs.labels import distinct_rows, split_by
from .._typing import Codes
from .domain_totals import DomainTotals
from .rows import Cells
from .sums import Sums


def merge_totals(separate: bool, *pieces: DomainTotals) -> DomainTotals:
    """Domains with the same labels become one, unless they are to stay `separate`."""
    labels = _stack([piece.labels for piece in pieces])
    domain: Codes = np.arange(len(labels))
    if not separate:
        domain, first = distinct_rows([column for _, column in labels.items()], len(labels))
        labels = labels.iloc[first].reset_index(drop=True)
    # For each piece, these give the new numbers of its domains, units and cells.
    to_domain = split_by(domain, [len(piece.labels) for piece in pieces])
    units, to_unit = merge_units([piece.units for piece in pieces if piece.units is not None])
    cells, to_cell = _merge_cells(
        [piece.cells for piece in pieces], to_domain, to_unit, len(labels)
    )

    def by_domain(counts: list[Any]) -> Any:
        if counts[0] is None:
            return None
        return np.bincount(domain, np.concatenate(counts), len(labels)).astype(float)

    def by_cell(sums_of_pieces: list[Any]) -> Any:
        if sums_of_pieces[0] is None:
            return None
        with_places = zip(sums_of_pieces, to_cell, strict=True)
        return sum((sums.moved(place, len(cells)) for sums, place in with_places), Sums())

    return DomainTotals(
        labels=labels,
        cells=cells,
        n_missing=by_domain([piece.n_missing for piece in pieces]),
        n=by_domain([piece.n for piece in pieces]),
        units=units,
        inside=by_domain([piece.inside for piece in pieces]),
        sums=by_cell([piece.sums for piece in pieces]),
        factor=_merge_factors([piece.factor for piece in pieces], to_cell, len(cells)),
        replicates=by_cell([piece.replicates for piece in pieces]),
        replicate_factor=_merge_factors(
            [piece.replicate_factor for piece in pieces], to_domain, len(labels)
        ),
        evidence=reduce(_merge_evidence, [piece.evidence for piece in pieces]),
    )


def regroup(domain_totals: DomainTotals, place: Codes, labels: pd.DataFrame) -> DomainTotals:
    """Move each domain to its `place` among `labels`. The other labels get empty domains."""

    def moved(values: Any, fill: float = 0) -> Any:
        if values is None:
            return None
        placed = np.full((len(labels), *values.shape[1:]), fill, dtype=float)
        placed[place] = values
        return placed

    cells = domain_totals.cells
    domain = place[cells.domain_of_subdomain]
    return replace(
        domain_totals,
        labels=labels,
        cells=replace(cells, domain_of_subdomain=domain, domains=len(labels)),
        n_missing=moved(domain_totals.n_missing),
        n=moved(domain_totals.n),
        inside=moved(domain_totals.inside),
        replicate_factor=_merge_factors([domain_totals.replicate_factor], [place], len(labels)),
        resamples=moved(domain_totals.resamples, np.nan),
    )


def _stack(frames: list[pd.DataFrame]) -> pd.DataFrame:
    filled = [frame for frame in frames if len(frame)] or frames[:1]
    stacked = pd.concat(filled, ignore_index=True)
    for position in range(stacked.shape[1]):
        columns = [frame.iloc[:, position] for frame in filled]
        were_categories = all(column.dtype == "category" for column in columns)
        if were_categories and stacked.dtypes.iloc[position] != "category":
            # Each partition of a file knows only its own categories.
            united = pd.api.types.union_categoricals(
                columns, sort_categories=True, ignore_order=True
            )
            stacked.isetitem(position, united)
    return stacked


def _merge_cells(
    pieces: list[Cells], to_domain: list[Codes], to_unit: list[Codes], domains: int
) -> tuple[Cells, list[Codes]]:
    """All the cells, and for each piece the new numbers of its own."""
    # Subdomains are the same if they have the same domain and the same place in every table.
    sizes = [len(piece.domain_of_subdomain) for piece in pieces]
    domain = _renumbered([piece.domain_of_subdomain for piece in pieces], to_domain)
    keys = {}
    for token in {token for piece in pieces for token in piece.lookup.keys}:
        by_piece = [piece.lookup.keys.get(token, 0) for piece in pieces]
        keys[token] = np.concatenate(list(map(np.broadcast_to, by_piece, sizes)))
    subdomain, first = distinct_rows([domain, *keys.values()], len(domain))
    domain_of_subdomain = domain[first]
    lookup = replace(pieces[0].lookup, keys=keys).take(first)

    # Cells are the same if they have the same subdomain and the same unit.
    subdomain = _renumbered([piece.subdomain for piece in pieces], split_by(subdomain, sizes))
    unit = np.zeros_like(subdomain)
    if to_unit:
        unit = _renumbered([piece.unit for piece in pieces], to_unit)
    cell, first = distinct_rows([subdomain, unit], len(subdomain))
    variants = pieces[0].variants
    cells = Cells(subdomain[first], unit[first], domain_of_subdomain, lookup, domains, variants)
    return cells, split_by(cell, [len(piece) for piece in pieces])


def _renumbered(codes: Sequence[Codes], new_numbers: Sequence[Codes]) -> Codes:
    """Each piece's codes under its new numbers, end to end."""
    return np.concatenate([new[old] for old, new in zip(codes, new_numbers, strict=True)])


def _merge_factors(
    factors: list[CrossProductFactor | None], places: list[Codes], size: int
) -> CrossProductFactor | None:
    blocks = []
    owners = []
    for factor, place in zip(factors, places, strict=True):
        if factor is not None:
            blocks.append(factor.rows)
            owners.append(place[factor.group])
    return CrossProductFactor.gather(blocks, owners, size) if blocks else None


def _merge_evidence(first: Any, second: Any) -> Any:
    if not isinstance(first, Mapping):
        return first | second
    both = first.keys() & second.keys()
    return {**first, **second, **{key: _merge_evidence(first[key], second[key]) for key in both}}
