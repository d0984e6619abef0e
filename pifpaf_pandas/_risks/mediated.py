"""The part of a risk that does not act through another factor."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

from .._counterfactuals.base import Change
from .._inference.parameters import Gradient, scaled
from .._inputs.arguments import arguments_in
from .._inputs.by_stratum import Argument, Rule, StratumLookup, read_uncertain, stratum_indexes_of
from .._inputs.levels import Levels
from .._printing import remembers_call
from .._typing import Codes, Floats, Input, Mask, Values
from .base import Piece, RelativeRisk, Risk, Table
from .composite import (
    Composite,
    as_part,
    curves_by_code,
    reads_amount,
    rows_that_need,
    without_amounts,
)
from .evaluated import Evaluated


@dataclass(frozen=True, eq=False, repr=False)
class Mediated(Composite):
    """A risk whose excess is that of `inner`, less the mediated `share` of it."""

    inner: Risk
    share: Argument

    @property
    def parts(self) -> list[Risk]:
        return [self.inner]

    def bind(self, exposures: Sequence[Hashable], columns: Sequence[Hashable]) -> Mediated:
        return replace(self, inner=self.inner.bind(exposures, columns))

    def direct_share(self, lookup: StratumLookup) -> Values:
        return 1 - lookup.value(self.share)

    def under(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> Evaluated:
        whole = self.inner.under(change, x, lookup, with_derivatives)
        return whole.times(self.direct_share(lookup))

    def gradient_under(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup
    ) -> Gradient:
        return scaled(self.inner.gradient_under(change, x, lookup), self.direct_share(lookup))

    def shares(
        self, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> list[Evaluated]:
        wholes = self.inner.shares(x, lookup, with_derivatives)
        return [whole.times(self.direct_share(lookup)) for whole in wholes]

    def arguments(self) -> list[Argument]:
        return self.inner.arguments() + arguments_in(self)

    def lookups(self) -> list[Table]:
        return self.inner.lookups() + list(map(Table, stratum_indexes_of([self.share])))

    def curves_by_code(self) -> dict[int, Risk]:
        curves = curves_by_code(self.inner)
        return {code: replace(self, inner=curve) for code, curve in curves.items()}

    def without_amounts(self) -> Risk:
        return replace(self, inner=without_amounts(self.inner))

    # It reads its exposures just as the inner risk does.

    @property
    def reads_amount(self) -> bool:
        return reads_amount(self.inner)

    def rows_that_need(self, exposure: int, codes: Callable[[int], Codes]) -> Mask | None:
        return rows_that_need(self.inner, exposure, codes)

    def levels(self, exposure: int = 0) -> Levels | None:
        return self.inner.levels(exposure)

    def kinks(self, lookup: StratumLookup, exposure: int = 0) -> list[Values]:
        return self.inner.kinks(lookup, exposure)

    def factors(self, exposures: Sequence[Hashable]) -> list[Hashable]:
        return self.inner.factors(exposures)

    def check(self, change: Change, exposures: int) -> None:
        self.inner.check(change, exposures)

    def change_of(self, change: Change, exposure: int) -> Change:
        return self.inner.change_of(change, exposure)

    def pieces(self, change: Change, exposures: int) -> list[Piece]:
        return self.inner.pieces(change, exposures)

    def row_warnings(self, x: Sequence[Values], excess: Floats) -> dict[str, Mask]:
        return self.inner.row_warnings(x, excess)


@remembers_call
def mediated(rr: RelativeRisk, share: Input) -> RelativeRisk:
    """1 + (RR - 1)(1 - share): the part of a risk that does not act through another factor.

    This is the Global Burden of Disease study's rule. Use it beside that other factor, in
    `product` or `joint`, so that the mediated part is not counted twice.

    Parameters
    ----------
    rr
        A relative risk of any shape.
    share
        The share of RR - 1 that is mediated, from 0 to 1. It may be by stratum, or `Uncertain`.

    Examples
    --------
    >>> direct = pp.mediated(pp.categorical(3), 0.6)
    >>> pd.DataFrame({"p": [0.4]}).pif.paf(pp.Prevalence("p"), direct).estimate.round(3).tolist()
    [0.242]
    """
    rule = Rule(_is_share, "share must lie between 0 and 1")
    return Mediated(as_part(rr), read_uncertain(share, "share", rule, "fraction"))


def _is_share(values: Floats) -> Mask:
    return (values >= 0) & (values <= 1)
