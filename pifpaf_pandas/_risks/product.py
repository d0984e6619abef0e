"""Risks of any shapes that multiply within each person."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

from .._counterfactuals.base import UNCHANGED, Change, check_width
from .._counterfactuals.per_exposure import PerExposure
from .._errors import PifError, few, suggest
from .._inference.parameters import scaled
from .._inference.sparse import added
from .._inputs.by_stratum import StratumLookup
from .._inputs.levels import Levels
from .._inputs.table import as_names
from .._typing import Codes, Mask, Values
from .base import Evaluated, RelativeRisk, Risk
from .composite import Composite, as_part, shares_of_product


@dataclass(frozen=True, eq=False, repr=False)
class Product(Composite):
    risks: Mapping[Hashable, Risk]
    #: Once bound, the places of each risk's exposures. The risks are then in their order.
    places: tuple[tuple[int, ...], ...] = ()

    def __repr__(self) -> str:
        return f"product({dict(self.risks)})"

    @property
    def parts(self) -> list[Risk]:
        return list(self.risks.values())

    def _places(self, exposures: Sequence[Hashable]) -> dict[Hashable, tuple[int, ...]]:
        given, places = list(exposures), {}
        for key in self.risks:
            for name in (names := as_names(key, given)):
                if name not in given:
                    raise PifError(
                        f"pp.product has a risk for {name!r}, which is not among the exposures. "
                        + suggest(name, given)
                    )
            places[key] = tuple(map(given.index, names))
        counts = Counter(at for own in places.values() for at in own)
        if wrong := [name for at, name in enumerate(given) if counts[at] != 1]:
            raise PifError(
                f"pp.product needs one risk for each exposure, but not for {few(wrong)}."
            )
        return dict(sorted(places.items(), key=lambda each: each[1]))

    def bind(self, exposures: Sequence[Hashable], columns: Sequence[Hashable]) -> Product:
        places = self._places(exposures)
        risks = {
            k: self.risks[k].bind([exposures[at] for at in own], columns)
            for k, own in places.items()
        }
        return Product(risks, tuple(places.values()))

    def factors(self, exposures: Sequence[Hashable]) -> list[Hashable]:
        return [exposures[own[0]] for own in self.places or self._places(exposures).values()]

    def _owner(self, exposure: int) -> tuple[Risk, tuple[int, ...], int]:
        """The risk that reads an exposure, all its places, and this one's among them."""
        if not self.places:
            raise PifError(
                "pp.product needs people, or pp.Moments. For a table of factors, use Fit.joint."
            )
        risk, own = next(
            each for each in zip(self.parts, self.places, strict=True) if exposure in each[1]
        )
        return risk, own, own.index(exposure)

    def _each(self, change: Change) -> list[tuple[Risk, tuple[int, ...], Change]]:
        return [
            (r, own, _part(change, own)) for r, own in zip(self.parts, self.places, strict=True)
        ]

    def levels(self, exposure: int = 0) -> Levels | None:
        risk, _, at = self._owner(exposure)
        return risk.levels(at)

    def kinks(self, lookup: StratumLookup, exposure: int = 0) -> list[Values]:
        risk, _, at = self._owner(exposure)
        return risk.kinks(lookup, at)

    def reads(self, exposure: int, codes: Callable[[int], Codes]) -> Mask | None:
        risk, own, at = self._owner(exposure)
        return risk.reads(at, lambda other: codes(own[other]))

    def change_of(self, change: Change, exposure: int) -> Change:
        risk, own, at = self._owner(exposure)
        return risk.change_of(_part(change, own), at)

    def check(self, change: Change, exposures: int) -> None:
        levels = [self.levels(at) for at in range(exposures)]
        if change.jointly and exposures > 1 and any(levels):
            raise PifError(
                "One function cannot change levels and numbers. Pass a list, with one for each."
            )
        if given := max(change.width * (change.width > 1), len(change.columns)):
            check_width(given, levels)
        for risk, own, part in self._each(change):
            risk.check(part, len(own))

    def pieces(self, change: Change, exposures: int) -> list[tuple[Risk, list[int], Change]]:
        if change.jointly and exposures > 1:
            return [(self, list(range(exposures)), change), *self.pieces(UNCHANGED, exposures)]
        return [
            (piece, [own[at] for at in places], its)
            for risk, own, part in self._each(change)
            for piece, places, its in risk.pieces(part, len(own))
        ]

    def _factors(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> list[Evaluated]:
        if change.jointly and len(x) > 1:
            x, change = change.apply(x, lookup), UNCHANGED
        return [
            r.under(part, [x[at] for at in own], lookup, with_derivatives)
            for r, own, part in self._each(change)
        ]

    def under(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> Evaluated:
        factors = self._factors(change, x, lookup, with_derivatives)
        excess = reduce(lambda a, b: a + b + a * b, (each[0] for each in factors))
        gradient = [
            t for own, terms, _ in factors if terms for t in scaled(terms, (1 + excess) / (1 + own))
        ]
        return excess, gradient, reduce(added, (each[2] for each in factors))

    def shares(
        self, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> list[Evaluated]:
        return shares_of_product(
            self._factors(UNCHANGED, x, lookup, with_derivatives), with_derivatives
        )


def _part(change: Change, places: tuple[int, ...]) -> Change:
    """What a change does to some of the exposures."""
    if len(places) == 1 or max(change.width, len(change.columns)) == 1:
        return change.part(places[0])
    return PerExposure(tuple(map(change.part, places)))


def product(risks: Mapping[Any, RelativeRisk]) -> RelativeRisk:
    """Risks that multiply within each person. Their exposures need not be independent.

    Pass the list of their columns as `exposure`, and a list as the counterfactual to change each
    in its own way.

    Parameters
    ----------
    risks
        A risk of any shape for each column; or for a tuple of them, such as a level and an amount.

    Examples
    --------
    >>> smoking = pp.categorical({"former": 1.3, "current": 2.1}, reference="never")
    >>> both = pp.product({"ssb_ml": rr, "smoking": smoking})
    >>> survey.pif.paf(["ssb_ml", "smoking"], both).estimate.round(2).tolist()
    [0.34]
    """
    if not isinstance(risks, Mapping) or not risks:
        raise PifError(f"pp.product takes a dict of column to relative risk; got {risks!r}.")
    return Product({name: as_part(risk) for name, risk in risks.items()})
