"""The contract of a check."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from .._inputs.table import Table
from .bound_call import BoundCall
from .findings import Findings
from .readings import Readings
from .row_statistic import RowStatistic
from .rows import Rows


class Check(NamedTuple):
    """A search for one mistake that would give a plausible number.

    This one warns of the domains that have fewer than five rows:

        def review(findings, observed):
            findings.flag("There are few rows.", findings.sampling.sample.n < 5)

        CHECK = Check(review)
    """

    #: Adds warnings to the findings, or raises. It gets what `observe` saw, from all pieces.
    review: Callable[[Findings, Any], None]
    #: Looks at one piece of the data. What it returns merges with `|`; in a dict, by key.
    observe: Callable[[BoundCall, Table, Rows], Any] | None = None
    #: Looks at each row statistic as it is summed. What it records is found in the `Sums`.
    gauge: Callable[[BoundCall, Rows, RowStatistic, Readings], None] | None = None
