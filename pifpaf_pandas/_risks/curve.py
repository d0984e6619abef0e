"""A tabulated dose-response."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .._errors import PifError, few, refuse, warn
from .._inference.parameters import Parameters
from .._inputs.by_stratum import Argument, StratumLookup, values_of
from .._inputs.numbers import as_array, is_increasing, is_vector
from .._printing import remembers_call
from .._typing import Floats, Input, Mask, Matrix, Numbers, Values
from .base import RelativeRisk
from .curve_draws import from_draws
from .dose import FALLING, RISING, read_dose
from .dose_response import Doses, Piecewise
from .knots import in_row_order_of, knot_columns, knot_matrix
from .reading import read_parameters


@dataclass(frozen=True, eq=False, repr=False)
class Curve(Piecewise):
    """A risk whose log is linear between knots, and flat past them.

    The parameters are log RR at the knots. So a knot's dose is its weight in the interpolation at
    x, less its weight at the level of least risk.
    """

    knots: Floats
    tmrel: Argument | None
    protective: bool | None
    #: The reference knot, if it has an interval of its own (a floating absolute risk).
    floating: int | None
    two_sided: bool

    @property
    def n_betas(self) -> int:
        return len(self.knots)

    def specification_warnings(self) -> list[str]:
        if self.tmrel is None:
            return self._absolute_risk_warnings()
        tmrel = values_of(self.tmrel)
        return self._outside_warnings(tmrel) + self._direction_warnings(tmrel)

    def _absolute_risk_warnings(self) -> list[str]:
        risks = np.exp(self.parameters.beta)
        if risks.min() > 5 or risks.max() < 0.5:
            return [
                f"The curve lies between {risks.min():.3g} and {risks.max():.3g}, so it looks "
                "like an absolute risk. Pass its level of least risk as tmrel=, and it is "
                "divided by its value there; or add the knot at which it is 1."
            ]
        return []

    def _outside_warnings(self, tmrel: Floats) -> list[str]:
        """Warnings about a tmrel below the first knot, or above the last."""
        problem = f"tmrel lies outside the curve's knots ({self.knots[0]:g} to {self.knots[-1]:g})"
        messages = []
        for end, is_outside, risk_lies_inward in (
            (0, tmrel < self.knots[0], not self.protective),
            (-1, tmrel > self.knots[-1], self.protective),
        ):
            if not is_outside.any():
                continue
            if not (risk_lies_inward or self.two_sided):
                messages.append(
                    f"{problem}, on the side where the risk is held flat, so nobody has any "
                    "excess risk. Extend the curve past tmrel, or check the unit."
                )
            elif self.parameters.beta[:, end].any():
                messages.append(
                    f"{problem}, so the curve is divided by its value at {self.knots[end]:g}, "
                    "which is not 1. Add a knot at tmrel with its relative risk, usually 1."
                )
        return messages

    def _direction_warnings(self, tmrel: Floats) -> list[str]:
        """Warnings that `protective` does not fit the way that the curve runs."""
        beta = self.parameters.beta  # Shape (strata, knots).
        first = beta[:, 0]
        last = beta[:, -1]
        if self.protective:
            rises = (np.diff(beta) >= 0).all() and (last > first).all()
            return [RISING] if rises else []
        if self.protective is not None or self.two_sided or not tmrel.any():
            return []
        falls = (last < first).all() and (beta.argmax(axis=1) == 0).all()
        # A J-shaped curve falls only as far as its tmrel, and rises past it.
        rises_again = (last > beta.min(axis=1) + 0.25 * np.ptp(beta, axis=1)).any()
        return [FALLING] if falls and not rises_again else []

    def doses(self, x: Sequence[Values], lookup: StratumLookup) -> Doses:
        amount = x[0]
        if self.tmrel is None:
            doses = self._interpolate(amount, lookup)
            if self.floating is not None:  # The curve is divided by its value at that knot.
                position = self.parameters.start(lookup) + self.floating
                doses.append((position, -np.ones(np.shape(amount))))
            return doses
        tmrel = lookup.value(self.tmrel)
        at_risk = self._at_risk(amount, tmrel)
        doses = [(knot, weight * at_risk) for knot, weight in self._interpolate(amount, lookup)]
        doses += [(knot, -weight * at_risk) for knot, weight in self._interpolate(tmrel, lookup)]
        return doses

    def dose_slopes(self, x: Sequence[Values], lookup: StratumLookup, exposure: int) -> Doses:
        amount = x[0]
        left = self._left_knot(amount)
        is_inside = (amount >= self.knots[0]) & (amount < self.knots[-1])
        slope = np.where(is_inside, (1 / np.diff(self.knots))[left], 0)
        if self.tmrel is not None:
            slope = slope * self._at_risk(amount, lookup.value(self.tmrel))
        position = self.parameters.start(lookup) + left
        return [(position, -slope), (position + 1, slope)]

    def kinks(self, lookup: StratumLookup, exposure: int = 0) -> list[Values]:
        if self.tmrel is None:
            return list(self.knots)
        return [*self.knots, lookup.value(self.tmrel)]

    def span(self, exposure: int) -> tuple[float, float]:
        return self.knots[0], self.knots[-1]

    def row_warnings(self, x: Sequence[Values], excess: Floats) -> dict[str, Mask]:
        low, high = self.knots[[0, -1]]
        outside = (x[0] < low) | (x[0] > high)
        if self.tmrel is not None:  # Past tmrel the risk is 1 by definition.
            outside = outside & (excess != 0)
        return {self._flat_message: outside}

    @property
    def _flat_message(self) -> str:
        return (
            f"Exposure lies outside the curve's knots ({self.knots[0]:g} to {self.knots[-1]:g}), "
            "where the risk is held flat. Extend the curve, or check the unit. If there is no "
            "excess risk beyond an end, pass that end as tmrel=."
        )

    def _at_risk(self, x: Values, tmrel: Values) -> Values:
        """Whether x lies on a side of tmrel that has an excess risk."""
        if self.two_sided:
            return True
        return x < tmrel if self.protective else x > tmrel

    def _left_knot(self, x: Values) -> Values:
        """The knot that starts x's segment or, outside the knots, the nearest segment."""
        last_knot_below = np.searchsorted(self.knots, x, side="right") - 1
        return np.clip(last_knot_below, 0, len(self.knots) - 2)

    def _interpolate(self, x: Values, lookup: StratumLookup) -> Doses:
        """The positions of the parameters of the two knots around x, each with its weight."""
        left = self._left_knot(x)
        right_weight = np.clip((x - self.knots[left]) / np.diff(self.knots)[left], 0, 1)
        position = self.parameters.start(lookup) + left
        return [(position, 1 - right_weight), (position + 1, right_weight)]


