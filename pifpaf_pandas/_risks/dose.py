"""The arguments that turn exposure into dose."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError
from .._inputs.by_stratum import Argument, Rule, finite, read_uncertain
from .._inputs.numbers import is_vector
from .._typing import Floats, Mask

NEEDS_TMREL = "protective=True needs tmrel: the level above which there is no further benefit."
FALLING = (
    "The relative risk falls as exposure rises, yet only exposure above tmrel counts, so the PAF "
    "is negative or 0. If risk comes from too little, pass protective=True; if not, "
    "protective=False."
)
RISING = (
    "With protective=True the relative risk is still that per amount more, so it should be below "
    "1. For a risk per amount less, pass its reciprocal. If risk comes from too much, leave out "
    "protective."
)


def direction_doubts(rise: Floats, sd: Floats, protective: bool | None) -> list[str]:
    """From how log RR changes with more exposure, in each stratum."""
    if protective:  # an estimate that chance could explain may have either sign
        return [RISING] if (rise > 2 * sd).all() else []
    return [FALLING] if protective is None and (rise <= 0).all() and rise.any() else []


def read_dose(per: Any, tmrel: Any, protective: Any) -> dict[str, Any]:
    """Each becomes a tuple of one value or one for each exposure, or a dict by exposure."""
    dose = {
        "per": _each(per, _per),
        "tmrel": _each(tmrel, _tmrel),
        "protective": _each(protective, _flag),
    }
    flags = dose["protective"]
    if tmrel is None and any(flags.values() if isinstance(flags, dict) else flags):
        raise PifError(NEEDS_TMREL)
    return dose


def _each(value: Any, read: Callable[[Any], Any]) -> Any:
    if isinstance(value, Mapping) or (isinstance(value, pd.Series) and _by_exposure(value.index)):
        return {name: read(part) for name, part in value.items()}
    return tuple(map(read, value if is_vector(value) else [value]))


def _by_exposure(index: pd.Index) -> bool:
    return index.names == [None] and index.dtype.kind not in "iu" and index.is_unique


def _per(value: Any) -> Argument:
    rule = Rule(_positive, "per must be positive and finite")
    return read_uncertain(value, "per", rule)


def _tmrel(value: Any) -> Argument | None:
    return None if value is None else read_uncertain(value, "tmrel", finite("tmrel"))


def _flag(value: Any) -> bool | None:
    if value is not None and not pd.api.types.is_bool(value):
        raise PifError(f"protective must be True or False; got {value!r}.")
    return None if value is None else bool(value)


def _positive(values: Floats) -> Mask:
    return (values > 0) & np.isfinite(values)
