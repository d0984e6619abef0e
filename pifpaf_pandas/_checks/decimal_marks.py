"""Columns of one table that disagree on what a point means."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection

from .._errors import PifError
from .._inputs.numbers import MARK, POINTS, Notation


def check_notations(notations: Collection[Notation]) -> list[str]:
    for (name, choice), ways in Counter(each[:2] for each in notations).items():
        if ways > 1 and choice != POINTS:
            raise PifError(f"{name} mixes {choice} across its chunks. Convert it to numbers first.")
    commas = sorted(name for name, *found in notations if found == [MARK, ","])
    if not commas:
        return []
    doubts = []
    for name, choice, way in sorted(notations):
        if choice == POINTS and (name, POINTS, "decimals") not in notations:
            problem = (
                f"{commas[0]} has decimal commas, so the points in {name} could separate "
                "thousands. Read the file with decimal=',' and thousands='.', or convert both "
                "columns to numbers."
            )
            if way == "text":
                raise PifError(problem)
            doubts.append(problem)
    return doubts
