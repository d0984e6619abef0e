"""The levels of a categorical exposure, as codes."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._errors import PifError, few
from .._printing import shown
from .._typing import Codes, Floats, Mask
from .labels import as_index, canonical, match

#: The codes of the unexposed level, and of a label that has no relative risk.
REFERENCE = -1
UNKNOWN = -2
#: Tables in whole percent round each level by up to this much.
ROUNDING = 0.005
NO_ANSWER = {"", ".", "na", "n/a", "nan"}
_YES_NO = {canonical(1): 0, "yes": 0, canonical(0): REFERENCE, "no": REFERENCE}


@dataclass(frozen=True, eq=False)
class Levels:
    """The levels of a categorical exposure. A level's code is its position among `listed`."""

    #: The levels that have a relative risk; None if there is one, for a yes/no exposure.
    listed: pd.Index | None
    reference: Hashable
    #: The code of people whose level is not in a table.
    unlisted: int = REFERENCE
    #: Whether the reference has an interval of its own, so that its risk divides the others.
    floating: bool = False

    def codes(self, labels: pd.Index) -> Codes:
        """Each label's code, which is UNKNOWN if it has no relative risk."""
        if self.listed is not None:
            positions = match(labels, self.listed, "rr")
            is_reference = self._is_reference(labels)
            return np.where(positions >= 0, positions, np.where(is_reference, REFERENCE, UNKNOWN))
        if self.reference is not None:
            return np.where(self._is_reference(labels), REFERENCE, 0)
        return np.array([_YES_NO.get(canonical(label), UNKNOWN) for label in labels], dtype=int)

    def _is_reference(self, labels: pd.Index) -> Mask:
        if self.reference is None:
            return np.zeros(len(labels), bool)
        return match(labels, [self.reference], "reference") == 0

    def unanswered(self, labels: pd.Index) -> Mask:
        """Which labels stand for no answer, as "n/a" does unless it has a relative risk."""
        is_blank = np.array([canonical(label) in NO_ANSWER for label in labels], bool)
        if self.listed is None:
            return is_blank
        return is_blank & (self.codes(labels) == UNKNOWN)

    def check(self, given: Iterable[Hashable], role: str) -> None:
        """Refuse labels, all of them in use, that have no relative risk."""
        labels = as_index(given)
        codes = self.codes(labels)
        if self.listed is None:
            self._check_yes_no(labels, codes, role)
            return
        unknown = labels[codes == UNKNOWN]
        if not len(unknown):
            return
        if self.reference is None:
            cure = "Check their spelling, or add them, or name the unexposed level with reference="
        else:
            cure = f"Check their spelling and that of reference={self.reference!r}, or add them"
        raise PifError(
            f"{role} has levels with no relative risk: {few(unknown)}; rr lists "
            f"{few(self.listed)}. {cure}."
        )

    def _check_yes_no(self, labels: pd.Index, codes: Codes, role: str) -> None:
        exposed_levels = {canonical(label) for label in labels[codes == 0]}
        has_several_exposed = self.reference is not None and len(exposed_levels) > 1
        if has_several_exposed and len(labels) == 2:
            raise PifError(
                f"One relative risk serves a yes/no exposure, but {role} holds {few(labels)}, and "
                f"neither is reference={self.reference!r}. Name the unexposed one with reference=, "
                "or give a dict of relative risks by level."
            )
        if has_several_exposed or (codes == UNKNOWN).any():
            raise PifError(
                f"One relative risk serves a yes/no exposure, but {role} holds {few(labels)}. "
                "Code it 0 and 1, name the unexposed of two levels with reference=, or give "
                "a dict of relative risks by level."
            )


def check_reference(reference: object) -> None:
    if not isinstance(reference, Hashable):
        raise PifError(
            f"reference must be one level; got {shown(reference)}. If several levels are "
            "unexposed, merge them in the data."
        )


def exceeds_one(p: Floats) -> Mask:
    """Which rows of prevalences, of shape (rows, levels), exceed 1 by more than rounding."""
    return p.sum(axis=1) > 1 + ROUNDING * np.count_nonzero(p, axis=1) + 1e-12
