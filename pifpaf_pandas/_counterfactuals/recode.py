"""Moving people between levels."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._errors import PifError, few
from .._inputs.by_stratum import Derived
from .._inputs.levels import Levels
from .._printing import remembers_call
from .base import Counterfactual, LevelChange

_PART = "If only a share of them move, use pp.partly(pp.recode({...}), share)."


@dataclass(frozen=True, eq=False, repr=False)
class Recode(LevelChange):
    """Moves that the user lists, from old label to new."""

    mapping: Mapping[Hashable, Hashable]

    def moves(self, levels: Levels) -> Mapping[Hashable, Hashable]:
        return self.mapping

    def _check_moves(self, levels: Levels) -> None:
        try:
            super()._check_moves(levels)
        except PifError as problem:
            if any(isinstance(new, float) and 0 < new < 1 for new in self.mapping.values()):
                raise PifError(f"{problem} It takes levels, not shares. {_PART}") from None
            raise


@remembers_call
def recode(mapping: Mapping[Any, Hashable]) -> Counterfactual:
    """Move everyone at some levels to others. Levels that are not named stay as they are.

    Examples
    --------
    >>> smoking = pp.categorical({"former": 1.3, "current": 2.1}, reference="never")
    >>> all_quit = survey.pif.pif("smoking", smoking, pp.recode({"current": "former"}))
    """
    if not isinstance(mapping, Mapping | pd.Series):
        raise PifError(f"pp.recode takes a dict of old level to new level; got {mapping!r}.")
    if isinstance(mapping, pd.Series):
        _check_one_target(mapping)
    for old, new in mapping.items():
        if not pd.api.types.is_hashable(new) or isinstance(new, Derived):
            raise PifError(
                f"pp.recode moves everyone at {old!r} to one level; got {new!r}. {_PART}"
            )
    return Recode(dict(mapping.items()))


def _check_one_target(mapping: pd.Series) -> None:
    if mapping.index.has_duplicates:
        twice = few(mapping.index[mapping.index.duplicated()].unique())
        raise PifError(f"pp.recode moves everyone to one level, but lists {twice} twice. {_PART}")
