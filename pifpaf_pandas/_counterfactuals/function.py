"""A counterfactual that a user's function gives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, refuse
from .._inputs.by_stratum import StratumLookup
from .._inputs.functions import ONE_AT_A_TIME, call, stack
from .._inputs.labels import as_index
from .._inputs.levels import Levels
from .._typing import Floats, Values
from .base import PrevalenceChange

ROLE = "The counterfactual function"


@dataclass(frozen=True, eq=False)
class Function(PrevalenceChange):
    """A user's function of amounts, prevalences or labels. It gets all the exposures together."""

    function: Callable[[Any], Any]

    def new_amount(self, x: Floats, lookup: StratumLookup) -> Floats:
        return self.new_amounts([x], lookup)[0]

    def new_amounts(self, x: Sequence[Values], lookup: StratumLookup) -> list[Values]:
        given = stack(x)
        new = call(self.function, ROLE, given.shape, given)
        # The function may have written into what it was given.
        observed = stack(x)
        problem = f"{ROLE} must give finite values, but does not at some exposures"
        refuse(~np.isfinite(new) & np.isfinite(observed), observed, problem)
        return [new] if len(x) == 1 else list(new.T)

    def check_fractions(self, lookup: StratumLookup) -> None:
        """Its numbers cannot be seen. The prevalences that it returns are checked."""

    def new_labels(self, labels: pd.Index, levels: Levels | None) -> pd.Index:
        with ONE_AT_A_TIME:
            moved = np.array(self.function(pd.Series(labels.to_numpy(copy=True))), dtype=object)
        if moved.ndim and moved.shape != (len(labels),):
            raise PifError(f"{ROLE} must return one level for each that it is given.")
        return as_index(np.broadcast_to(moved, len(labels)))
