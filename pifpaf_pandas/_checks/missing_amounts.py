"""A level that loses those of its people who lack an amount, and so looks rarer than it is."""

from __future__ import annotations

import numpy as np

from .._engine.bound_call import BoundCall
from .._engine.check import Check
from .._engine.findings import Findings
from .._engine.rows import Rows
from .._exposures.people import People
from .._exposures.people_values import both
from .._inputs.table import Table
from .._risks.composite import reads_amount

#: A level's part of the fraction falls by about the share of its people that is lost.
_MOST_MISSING = 0.05
LEVEL_LOOKS_RARER = (
    f"Over {_MOST_MISSING:.0%} of the people whose level needs an amount lack it. They are left "
    "out, and those at other levels are not, so their level looks too rare. Impute the amounts; "
    "or tabulate the shares and amounts, and pass pp.Prevalence(..., amount=pp.Moments(...))."
)


def _many_lack_an_amount(plan: BoundCall, table: Table, _: Rows) -> bool:
    people = plan.exposure
    if not isinstance(people, People) or not any(map(reads_amount, plan.risks)):
        return False
    selection = people.select(plan, table)
    for place, name in enumerate(people.names):
        needs_it = people.rows_that_need(plan, table, place) if name in selection.numbers else None
        if needs_it is not None:
            is_missing = np.isnan(selection.numbers[name][both(selection.wanted, needs_it)])
            if is_missing.sum() > _MOST_MISSING * len(is_missing):
                return True
    return False


def _review(findings: Findings, many_lack_an_amount: bool) -> None:
    if many_lack_an_amount:
        findings.notes.append(LEVEL_LOOKS_RARER)


CHECK = Check(_review, _many_lack_an_amount)
