"""What all risks share that are not made of other risks."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from .._counterfactuals.base import UNCHANGED, Change
from .._errors import PifError
from .._inference.parameters import Parameters
from .._inputs.arguments import arguments_in
from .._inputs.by_stratum import Argument, StratumLookup, stratum_indexes_of
from .._typing import Floats, Mask, Values
from .base import Piece, Risk, Table
from .evaluated import Evaluated


@dataclass(frozen=True, eq=False, repr=False)
class SingleRisk(Risk):
    """A risk with one set of parameters. Its other numbers are found among its fields."""

    parameters: Parameters

    def shares(
        self, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> list[Evaluated]:
        if len(x) > 1:
            raise PifError("apportion cannot take this risk apart. Describe it with pp.product.")
        return [self.under(UNCHANGED, x, lookup, with_derivatives)]

    def parameter_sets(self) -> list[Parameters]:
        return [self.parameters]

    def arguments(self) -> list[Argument]:
        return arguments_in(self)

    def lookups(self) -> list[Table]:
        indexes = stratum_indexes_of(self.arguments())
        if self.parameters.stratum_index is not None:
            indexes.insert(0, self.parameters.stratum_index)
        return [Table(stratum_index) for stratum_index in indexes]

    def factors(self, exposures: Sequence[Hashable]) -> list[Hashable]:
        return list(exposures)

    def check(self, change: Change, exposures: int) -> None:
        # A table of one prevalence names no exposure, but has one.
        change.check([self.levels(exposure) for exposure in range(max(exposures, 1))])

    def change_of(self, change: Change, exposure: int) -> Change:
        return change.part(exposure)

    def pieces(self, change: Change, exposures: int) -> list[Piece]:
        return [Piece(self, list(range(exposures)), change)]

    def specification_warnings(self) -> list[str]:
        return []

    def row_warnings(self, x: Sequence[Values], excess: Floats) -> dict[str, Mask]:
        return {}
