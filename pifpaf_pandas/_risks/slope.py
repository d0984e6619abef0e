"""Relative risks with one slope per exposure: log-linear and linear."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from .._counterfactuals.base import UNCHANGED, Change
from .._counterfactuals.effects import keeps_risk, new_amounts
from .._errors import PifError, few, refuse
from .._inputs.by_stratum import StratumLookup, values_of
from .._inputs.labels import match
from .._inputs.stratum_index import StratumIndex
from .._printing import remembers_call
from .._typing import Codes, Floats, Inputs, Mask, Matrix, Numbers, Values
from .base import RelativeRisk
from .composite import shares_of_product
from .dose import NEEDS_TMREL, direction_doubts, read_dose
from .dose_response import Doses, Piecewise
from .evaluated import Evaluated
from .reading import read_parameters

_SETTINGS = ("per", "tmrel", "protective")


@dataclass(frozen=True, eq=False, repr=False)
class LogLinear(Piecewise):
    #: Each is one value, one for each exposure, or a dict by exposure until it is bound.
    per: Any
    tmrel: Any
    #: None if it was left out.
    protective: Any
    #: When beta is labelled by exposure: the position of each exposure's beta.
    order: tuple[int, ...] | None = None
    #: The arguments that are lists in another order than the labelled betas.
    crossed: tuple[str, ...] = ()

    def bind(self, exposures: Sequence[Hashable], columns: Sequence[Hashable]) -> LogLinear:
        parameters, stratum_index, order = self.parameters, self._by_exposure(), None
        if stratum_index is not None:
            order = tuple(_places(exposures, stratum_index.level(None), stratum_index.argument))
            parameters = replace(parameters, beta=parameters.beta.T, stratum_index=None)
        if parameters.width != len(exposures):
            raise PifError(
                f"The relative risk has {parameters.width} beta(s) but there are "
                f"{len(exposures)} exposure(s): {few(exposures)}. Give one beta for each."
            )
        settings = {name: _for_each(getattr(self, name), name, exposures) for name in _SETTINGS}
        if any(
            p and t is None for p, t in zip(settings["protective"], settings["tmrel"], strict=True)
        ):
            raise PifError(NEEDS_TMREL)
        crossed = tuple(
            name
            for name, values in settings.items()
            if order and not isinstance(getattr(self, name), dict)
            if values != tuple(values[at] for at in order)
        )
        parameters = parameters.in_order_of(exposures)
        return replace(self, parameters=parameters, order=order, crossed=crossed, **settings)

    def specification_warnings(self) -> list[str]:
        specification_warnings = [
            f"{name} is a list, so it follows the order of the exposures, but the relative risks "
            f"are labelled in another order. Pass {name} as a dict by exposure."
            for name in self.crossed
        ]
        for at, (tmrel, protective) in enumerate(zip(self.tmrel, self.protective, strict=True)):
            place = self.order[at] if self.order else at
            beta, sd = self.parameters.beta[:, place], self.parameters.sd[:, place]
            if tmrel is not None and (protective or values_of(tmrel).any()):
                specification_warnings += direction_doubts(beta, sd, protective)
        return specification_warnings

    def _changed(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup
    ) -> tuple[list[Values], None]:
        """Each exposure's level of least risk is known, so a removal can move people to it."""
        amounts = new_amounts(change, x, lookup)
        for exposure, observed in enumerate(x):
            at_risk = keeps_risk(change.part(exposure), observed, lookup)
            if at_risk is not None:
                least_risk = lookup.value(self.tmrel[exposure] or 0.0)
                amounts[exposure] = np.where(at_risk, amounts[exposure], least_risk)
        return amounts, None

    def shares(
        self, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> list[Evaluated]:
        factors = []
        for at, column in enumerate(x):
            own: Any = {name: getattr(self, name)[at : at + 1] for name in _SETTINGS}
            alone = replace(self, order=(self.order[at] if self.order else at,), **own)
            factors.append(alone.under(UNCHANGED, [column], lookup, with_derivatives))
        return shares_of_product(factors, with_derivatives) if self.exponential else factors

    def doses(self, x: Sequence[Values], lookup: StratumLookup) -> Doses:
        terms = []
        for at, dose in enumerate(x):
            if (tmrel := self.tmrel[at]) is not None:
                clip = np.minimum if self.protective[at] else np.maximum
                dose = clip(dose - lookup.value(tmrel), 0)
            per = self.per[at]
            terms.append(
                (self._position(lookup, at), dose if per == 1 else dose / lookup.value(per))
            )
        return terms

    def dose_slopes(self, x: Sequence[Values], lookup: StratumLookup, exposure: int) -> Doses:
        slope = np.ones_like(x[exposure]) / lookup.value(self.per[exposure])
        for tmrel in self.kinks(lookup, exposure):
            slope = slope * (
                x[exposure] < tmrel if self.protective[exposure] else x[exposure] > tmrel
            )
        return [(self._position(lookup, exposure), slope)]

    def kinks(self, lookup: StratumLookup, exposure: int = 0) -> list[Values]:
        tmrel = self.tmrel[exposure]
        return [] if tmrel is None else [lookup.value(tmrel)]

    def unanchored(self) -> list[int]:
        """The exposures whose level of least risk was left at zero."""
        return [at for at, tmrel in enumerate(self.tmrel) if tmrel is None]

    def exposure_names(self) -> list[Hashable]:
        stratum_index = self._by_exposure()
        if stratum_index is not None:
            return list(stratum_index.level(None))
        labelled = [getattr(self, n) for n in _SETTINGS if isinstance(getattr(self, n), dict)]
        return list(labelled[0] if labelled else range(self.parameters.width))

    def span(self, exposure: int) -> tuple[float, float]:
        per, tmrel = values_of(self.per[exposure]).max(), values_of(self.tmrel[exposure] or 0.0)
        below, above = (4, 1) if self.protective[exposure] else (1, 4)
        low = tmrel.min() - below * per
        return low if tmrel.min() < 0 else max(low, 0), tmrel.max() + above * per

    def _by_exposure(self) -> StratumIndex | None:
        """The labels of beta, if they name exposures and not strata."""
        stratum_index = self.parameters.stratum_index
        unnamed = stratum_index is not None and stratum_index.names == (None,)
        return stratum_index if unnamed and self.parameters.width == 1 else None

    def _position(self, lookup: StratumLookup, exposure: int) -> Values:
        start, place = (
            self.parameters.start(lookup),
            self.order[exposure] if self.order else exposure,
        )
        return start + place if place else start


@dataclass(frozen=True, eq=False, repr=False)
class Linear(LogLinear):
    exponential: ClassVar[bool] = False

    def row_warnings(self, x: Sequence[Values], excess: Floats) -> dict[str, Mask]:
        problem = "The linear relative risk is not positive at some exposures"
        cure = "Those are the exposures. Check per=, or use pp.loglinear."
        refuse(excess <= -1, x[0], problem, cure)
        return {}


def _places(exposures: Sequence[Hashable], labels: Any, name: str) -> Codes:
    found = match(exposures, labels, name)
    if sorted(found) != list(range(len(labels))):
        raise PifError(
            f"{name} is labelled {few(labels)}, which are not the exposures ({few(exposures)}). "
            "For values by stratum pass a Series whose index is named after a column; for levels "
            "use pp.categorical."
        )
    return found


def _for_each(values: Any, name: str, exposures: Sequence[Hashable]) -> tuple[Any, ...]:
    if isinstance(values, dict):
        listed = list(values.values())
        return tuple(listed[at] for at in _places(exposures, list(values), name))
    if len(values) not in (1, len(exposures)):
        raise PifError(f"{name} has {len(values)} values for {len(exposures)} exposure(s).")
    return tuple(values * (len(exposures) // len(values)))


@remembers_call
def loglinear(
    rr: Numbers | None = None,
    *,
    ci: tuple[Numbers, Numbers] | None = None,
    beta: Numbers | None = None,
    var_beta: Numbers | Matrix | None = None,
    per: Inputs = 1,
    tmrel: Inputs | None = None,
    protective: bool | Sequence[bool] | Mapping[Hashable, bool] | None = None,
    ci_level: float = 0.95,
    correlation: float | Matrix = 0,
) -> RelativeRisk:
    """RR(x) = exp(beta * dose / per).

    Every number may be a Series or DataArray by stratum, or a list or a dict with one value
    for each of several exposures. `per` and `tmrel` may be `Uncertain`.

    Parameters
    ----------
    rr
        The relative risk for `per` units of exposure. Give this or `beta`.
    ci
        Its interval, ``(low, high)``. Without this or `var_beta` the risk counts as exact.
    beta
        The log relative risk.
    var_beta
        The variance of `beta`, or its covariance matrix.
    per
        The amount of exposure that `rr` refers to, in the unit of the data.
    tmrel
        The level of least risk: dose = max(x - tmrel, 0). Without it, dose = x.
    protective
        Risk comes from too little: dose = min(x - tmrel, 0), and `rr` is below 1. Left out,
        it is False, with a warning if the risk falls above a `tmrel`.
    ci_level
        The confidence level of `ci`.
    correlation
        The correlation of the entries' errors: a number or a matrix.

    Examples
    --------
    >>> pp.loglinear(1.27, ci=(1.16, 1.38), per=355)
    loglinear(1.27, ci=(1.16, 1.38), per=355)
    """
    parameters = read_parameters(
        rr=rr, ci=ci, beta=beta, var_beta=var_beta, ci_level=ci_level, correlation=correlation
    )
    return LogLinear(parameters, **read_dose(per, tmrel, protective))


@remembers_call
def linear(
    rr: Numbers | None = None,
    *,
    ci: tuple[Numbers, Numbers] | None = None,
    beta: Numbers | None = None,
    var_beta: Numbers | Matrix | None = None,
    per: Inputs = 1,
    tmrel: Inputs | None = None,
    protective: bool | Sequence[bool] | Mapping[Hashable, bool] | None = None,
    ci_level: float = 0.95,
    correlation: float | Matrix = 0,
) -> RelativeRisk:
    """RR(x) = 1 + beta * dose / per.

    The arguments are those of `loglinear`. Here beta = rr - 1, and `ci` gives
    var(beta) = rr^2 var(log rr).

    Examples
    --------
    >>> pp.linear(1.27, per=355)
    linear(1.27, per=355)
    """
    parameters = read_parameters(
        rr=rr,
        ci=ci,
        beta=beta,
        var_beta=var_beta,
        scale="excess",
        ci_level=ci_level,
        correlation=correlation,
    )
    return Linear(parameters, **read_dose(per, tmrel, protective))
