"""Risks of any shapes that multiply within each person."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .._counterfactuals.base import UNCHANGED, Change
from .._counterfactuals.effects import is_joint, new_amounts, parts_of
from .._counterfactuals.per_exposure import PerExposure
from .._errors import PifError, few, suggest
from .._inference.parameters import scaled
from .._inference.sparse import added
from .._inputs.by_stratum import StratumLookup
from .._inputs.levels import Levels
from .._inputs.table import as_names
from .._printing import remembers_call
from .._typing import Codes, Floats, Mask, Values
from .base import Piece, RelativeRisk, Risk
from .composite import Composite, as_part, rows_that_need, shares_of_product
from .evaluated import Evaluated

LEVELS_AND_NUMBERS = (
    "One function cannot change levels and numbers. Pass a list, with one for each."
)
_NEEDS_PEOPLE = "pp.product needs people, or pp.Moments. For a table of factors, use Fit.joint."


@dataclass(frozen=True, eq=False, repr=False)
class Product(Composite):
    """The product of several factors' relative risks, each of its own exposures."""

    #: By the name of an exposure, or a tuple of names.
    risks: Mapping[Hashable, Risk]
    #: Once it is bound, the places in `x` of each risk's exposures.
    places: tuple[tuple[int, ...], ...] = ()

    @property
    def parts(self) -> list[Risk]:
        return list(self.risks.values())

    def bind(self, exposures: Sequence[Hashable], columns: Sequence[Hashable]) -> Product:
        places_by_key = self._find_places(exposures)
        risks = {
            key: self.risks[key].bind([exposures[place] for place in places], columns)
            for key, places in places_by_key.items()
        }
        return Product(risks, tuple(places_by_key.values()))

    def under(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> Evaluated:
        first, *rest = factors = self._evaluate_factors(change, x, lookup, with_derivatives)
        whole = Evaluated(first.values, [], first.flags)
        for factor in rest:
            # (1 + a)(1 + b) - 1, in a form that keeps the digits of small a and b.
            whole.values = whole.values + factor.values + whole.values * factor.values
            whole.flags = added(whole.flags, factor.flags)
        for factor in factors:
            if factor.gradient:
                other_factors = (1 + whole.values) / (1 + factor.values)
                whole.gradient += scaled(factor.gradient, other_factors)
        return whole

    def shares(
        self, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> list[Evaluated]:
        factors = self._evaluate_factors(UNCHANGED, x, lookup, with_derivatives)
        return shares_of_product(factors, with_derivatives)

    def factors(self, exposures: Sequence[Hashable]) -> list[Hashable]:
        every_places = self.places or self._find_places(exposures).values()
        return [exposures[places[0]] for places in every_places]

    def levels(self, exposure: int = 0) -> Levels | None:
        risk, places = self._reader_of(exposure)
        return risk.levels(places.index(exposure))

    def kinks(self, lookup: StratumLookup, exposure: int = 0) -> list[Values]:
        risk, places = self._reader_of(exposure)
        return risk.kinks(lookup, places.index(exposure))

    def rows_that_need(self, exposure: int, codes: Callable[[int], Codes]) -> Mask | None:
        risk, places = self._reader_of(exposure)
        return rows_that_need(risk, places.index(exposure), lambda other: codes(places[other]))

    def change_of(self, change: Change, exposure: int) -> Change:
        risk, places = self._reader_of(exposure)
        return risk.change_of(_change_at(change, places), places.index(exposure))

    def check(self, change: Change, exposures: int) -> None:
        levels = [self.levels(exposure) for exposure in range(exposures)]
        if is_joint(change, exposures) and any(levels):
            raise PifError(LEVELS_AND_NUMBERS)
        # A list of one, for one factor, is for that factor's risk to judge.
        if isinstance(change, PerExposure) and max(len(change.changes), len(self.risks)) > 1:
            change.check_length(exposures)
        for factor in self._split(change):
            factor.risk.check(factor.change, len(factor.places))

    def pieces(self, change: Change, exposures: int) -> list[Piece]:
        if is_joint(change, exposures):
            return [Piece(self, list(range(exposures)), change), *self.pieces(UNCHANGED, exposures)]
        return [
            piece._replace(places=[factor.places[place] for place in piece.places])
            for factor in self._split(change)
            for piece in factor.risk.pieces(factor.change, len(factor.places))
        ]

    def row_warnings(self, x: Sequence[Values], excess: Floats) -> dict[str, Mask]:
        """Its factors' warnings rest on their own risks, so only `under` can give them."""
        return {}

    # No table of prevalences takes a product, so it is never taken apart by level.

    @property
    def reads_amount(self) -> bool:
        return False

    def curves_by_code(self) -> dict[int, Risk]:
        return {}

    def without_amounts(self) -> Risk:
        return self

    def _find_places(self, exposures: Sequence[Hashable]) -> dict[Hashable, tuple[int, ...]]:
        """The places of each risk's exposures, with the risks in the order of those."""
        given = list(exposures)
        places_by_key = {}
        for key in self.risks:
            names = as_names(key, given)
            for name in names:
                if name not in given:
                    raise PifError(
                        f"pp.product has a risk for {name!r}, which is not among the exposures. "
                        + suggest(name, given)
                    )
            places_by_key[key] = tuple(map(given.index, names))
        readers = Counter(place for places in places_by_key.values() for place in places)
        if wrong := [name for place, name in enumerate(given) if readers[place] != 1]:
            raise PifError(
                f"pp.product needs one risk for each exposure, but not for {few(wrong)}."
            )
        return dict(sorted(places_by_key.items(), key=lambda item: item[1]))

    def _reader_of(self, exposure: int) -> tuple[Risk, tuple[int, ...]]:
        """The risk that reads an exposure, and the places of all that it reads."""
        for risk, places in zip(self.parts, self.places, strict=False):
            if exposure in places:
                return risk, places
        raise PifError(_NEEDS_PEOPLE)

    def _split(self, change: Change) -> list[Piece]:
        return [
            Piece(risk, list(places), _change_at(change, places))
            for risk, places in zip(self.parts, self.places, strict=True)
        ]

    def _evaluate_factors(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> list[Evaluated]:
        if is_joint(change, len(x)):
            x = new_amounts(change, x, lookup)
            change = UNCHANGED
        return [
            risk.under(its_change, [x[place] for place in places], lookup, with_derivatives)
            for risk, places, its_change in self._split(change)
        ]


def _change_at(change: Change, places: tuple[int, ...]) -> Change:
    """What a change does to the exposures at some places."""
    if len(parts_of(change)) == 1:
        return change
    if len(places) == 1:
        return change.part(places[0])
    return PerExposure(tuple(map(change.part, places)))


@remembers_call
def product(risks: Mapping[Any, RelativeRisk]) -> RelativeRisk:
    """Risks that multiply within each person. Their exposures need not be independent.

    Pass the list of their columns as `exposure`, and a list as the counterfactual to change each
    in its own way.

    Parameters
    ----------
    risks
        A risk of any shape for each column; or for a tuple of them, such as a level and an amount.
        In a dict of outcomes, a product may leave out the exposures that do not affect its outcome.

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
