"""Random generators, from what users pass as `rng`."""

from __future__ import annotations

from copy import copy
from typing import Any

import numpy as np

from .._errors import PifError


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise PifError(f"rng must be a seed of 0 or more, or a Generator; got {rng!r}.") from None


def streams(rng: Any, count: int) -> list[np.random.Generator]:
    """Independent generators. `spawn` alone would ignore the state of one that the user made."""
    if isinstance(rng, np.random.Generator | np.random.BitGenerator | np.random.RandomState):
        rng = generator(rng).integers(2**63, size=4)
    return generator(copy(rng)).spawn(count)
