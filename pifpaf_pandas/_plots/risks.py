"""A relative risk with its band: a dose-response, or a row for each level."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
import scipy

from .._counterfactuals.base import UNCHANGED
from .._errors import PifError, few
from .._inference.parameters import Gradient
from .._inputs.by_stratum import StratumLookup, everywhere, stratum_indexes_of
from .._inputs.labels import as_index
from .._inputs.numbers import as_array
from .._risks.base import RelativeRisk, Risk
from .._risks.categorical import Categorical
from .._risks.dose_response import DoseResponse
from .._risks.mediated import Mediated
from .._risks.model import Model
from .._typing import Floats, Values
from .canvas import check_legible
from .curves import curves
from .forest import forest
from .points import Points

if TYPE_CHECKING:
    from matplotlib.axes import Axes


#: A curve is drawn in this many equal steps, with a point added at each kink.
_STEPS = 200


def plot_risk(
    risk: Risk, exposure: Any, which: Hashable, conf_level: float, ax: Axes | None
) -> Axes:
    """See `RelativeRisk.plot`."""
    shape = _unmediated(risk)
    if isinstance(shape, DoseResponse):
        points = _tabulate(risk, exposure, which, conf_level)
        *strata, x = points.keys.columns
        return curves(points, x, strata, ax)
    if isinstance(shape, Model):
        raise PifError("A model's risk depends on its other columns, so it has no one plot.")
    if not isinstance(shape, Categorical):
        raise PifError("This risk is made of several. Plot each of them.")
    index, risks, sd = _by_level(risk)
    if exposure is not None or which is not None:
        raise PifError("A categorical risk plots its own levels. Drop exposure and which.")
    keys = index.to_frame(index=False).set_axis(as_index(index.names), axis=1)
    return forest(_with_band(keys, risks, sd, conf_level), list(index.names), [], ax)


def _unmediated(risk: Risk) -> Risk:
    return _unmediated(risk.inner) if isinstance(risk, Mediated) else risk


def _by_level(risk: Risk) -> tuple[pd.Index, Floats, Floats]:
    """The labels, relative risks and standard errors of a categorical risk, mediated or not."""
    if not isinstance(risk, Mediated):
        return cast(Categorical, risk).by_level()
    if stratum_indexes_of([risk.share]):
        raise PifError("Plot the risk before it is mediated: its share varies by stratum.")
    labels, risks, sd = _by_level(risk.inner)
    direct = risk.direct_share(StratumLookup())
    return labels, 1 + (risks - 1) * direct, sd * direct


def register() -> None:
    RelativeRisk._plotter = plot_risk


def _with_band(keys: pd.DataFrame, rr: Floats, sd: Floats, conf_level: float) -> Points:
    """The band is symmetric in log RR, as published intervals are."""
    rr = np.where((rr > 0) & np.isfinite(rr), rr, np.nan)
    z = scipy.special.ndtri((1 + conf_level) / 2)
    factor = np.exp(z * sd / rr)
    label = f"Relative risk ({100 * conf_level:g}% CI)" if np.any(sd > 0) else "Relative risk"
    return Points(keys, rr, rr / factor, rr * factor, label, null=1)


@np.errstate(all="ignore")
def _tabulate(risk: Risk, exposure: Any, which: Hashable, conf_level: float) -> Points:
    """Points along the curve. Their keys are any strata of the risk and, last, the exposure."""
    names = cast(DoseResponse, _unmediated(risk)).exposure_names()
    plotted = _place_of(which, names)
    risk = risk.bind(names, [])
    strata, lookup = everywhere(risk.tables())
    check_legible(len(strata), "lines")
    grid = _grid(risk, lookup, plotted, exposure)

    stratum = np.arange(len(strata)).repeat(len(grid))
    lookup = lookup.take(stratum)
    amounts = np.tile(grid, len(strata))
    x = []
    for place in range(len(names)):
        if place == plotted:
            x.append(amounts)
        else:  # It stays at its level of least risk, which is its one kink or else zero.
            x.append(np.zeros(len(amounts)) + sum(risk.kinks(lookup, place)))
    rr = risk.excess(x, lookup) + 1
    sd = _standard_error(risk.gradient_under(UNCHANGED, x, lookup))

    keys = strata.iloc[stratum].reset_index(drop=True)
    keys.insert(len(keys.columns), _axis_label(exposure, names[plotted], keys), amounts)
    return _with_band(keys, rr, sd, conf_level)


def _place_of(which: Hashable, names: list[Hashable]) -> int:
    if which is None and len(names) <= 1:
        return 0
    if which is None or which not in names:
        raise PifError(f"which must name the exposure to plot, one of {few(names)}; got {which!r}.")
    return names.index(which)


def _grid(risk: Risk, lookup: StratumLookup, plotted: int, exposure: Any) -> Floats:
    """The amounts at which to draw the curve."""
    if exposure is None:
        low, high = cast(DoseResponse, _unmediated(risk)).span(plotted)
    else:
        low, high = _range(exposure)
    kinks = np.concatenate([[], *map(np.ravel, risk.kinks(lookup, plotted))])
    return np.union1d(np.linspace(low, high, _STEPS + 1), kinks[(low < kinks) & (kinks < high)])


def _standard_error(gradient: Gradient) -> Floats:
    """Each point's standard error by the delta method. Separate estimates are independent."""
    variance: Values = 0
    for parameters, position, slope in gradient:
        for other_parameters, other_position, other_slope in gradient:
            if other_parameters == parameters:
                covariance = parameters.covariance(position, other_position)
                variance = variance + slope * covariance * other_slope
    return np.sqrt(np.maximum(variance, 0))


def _axis_label(exposure: Any, name_in_risk: Hashable, keys: pd.DataFrame) -> str:
    candidates = [getattr(exposure, "name", None), name_in_risk, "Exposure"]
    label = next(candidate for candidate in candidates if isinstance(candidate, str))
    # A space keeps it apart from a stratum of the same name.
    return f"{label} " if label in keys else label


def _range(exposure: Any) -> tuple[float, float]:
    values = as_array(exposure, "exposure")
    values = values[np.isfinite(values)]
    if not len(values) or values.min() == values.max():
        raise PifError("exposure must span a range: pass (low, high), or a column's values.")
    return values.min(), values.max()
