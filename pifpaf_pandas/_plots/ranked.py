"""Many shares of one fraction: a bar for each, with its interval, from greatest to least."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from . import canvas
from .points import Keys, Points, heading

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def ranked(
    points: Points, y: Keys, hue: Keys, write: Callable[[float], str], ax: Axes | None
) -> Axes:
    """`y` names the one stratum. A row with no label under `hue` is the whole, for the title."""
    points.check_distinct([*y, *hue], "plot")
    is_whole = points.is_unlabelled(hue)
    shares = np.flatnonzero(~is_whole)
    shares = shares[np.argsort(-points.estimate[shares], kind="stable")]
    factor_of_point, names = points.classes(hue)
    labels = [names[factor] for factor in factor_of_point[shares]]
    canvas.check_legible(len(labels), "rows")

    ax = canvas.axes(ax, 5 + canvas.inches(labels), 1.2 + 0.28 * len(labels))
    position = canvas.label_axis(ax.yaxis, labels, heading(hue))
    ax.barh(position, points.estimate[shares], height=0.7, color=canvas.COLOURS[0])
    ax.hlines(position, points.low[shares], points.high[shares], "black", lw=1.4)
    ax.axvline(0, color=canvas.GREY, linewidth=0.8)
    ax.set_ylim(len(ax.get_yticks()) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    canvas.value_axis(ax.xaxis, points.label, points.percent)
    canvas.fit_labels(ax, "y")

    _, (stratum,) = points.classes(y)
    title = [stratum, points.title]
    for row in np.flatnonzero(is_whole):
        limits = f"{write(points.low[row])} to {write(points.high[row])}"
        title.append(f"together {write(points.estimate[row])} ({limits})")
    canvas.set_title(ax, ", ".join(filter(None, title)))
    return ax
