"""Lines with their bands."""

from __future__ import annotations

from collections.abc import Hashable
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._errors import PifError, few
from . import canvas
from .points import Keys, Points, heading

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Up to this many points on a line are marked.
_MARKED = 25
#: On a linear axis, a ratio above this flattens the range where most people are.
_STEEP = 20


def curves(points: Points, x: Hashable, hue: Keys, ax: Axes | None) -> Axes:
    """A line along the key `x` for each combination of the keys `hue`."""
    series_of_point, names = points.series(hue)
    canvas.check_legible(len(names), "lines")
    column = points.keys[x].infer_objects()
    is_continuous = column.dtype.kind in "iufM" and column.notna().all()
    if not is_continuous:
        _check_not_mixed(column, x)
        codes, labels = points.ordered(x)
        canvas.check_legible(len(labels), "labels on an axis")

    ax = canvas.axes(ax, 6 + canvas.legend_inches(names))
    if is_continuous:
        position = column.to_numpy(None if column.dtype.kind == "M" else float)
        ax.set_xlabel(heading([x]), **canvas.LITERAL)
        if column.dtype.kind in "iu":  # Years, say, should get no ticks between them.
            ax.locator_params(axis="x", integer=True)
    else:
        position = canvas.label_axis(ax.xaxis, labels, heading([x]))[codes]
        canvas.fit_labels(ax, "x")

    handles = []
    opacity = 0.22 / np.sqrt(len(names))
    for series, colour in enumerate(canvas.colours(len(names))):
        rows = np.flatnonzero(series_of_point == series)
        rows = rows[np.argsort(position[rows])]
        band = ax.fill_between(
            position[rows], points.low[rows], points.high[rows], color=colour, alpha=opacity, lw=0
        )
        (line,) = ax.plot(
            position[rows],
            points.estimate[rows],
            color=colour,
            linestyle=canvas.dashes(series),
            marker=canvas.marker(series) if len(rows) <= _MARKED else "",
            markersize=3.5,
        )
        handles.append((band, line))

    ax.axhline(points.null, color=canvas.GREY, linewidth=0.8, zorder=1)
    canvas.value_axis(ax.yaxis, points.label, points.percent)
    if points.null == 1 and (points.estimate > _STEEP).any():
        canvas.log_axis(ax)
    canvas.legend(ax, handles, names, heading(hue))
    canvas.set_title(ax, points.title)
    return ax


def _check_not_mixed(column: pd.Series, x: Hashable) -> None:
    labels = column.dropna().unique()
    words = [label for label in labels if not isinstance(label, Real)]
    n_numbers = len(labels) - len(words)
    if words and n_numbers > 1:
        raise PifError(
            f"{x!r} mixes numbers with {few(words)}, so the curve would space them evenly. "
            "Select the numbers, give those rows a number, or use kind='forest'."
        )
