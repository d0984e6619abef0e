"""Random generators, from what users pass as `rng`."""

from __future__ import annotations

import zlib
from copy import copy
from typing import Any, TypeAlias

import numpy as np
import scipy

from .._errors import PifError
from .._printing import shown
from .._typing import Floats


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise PifError(
            f"rng must be a seed of 0 or more, or a Generator; got {shown(rng)}."
        ) from None


def fixed_seed(rng: Any) -> np.random.SeedSequence:
    """A seed that gives the same draws however often it is used."""
    if isinstance(rng, np.random.Generator | np.random.BitGenerator | np.random.RandomState):
        # The seed is drawn from the generator, and so follows its state.
        return np.random.SeedSequence(generator(rng).integers(2**63, size=4))
    if isinstance(rng, np.random.SeedSequence):
        return copy(rng)
    return np.random.SeedSequence(rng)


def seed_from(draws: Floats) -> int:
    """A seed for later draws: repeatable, and unlike any that a user picked for these."""
    return zlib.crc32(draws[:1].tobytes())


def stream(seed: Any, *place: int) -> np.random.Generator:
    """One of a fixed seed's independent generators."""
    return generator(np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, *place)))


class Stratified:
    """A source of normal draws, one from each equal slice of probability.

    This is Latin hypercube sampling (McKay, Beckman and Conover 1979), which steadies percentiles.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng

    def standard_normal(self, size: tuple[int, int]) -> Floats:
        """Draws of shape (variables, draws). Each variable has them in an order of its own."""
        _, n_draws = size
        within_slice = self.rng.uniform(1e-9, 1 - 1e-9, n_draws)
        quantiles = scipy.special.ndtri((np.arange(n_draws) + within_slice) / n_draws)
        return self.rng.permuted(np.broadcast_to(quantiles, size), axis=1)


Normals: TypeAlias = np.random.Generator | Stratified
