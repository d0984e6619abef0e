"""Relative risks with one slope per exposure: log-linear and linear."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from .._counterfactuals.base import UNCHANGED, Change
from .._counterfactuals.effects import keeps_risk, new_amounts
from .._errors import PifError, few, refuse
from .._inputs.by_stratum import Argument, StratumLookup, values_of
from .._inputs.labels import match
from .._inputs.stratum_index import StratumIndex
from .._printing import remembers_call
from .._typing import Codes, Floats, Inputs, Mask, Matrix, Numbers, Values
from .base import RelativeRisk
from .composite import shares_of_product
from .dose import NEEDS_TMREL, ByExposure, DoseSettings, Setting, direction_warnings, read_dose
from .dose_response import Doses, Piecewise
from .evaluated import Evaluated
from .reading import read_parameters


@dataclass(frozen=True, eq=False, repr=False)
class LogLinear(Piecewise):
    """The risk RR = exp(sum of beta * dose), with one beta for each exposure.

    A dose is x / per, or max(x - tmrel, 0) / per; if protective, it is min(x - tmrel, 0) / per.
    """

    #: See `DoseSettings`. Seeded draws follow the order of these fields.
    per: ByExposure[Argument]
    tmrel: ByExposure[Argument | None]
    protective: ByExposure[bool | None]
    #: When beta is labelled by exposure: the position of each exposure's beta.
    order: tuple[int, ...] | None = None
    #: The names of the settings that are lists in another order than the labelled betas.
    ambiguous_lists: tuple[str, ...] = ()

    @property
    def settings(self) -> DoseSettings:
        return DoseSettings(self.per, self.tmrel, self.protective)

    def bind(self, exposures: Sequence[Hashable], columns: Sequence[Hashable]) -> LogLinear:
        parameters = self.parameters
        order = None
        labels = self._exposure_labels()
        if labels is not None:
            order = tuple(_places(exposures, labels.level(None), labels.argument))
            parameters = replace(parameters, beta=parameters.beta.T, stratum_index=None)
        if parameters.width != len(exposures):
            raise PifError(
                f"The relative risk has {parameters.width} beta(s) but there are "
                f"{len(exposures)} exposure(s): {few(exposures)}. Give one beta for each."
            )
        per = _one_for_each(self.per, "per", exposures)
        tmrel = _one_for_each(self.tmrel, "tmrel", exposures)
        protective = _one_for_each(self.protective, "protective", exposures)
        if any(flag and level is None for flag, level in zip(protective, tmrel, strict=True)):
            raise PifError(NEEDS_TMREL)
        return replace(
            self,
            parameters=parameters.in_order_of(exposures),
            per=per,
            tmrel=tmrel,
            protective=protective,
            order=order,
            ambiguous_lists=self._ambiguous_lists(order) if order else (),
        )

    def _ambiguous_lists(self, order: tuple[int, ...]) -> tuple[str, ...]:
        """The settings that would mean something else in the order of the betas."""
        return tuple(
            name
            for name, given in self.settings._asdict().items()
            if isinstance(given, tuple) and len(given) > 1
            if given != tuple(given[place] for place in order)
        )

    def specification_warnings(self) -> list[str]:
        messages = [
            f"{name} is a list, so it follows the order of the exposures, but the relative risks "
            f"are labelled in another order. Pass {name} as a dict by exposure."
            for name in self.ambiguous_lists
        ]
        for exposure in range(len(self.tmrel)):
            tmrel = self.tmrel[exposure]
            protective = self.protective[exposure]
            if tmrel is not None and (protective or values_of(tmrel).any()):
                beta = self.parameters.beta[:, self._component(exposure)]
                sd = self.parameters.sd[:, self._component(exposure)]
                messages += direction_warnings(beta, sd, protective)
        return messages

    def _changed(
        self, change: Change, x: Sequence[Values], lookup: StratumLookup
    ) -> tuple[list[Values], None]:
        """Each exposure's level of least risk is known, so a removal can move people to it."""
        amounts = new_amounts(change, x, lookup)
        for exposure, observed in enumerate(x):
            at_risk = keeps_risk(change.part(exposure), observed, lookup)
            if at_risk is not None:
                least_risk = lookup.value(self._least_risk(exposure))
                amounts[exposure] = np.where(at_risk, amounts[exposure], least_risk)
        return amounts, None

    def shares(
        self, x: Sequence[Values], lookup: StratumLookup, with_derivatives: bool
    ) -> list[Evaluated]:
        factors = [
            self._of_one(exposure).under(UNCHANGED, [column], lookup, with_derivatives)
            for exposure, column in enumerate(x)
        ]
        if self.exponential:
            return shares_of_product(factors, with_derivatives)
        return factors  # Linear excesses add, so each is its own share.

    def _of_one(self, exposure: int) -> LogLinear:
        """The risk of one exposure alone."""
        return replace(
            self,
            per=(self.per[exposure],),
            tmrel=(self.tmrel[exposure],),
            protective=(self.protective[exposure],),
            order=(self._component(exposure),),
        )

    def doses(self, x: Sequence[Values], lookup: StratumLookup) -> Doses:
        doses = []
        for exposure, amount in enumerate(x):
            dose = amount
            tmrel = self.tmrel[exposure]
            if tmrel is not None:
                clip = np.minimum if self.protective[exposure] else np.maximum
                dose = clip(amount - lookup.value(tmrel), 0)
            per = self.per[exposure]
            if per != 1:  # Dividing by 1 would copy a long column.
                dose = dose / lookup.value(per)
            doses.append((self._position(lookup, exposure), dose))
        return doses

    def dose_slopes(self, x: Sequence[Values], lookup: StratumLookup, exposure: int) -> Doses:
        amount = x[exposure]
        slope = np.ones_like(amount) / lookup.value(self.per[exposure])
        for tmrel in self.kinks(lookup, exposure):
            at_risk = amount < tmrel if self.protective[exposure] else amount > tmrel
            slope = slope * at_risk
        return [(self._position(lookup, exposure), slope)]

    def kinks(self, lookup: StratumLookup, exposure: int = 0) -> list[Values]:
        tmrel = self.tmrel[exposure]
        return [] if tmrel is None else [lookup.value(tmrel)]

    def unanchored(self) -> list[int]:
        """The exposures whose level of least risk was left at zero."""
        return [exposure for exposure, tmrel in enumerate(self.tmrel) if tmrel is None]

    def exposure_names(self) -> list[Hashable]:
        labels = self._exposure_labels()
        if labels is not None:
            return list(labels.level(None))
        for setting in self.settings:
            if isinstance(setting, dict):
                return list(setting)
        return list(range(self.parameters.width))

    def span(self, exposure: int) -> tuple[float, float]:
        """Four times `per` on the side of tmrel that has the risk, and once on the other."""
        per = values_of(self.per[exposure]).max()
        tmrel = values_of(self._least_risk(exposure))
        steps_below, steps_above = (4, 1) if self.protective[exposure] else (1, 4)
        low = tmrel.min() - steps_below * per
        if tmrel.min() >= 0:
            low = max(low, 0)
        return low, tmrel.max() + steps_above * per

    def _least_risk(self, exposure: int) -> Argument:
        tmrel = self.tmrel[exposure]
        return 0.0 if tmrel is None else tmrel

    def _exposure_labels(self) -> StratumIndex | None:
        """The labels of beta, if they name exposures and not strata."""
        labels = self.parameters.stratum_index
        if labels is not None and labels.names == (None,) and self.parameters.width == 1:
            return labels
        return None

    def _component(self, exposure: int) -> int:
        """Which of a stratum's betas is this exposure's."""
        return self.order[exposure] if self.order else exposure

    def _position(self, lookup: StratumLookup, exposure: int) -> Values:
        """For each row, the position of this exposure's beta among all the parameters."""
        start = self.parameters.start(lookup)
        component = self._component(exposure)
        if component == 0:  # Adding 0 would copy a long column.
            return start
        return start + component


