"""The share of people at each exposure, as observed and under scenarios."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .._typing import Floats
from . import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OBSERVED = "#BBBBBB"
_SHARE = "Share of people"
#: The bars of one level fill this much of the distance to the next.
_LEVEL_WIDTH = 0.8


def histograms(
    edges: Floats, shares: Sequence[Floats], names: Sequence[str], exposure: str, ax: Axes | None
) -> Axes:
    """The first of `shares` is the observed one."""
    ax = canvas.axes(ax, 6 + canvas.legend_inches(names))
    observed, *scenarios = shares
    handles = [ax.stairs(observed, edges, fill=True, color=_OBSERVED)]
    for number, colour in enumerate(canvas.colours(len(scenarios))):
        dashes = canvas.dashes(number)
        handles.append(ax.stairs(scenarios[number], edges, color=colour, lw=1.6, linestyle=dashes))
    ax.set_xlabel(exposure, **canvas.LITERAL)
    canvas.value_axis(ax.yaxis, _SHARE, percent=True)
    canvas.legend(ax, handles, names)
    return ax


def bars(
    levels: Sequence[str],
    shares: Sequence[Floats],
    names: Sequence[str],
    exposure: str,
    ax: Axes | None,
) -> Axes:
    """Like `histograms`, for categories."""
    canvas.check_legible(len(levels), "levels")
    ax = canvas.axes(ax, 6 + canvas.legend_inches(names))
    left_edges = canvas.label_axis(ax.xaxis, levels, exposure) - _LEVEL_WIDTH / 2
    width = _LEVEL_WIDTH / len(shares)
    colours = [_OBSERVED, *canvas.colours(len(shares) - 1)]
    handles = [
        ax.bar(left_edges + (number + 0.5) * width, shares[number], width, color=colour)
        for number, colour in enumerate(colours)
    ]
    canvas.fit_labels(ax, "x")
    canvas.value_axis(ax.yaxis, _SHARE, percent=True)
    canvas.legend(ax, handles, names)
    return ax
