"""The bins and labels of a plot of people's exposure.

`values` holds an array of people's values: first as observed, then for each scenario. `weights` has
an array to go with each.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import PifError
from .._inputs.numbers import as_array, as_count, is_increasing
from .._typing import Codes, Floats
from . import shares
from .points import as_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A long tail is cut at this quantile, or it would squeeze everyone else into a few bins.
_TAIL = 0.995


def draw_amounts(
    values: Sequence[Floats],
    weights: Sequence[Floats],
    scenarios: Sequence[Hashable],
    exposure: Hashable,
    bins: Any,
    ax: Axes | None,
) -> Axes:
    """Histograms on the same bins, with each mean in the legend."""
    samples = [(x, weight / weight.sum()) for x, weight in zip(values, weights, strict=True)]
    edges = _edges(values, bins)
    heights = [np.histogram(x, edges, weights=share)[0] for x, share in samples]
    names = [
        f"{name} (mean {_rounded(x @ share)})"
        for name, (x, share) in zip(_legend_names(scenarios), samples, strict=True)
    ]
    title = f"{exposure}"
    outside = max(share[(x < edges[0]) | (x > edges[-1])].sum() for x, share in samples)
    if outside:
        title += f" (up to {100 * outside:.2g}% of people lie outside)"
    return shares.histograms(edges, heights, names, title, ax)


def draw_levels(
    values: Sequence[Codes],
    weights: Sequence[Floats],
    scenarios: Sequence[Hashable],
    exposure: Hashable,
    levels: pd.Index,
    ax: Axes | None,
) -> Axes:
    """Bars for the levels that anyone has. `values` are places among `levels`."""
    samples = zip(values, weights, strict=True)
    heights = np.array(
        [np.bincount(codes, weight / weight.sum(), len(levels)) for codes, weight in samples]
    )
    has_people = heights.any(axis=0)
    labels = [as_text(level) for level in levels[has_people]]
    names = _legend_names(scenarios)
    return shares.bars(labels, list(heights[:, has_people]), names, str(exposure), ax)


def _legend_names(scenarios: Sequence[Hashable]) -> list[str]:
    """A single counterfactual has None for its name."""
    names = ["counterfactual" if name is None else as_text(name) for name in scenarios]
    return ["observed", *names]


def _rounded(number: Any) -> str:
    """To three digits, and as 1,230 in place of 1.23e+03."""
    three_digits = float(f"{number:.3g}")
    return f"{three_digits:,g}"


def _edges(values: Sequence[Floats], bins: Any) -> Floats:
    """`bins` is a count, or the edges themselves."""
    if np.ndim(bins) == 0:
        return np.histogram_bin_edges(_range_to_draw(values), as_count(bins, "bins"))
    edges = as_array(bins, "bins")
    if not is_increasing(edges):
        raise PifError("bins must be a count, or two or more edges in increasing order.")
    return edges


def _range_to_draw(values: Sequence[Floats]) -> tuple[float, float]:
    """The range of all the values, without a tail that is over half as long as the rest."""
    quantiles = np.array([np.quantile(x, [0, _TAIL, 1]) for x in values])
    low = quantiles[:, 0].min()
    start_of_tail = quantiles[:, 1].max()
    high = quantiles[:, 2].max()
    if high - start_of_tail > (start_of_tail - low) / 2 > 0:
        return low, start_of_tail
    return low, high
