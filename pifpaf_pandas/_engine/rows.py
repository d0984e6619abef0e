"""Rows as arrays, and where each is summed."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._inference.parameters import Parameters
from .._inputs.by_stratum import StratumLookup, take
from .._inputs.labels import is_counting
from .._typing import Codes, Floats, Mask, Values

#: Where `Rows.columns` holds the first risk's exposure, as it was observed.
OBSERVED = (0, None)


@dataclass(frozen=True, eq=False)
class Rows:
    """People or summaries."""

    cell: Codes
    weight: Floats | None
    #: Lists of columns. An exposure is under the numbers of its risk and its change.
    columns: Mapping[Hashable, list[Values]]
    lookup: StratumLookup
    #: The rows that count. The others may hold anything.
    used: Mask | None = None
    #: More columns, whose second axis runs over the variants.
    varying: Mapping[Hashable, list[Values]] = field(default_factory=dict)
    #: Replicate weights; and for parameters that were fitted to these rows, each row's influence
    #: on them, used or not. `take` leaves both behind.
    replicates: Sequence[Floats] = ()
    influence: Mapping[Parameters, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.cell)

    @property
    def weights(self) -> Floats:
        return np.ones(len(self)) if self.weight is None else self.weight

    def take(self, rows: Any) -> Rows:
        # Risks and changes share most of their columns.
        arrays = {
            id(x): x for each in [*self.columns.values(), *self.varying.values()] for x in each
        }
        taken = {key: take(x, rows) for key, x in arrays.items()}
        columns, varying = (
            {name: [taken[id(x)] for x in each] for name, each in lists.items()}
            for lists in (self.columns, self.varying)
        )
        weight, used = take(self.weight, rows), take(self.used, rows)
        return Rows(take(self.cell, rows), weight, columns, self.lookup.take(rows), used, varying)

    def in_use(self) -> Rows:
        if self.used is None:
            return self
        rows = replace(self, used=None)
        return rows if self.used.all() else rows.take(self.used.nonzero()[0])

    def repeated(self, variants: int) -> Rows:
        """All the rows under the first variant, then under the second, and so on."""
        rows = replace(self, varying={})
        if variants > 1:
            variant, row = np.divmod(np.arange(variants * len(self)), len(self))
            rows = rows.take(row)
            rows = replace(rows, lookup=replace(rows.lookup, variant=variant))
        flat = {
            name: [x.swapaxes(0, 1).reshape(-1, *x.shape[2:]) for x in each]
            for name, each in self.varying.items()
        }
        return replace(rows, columns={**rows.columns, **flat})


@dataclass(frozen=True, eq=False)
class Cells:
    """A slot is one part's rows in one unit of the design.

    A part is a group or, if the method needs it, its rows with the same by-stratum arguments.
    """

    subdomain: Codes
    unit: Codes
    #: Each part's group and arguments.
    domain_of_subdomain: Codes
    lookup: StratumLookup
    domains: int
    #: How often everything is worked out: once for each label of the dimensions the data lacks.
    variants: int = 1

    @classmethod
    def of_subdomains(
        cls, domain: Codes, lookup: StratumLookup, domains: int, variants: int
    ) -> Cells:
        """One for each part, as when there is no design."""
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
        """Whether each group is one slot, in order, so that nothing needs gathering."""
        return (
            len(self) == self.domains
            and is_counting(self.subdomain)
            and is_counting(self.domain_of_subdomain)
        )

    @cached_property
    def domain(self) -> Codes:
        return self.subdomain if self.are_domains else self.domain_of_subdomain[self.subdomain]

    @cached_property
    def flat(self) -> Cells:
        """Each variant of a group as a group of its own."""
        if self.variants == 1:
            return self
        each, parts = np.arange(self.variants)[:, None], len(self.domain_of_subdomain)
        return Cells(
            (self.subdomain + parts * each).ravel(),
            np.tile(self.unit, self.variants),
            (self.domain_of_subdomain + self.domains * each).ravel(),
            self.lookup.repeated(parts, self.variants),
            self.domains * self.variants,
        )

    def by_domain(self, values: Values) -> Floats:
        """Add up a number for each slot."""
        if self.are_domains:
            return np.ravel(values)
        return np.bincount(self.domain, np.ravel(values), self.domains).astype(float)
