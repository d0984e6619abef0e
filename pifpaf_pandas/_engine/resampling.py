"""The contract of a way to draw the estimates."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from typing import Any, ClassVar, Self, TypeVar

from .._inputs.seeds import fixed_seed
from .._results.estimates import Estimates
from .._typing import Floats
from .bound_call import BoundCall
from .domain_totals import DomainTotals
from .rows import Rows

Bound = TypeVar("Bound", bound=BoundCall)


class Resampling(ABC):
    """A way to draw every estimate, in place of the delta method.

    The bootstrap draws in `_in_piece`, while the rows are at hand, and `_finish` only collects
    its draws. Monte Carlo draws in `_finish`, by going over the data again.

    The methods are private because the subclasses are public.
    """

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
    def _count(self) -> int:
        """The number of draws."""

    def _check(self, plan: BoundCall) -> None:
        """Refuse a call that it cannot serve."""

    def _check_in_chunks(self, cure: str) -> None:
        """Refuse data that comes in several pieces, if it needs all the rows at once."""

    def _needs_covariance(self, plan: BoundCall) -> bool:
        """Whether `_finish` reads the covariances between the estimates."""
        return False

    def _in_piece(self, plan: BoundCall, rows: Rows, domain_totals: DomainTotals) -> Floats | None:
        """Draws from the rows themselves, of shape (domains, estimates in each, draws)."""
        return None

    @abstractmethod
    def _finish(
        self,
        plan: Bound,
        domain_totals: DomainTotals,
        estimates: Estimates,
        again: Callable[[Bound], DomainTotals],
    ) -> Estimates:
        """The estimates with their resamples, of shape (estimates, draws).

        `again` reduces the same data under another plan, such as one from `plan.for_draws`.
        """
