"""Taking a range of exposure, or all of it, to least risk."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import PifError, refuse
from .._inputs.by_stratum import (
    Argument,
    ByColumn,
    StratumLookup,
    everywhere,
    read_uncertain,
    stratum_indexes_of,
)
from .._inputs.levels import Levels
from .._printing import remembers_call
from .._typing import Floats, Inputs, Mask, Values
from .base import Counterfactual, Removal
from .per_exposure import per_exposure


@dataclass(frozen=True, eq=False, repr=False)
class RemoveRange(Removal):
    """The removal of the amounts in (low, high]. One end may be None, for no limit."""

    low: Argument | None
    high: Argument | None

    def keeps_risk(self, x: Floats, lookup: StratumLookup) -> Mask:
        is_outside = np.zeros(np.shape(x), bool)
        if self.low is not None:
            is_outside = is_outside | (x <= lookup.value(self.low))
        if self.high is not None:
            is_outside = is_outside | (x > lookup.value(self.high))
        return is_outside

    def edges(self, lookup: StratumLookup) -> list[Values]:
        return [lookup.value(end) for end in (self.low, self.high) if end is not None]

    def check(self, levels: Sequence[Levels | None]) -> None:
        if any(levels):
            raise PifError("pp.remove(low, high) needs an amount. To remove levels, use pp.recode.")


class RemoveAll(Removal):
    """The removal of all exposure, whether it is an amount or in categories."""

    def keeps_risk(self, x: Floats, lookup: StratumLookup) -> Mask:
        return np.zeros(np.shape(x), bool)

    def edges(self, lookup: StratumLookup) -> list[Values]:
        return []

    def check(self, levels: Sequence[Levels | None]) -> None:
        """It suits any exposure."""


REMOVED = RemoveAll()


@remembers_call
def remove(low: Inputs | None = None, high: Inputs | None = None) -> Counterfactual:
    """Take everyone whose exposure is above `low`, and at most `high`, to least risk.

    The PIFs of adjoining ranges add up to the PAF. With neither end, it removes all exposure.

    Examples
    --------
    >>> ranges = {"a can or less": pp.remove(high=355), "more": pp.remove(355)}
    >>> survey.pif.pif("ssb_ml", rr, ranges).estimate.round(3).tolist()
    [0.058, 0.11]
    """
    return per_exposure(_remove, low, high)


def _remove(low: Any, high: Any) -> Removal:
    if low is None and high is None:
        return RemoveAll()
    if low is not None:
        low = read_uncertain(low, "low", columns=True)
    if high is not None:
        high = read_uncertain(high, "high", columns=True)
    if not any(end is None or isinstance(end, ByColumn) for end in (low, high)):
        _, lookup = everywhere(stratum_indexes_of([low, high]))
        is_reversed = lookup.value(low) > lookup.value(high)
        refuse(
            is_reversed, lookup.value(low), "pp.remove takes (low, high), but low is the greater"
        )
    return RemoveRange(low, high)
