"""The levels of a categorical exposure, as codes."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._errors import PifError, few
from .._typing import Codes, Floats, Mask
from .labels import as_index, canonical, match

REFERENCE = -1
UNKNOWN = -2
#: Tables in whole percent round each level by up to this much.
ROUNDING = 0.005
NO_ANSWER = {"", ".", "na", "n/a", "nan"}
_YES_NO = {canonical(k): v for k, v in {1: 0, "yes": 0, 0: REFERENCE, "no": REFERENCE}.items()}


@dataclass(frozen=True, eq=False)
class Levels:
    """A level's code is its place among `listed`, or REFERENCE."""

    #: The levels that have a relative risk; None if there is one, for a yes/no exposure.
    listed: pd.Index | None
    reference: Hashable
    #: The code of people whose level is not in a table.
    unlisted: int = REFERENCE
    #: Whether that level has an interval of its own, and so divides the others.
    floating: bool = False

    def codes(self, labels: pd.Index) -> Codes:
        """UNKNOWN for labels that have no relative risk."""
        if self.listed is not None:
            codes = match(labels, self.listed, "rr")
            codes = np.where(codes < 0, UNKNOWN, codes)
        elif self.reference is None:
            codes = np.array([_YES_NO.get(canonical(x), UNKNOWN) for x in labels], dtype=int)
        else:
            codes = np.zeros(len(labels), dtype=int)
        if self.reference is not None:
            is_reference = match(labels, [self.reference], "reference") == 0
            codes = np.where(is_reference & ((codes < 0) | (self.listed is None)), REFERENCE, codes)
        return codes

    def unanswered(self, labels: pd.Index) -> Mask:
        blank = np.array([canonical(label) in NO_ANSWER for label in labels], bool)
        return blank if self.listed is None else blank & (self.codes(labels) == UNKNOWN)

    def check(self, given: Iterable[Hashable], role: str) -> None:
        """Refuse labels, all of them in use, that have no relative risk."""
        labels = as_index(given)
        codes = self.codes(labels)
        unknown = labels[codes == UNKNOWN]
        if self.listed is not None and len(unknown):
            if self.reference is None:
                cure = (
                    "Check their spelling, or add them, or name the unexposed level with reference="
                )
            else:
                cure = f"Check their spelling and that of reference={self.reference!r}, or add them"
            raise PifError(
                f"{role} has levels with no relative risk: {few(unknown)}; rr lists "
                f"{few(self.listed)}. {cure}."
            )
        several = self.reference is not None and len({*map(canonical, labels[codes == 0])}) > 1
        if self.listed is None and several and len(labels) == 2:
            raise PifError(
                f"One relative risk serves a yes/no exposure, but {role} holds {few(labels)}, and "
                f"neither is reference={self.reference!r}. Name the unexposed one with reference=, "
                "or give a dict of relative risks by level."
            )
        if self.listed is None and (len(unknown) or several):
            raise PifError(
                f"One relative risk serves a yes/no exposure, but {role} holds {few(labels)}. "
                "Code it 0 and 1, name the unexposed of two levels with reference=, or give "
                "a dict of relative risks by level."
            )


def check_reference(reference: object) -> None:
    if not isinstance(reference, Hashable):
        raise PifError(
            f"reference must be one level; got {reference!r}. If several levels are unexposed, "
            "merge them in the data."
        )


def exceeds_one(p: Floats) -> Mask:
    return p.sum(axis=1) > 1 + ROUNDING * np.count_nonzero(p, axis=1) + 1e-12
