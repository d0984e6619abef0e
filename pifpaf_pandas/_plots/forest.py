"""A forest plot: a row for each stratum, with a point and an interval for each series."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._inputs.labels import distinct_rows
from .._typing import Codes, Floats
from . import canvas
from .points import Keys, Points, heading

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A plot with more rows than this has every other one shaded.
_UNSHADED_ROWS = 12
#: The foot of a plot this many inches tall is far from its first rows, so the top gets ticks too.
_TALL = 7
_MOST_INCHES = 120


def forest(points: Points, y: Keys, hue: Keys, ax: Axes | None) -> Axes:
    """The keys `y` label the rows, and the keys `hue` the series that lie side by side in each."""
    series_of_point, names = points.series(hue)
    row_of_point, labels = _rows(points, y, series_of_point)
    n_series = len(names)
    canvas.check_legible(len(labels), "rows")
    canvas.check_legible(n_series, "series")

    row_inches = max(0.2, 0.06 + 0.09 * n_series, min(0.5, 2.5 / len(labels)))
    legend_height = 1 + 0.25 * n_series
    height = max(0.9 + row_inches * len(labels), legend_height)
    width = 5 + canvas.inches(labels) + canvas.legend_inches(names)
    ax = canvas.axes(ax, width, min(height, _MOST_INCHES))

    centres = canvas.label_axis(ax.yaxis, labels, heading(y))
    offset_in_row = (series_of_point - (n_series - 1) / 2) * 0.9 / (n_series + 0.5)
    position = centres[row_of_point] + offset_in_row
    handles = _draw_intervals(ax, points, position, series_of_point, n_series)
    _mark_gaps(ax, points, position)

    # The axes may hold rows from an earlier plot too.
    n_rows = len(ax.get_yticks())
    if n_series > 1 or n_rows > _UNSHADED_ROWS:
        for centre in centres[centres % 2 == 1]:
            ax.axhspan(centre - 0.5, centre + 0.5, color=canvas.GREY, alpha=0.09, lw=0, zorder=0)
    ax.axvline(points.null, color=canvas.GREY, linewidth=0.8, zorder=1)
    ax.set_ylim(n_rows - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="x", color=canvas.GREY, alpha=0.2)
    ax.set_axisbelow(True)
    canvas.value_axis(ax.xaxis, points.label, points.percent)
    if row_inches * n_rows > _TALL:
        ax.tick_params(axis="x", labeltop=True)
    canvas.fit_labels(ax, "y")
    canvas.legend(ax, handles, names, heading(hue))
    canvas.set_title(ax, points.title)
    return ax


def _rows(points: Points, y: Keys, series_of_point: Codes) -> tuple[Codes, list[str]]:
    """Each point's row, and the rows' labels. Points with the same keys each get their own row."""
    stratum, strata = points.classes(y)
    if not y:
        strata = ["All"]
    repeat = pd.Series(stratum).groupby([stratum, series_of_point]).cumcount()
    row_of_point, first_points = distinct_rows([stratum, repeat], len(stratum))
    return row_of_point, [strata[code] for code in stratum[first_points]]


def _draw_intervals(
    ax: Axes, points: Points, position: Floats, series_of_point: Codes, n_series: int
) -> list[Any]:
    """Return what stands for each series in the legend."""
    ranges_only = np.isnan(points.estimate).all()
    thickness = 4 if ranges_only else 1.4
    handles = []
    for series, colour in enumerate(canvas.colours(n_series)):
        in_series = series_of_point == series
        y = position[in_series]
        bars = ax.hlines(y, points.low[in_series], points.high[in_series], [colour], lw=thickness)
        marker = canvas.marker(series)
        (dots,) = ax.plot(points.estimate[in_series], y, marker, color=colour, markersize=4.5)
        handles.append(bars if ranges_only else dots)
    return handles


def _mark_gaps(ax: Axes, points: Points, position: Floats) -> None:
    for y in position[np.isnan(points.estimate) & np.isnan(points.low)]:
        ax.annotate(
            "no estimate",
            (points.null, y),
            (4, 0),
            textcoords="offset points",
            va="center",
            color=canvas.GREY,
            fontsize="x-small",
        )
