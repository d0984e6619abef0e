"""Columns of one table that disagree on what a point means."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection

from .._engine.check import Check
from .._engine.domain_totals import NOTATIONS
from .._engine.findings import Findings
from .._errors import PifError
from .._inputs.numbers import MARK, POINTS, Notation


def _review(findings: Findings, _: None) -> None:
    # A notation is a column's name, a choice in reading its numbers, and the way that went.
    notations = findings.domain_totals.evidence[NOTATIONS]
    _check_chunks_agree(notations)
    with_commas = [name for name, choice, way in notations if choice == MARK and way == ","]
    if not with_commas:
        return
    for name, choice, way in sorted(notations):
        if choice != POINTS or (name, POINTS, "decimals") in notations:
            continue
        problem = (
            f"{min(with_commas)} has decimal commas, so the points in {name} could separate "
            "thousands. Read the file with decimal=',' and thousands='.', or convert both "
            "columns to numbers."
        )
        if way == "text":
            raise PifError(problem)
        findings.notes.append(problem)


def _check_chunks_agree(notations: Collection[Notation]) -> None:
    ways = Counter((name, choice) for name, choice, _ in notations)
    for (name, choice), count in ways.items():
        if count > 1 and choice != POINTS:
            raise PifError(f"{name} mixes {choice} across its chunks. Convert it to numbers first.")


CHECK = Check(_review)