@dataclass(frozen=True, eq=False, repr=False)
class Linear(LogLinear):
    """The risk RR = 1 + sum of beta * dose, with the doses of `LogLinear`."""

    exponential: ClassVar[bool] = False

    def row_warnings(self, x: Sequence[Values], excess: Floats) -> dict[str, Mask]:
        problem = "The linear relative risk is not positive at some exposures"
        cure = "Those are the exposures. Check per=, or use pp.loglinear."
        refuse(excess <= -1, x[0], problem, cure)
        return {}


def _places(exposures: Sequence[Hashable], labels: Any, name: str) -> Codes:
    """Where each exposure stands among the labels of the argument `name`."""
    places = match(exposures, labels, name)
    if sorted(places) != list(range(len(labels))):
        raise PifError(
            f"{name} is labelled {few(labels)}, which are not the exposures ({few(exposures)}). "
            "For values by stratum pass a Series whose index is named after a column; for levels "
            "use pp.categorical."
        )
    return places


def _one_for_each(
    given: ByExposure[Setting], name: str, exposures: Sequence[Hashable]
) -> tuple[Setting, ...]:
    """A setting's values in the order of the exposures."""
    if isinstance(given, dict):
        values = list(given.values())
        return tuple(values[place] for place in _places(exposures, list(given), name))
    if len(given) == 1:
        return given * len(exposures)
    if len(given) != len(exposures):
        raise PifError(f"{name} has {len(given)} values for {len(exposures)} exposure(s).")
    return given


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
    return LogLinear(parameters, *read_dose(per, tmrel, protective))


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
    return Linear(parameters, *read_dose(per, tmrel, protective))
