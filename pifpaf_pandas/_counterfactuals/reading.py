"""What users pass as `counterfactual`."""

from __future__ import annotations

from typing import Any

from .._errors import PifError
from .._inputs.by_stratum import Derived
from .._inputs.table import check_name
from .base import Change
from .function import Function
from .per_exposure import PerExposure
from .targets import Column, Target


def as_change(given: Any) -> Change:
    if given is None:
        raise PifError("A scenario is None. For no change use pp.scale(1).")
    if isinstance(given, Change):
        return given
    if hasattr(given, "_rows"):  # It is a kind of row, such as pp.Moments.
        return Target(given)
    if callable(given):
        return Function(given)
    if isinstance(given, float | Derived):
        raise PifError(
            f"counterfactual={given!r} does not say what changes. Use pp.scale for a factor "
            "(0.9 is a cut of 10%), pp.shift for an amount or pp.cap for a limit, or name a column."
        )
    if isinstance(given, list):
        return _from_list(given)
    check_name(given, "A counterfactual that is not a function, or from pp.scale and the like,")
    return _from_list([given])


def _from_list(given: list[Any]) -> PerExposure:
    if not any(isinstance(entry, Change) or callable(entry) for entry in given):
        return PerExposure(tuple(map(Column, given)))
    changes = tuple(map(as_change, given))
    if any(isinstance(change.part(0), Column | Target) for change in changes):
        raise PifError("A list of counterfactuals cannot mix columns with other kinds.")
    return PerExposure(changes)


def unlisted(change: Change) -> Change:
    """A list of one change as that change. Its length must have been checked."""
    if isinstance(change, PerExposure) and len(change.changes) == 1:
        return change.part(0)
    return change
