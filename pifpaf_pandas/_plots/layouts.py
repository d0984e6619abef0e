"""The kinds of plot of a result, and which of its keys goes where in each."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._errors import PifError, few
from .._inputs.labels import distinct_rows
from .canvas import COLOURS
from .curves import curves
from .forest import forest
from .heatmap import heatmap
from .points import Points
from .ranked import ranked
from .stacked import stacked

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Names = list[Hashable]

#: For each kind of plot, the two arguments that take keys. The first labels its main axis.
ROLES = {
    "forest": ("y", "hue"),
    "curve": ("x", "hue"),
    "heatmap": ("y", "x"),
    "shares": ("y", "hue"),
}
#: Keys that are not strata, and so go side by side.
_QUESTIONS = ("outcome", "scenario", "risk", "quantity", "method")
#: A last stratum key with this few labels, such as sex, goes side by side too.
_FEW = 3
#: One stratum with more shares than this gets a bar for each.
_MOST_STACKED = 4


@dataclass(frozen=True, eq=False)
class SpareKeys:
    """The keys that the user gave no role to."""

    #: Those that need a place in the plot, because they tell rows apart, with their labels.
    varying: pd.DataFrame
    #: Those that have one label.
    constant: Names
    #: Whether the result has a key named "risk", be it spare or not.
    has_risk_key: bool

    @property
    def names(self) -> Names:
        return list(self.varying.columns)

    def besides(self, placed: Names) -> Names:
        return [name for name in self.names if name not in placed]

    def count(self, names: Names) -> int:
        """The number of distinct combinations of these keys."""
        _, first_rows = distinct_rows([self.varying[name] for name in names], len(self.varying))
        return len(first_rows)


def arrange(kind: str, first: Names, second: Names, spare: SpareKeys) -> tuple[Names, Names]:
    """The keys for the two `ROLES` of this kind: those that the user gave, and the spare ones."""
    arrangements = {
        "forest": _arrange_forest,
        "curve": _arrange_curve,
        "heatmap": _arrange_heatmap,
        "shares": _arrange_shares,
    }
    return arrangements[kind](first, second, spare)


def _arrange_forest(y: Names, hue: Names, spare: SpareKeys) -> tuple[Names, Names]:
    if not hue:
        hue = spare.names if y else _default_hue(spare)
        while spare.count(hue) > len(COLOURS):
            hue = hue[1:]
    y = y + spare.besides(hue)
    return y or spare.constant, hue


def _default_hue(spare: SpareKeys) -> Names:
    """The keys that go side by side in a forest plot for which the user chose nothing."""
    questions: Names = [name for name in spare.names if name in _QUESTIONS]
    if questions == spare.names:  # There are no strata, so the first question labels the rows.
        return questions[1:]
    if questions:
        return questions
    last_key = spare.names[-1:]
    if len(spare.names) > 1 and spare.count(last_key) <= _FEW:
        return last_key
    return []


def _arrange_shares(y: Names, hue: Names, spare: SpareKeys) -> tuple[Names, Names]:
    if not hue:
        hue = ["risk"] if spare.has_risk_key else spare.names[-1:]
    if not hue:
        raise PifError("A plot of shares needs a key of risk factors. Name it with hue=.")
    y = y + spare.besides(hue)
    if not y:
        y = spare.constant
    return [name for name in y if name not in hue], hue


def _arrange_curve(x: Names, hue: Names, spare: SpareKeys) -> tuple[Names, Names]:
    if not x:
        x = _default_x(spare)
    return x, hue + spare.besides(x)


def _default_x(spare: SpareKeys) -> Names:
    """The key that a curve runs along: the scenario, or else the last that is a number or date."""
    if "scenario" in spare.names:
        return ["scenario"]
    numeric = [name for name in spare.names if spare.varying[name].dtype.kind in "iufM"]
    if numeric:
        return numeric[-1:]
    return spare.names[-1:]


def _arrange_heatmap(y: Names, x: Names, spare: SpareKeys) -> tuple[Names, Names]:
    if not y:
        y = spare.names[:1]
    return y, x + spare.besides(y)


def check_layout(kind: str, points: Points, first: Names, second: Names) -> None:
    """A curve or a heatmap has one key along an axis, and one row at each point."""
    if kind not in ("curve", "heatmap"):
        return
    if len(first) != 1 or (kind == "heatmap" and len(second) != 1):
        needs = "one key as x" if kind == "curve" else "two keys"
        raise PifError(
            f"A {kind} needs {needs}, but the rows differ by {few(first + second) or 'none'}. "
            "Select rows first, or use kind='forest'."
        )
    points.check_distinct(first + second, kind)


def draw(
    kind: str,
    points: Points,
    first: Names,
    second: Names,
    write: Callable[[float], str],
    ax: Axes | None,
) -> Axes:
    """`write` gives the text of an estimate, for a plot that shows it."""
    if kind == "forest":
        return forest(points, first, second, ax)
    if kind == "shares":
        _, strata = points.classes(first)
        n_shares = np.count_nonzero(~points.is_unlabelled(second))
        if len(strata) == 1 and n_shares > _MOST_STACKED:
            return ranked(points, first, second, write, ax)
        return stacked(points, first, second, ax)
    if kind == "curve":
        return curves(points, first[0], second, ax)
    return heatmap(points, first[0], second[0], write, ax)
