"""Levels, some of whose risks are dose-responses: never, former, and current by amount."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from .._counterfactuals.base import UNCHANGED, Change
from .._counterfactuals.effects import moves_levels, parts_of, share_still_exposed
from .._errors import PifError, few, refuse
from .._inputs.by_stratum import StratumLookup
from .._inputs.labels import as_index, match
from .._inputs.levels import REFERENCE, Levels
from .._typing import Codes, Floats, Mask, Values
from .base import Piece, Risk
from .composite import Composite
from .evaluated import Evaluated

#: The places of its two exposures.
LEVEL, AMOUNT = 0, 1


@dataclass(frozen=True, eq=False, repr=False)
class LevelsWithAmounts(Composite):
    """A risk of a level and an amount, of which only some levels read the amount.

    The levels of `flat` have the first codes, and those of `curves` follow.
    """

    #: The levels that have one relative risk each.
    flat: Risk | None
    #: The dose-response of each other level.
    curves: Mapping[Hashable, Risk]
    coding: Levels
    #: Whether the levels of `curves` count as having a relative risk of 1.
    ignores_amounts: bool = False

    @property
    def parts(self) -> list[Risk]:
        return [*filter(None, [self.flat]), *self.curves.values()]

    def bind(self, exposures: Sequence[Hashable], columns: Sequence[Hashable]) -> LevelsWithAmounts:
        if len(exposures) != 2:
            raise PifError(
                f"The risk of {few(self.curves)} depends on an amount. For people pass the level's "
                "column and the amount's, as ['status', 'grams']; for a table, levels and amount= "
                "in pp.Prevalence."
            )
        flat = None
        coding = self.coding
        if self.flat is not None:
            flat = self.flat.bind([exposures[LEVEL]], columns)
            flat_coding = flat.levels()
            if flat_coding is None:
                raise PifError(f"{exposures[LEVEL]!r} is a level, so it needs pp.categorical.")
            coding = flat_coding
        if not self.curves:
            return LevelsWithAmounts(flat, {}, coding)
        curves = {
            level: curve.bind([exposures[AMOUNT]], columns) for level, curve in self.curves.items()
        }
        if any(curve.levels() for curve in curves.values()):
            raise PifError("A level's risk must be a number, or a dose-response such as pp.curve.")
        if coding.reference is not None and match([coding.reference], list(curves), "rr")[0] >= 0:
            raise PifError(f"The reference {coding.reference!r} must have a relative risk of 1.")
        flat_levels = () if coding.listed is None else coding.listed
        coding = replace(coding, listed=as_index([*flat_levels, *curves]))
        return LevelsWithAmounts(flat, curves, coding)

    def under(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> Evaluated:
        codes = x[LEVEL]
        risk = self._of_flat_levels(codes, lookup, with_derivatives)
        curves = {} if self.ignores_amounts else self.curves_by_code()
        for code, curve in curves.items():
            rows = codes == code
            if not rows.any():
                continue
            amount = x[AMOUNT][rows]
            problem = f"People who move to {few(self.curves)} need an amount"
            refuse(np.isnan(amount), amount, problem, "Fill it in for them.")
            by_amount = curve.under(
                self.change_of(change, AMOUNT), [amount], lookup.take(rows), with_derivatives
            )
            risk = risk.plus(by_amount.on_rows(rows))
        share = share_still_exposed(self.change_of(change, LEVEL), lookup)
        return risk if share is None else risk.times(share)

    def shares(
        self, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> list[Evaluated]:
        return [self.under(UNCHANGED, x, lookup, with_derivatives)]

    def factors(self, exposures: Sequence[Hashable]) -> list[Hashable]:
        return list(exposures[:1])

    def levels(self, exposure: int = 0) -> Levels | None:
        return self.coding if exposure == LEVEL else None

    def kinks(self, lookup: StratumLookup, exposure: int = 0) -> list[Values]:
        if exposure == LEVEL:
            return []
        return [kink for curve in self.curves.values() for kink in curve.kinks(lookup)]

    def check(self, change: Change, exposures: int) -> None:
        if len(parts_of(change)) > 1:
            change.check([self.coding, None])
        else:
            change.check([self.coding if moves_levels(change.part(0)) else None])

    def change_of(self, change: Change, exposure: int) -> Change:
        parts = parts_of(change)
        if len(parts) > 1:
            return parts[exposure]
        # One change acts either on the level or on the amount.
        changed = LEVEL if moves_levels(parts[0]) else AMOUNT
        return parts[0] if exposure == changed else UNCHANGED

    def pieces(self, change: Change, exposures: int) -> list[Piece]:
        of_amount = self.change_of(change, AMOUNT)
        return [Piece(curve, [AMOUNT], of_amount) for curve in self.curves.values()]

    def row_warnings(self, x: Sequence[Values], excess: Floats) -> dict[str, Mask]:
        """Its curves' warnings rest on their own rows, so only `under` can give them."""
        return {}

    def rows_that_need(self, exposure: int, codes: Callable[[int], Codes]) -> Mask | None:
        if exposure == LEVEL:
            return None
        return np.isin(codes(LEVEL), list(self.curves_by_code()))

    @property
    def reads_amount(self) -> bool:
        return True

    def curves_by_code(self) -> dict[int, Risk]:
        if not self.curves:
            return {}
        first_code = len(cast(pd.Index, self.coding.listed)) - len(self.curves)
        return dict(enumerate(self.curves.values(), start=first_code))

    def without_amounts(self) -> Risk:
        return replace(self, ignores_amounts=True)

    def _of_flat_levels(
        self, codes: Codes, lookup: StratumLookup, with_derivatives: bool
    ) -> Evaluated:
        if self.flat is None:
            return Evaluated(np.zeros(len(codes)))
        first_curve = min(self.curves_by_code(), default=0)
        has_curve = (codes >= first_curve) & (codes < first_curve + len(self.curves))
        # Under a floating reference, second codes follow the last level. `flat` has fewer levels.
        flat_codes = np.where(codes < first_curve, codes, codes - len(self.curves))
        flat_codes = np.where(has_curve, REFERENCE, flat_codes)
        return self.flat.under(UNCHANGED, [flat_codes], lookup, with_derivatives)
