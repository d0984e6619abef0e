"""What users pass as `counterfactual`."""

from __future__ import annotations

from typing import Any

from .._errors import PifError
from .._inputs.by_stratum import Derived
from .._inputs.table import check_name
from .base import Change
from .function import Function
from .per_exposure import PerExposure
from .targets import Columns, Target


def as_change(given: Any) -> Change:
    if given is None:
        raise PifError("A scenario is None. For no change use pp.scale(1).")
    if isinstance(given, Change):
        return given
    if hasattr(given, "_rows"):  # a kind of row, such as pp.Moments
        return Target(given)
    if callable(given):
        return Function(given)
    if isinstance(given, float | Derived):
        raise PifError(
            f"counterfactual={given!r} does not say what changes. Use pp.scale for a factor "
            "(0.9 is a cut of 10%), pp.shift for an amount or pp.cap for a limit, or name a column."
        )
    if not isinstance(given, list):
        check_name(given, "A counterfactual that is not a function, or from pp.scale and the like,")
        return Columns((given,))
    if not any(isinstance(part, Change) or callable(part) for part in given):
        return Columns(tuple(given))
    parts = tuple(map(as_change, given))
    if any(part.columns or part.target for part in parts):
        raise PifError("A list of counterfactuals cannot mix columns with other kinds.")
    return PerExposure(parts)
