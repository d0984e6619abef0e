"""Levels, some of whose risks are dose-responses: never, former, and current by amount."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, cast

import numpy as np
import pandas as pd

from .._counterfactuals.base import UNCHANGED, Change
from .._errors import PifError, few, refuse
from .._inference.parameters import scaled
from .._inference.sparse import added
from .._inputs.by_stratum import StratumLookup
from .._inputs.labels import as_index, match
from .._inputs.levels import REFERENCE, Levels
from .._typing import Codes, Mask, Values
from .base import Evaluated, Risk
from .composite import Composite, on_rows, terms_on_rows


@dataclass(frozen=True, eq=False, repr=False)
class LevelsWithAmounts(Composite):
    """The exposures are the level and the amount. The levels of `curves` have the last codes."""

    #: The levels that have one relative risk each.
    flat: Risk | None
    curves: Mapping[Hashable, Risk]
    coding: Levels
    levels_only: bool = False

    reads_amount: ClassVar[bool] = True

    def __repr__(self) -> str:
        return f"categorical({self.flat and self.flat.parameters}, {dict(self.curves)})"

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
        flat = self.flat and self.flat.bind(exposures[:1], columns)
        curves = {level: risk.bind(exposures[1:], columns) for level, risk in self.curves.items()}
        if any(risk.levels() for risk in curves.values()):
            raise PifError("A level's risk must be a number, or a dose-response such as pp.curve.")
        coding = (flat and flat.levels()) or self.coding
        listed = as_index([*(() if coding.listed is None else coding.listed), *curves])
        coding = replace(coding, listed=listed)
        if coding.reference is not None and match([coding.reference], list(curves), "rr")[0] >= 0:
            raise PifError(f"The reference {coding.reference!r} must have a relative risk of 1.")
        return LevelsWithAmounts(flat, curves, coding)

    def levels(self, exposure: int = 0) -> Levels | None:
        return None if exposure else self.coding

    def factors(self, exposures: Sequence[Hashable]) -> list[Hashable]:
        return list(exposures[:1])

    def dose_responses(self) -> dict[int, Risk]:
        first = len(cast(pd.Index, self.coding.listed)) - len(self.curves)
        return dict(enumerate(self.curves.values(), start=first))

    def reads(self, exposure: int, codes: Callable[[int], Codes]) -> Mask | None:
        return np.isin(codes(0), list(self.dose_responses())) if exposure else None

    def check(self, change: Change, exposures: int) -> None:
        if max(change.width, len(change.columns)) > 1:
            return super().check(change, exposures)
        return change.check([self.coding if change.moves_levels else None])

    def change_of(self, change: Change, exposure: int) -> Change:
        if max(change.width, len(change.columns)) > 1:
            return change.part(exposure)
        return change if change.moves_levels == (exposure == 0) else UNCHANGED

    def pieces(self, change: Change, exposures: int) -> list[tuple[Risk, list[int], Change]]:
        return [(risk, [exposures - 1], self.change_of(change, 1)) for risk in self.curves.values()]

    def without_amounts(self) -> Risk:
        return replace(self, levels_only=True)

    def _flat(self, codes: Codes, lookup: StratumLookup, with_derivatives: bool) -> Evaluated:
        if self.flat is None:
            return np.zeros(len(codes)), [], {}
        first = min(self.dose_responses())
        own = np.where(codes < first, codes, codes - len(self.curves))
        own = np.where((codes >= first) & (own < first), REFERENCE, own)
        return self.flat.under(UNCHANGED, [own], lookup, with_derivatives)

    def under(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> Evaluated:
        codes, amount, of_levels = x[0], x[-1], self.change_of(change, 0)
        excess, gradient, flags = self._flat(codes, lookup, with_derivatives)
        for code, risk in () if self.levels_only else self.dose_responses().items():
            if not (rows := codes == code).any():
                continue
            problem = f"People who move to {few(self.curves)} need an amount"
            refuse(np.isnan(amount[rows]), amount[rows], problem, "Fill it in for them.")
            own = risk.under(
                self.change_of(change, 1), [amount[rows]], lookup.take(rows), with_derivatives
            )
            excess = excess + on_rows(own[0], rows)
            gradient = gradient + terms_on_rows(own[1], rows)
            flags = added(flags, {message: on_rows(mask, rows) for message, mask in own[2].items()})
        share = of_levels.share(lookup)
        return (
            (excess, gradient, flags)
            if share is None
            else (excess * share, scaled(gradient, share), flags)
        )
