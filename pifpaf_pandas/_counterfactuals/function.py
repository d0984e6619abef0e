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
from .._typing import Values
from .base import Change


@dataclass(frozen=True, eq=False)
class Function(Change):
    function: Callable[[Any], Any]

    piecewise = False
    jointly = True
    role = "The counterfactual function"

    def apply(self, x: Sequence[Values], lookup: StratumLookup) -> list[Values]:
        observed = stack(x)
        moved = call(self.function, self.role, observed.shape, observed)
        problem = f"{self.role} must give finite values, but does not at some exposures"
        refuse(~np.isfinite(moved) & np.isfinite(stack(x)), observed, problem)
        return [moved] if len(x) == 1 else list(moved.T)

    def relabel(self, labels: pd.Index, levels: Levels | None) -> pd.Index:
        with ONE_AT_A_TIME:
            moved = np.array(self.function(pd.Series(labels.to_numpy(copy=True))), dtype=object)
        if moved.ndim and moved.shape != (len(labels),):
            raise PifError(f"{self.role} must return one level for each that it is given.")
        return as_index(np.broadcast_to(moved, len(labels)))
