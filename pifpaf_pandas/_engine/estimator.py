"""The contract of a method of estimation."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from .._counterfactuals.base import Change
from .._counterfactuals.scenario import Branch, Scenario
from .._inputs.by_stratum import StratumLookup
from .._risks.base import Risk
from .row_statistic import RowStatistic
from .rows import Cells, Rows
from .sums import Linearised, Sums


@dataclass(frozen=True, eq=False)
class Estimator(ABC):
    """A method, set to estimate each pair of risk and scenario; with no scenarios, the PAF.

    It says which numbers to work out for each row (`statistics`), and how their weighted totals
    make the two sides of each fraction (`totals`). The engine does the summing and the variances.
    Statistic 0 is always 1, so that its total is the weight. An estimator's own count from 1.

    For the PAF of people under one risk, `statistics` yields RR - 1, `supports` is [(0, 1)], and
    `totals` yields (total 0 + total 1, total 1).

    The switches are read-only. A subclass may override one with a constant or with a property.
    """

    #: For the result's `method` column.
    name: str
    risks: Sequence[Risk]
    #: The plain changes. A `branch` is a place among these, or None for the observed exposure.
    changes: Sequence[Change]
    #: The branches of each scenario; empty if each change is a scenario of its own.
    mixes: Sequence[Scenario] = field(default=(), kw_only=True)

    @property
    def scenarios(self) -> Sequence[Scenario]:
        return self.mixes or [[Branch(place)] for place in range(len(self.changes))]

    @property
    def needs_subdomains(self) -> bool:
        """Whether a domain's rows must be summed apart by their by-stratum arguments."""
        return False

    @property
    def fatal_flags(self) -> Mapping[str, float]:
        """The flags that leave a domain with no PIF, each with the value that a PAF then has."""
        return {}

    @property
    def ends(self) -> tuple[str, ...]:
        """If each answer is several numbers with no interval, the names of their columns."""
        return ()

    @property
    def broadcasts(self) -> bool:
        """Whether `statistics` can take each row once, with the variants along a first axis."""
        return False

    @property
    def needs_all_rows(self) -> bool:
        """Whether `prepare` must see all of a domain's rows before they are summed."""
        return False

    @property
    def spreads_below_zero(self) -> bool:
        """Whether it fits a distribution that has negative values, though no row need have."""
        return False

    @property
    def reweighs(self) -> bool:
        """Whether `prepare` depends on the weights, and so must run again for each replicate."""
        return self.needs_all_rows

    def prepare(self, rows: Rows, cells: Cells) -> Rows:
        """The rows, with any columns that depend on a whole subdomain."""
        return rows

    @abstractmethod
    def statistics(self, rows: Rows, with_derivatives: bool) -> Iterator[RowStatistic]:
        """Row statistics 1, 2, ... for a chunk of rows.

        Each has shape (rows,), and the rows come repeated under each variant. If the estimator
        `broadcasts`, they come once, and the shape is (variants, rows).
        """

    @abstractmethod
    def supports(self) -> list[tuple[int, ...]]:
        """For each estimate, the statistics that it depends on, in increasing order.

        The last estimate must depend on the last statistic.
        """

    @abstractmethod
    def totals(
        self, sums: Sums, lookup: StratumLookup, with_derivatives: bool
    ) -> Iterator[tuple[Linearised, Linearised]]:
        """For each estimate, the weighted totals of the observed RR and of the RR averted.

        Each has shape (variants * subdomains,).
        """

    @property
    def statistic_count(self) -> int:
        """The number of row statistics, with the constant 1."""
        return 1 + self.supports()[-1][-1]

    def risk_of(self, estimate: int) -> Risk:
        return self.risks[estimate // max(len(self.scenarios), 1)]
