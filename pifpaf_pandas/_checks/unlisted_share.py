"""People whom a table leaves out, where too little is harmful and they may have had none."""

from __future__ import annotations

from .._engine.bound_call import BoundCall
from .._engine.check import Check
from .._engine.findings import Findings
from .._engine.rows import Rows
from .._inputs.table import Table
from .._methods.columns import PrevalenceColumns
from .._risks.base import Risk
from .._risks.curve import Curve
from .._risks.slope import LogLinear

#: Rounded shares may fall this far short of the whole.
_ROUNDING = 0.03
TAKEN_TO_HAVE_ENOUGH = (
    "The shares leave some people out, who get a relative risk of 1, as if they had enough of a "
    "protective exposure. List everyone in bands, with an amount of 0 for those who have none; or "
    "pass pp.Moments of the whole population."
)


def _is_protective(risk: Risk) -> bool:
    if isinstance(risk, Curve):
        return bool(risk.protective)
    return isinstance(risk, LogLinear) and any(risk.protective)


def _leaves_people_out(plan: BoundCall, _: Table, rows: Rows) -> bool:
    columns = getattr(rows, "columns", None)
    if not isinstance(columns, PrevalenceColumns) or not any(map(_is_protective, plan.risks)):
        return False
    unlisted = columns.p[:, -1] if rows.used is None else columns.p[rows.used, -1]
    return bool((unlisted > _ROUNDING).any())


def _review(findings: Findings, leaves_people_out: bool) -> None:
    if leaves_people_out:
        findings.notes.append(TAKEN_TO_HAVE_ENOUGH)


CHECK = Check(_review, _leaves_people_out)
