"""Shares of a fraction: a stacked bar for each stratum, with the interval of the whole."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._typing import Codes, Floats
from . import canvas
from .points import Keys, Points, heading

if TYPE_CHECKING:
    from matplotlib.axes import Axes


#: Black is kept for the whole. Once the other colours are used up, they return with a hatching.
_COLOURS = canvas.COLOURS[:-1]
_HATCHES = ("", "///", "...")
_BAR_HEIGHT = 0.62


def stacked(points: Points, y: Keys, hue: Keys, ax: Axes | None) -> Axes:
    """Rows with no label under `hue` are the whole."""
    points.check_distinct([*y, *hue], "plot")
    is_whole = points.is_unlabelled(hue)
    row_of_point, labels = points.classes(y)
    if not y:
        labels = ["All"]
    factor_of_point, factor_names = points.classes(hue)
    factors = pd.unique(factor_of_point[~is_whole])
    names = [factor_names[factor] for factor in factors]
    canvas.check_legible(len(labels), "rows")
    canvas.check_legible(len(names), "series")

    width = 5 + canvas.inches(labels) + canvas.legend_inches([*names, "together"])
    height = 1.2 + max(0.36 * len(labels), 0.25 * len(names))
    ax = canvas.axes(ax, width, height)
    position = np.asarray(canvas.label_axis(ax.yaxis, labels, heading(y)))[row_of_point]
    handles = _draw_bars(ax, points.estimate, position, row_of_point, factor_of_point, factors)
    if is_whole.any():
        centres = position[is_whole]
        ax.hlines(centres, points.low[is_whole], points.high[is_whole], "black", lw=1.4)
        handles += ax.plot(points.estimate[is_whole], centres, "o", color="black", markersize=4.5)
        names.append("together")

    ax.axvline(0, color=canvas.GREY, linewidth=0.8)
    ax.set_ylim(len(ax.get_yticks()) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    canvas.value_axis(ax.xaxis, points.label, points.percent)
    canvas.fit_labels(ax, "y")
    canvas.legend(ax, handles, names, heading(hue))
    canvas.set_title(ax, points.title)
    return ax


def _draw_bars(
    ax: Axes,
    estimate: Floats,
    position: Floats,
    row_of_point: Codes,
    factor_of_point: Codes,
    factors: Codes,
) -> list[Any]:
    """Shares that protect stack to the left of zero, and the others to the right."""
    # How far each row's bar reaches so far: to the left, and to the right.
    ends = np.zeros((2, row_of_point.max() + 1))
    handles = []
    for number, factor in enumerate(factors):
        is_drawn = (factor_of_point == factor) & ~np.isnan(estimate)
        shares = estimate[is_drawn]
        rows = row_of_point[is_drawn]
        side = np.where(shares > 0, 1, 0)
        cycle, colour = divmod(number, len(_COLOURS))
        bars = ax.barh(
            position[is_drawn],
            shares,
            height=_BAR_HEIGHT,
            left=ends[side, rows],
            color=_COLOURS[colour],
            hatch=_HATCHES[cycle % len(_HATCHES)],
            edgecolor="white",
        )
        handles.append(bars)
        ends[side, rows] += shares
    return handles
