"""The part of a risk that does not act through another factor."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from .._counterfactuals.base import Change
from .._errors import PifError
from .._inference.parameters import Gradient, scaled
from .._inputs.by_stratum import Argument, Rule, StratumLookup, read_uncertain, stratum_indexes_of
from .._inputs.stratum_index import StratumIndex
from .._typing import Floats, Input, Mask, Values
from .base import Evaluated, RelativeRisk, Risk
from .composite import Composite, as_part


@dataclass(frozen=True, eq=False, repr=False)
class Mediated(Composite):
    """RR - 1 is scaled; all else is the inner risk's."""

    inner: Risk
    share: Argument

    def __repr__(self) -> str:
        return f"mediated({self.inner!r}, {self.share!r})"

    @property
    def parts(self) -> list[Risk]:
        return [self.inner]

    @property
    def reads_amount(self) -> bool:  # type: ignore[override]
        return self.inner.reads_amount

    def bind(self, exposures: Sequence[Hashable], columns: Sequence[Hashable]) -> Mediated:
        return replace(self, inner=self.inner.bind(exposures, columns))

    def arguments(self) -> list[Argument | None]:
        return [*self.inner.arguments(), self.share]

    def lookups(self) -> list[tuple[StratumIndex, frozenset[Hashable]]]:
        return self.inner.lookups() + [
            (each, frozenset()) for each in stratum_indexes_of([self.share])
        ]

    def _direct(self, whole: Evaluated, lookup: StratumLookup) -> Evaluated:
        direct = 1 - lookup.value(self.share)
        return whole[0] * direct, scaled(whole[1], direct), whole[2]

    def under(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> Evaluated:
        return self._direct(self.inner.under(change, x, lookup, with_derivatives), lookup)

    def gradient_under(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup
    ) -> Gradient:
        return scaled(self.inner.gradient_under(change, x, lookup), 1 - lookup.value(self.share))

    def shares(
        self, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> list[Evaluated]:
        return [
            self._direct(each, lookup) for each in self.inner.shares(x, lookup, with_derivatives)
        ]

    def without_amounts(self) -> Risk:
        return replace(self, inner=self.inner.without_amounts())

    def dose_responses(self) -> dict[int, Risk]:
        return {code: replace(self, inner=x) for code, x in self.inner.dose_responses().items()}

    def by_level(self) -> tuple[pd.Index, Floats, Floats] | None:
        if (levels := self.inner.by_level()) is None:
            return None
        if stratum_indexes_of([self.share]):
            raise PifError("Plot the risk before it is mediated: its share varies by stratum.")
        direct = 1 - StratumLookup().value(self.share)
        return levels[0], 1 + (levels[1] - 1) * direct, levels[2] * direct

    def __getattribute__(self, name: str) -> Any:
        owner = super().__getattribute__("inner") if name in _INNER else super()
        return owner.__getattribute__(name)


#: What is asked of the inner risk as it stands.
_INNER = frozenset(
    [
        "levels",
        "check",
        "change_of",
        "pieces",
        "reads",
        "kinks",
        "row_warnings",
        "factors",
        "span",
        "exposure_names",
    ]
)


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
