"""Shares of a fraction: a stacked bar for each stratum, with the interval of the whole."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from . import canvas
from .points import Keys, Points, heading

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_HATCHES = ("", "///", "...")


def stacked(points: Points, y: Keys, hue: Keys, ax: Axes | None) -> Axes:
    """Rows with no label under `hue` are the whole."""
    points.check_distinct([*y, *hue], "plot")
    whole = points.keys[list(hue)].isna().all(axis=1).to_numpy()
    (row, strata), (series, names) = points.classes(y), points.classes(hue)
    shown = pd.unique(series[~whole])
    labels, names = strata if y else ["All"], [names[at] for at in shown]
    canvas.check_legible(len(labels), "rows")
    canvas.check_legible(len(names), "series")
    height = max(1.2 + 0.36 * len(labels), 1.2 + 0.25 * len(names))
    ax = canvas.axes(
        ax, 5 + canvas.inches(labels) + canvas.legend_inches([*names, "together"]), height
    )
    place = np.asarray(canvas.label_axis(ax.yaxis, labels, heading(y)))[row]

    # Shares that protect stack to the left of zero.
    ends, colours = np.zeros((2, len(labels))), canvas.COLOURS[:-1]
    handles: list[Any] = []
    for number, at in enumerate(shown):
        own = (series == at) & ~np.isnan(points.estimate)
        side, (turn, colour) = (points.estimate[own] > 0).astype(int), divmod(number, len(colours))
        style: Any = {"color": colours[colour], "hatch": _HATCHES[turn % 3], "edgecolor": "white"}
        handles.append(
            ax.barh(place[own], points.estimate[own], 0.62, ends[side, row[own]], **style)
        )
        ends[side, row[own]] += points.estimate[own]
    if whole.any():
        ax.hlines(place[whole], points.low[whole], points.high[whole], "black", lw=1.4)
        handles += ax.plot(points.estimate[whole], place[whole], "o", color="black", markersize=4.5)
        names.append("together")

    ax.axvline(0, color=canvas.GREY, linewidth=0.8)
    ax.set_ylim(len(ax.get_yticks()) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    canvas.value_axis(ax.xaxis, points.label, points.percent)
    canvas.fit_labels(ax, "y")
    canvas.legend(ax, handles, names, heading(hue))
    canvas.set_title(ax, points.title)
    return ax
