"""Taking a range of exposure to least risk."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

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
from .._typing import Inputs, Values
from .base import Change, Counterfactual
from .per_exposure import per_exposure


@dataclass(frozen=True, eq=False)
class Remove(Change):
    low: Argument | None
    high: Argument | None

    piecewise = False
    jumps = True

    @property
    def moves_levels(self) -> bool:  # type: ignore[override]
        return self.low is None and self.high is None

    def check(self, levels: Sequence[Levels | None]) -> None:
        if any(levels) and not self.moves_levels:
            raise PifError("pp.remove(low, high) needs an amount. To remove levels, use pp.recode.")

    def arguments(self) -> list[Argument | None]:
        return [self.low, self.high]

    def kept(self, x: Values, lookup: StratumLookup) -> Values:
        kept = np.zeros(np.shape(x), bool) if self.low is None else x <= lookup.value(self.low)
        return kept if self.high is None else kept | (x > lookup.value(self.high))

    def kinks(self, of_risk: list[Values], lookup: StratumLookup, exposure: int) -> list[Values]:
        return of_risk + [lookup.value(end) for end in self.arguments() if end is not None]

    def share(self, lookup: StratumLookup) -> Values:
        return 0.0


REMOVED = Remove(None, None)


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


def _remove(low: Any, high: Any) -> Remove:
    given = {"low": low, "high": high}
    ends = [x if x is None else read_uncertain(x, name, columns=True) for name, x in given.items()]
    if all(end is not None and not isinstance(end, ByColumn) for end in ends):
        first, last = map(everywhere(stratum_indexes_of(ends))[1].value, cast(list[Argument], ends))
        refuse(first > last, first, "pp.remove takes (low, high), but low is the greater")
    return Remove(*ends)
