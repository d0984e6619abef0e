"""What risks that are made of others share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._counterfactuals.base import UNCHANGED, Change
from .._errors import PifError
from .._inference.parameters import Gradient, Parameters, scaled
from .._inference.shapley import shapley
from .._inputs.by_stratum import Argument, StratumLookup
from .._inputs.stratum_index import StratumIndex
from .._typing import Floats, Mask, Values
from .base import Evaluated, Risk, as_risk


class Composite(Risk):
    """It works out `under` from its parts, and everything else follows."""

    @property
    @abstractmethod
    def parts(self) -> list[Risk]: ...

    def excess(self, x: Sequence[Values], lookup: StratumLookup) -> Floats:
        return self.under(UNCHANGED, x, lookup, False)[0]

    def gradient(self, x: Sequence[Values], lookup: StratumLookup, excess: Floats) -> Gradient:
        return self.gradient_under(UNCHANGED, x, lookup)

    def gradient_under(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup
    ) -> Gradient:
        return self.under(change, x, lookup, True)[1]

    def sources(self) -> list[Parameters]:
        return list(dict.fromkeys(each for part in self.parts for each in part.sources()))

    def arguments(self) -> list[Argument | None]:
        return [each for part in self.parts for each in part.arguments()]

    def lookups(self) -> list[tuple[StratumIndex, frozenset[Hashable]]]:
        return [each for part in self.parts for each in part.lookups()]

    def specification_warnings(self) -> list[str]:
        return [each for part in self.parts for each in part.specification_warnings()]

    def by_level(self) -> tuple[pd.Index, Floats, Floats] | None:
        raise PifError("This risk is made of several. Plot each of them.")


def on_rows(values: Values, rows: Mask) -> Values:
    """Numbers that were worked out for some rows, with 0 for the others."""
    full = np.zeros(len(rows), np.asarray(values).dtype)
    full[rows] = values
    return full


def terms_on_rows(terms: Gradient, rows: Mask) -> Gradient:
    return [(of, on_rows(at, rows) if np.ndim(at) else at, on_rows(x, rows)) for of, at, x in terms]


def shares_of_product(factors: list[Evaluated], with_derivatives: bool) -> list[Evaluated]:
    shares, slopes = shapley(
        np.array(np.broadcast_arrays(*(each[0] for each in factors))), with_derivatives
    )
    return [
        (
            shares[own],
            [
                t
                for at, each in enumerate(factors)
                if with_derivatives
                for t in scaled(each[1], slopes[own, at])
            ],
            factors[own][2],
        )
        for own in range(len(factors))
    ]


def as_part(risk: Any) -> Risk:
    if (part := as_risk(risk)).regression is not None:
        raise PifError(
            "pp.from_model cannot be part of another risk. Put all the exposures in its formula."
        )
    return part
