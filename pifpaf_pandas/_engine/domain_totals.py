"""The reduced form of some rows: all that is needed to finish, and far smaller."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from .._inference.cross_products import CrossProductFactor
from .._inference.units import Units
from .._typing import Floats
from .influence import Influence
from .rows import Cells
from .sums import Sums

# The keys of `DomainTotals.evidence`, besides each check's `observe` function.
#: How the numbers that came as text are written.
NOTATIONS = "notations"
#: By exposure, the labels in use, where a relative risk needs them to be just two.
YES_NO = "yes_no"
#: For a Fit, the fingerprint by which another can tell that it has the same people.
FINGERPRINT = "people"
#: The keys whose domains were fitted together, with one effect of exposure for them all.
KEYS_IN_ONE_MODEL = "keys in one model"


@dataclass(frozen=True, eq=False)
class DomainTotals:
    """The sums over one piece of the data, or over several that were merged."""

    #: A row for each domain.
    labels: pd.DataFrame
    cells: Cells
    #: By domain: the rows left out as missing and, for a table, the people behind it.
    n_missing: Floats
    n: Floats | None = None
    units: Units | None = None
    #: By domain, the number of rows inside the call's subset, if it has one.
    inside: Floats | None = None
    sums: Sums = field(default_factory=Sums)
    #: By cell. It replaces `sums.products` where covariances with other variants, or with a
    #: model's parameters, are needed.
    factor: CrossProductFactor | None = None
    #: The sums under each replicate weight.
    replicates: Sums | None = None
    #: By domain, the factor of the replicate weights, whose rank gives the degrees of freedom.
    replicate_factor: CrossProductFactor | None = None
    #: A bootstrap's draws, of shape (domains, estimates in each, draws).
    resamples: Floats | None = None
    influence: Influence | None = None
    #: What each check saw, and what else is known of the rows. Entries merge with `|`.
    evidence: Mapping[Hashable, Any] = field(default_factory=dict)
