"""What the engine asks of the parts that plug into it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from .._counterfactuals.base import Change
from .._inputs.by_stratum import StratumLookup
from .._inputs.seeds import fixed_seed
from .._inputs.table import Table
from .._results.estimates import Estimates
from .._risks.base import Risk
from .._typing import Floats, Mask, Values
from .readings import Readings
from .row_statistic import RowStatistic
from .rows import Cells, Rows
from .sums import Linearised, Sums

if TYPE_CHECKING:
    from .domain_totals import DomainTotals
    from .finish import Findings
    from .plan import Plan


class Exposure(ABC):
    """A kind of row: which columns it needs, and how they are read."""

    #: What messages call it.
    title: str
    #: What a row gives a method: "values", "moments" or "shares".
    gives: str
    #: Whether the rows are a sample. If not, each states its own error, and all are needed.
    sampled = False
    #: Whether sampled rows are taken as they stand, so that they add no sampling error.
    fixed = False
    #: The column along which one stratum's rows lie, if it takes several.
    level: Hashable = None
    #: Whether that column is an amount, which may also vary between strata.
    bands = False
    #: The columns, or for a table the arguments, that the relative risk is a function of.
    names: tuple[Any, ...]

    def bind(self, names: list[Hashable]) -> Exposure:
        """The same, for data with these columns."""
        return self

    @abstractmethod
    def needs(self, changes: Sequence[Change], names: list[Hashable]) -> list[tuple[Any, str]]:
        """The columns and by-stratum tables that it reads, each with its role."""

    @abstractmethod
    def read(self, plan: Plan, table: Table) -> tuple[Rows, DomainTotals]:
        """The rows as arrays, and their tally with nothing summed yet."""

    def names_for(self, risk: Risk) -> tuple[Any, ...]:
        """Those of `names` that a risk is bound to."""
        return self.names

    def check(self, risk: Risk, change: Change) -> None:
        """Refuse a change that does not fit these rows and this risk."""
        risk.check(change, len(self.names_for(risk)))

    def amounts(self, rows: Rows) -> dict[str, tuple[Floats, Values, Mask | None]]:
        """By the repr of its name: each numeric exposure, its variance and its rows in use."""
        return {}

    def drawn(self, rows: Rows, count: int, rng: np.random.Generator) -> dict[str, Any]:
        """Draws of a table's columns that have a sampling error, as `Rows.varying` holds them."""
        return {}

    def estimated(self) -> list[Any]:
        """The means or prevalences that have a sampling error."""
        return []

    def pooled_by(self, column: Hashable) -> Exposure:
        """The same, given a column that tells pooled strata apart if nothing else does."""
        return self


@dataclass(frozen=True, eq=False)
class Estimator(ABC):
    """A method, set to answer each pair of risk and change; with no changes, the PAF."""

    #: For the result's `method` column.
    name: str
    risks: Sequence[Risk]
    changes: Sequence[Change]

    #: Whether groups must be split into parts with the same by-stratum arguments.
    needs_subdomains: ClassVar[bool] = False
    #: Flags that leave a group with no estimate but, for a PAF, this value.
    fatal_flags: ClassVar[Mapping[str, float]] = {}
    #: If each answer is several numbers with no interval, their columns.
    ends: ClassVar[tuple[str, ...]] = ()

    @property
    def broadcasts(self) -> bool:
        """Whether `statistics` can take each row once, with the variants along a first axis."""
        return False

    @property
    def needs_all_rows(self) -> bool:
        """Whether `prepare` must see all of a group's rows before they are summed."""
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
        """Add columns that depend on a whole part."""
        return rows

    @abstractmethod
    def statistics(self, rows: Rows, with_derivatives: bool) -> Iterator[RowStatistic]:
        """Features 1, 2, ... for a chunk of rows, once under each variant."""

    @abstractmethod
    def supports(self) -> list[tuple[int, ...]]:
        """For each estimate, the features it depends on, in increasing order."""

    @abstractmethod
    def totals(
        self, sums: Sums, lookup: StratumLookup, with_derivatives: bool
    ) -> Iterator[tuple[Linearised, Linearised]]:
        """For each estimate and part, the weighted sum of observed RR, and of RR averted."""

    def risk_of(self, estimate: int) -> Risk:
        return self.risks[estimate // max(len(self.changes), 1)]


class Resampling(ABC):
    """A way to draw every estimate, in place of the delta method."""

    rng: Any
    #: Whether it draws the rows themselves.
    _resamples_rows: ClassVar[bool] = False
    #: The warning for strata in which some draws give no estimate.
    _no_estimate: ClassVar[str]

    def _seeded(self) -> Self:
        """With its seed fixed for one call, so that every piece of the data sees the same draws."""
        seeded = copy(self)
        vars(seeded)["rng"] = fixed_seed(self.rng)
        return seeded

    @property
    @abstractmethod
    def _count(self) -> int: ...

    def _check(self, plan: Plan) -> None:
        """Refuse a call that it cannot serve."""

    def _check_in_chunks(self, cure: str) -> None:
        """Refuse data that comes in several pieces, if it needs all the rows at once."""

    def _needs_covariance(self, plan: Plan) -> bool:
        return False

    def _in_piece(self, plan: Plan, rows: Rows, domain_totals: DomainTotals) -> Floats | None:
        """Draws from the rows themselves, shape (groups, estimates in each, draws)."""
        return None

    @abstractmethod
    def _finish(
        self,
        plan: Plan,
        domain_totals: DomainTotals,
        estimates: Estimates,
        again: Callable[[Plan], DomainTotals],
    ) -> Estimates:
        """The estimates with their draws. `again` reduces the same data under another plan."""


class Check(NamedTuple):
    """A mistake that would give a plausible number."""

    #: Adds warnings to the findings, or raises. It gets what `observe` saw, from all pieces.
    review: Callable[[Findings, Any], None]
    #: Looks at one piece of the data. What it returns merges with `|`; in a dict, by key.
    observe: Callable[[Plan, Table, Rows], Any] | None = None
    #: Looks at each row statistic as it is summed. What it records is found in the `Sums`.
    gauge: Callable[[Plan, Rows, RowStatistic, Readings], None] | None = None
