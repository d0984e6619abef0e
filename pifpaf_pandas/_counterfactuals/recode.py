"""Moving people between levels."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._errors import PifError, few
from .._inputs.by_stratum import Derived
from .._inputs.labels import as_index
from .._inputs.levels import Levels
from .._typing import Codes
from .base import Change, Counterfactual

_PART = (
    "If only a share of them move, multiply the PIF of moving them all by that share. For several "
    "moves, add up these products."
)


@dataclass(frozen=True, eq=False)
class Recode(Change):
    old: pd.Index
    new: pd.Index

    moves_levels = True

    def check(self, levels: Sequence[Levels | None]) -> None:
        for own in levels:
            if own is None:
                raise PifError("pp.recode moves people between levels, so it needs pp.categorical.")
            try:
                own.check([*self.old, *self.new], "pp.recode")
            except PifError as problem:
                if any(isinstance(new, float) and 0 < new < 1 for new in self.new):
                    raise PifError(f"{problem} It takes levels, not shares. {_PART}") from None
                raise
            old = own.codes(self.old)
            if len({*zip(old, own.codes(self.new), strict=True)}) > len({*old}):
                raise PifError(f"pp.recode names one level twice among {few(self.old)}. Keep one.")

    def relabel(self, labels: pd.Index, levels: Levels) -> pd.Index:
        # By their codes, so that "yes" names the exposed however they were typed.
        levels.check([*labels, *self.old, *self.new], "pp.recode, with the exposure,")
        moves = dict(zip(levels.codes(self.old), self.new, strict=True))
        return as_index(map(moves.get, levels.codes(labels), labels))

    def recode(self, codes: Codes, levels: Levels) -> Codes:
        moved = codes.copy()
        for old, new in zip(levels.codes(self.old), levels.codes(self.new), strict=True):
            moved[codes == old] = new
            if levels.floating and levels.listed is not None:  # these codes stay past the last
                past = len(levels.listed)
                moved[codes == old + past] = new + past
        return moved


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
    return Recode(as_index(dict(mapping)), as_index(dict(mapping).values()))


def _check_one_target(mapping: pd.Series) -> None:
    if mapping.index.has_duplicates:
        twice = few(mapping.index[mapping.index.duplicated()].unique())
        raise PifError(f"pp.recode moves everyone to one level, but lists {twice} twice. {_PART}")
