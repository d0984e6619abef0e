"""Exposures that one outcome's product leaves out, and that so do not affect that outcome."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._counterfactuals.base import Change
from .._inputs.by_stratum import StratumLookup
from .._inputs.levels import Levels
from .._typing import Codes, Floats, Mask, Values
from .base import Piece, Risk
from .composite import Composite, reads_amount
from .evaluated import Evaluated
from .mediated import Mediated
from .product import Product
from .with_amounts import LevelsWithAmounts


@dataclass(frozen=True, eq=False, repr=False)
class Unrelated(Composite):
    """A relative risk of 1, for exposures that are read and changed as another outcome's are."""

    #: That outcome's risk for the same exposures. It is None for one number out of several that
    #: the other risk takes together.
    like: Risk | None

    @property
    def parts(self) -> list[Risk]:
        return []

    def bind(self, exposures: Sequence[Hashable], columns: Sequence[Hashable]) -> Unrelated:
        return Unrelated(self.like and self.like.bind(exposures, columns))

    def under(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> Evaluated:
        return Evaluated(np.zeros(np.shape(x[0])))

    def shares(
        self, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> list[Evaluated]:
        return [Evaluated(np.zeros(np.shape(x[0])))]

    def factors(self, exposures: Sequence[Hashable]) -> list[Hashable]:
        return list(exposures[:1])

    def levels(self, exposure: int = 0) -> Levels | None:
        return None if self.like is None else self.like.levels(exposure)

    def check(self, change: Change, exposures: int) -> None:
        if self.like is not None:
            self.like.check(change, exposures)

    def change_of(self, change: Change, exposure: int) -> Change:
        return change.part(exposure) if self.like is None else self.like.change_of(change, exposure)

    def kinks(self, lookup: StratumLookup, exposure: int = 0) -> list[Values]:
        return []

    def pieces(self, change: Change, exposures: int) -> list[Piece]:
        return []

    def row_warnings(self, x: Sequence[Values], excess: Floats) -> dict[str, Mask]:
        return {}

    def rows_that_need(self, exposure: int, codes: Callable[[int], Codes]) -> Mask | None:
        return np.zeros(1, bool)

    @property
    def reads_amount(self) -> bool:
        return False

    def curves_by_code(self) -> dict[int, Risk]:
        return {}

    def without_amounts(self) -> Risk:
        return self


def with_every_factor(by_outcome: Mapping[Hashable, Any]) -> dict[Hashable, Any]:
    """Complete each outcome's product with the factors that only other outcomes' products name."""
    factors: dict[Hashable, Risk] = {}
    for risk in by_outcome.values():
        factors = _factors_of(risk) | factors
    return {outcome: _completed(risk, factors) for outcome, risk in by_outcome.items()}


def _factors_of(risk: Any) -> dict[Hashable, Risk]:
    if isinstance(risk, Mediated):
        return _factors_of(risk.inner)
    return dict(risk.risks) if isinstance(risk, Product) else {}


def _completed(risk: Any, factors: Mapping[Hashable, Risk]) -> Any:
    if isinstance(risk, Mediated):
        return replace(risk, inner=_completed(risk.inner, factors))
    if not isinstance(risk, Product):
        return risk
    risks = dict(risk.risks)
    # A tuple of a level and its amount comes first, since it covers that level by itself too.
    for key in sorted(factors, key=lambda key: not isinstance(key, tuple)):
        if any(_names(key) == _names(own) or key in _names(own) for own in risks):
            continue
        first, *_ = _names(key)
        if reads_amount(factors[key]) and first in risks:
            # It reads the level alone, and so a change of amounts must leave it as it is.
            risks[key] = LevelsWithAmounts(risks.pop(first), {}, Levels(None, None))
        elif any(name in risks for name in _names(key)):
            risks |= {name: Unrelated(None) for name in _names(key) if name not in risks}
        else:
            risks[key] = Unrelated(factors[key])
    return Product(risks)


def _names(key: Hashable) -> tuple[Hashable, ...]:
    return key if isinstance(key, tuple) else (key,)


def has_unrelated(risk: Risk) -> bool:
    """Whether its outcome is free of some of the call's exposures."""
    if isinstance(risk, Unrelated):
        return True
    return isinstance(risk, Composite) and any(map(has_unrelated, risk.parts))