@remembers_call
def curve(
    exposure: ArrayLike,
    rr: Numbers | None = None,
    *,
    ci: tuple[Numbers, Numbers] | None = None,
    draws: Matrix | xr.DataArray | None = None,
    tmrel: Input | None = None,
    protective: bool | None = None,
    two_sided: bool = False,
    ci_level: float = 0.95,
    correlation: float | Matrix | None = None,
) -> RelativeRisk:
    """A tabulated dose-response: log-linear between knots, and flat past them.

    Parameters
    ----------
    exposure
        The knots, in increasing order.
    rr
        The relative risk at each knot. By default, the geometric mean of `draws`. For
        curves by stratum, a Series or DataArray with a level that holds the knots.
    ci
        ``(low, high)``, each shaped like `rr`.
    draws
        Draws of the whole curve, shape (draws, knots). They give its full covariance.
        Columns that are labelled with the knots are matched by label. By stratum: a DataArray
        with a ``draw`` dimension, or a frame indexed by strata and knot with a column for each
        draw.
    tmrel
        The level of least risk. The curve is divided by its value there, and is 1 below it.
    protective
        Risk comes from too little: the curve is 1 above `tmrel`. Left out, it is False, with a
        warning if the curve falls.
    two_sided
        Count both arms of a J-shaped curve: risk on either side of `tmrel`.
    ci_level
        The confidence level of `ci`.
    correlation
        The correlation of the errors in `ci`: a number or a matrix. Left out, they are
        independent, with a warning if two knots have one. Pass 0.5 for the categories of one
        study, and 1 for a band from one fitted model that widens from its first knot.

    Examples
    --------
    >>> bmi = pp.curve([20, 25, 30, 60], [1.0, 1.1, 1.5, 4.0], tmrel=22.5)
    >>> round(float(survey.pif.paf("bmi", bmi).estimate[0]), 2)
    0.2
    """
    knots = as_array(exposure, "exposure")
    if not is_increasing(knots):
        raise PifError(
            "exposure must list two or more finite knots in increasing order; "
            f"got {few(knots.ravel())}."
        )
    if ci is not None and draws is not None:
        raise PifError("Give either ci or draws, not both.")
    if rr is None and draws is None:
        raise PifError("pp.curve needs rr or draws.")
    rr = in_row_order_of(exposure, rr)
    if isinstance(ci, tuple | list) and len(ci) == 2:
        low, high = (knot_columns(in_row_order_of(exposure, end), knots, "ci") for end in ci)
        ci = (low, high)
    if is_vector(rr) and all(np.isscalar(value) for value in rr):
        risks = as_array(rr, "rr")
        refuse(risks <= 0, risks, "rr must be positive", "For log relative risks pass np.exp(rr).")
    if draws is not None:
        parameters = from_draws(draws, rr, knots)
    else:
        parameters = _from_intervals(rr, ci, knots, ci_level, correlation)

    if not pd.api.types.is_bool(two_sided) or (two_sided and (tmrel is None or protective)):
        raise PifError("two_sided is True or False. If True it needs tmrel, and not protective.")
    settings = read_dose(1, tmrel, protective)
    if any(isinstance(setting, dict) or len(setting) > 1 for setting in settings):
        raise PifError("pp.curve takes one exposure, and so one tmrel.")
    return Curve(
        parameters,
        knots,
        tmrel=settings.tmrel[0],
        protective=settings.protective[0],
        floating=_floating_knot(parameters),
        two_sided=two_sided,
    )


def _from_intervals(
    rr: Any, ci: Any, knots: Floats, ci_level: float, correlation: Any
) -> Parameters:
    parameters = read_parameters(
        rr=knot_columns(rr, knots, "rr"),
        ci=ci,
        ci_level=ci_level,
        correlation=knot_matrix(correlation, knots, "correlation"),
    )
    most_uncertain_knots = (parameters.sd > 0).sum(axis=1).max()
    # Floating risks are made to be independent.
    share_a_reference = most_uncertain_knots > 1 and _floating_knot(parameters) is None
    if share_a_reference and correlation is None:
        warn(
            "The errors at the curve's knots count as independent, but knots that share a "
            "reference are correlated, so the interval is likely too narrow. Pass draws=; or "
            "correlation=1 for a band from one fitted model, correlation=0.5 for the "
            "categories of one study, or correlation=0 for separate estimates."
        )
    return parameters


def _floating_knot(parameters: Parameters) -> int | None:
    """The knot that is the reference, if it has an interval of its own."""
    knots_at_one = np.flatnonzero((parameters.beta == 0).all(axis=0))
    has_interval = (parameters.sd[:, knots_at_one] > 0).any(axis=0)
    if len(knots_at_one) and has_interval.all():
        return int(knots_at_one[0])
    return None
