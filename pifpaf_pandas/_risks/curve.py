"""A tabulated dose-response."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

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
from .knots import beside, knot_columns, knot_matrix
from .reading import read_parameters


@dataclass(frozen=True, eq=False, repr=False)
class Curve(Piecewise):
    """The parameters are log RR at the knots."""

    knots: Floats
    tmrel: Argument | None
    protective: bool | None
    #: The reference knot, if it has an interval of its own (a floating absolute risk).
    floating: int | None
    two_sided: bool

    def specification_warnings(self) -> list[str]:
        if self.tmrel is None:
            risks = np.exp(self.parameters.beta)
            if risks.min() > 5 or risks.max() < 0.5:
                return [
                    f"The curve lies between {risks.min():.3g} and {risks.max():.3g}, so it looks "
                    "like an absolute risk. Pass its level of least risk as tmrel=, and it is "
                    "divided by its value there; or add the knot at which it is 1."
                ]
            return []
        beta, tmrel, specification_warnings = self.parameters.beta, values_of(self.tmrel), []
        for end, outside in ((0, tmrel < self.knots[0]), (-1, tmrel > self.knots[-1])):
            has_risk_inside = self.two_sided or bool(self.protective) == (end == -1)
            if outside.any() and not has_risk_inside:
                specification_warnings.append(
                    f"tmrel lies outside the curve's knots ({self.knots[0]:g} to "
                    f"{self.knots[-1]:g}), on the side where the risk is held flat, so nobody has "
                    "any excess risk. Extend the curve past tmrel, or check the unit."
                )
            elif outside.any() and beta[:, end].any():
                specification_warnings.append(
                    f"tmrel lies outside the curve's knots ({self.knots[0]:g} to "
                    f"{self.knots[-1]:g}), so the curve is divided by its value at "
                    f"{self.knots[end]:g}, which is not 1. Add a knot at tmrel with its relative "
                    "risk, usually 1."
                )
        falls = (beta[:, -1] < beta[:, 0]).all() and (beta.argmax(axis=1) == 0).all()
        # A J-shaped curve falls only as far as its tmrel, and rises past it.
        falls &= not (beta[:, -1] > np.min(beta, axis=1) + 0.25 * np.ptp(beta, axis=1)).any()
        if falls and self.protective is None and not self.two_sided and tmrel.any():
            specification_warnings.append(FALLING)
        if self.protective and (np.diff(beta) >= 0).all() and (beta[:, -1] > beta[:, 0]).all():
            specification_warnings.append(RISING)
        return specification_warnings

    def doses(self, x: Sequence[Values], lookup: StratumLookup) -> Doses:
        if self.tmrel is None:
            terms = self._interpolate(x[0], lookup)
            if self.floating is not None:
                terms.append(
                    (self.parameters.start(lookup) + self.floating, -np.ones(np.shape(x[0])))
                )
            return terms
        tmrel = lookup.value(self.tmrel)
        exposed = self._exposed(x[0], tmrel)
        return [(at, share * exposed) for at, share in self._interpolate(x[0], lookup)] + [
            (at, -share * exposed) for at, share in self._interpolate(tmrel, lookup)
        ]

    def dose_slopes(self, x: Sequence[Values], lookup: StratumLookup, exposure: int) -> Doses:
        left = self._segment(x[0])
        slope = ((x[0] >= self.knots[0]) & (x[0] < self.knots[-1])) / np.diff(self.knots)[left]
        if self.tmrel is not None:
            slope = slope * self._exposed(x[0], lookup.value(self.tmrel))
        start = self.parameters.start(lookup)
        return [(start + left, -slope), (start + left + 1, slope)]

    def kinks(self, lookup: StratumLookup, exposure: int = 0) -> list[Values]:
        return [*self.knots, *([] if self.tmrel is None else [lookup.value(self.tmrel)])]

    def span(self, exposure: int) -> tuple[float, float]:
        return self.knots[0], self.knots[-1]

    def row_warnings(self, x: Sequence[Values], excess: Floats) -> dict[str, Mask]:
        low, high = self.knots[[0, -1]]
        outside = (x[0] < low) | (x[0] > high)
        if self.tmrel is not None:  # past tmrel the risk is 1 by definition
            outside = outside & (excess != 0)
        return {self.flat_message: outside}

    @property
    def flat_message(self) -> str:
        return (
            f"Exposure lies outside the curve's knots ({self.knots[0]:g} to {self.knots[-1]:g}), "
            "where the risk is held flat. Extend the curve, or check the unit. If there is no "
            "excess risk beyond an end, pass that end as tmrel=."
        )

    def _exposed(self, x: Values, tmrel: Values) -> Values:
        if self.two_sided:
            return True
        return x < tmrel if self.protective else x > tmrel

    def _segment(self, x: Values) -> Values:
        return np.clip(np.searchsorted(self.knots, x, side="right") - 1, 0, len(self.knots) - 2)

    def _interpolate(self, x: Values, lookup: StratumLookup) -> Doses:
        left, start = self._segment(x), self.parameters.start(lookup)
        share = np.clip((x - self.knots[left]) / np.diff(self.knots)[left], 0, 1)
        return [(start + left, 1 - share), (start + left + 1, share)]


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
    rr = beside(rr, exposure)
    if isinstance(ci, tuple | list) and len(ci) == 2:
        low, high = (knot_columns(beside(end, exposure), knots, "ci") for end in ci)
        ci = (low, high)
    if is_vector(rr) and all(np.isscalar(value) for value in rr):
        risks = as_array(rr, "rr")
        refuse(risks <= 0, risks, "rr must be positive", "For log relative risks pass np.exp(rr).")
    if draws is not None:
        parameters = from_draws(draws, rr, knots)
    else:
        parameters = read_parameters(
            rr=knot_columns(rr, knots, "rr"),
            ci=ci,
            ci_level=ci_level,
            correlation=knot_matrix(correlation, knots, "correlation"),
        )
        shared = _floating(parameters) is None and (parameters.sd > 0).sum(axis=1).max() > 1
        if shared and correlation is None:
            warn(
                "The errors at the curve's knots count as independent, but knots that share a "
                "reference are correlated, so the interval is likely too narrow. Pass draws=; or "
                "correlation=1 for a band from one fitted model, correlation=0.5 for the "
                "categories of one study, or correlation=0 for separate estimates."
            )
    if not pd.api.types.is_bool(two_sided) or (two_sided and (tmrel is None or protective)):
        raise PifError("two_sided is True or False. If True it needs tmrel, and not protective.")
    dose = read_dose(1, tmrel, protective)
    if any(isinstance(values, dict) or len(values) > 1 for values in dose.values()):
        raise PifError("pp.curve takes one exposure, and so one tmrel.")
    return Curve(
        parameters, knots, dose["tmrel"][0], dose["protective"][0], _floating(parameters), two_sided
    )


def _floating(parameters: Parameters) -> int | None:
    """The knot that is the reference, if it has an interval of its own."""
    ones = np.flatnonzero((parameters.beta == 0).all(axis=0))
    uncertain = (parameters.sd[:, ones] > 0).any(axis=0)
    return int(ones[0]) if len(ones) and uncertain.all() else None
