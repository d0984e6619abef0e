"""Estimates by two keys, as colours."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._typing import Floats
from . import canvas
from .points import Points, heading

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Up to this many cells also show their value.
_WRITTEN = 600
#: How much red, green and blue each add to the brightness that the eye sees.
_BRIGHTNESS = (0.3, 0.6, 0.1)


def heatmap(
    points: Points, y: Hashable, x: Hashable, write: Callable[[float], str], ax: Axes | None
) -> Axes:
    """`write` gives the text of an estimate in its cell."""
    row, row_labels = points.ordered(y)
    column, column_labels = points.ordered(x)
    n_rows = len(row_labels)
    n_columns = len(column_labels)
    canvas.check_legible(max(n_rows, n_columns), "labels on an axis")
    finite = np.flatnonzero(np.isfinite(points.estimate))
    texts = {}
    if n_rows * n_columns <= _WRITTEN:
        texts = {point: write(points.estimate[point]) for point in finite}
    cell_inches = max(0.2, 0.15 + canvas.inches(list(texts.values())))
    width = 1.8 + canvas.inches(row_labels) + max(cell_inches * n_columns, 3)
    ax = canvas.axes(ax, width, 1.2 + max(0.25 * n_rows, 2))

    down = canvas.label_axis(ax.yaxis, row_labels, heading([y])).astype(int)[row]
    across = canvas.label_axis(ax.xaxis, column_labels, heading([x])).astype(int)[column]
    grid = np.full((len(ax.get_yticks()), len(ax.get_xticks())), np.nan)
    grid[down, across] = points.estimate
    scale = _colour_scale(points.estimate[finite], points.null)
    image = ax.imshow(grid, aspect="auto", interpolation="nearest", **scale)
    ax.patch.set(hatch="///", edgecolor="#BBBBBB")  # It shows through cells with no estimate.
    ax.grid(visible=False)
    bar = ax.figure.colorbar(image, ax=ax, aspect=max(20, n_rows))
    canvas.value_axis(bar.ax.yaxis, points.label, points.percent)

    style = {"ha": "center", "va": "center", "fontsize": "small", **canvas.LITERAL}
    for point, text in texts.items():
        background = image.cmap(image.norm(points.estimate[point]))
        is_light = np.dot(background[:3], _BRIGHTNESS) > 0.5
        ax.text(across[point], down[point], text, color="black" if is_light else "white", **style)
    ax.tick_params(length=0)
    canvas.fit_labels(ax, "x")
    canvas.fit_labels(ax, "y")
    canvas.set_title(ax, points.title)
    return ax


def _colour_scale(values: Floats, null: float) -> dict[str, Any]:
    """Values on both sides of no effect get two colours that meet there."""
    if not ((values < null).any() and (values > null).any()):
        return {"cmap": "cividis"}
    reach = np.abs(values - null).max()
    return {"cmap": "PuOr_r", "vmin": null - reach, "vmax": null + reach}
