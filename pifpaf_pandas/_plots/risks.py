"""A relative risk with its band: a dose-response, or a row for each level."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from .._counterfactuals.base import UNCHANGED
from .._errors import PifError, few
from .._inputs.by_stratum import StratumLookup, everywhere, stratum_indexes_of
from .._inputs.labels import as_index
from .._inputs.numbers import as_array
from .._lazy import special
from .._risks.base import RelativeRisk, Risk
from .._risks.categorical import Categorical
from .._risks.dose_response import DoseResponse
from .._risks.mediated import Mediated
from .._risks.model import Model
from .._typing import Floats
from .canvas import check_legible
from .curves import curves
from .forest import forest
from .points import Points

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_STEPS = 200


def plot_risk(
    risk: Risk, exposure: Any, which: Hashable, conf_level: float, ax: Axes | None
) -> Axes:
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
    factor = np.exp(special.ndtri((1 + conf_level) / 2) * sd / rr)
    label = f"Relative risk ({100 * conf_level:g}% CI)" if np.any(sd > 0) else "Relative risk"
    return Points(keys, rr, rr / factor, rr * factor, label, null=1)


@np.errstate(all="ignore")
def _tabulate(risk: Risk, exposure: Any, which: Hashable, conf_level: float) -> Points:
    """The keys are those of any by-stratum arguments and, last, the exposure."""
    names = cast(DoseResponse, _unmediated(risk)).exposure_names()
    if (which is None and len(names) > 1) or (which is not None and which not in names):
        raise PifError(f"which must name the exposure to plot, one of {few(names)}; got {which!r}.")
    moving = 0 if which is None else names.index(which)
    risk = risk.bind(names, [])
    strata, lookup = everywhere(risk.tables())
    check_legible(len(strata), "lines")
    shape = cast(DoseResponse, _unmediated(risk))
    low, high = shape.span(moving) if exposure is None else _range(exposure)
    kinks = np.concatenate([[], *map(np.ravel, risk.kinks(lookup, moving))])
    grid = np.union1d(np.linspace(low, high, _STEPS + 1), kinks[(low < kinks) & (kinks < high)])

    stratum = np.arange(len(strata)).repeat(len(grid))
    lookup, along = lookup.take(stratum), np.tile(grid, len(strata))
    # Any other exposures stay at their level of least risk.
    x = [
        along if at == moving else np.zeros(len(along)) + sum(risk.kinks(lookup, at))
        for at in range(len(names))
    ]
    excess = risk.excess(x, lookup)
    terms = risk.gradient_under(UNCHANGED, x, lookup)
    variance = sum(
        a * of.covariance(i, j) * b for of, i, a in terms for other, j, b in terms if other == of
    )
    keys = strata.iloc[stratum].reset_index(drop=True)
    known = [getattr(exposure, "name", None), names[moving], "Exposure"]
    name = next(each for each in known if isinstance(each, str))
    keys.insert(len(keys.columns), f"{name} " if name in keys else name, along)
    return _with_band(keys, excess + 1, np.sqrt(np.maximum(variance, 0)), conf_level)


def _range(exposure: Any) -> tuple[float, float]:
    values = as_array(exposure, "exposure")
    values = values[np.isfinite(values)]
    if not len(values) or values.min() == values.max():
        raise PifError("exposure must span a range: pass (low, high), or a column's values.")
    return values.min(), values.max()
