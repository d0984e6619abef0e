"""Rows as arrays, and where each is summed."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, is_dataclass, replace
from functools import cached_property
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np

from .._inference.parameters import Parameters
from .._inputs.by_stratum import StratumLookup, take
from .._inputs.labels import is_counting
from .._typing import Codes, Floats, Mask, Values

Columns = TypeVar("Columns")


@dataclass(frozen=True, eq=False)
class RowsOf(Generic[Columns]):
    """People or summaries, as arrays whose first axis runs over the rows."""

    cell: Codes
    #: None if all are 1.
    weight: Floats | None
    #: What this kind of row gives a method: a dataclass of arrays, and of lists or dicts of them.
    columns: Columns
    lookup: StratumLookup
    #: The rows that count; None for all. The others may hold anything.
    used: Mask | None = None
    #: Fields of `columns` that differ by variant, along a second axis. `repeated` sets them.
    varying: Mapping[str, Any] = field(default_factory=dict)
    #: Columns that a cross-product factor takes in beside the statistics, with no weights.
    beside: Sequence[Floats] = ()
    #: Replicate weights; and for parameters that were fitted to these rows, each row's influence
    #: on them, used or not. `take` leaves both behind.
    replicates: Sequence[Floats] = ()
    influence: Mapping[Parameters, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.cell)

    @property
    def weights(self) -> Floats:
        return np.ones(len(self)) if self.weight is None else self.weight

    def take(self, rows: Any) -> RowsOf[Columns]:
        # Outcomes and scenarios share most of their arrays, so each is taken only once.
        taken: dict[int, Values] = {}

        def take_once(array: Values) -> Values:
            if id(array) not in taken:
                taken[id(array)] = take(array, rows)
            return taken[id(array)]

        return RowsOf(
            cell=take(self.cell, rows),
            weight=take(self.weight, rows),
            columns=map_arrays(take_once, self.columns),
            lookup=self.lookup.take(rows),
            used=take(self.used, rows),
            varying=map_arrays(take_once, self.varying),
            beside=map_arrays(take_once, self.beside),
        )

    def in_use(self) -> RowsOf[Columns]:
        if self.used is None:
            return self
        rows = replace(self, used=None)
        return rows if self.used.all() else rows.take(self.used.nonzero()[0])

    def repeated(self, variants: int) -> RowsOf[Columns]:
        """All the rows under the first variant, then under the second, and so on."""
        rows = replace(self, varying={})
        if variants > 1:
            variant, row = np.divmod(np.arange(variants * len(self)), len(self))
            rows = rows.take(row)
            rows = replace(rows, lookup=replace(rows.lookup, variant=variant))
        if not self.varying:
            return rows
        columns: Any = rows.columns
        return replace(rows, columns=replace(columns, **map_arrays(_end_to_end, self.varying)))


#: Rows of any kind, as the engine sees them.
Rows: TypeAlias = RowsOf[Any]


def _end_to_end(by_variant: Values) -> Values:
    return by_variant.swapaxes(0, 1).reshape(-1, *by_variant.shape[2:])


def map_arrays(function: Callable[[Values], Values], nest: Any) -> Any:
    """The same nest of dataclasses, dicts and lists, with the function applied to each array."""
    if isinstance(nest, np.ndarray):
        return function(nest)
    if isinstance(nest, list | tuple):
        return [map_arrays(function, item) for item in nest]
    if isinstance(nest, dict):
        return {key: map_arrays(function, item) for key, item in nest.items()}
    if is_dataclass(nest) and not isinstance(nest, type):
        return type(nest)(**map_arrays(function, vars(nest)))
    return nest


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells that rows are summed in. A cell is one subdomain's rows in one unit of the design.

    A subdomain is a domain or, if the method needs it, its rows with the same by-stratum arguments.
    """

    #: Each cell's subdomain and unit. A unit is a PSU or, if there are none, a design stratum.
    subdomain: Codes
    unit: Codes
    #: Each subdomain's domain and arguments.
    domain_of_subdomain: Codes
    lookup: StratumLookup
    #: The number of domains.
    domains: int
    #: How often everything is worked out: once for each label of the dimensions the data lacks.
    variants: int = 1

    @classmethod
    def of_subdomains(
        cls, domain: Codes, lookup: StratumLookup, domains: int, variants: int
    ) -> Cells:
        """One cell for each subdomain, as when there is no design."""
        return cls(
            domain if is_counting(domain) else np.arange(len(domain)),
            np.zeros(len(domain), int),
            domain,
            lookup,
            domains,
            variants,
        )

    def __len__(self) -> int:
        return len(self.subdomain)

    @cached_property
    def are_domains(self) -> bool:
        """Whether each domain is one cell, in order, so that nothing needs gathering."""
        return (
            len(self) == self.domains
            and is_counting(self.subdomain)
            and is_counting(self.domain_of_subdomain)
        )

    @cached_property
    def domain(self) -> Codes:
        """The domain of each cell."""
        return self.subdomain if self.are_domains else self.domain_of_subdomain[self.subdomain]

    @cached_property
    def flat(self) -> Cells:
        """Each variant of a domain as a domain of its own."""
        if self.variants == 1:
            return self
        variant = np.arange(self.variants)[:, None]
        subdomains = len(self.domain_of_subdomain)
        return Cells(
            (self.subdomain + subdomains * variant).ravel(),
            np.tile(self.unit, self.variants),
            (self.domain_of_subdomain + self.domains * variant).ravel(),
            self.lookup.repeated(subdomains, self.variants),
            self.domains * self.variants,
        )

    def by_domain(self, values: Values) -> Floats:
        """Add up the cells' values in each domain."""
        if self.are_domains:
            return np.ravel(values)
        return np.bincount(self.domain, np.ravel(values), self.domains).astype(float)
