"""Columns of one table that disagree on what a point means."""

from __future__ import annotations

from collections import Counter

from .._engine.finish import Findings
from .._engine.interfaces import Check
from .._errors import PifError
from .._inputs.numbers import MARK, POINTS


def _review(found: Findings, _: None) -> None:
    notations = found.domain_totals.evidence["notations"]
    for (name, choice), ways in Counter(each[:2] for each in notations).items():
        if ways > 1 and choice != POINTS:
            raise PifError(f"{name} mixes {choice} across its chunks. Convert it to numbers first.")
    commas = sorted(name for name, *read in notations if read == [MARK, ","])
    for name, choice, way in sorted(notations) if commas else ():
        if choice == POINTS and (name, POINTS, "decimals") not in notations:
            problem = (
                f"{commas[0]} has decimal commas, so the points in {name} could separate "
                "thousands. Read the file with decimal=',' and thousands='.', or convert both "
                "columns to numbers."
            )
            if way == "text":
                raise PifError(problem)
            found.notes.append(problem)


CHECK = Check(_review)
