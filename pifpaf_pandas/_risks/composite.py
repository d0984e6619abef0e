"""Risks that are made of others, and taking them apart by level."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._errors import PifError
from .._inference.parameters import Parameters, scaled
from .._inference.shapley import shapley
from .._inputs.by_stratum import Argument
from .._typing import Codes, Mask
from .base import Risk, Table, as_risk
from .evaluated import Evaluated


class Composite(Risk):
    """A risk that is worked out from other risks, its `parts`.

    Only such a risk can have levels whose risk depends on an amount.
    """

    @property
    @abstractmethod
    def parts(self) -> list[Risk]: ...

    @abstractmethod
    def rows_that_need(self, exposure: int, codes: Callable[[int], Codes]) -> Mask | None:
        """The rows that need an exposure, given the codes of the others; None if all do."""

    @property
    @abstractmethod
    def reads_amount(self) -> bool:
        """Whether its exposures are just a level, and an amount for some of the levels."""

    @abstractmethod
    def curves_by_code(self) -> dict[int, Risk]:
        """If it `reads_amount`: the dose-responses, by the codes of their levels."""

    @abstractmethod
    def without_amounts(self) -> Risk:
        """If it `reads_amount`: the risk of the levels alone, and 1 for those with an amount."""

    def parameter_sets(self) -> list[Parameters]:
        every = (parameters for part in self.parts for parameters in part.parameter_sets())
        return list(dict.fromkeys(every))

    def arguments(self) -> list[Argument]:
        return [argument for part in self.parts for argument in part.arguments()]

    def lookups(self) -> list[Table]:
        return [table for part in self.parts for table in part.lookups()]

    def specification_warnings(self) -> list[str]:
        return [message for part in self.parts for message in part.specification_warnings()]


def rows_that_need(risk: Risk, exposure: int, codes: Callable[[int], Codes]) -> Mask | None:
    return risk.rows_that_need(exposure, codes) if isinstance(risk, Composite) else None


def reads_amount(risk: Risk) -> bool:
    return isinstance(risk, Composite) and risk.reads_amount


def curves_by_code(risk: Risk) -> dict[int, Risk]:
    """For a table with amounts. A dose-response by itself serves all the exposed, coded 0."""
    if risk.levels() is None:
        return {0: risk}
    return risk.curves_by_code() if isinstance(risk, Composite) else {}


def without_amounts(risk: Risk) -> Risk:
    return risk.without_amounts() if isinstance(risk, Composite) else risk


def shares_of_product(factors: Sequence[Evaluated], with_derivatives: bool) -> list[Evaluated]:
    """Each factor's Shapley share of the excess of a product of relative risks."""
    excesses = np.array(np.broadcast_arrays(*(factor.values for factor in factors)))
    values, slopes = shapley(excesses, with_derivatives)
    shares = [
        Evaluated(share, [], factor.flags) for share, factor in zip(values, factors, strict=True)
    ]
    if with_derivatives:
        for share, share_slopes in zip(shares, slopes, strict=True):
            for factor, slope in zip(factors, share_slopes, strict=True):
                share.gradient += scaled(factor.gradient, slope)
    return shares


def as_part(given: Any) -> Risk:
    risk = as_risk(given)
    if hasattr(risk, "regression"):
        raise PifError(
            "pp.from_model cannot be part of another risk. Put all the exposures in its formula."
        )
    return risk
