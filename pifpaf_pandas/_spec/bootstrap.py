"""Resampling in place of the delta method."""

from __future__ import annotations

from copy import copy
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, get_args

import numpy as np

from .._errors import PifError, check_choice
from .._inputs.numbers import as_count

BootstrapKind = Literal["survey", "bayesian"]


@dataclass(frozen=True)
class Bootstrap:
    """Percentile intervals from resampling the people by their design, and drawing beta.

    Every stratum and scenario sees the same draws. The estimate stays that of the full sample.

    Parameters
    ----------
    n_resamples
        The number of draws.
    kind
        ``"survey"``: Rao and Wu's rescaling bootstrap, or without a design plain resampling
        within each group. ``"bayesian"``: Dirichlet weights.
    rng
        A seed or generator.

    Examples
    --------
    >>> bootstrap = pp.Bootstrap(200, rng=1)
    >>> result = survey.pif.paf("ssb_ml", rr, design=design, resample=bootstrap)
    """

    n_resamples: int = 1000
    _: KW_ONLY
    kind: BootstrapKind = "survey"
    rng: int | np.random.Generator | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "n_resamples", as_count(self.n_resamples, "n_resamples", 2))
        check_choice("kind", self.kind, get_args(BootstrapKind))
        generator(self.rng)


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
