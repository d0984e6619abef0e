"""The arguments that turn exposure into dose: per, tmrel and protective."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from .._errors import PifError
from .._inputs.by_stratum import Argument, Rule, finite, read_uncertain
from .._inputs.numbers import is_vector
from .._typing import Floats, Mask

Setting = TypeVar("Setting")
#: A setting as the user gave it: one value for all exposures, one for each, or a dict by name.
#: Once a risk is bound, it is a tuple with one value for each exposure.
ByExposure: TypeAlias = tuple[Setting, ...] | dict[Hashable, Setting]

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


class DoseSettings(NamedTuple):
    """How each exposure becomes a dose."""

    per: ByExposure[Argument]
    #: None where there is no level of least risk, so that the dose is counted from zero.
    tmrel: ByExposure[Argument | None]
    #: None where it was left out. That means False, but with a warning if the risk falls.
    protective: ByExposure[bool | None]


def direction_warnings(rise: Floats, sd: Floats, protective: bool | None) -> list[str]:
    """Warnings that `protective` looks wrong, from each stratum's rise in log RR and its SD."""
    # An estimate that chance could explain may have either sign.
    if protective and (rise > 2 * sd).all():
        return [RISING]
    if protective is None and (rise <= 0).all() and rise.any():
        return [FALLING]
    return []


def read_dose(per: Any, tmrel: Any, protective: Any) -> DoseSettings:
    settings = DoseSettings(
        _read_by_exposure(per, _read_per),
        _read_by_exposure(tmrel, _read_tmrel),
        _read_by_exposure(protective, _read_protective),
    )
    flags = settings.protective
    any_protective = any(flags.values() if isinstance(flags, dict) else flags)
    if any_protective and tmrel is None:
        raise PifError(NEEDS_TMREL)
    return settings


def _read_by_exposure(given: Any, read: Callable[[Any], Setting]) -> ByExposure[Setting]:
    if isinstance(given, Mapping) or _is_series_by_exposure(given):
        return {name: read(value) for name, value in given.items()}
    if is_vector(given):
        return tuple(map(read, given))
    return (read(given),)


def _is_series_by_exposure(given: Any) -> bool:
    """A Series by stratum has a named index, and a Series of rows has an index of integers."""
    if not isinstance(given, pd.Series):
        return False
    index = given.index
    return index.names == [None] and index.dtype.kind not in "iu" and index.is_unique


def _read_per(value: Any) -> Argument:
    rule = Rule(_is_positive, "per must be positive and finite")
    return read_uncertain(value, "per", rule)


def _read_tmrel(value: Any) -> Argument | None:
    if value is None:
        return None
    return read_uncertain(value, "tmrel", finite("tmrel"))


def _read_protective(value: Any) -> bool | None:
    if value is None:
        return None
    if not pd.api.types.is_bool(value):
        raise PifError(f"protective must be True or False; got {value!r}.")
    return bool(value)


def _is_positive(values: Floats) -> Mask:
    return (values > 0) & np.isfinite(values)
