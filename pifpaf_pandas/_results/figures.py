"""Which of a result's keys goes where in a plot."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import PifError, check_choice, few
from .._inputs.table import as_names, check_column
from .._plots.canvas import COLOURS
from .._plots.curves import curves
from .._plots.forest import forest
from .._plots.heatmap import heatmap
from .._plots.points import Points, as_text
from .._plots.stacked import stacked
from .quantities import Quantity
from .reading import Result, read_result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Names = list[Hashable]

_ROLES = {
    "forest": ("y", "hue"),
    "curve": ("x", "hue"),
    "heatmap": ("y", "x"),
    "shares": ("y", "hue"),
}
#: Keys that are not strata, and so go side by side.
_QUESTIONS = ("outcome", "scenario", "risk", "quantity", "method")
#: A last stratum key with this few labels, such as sex, goes side by side too.
_FEW = 3


def plot_result(frame: pd.DataFrame, kind: str, given: dict[str, Any], ax: Axes | None) -> Axes:
    check_choice("kind", kind, _ROLES)
    result = read_result(frame, "plot")
    if not len(frame):
        raise PifError("The result has no rows to plot. Check what you selected.")
    roles = {role: as_names(value, result.table.names) for role, value in given.items()}
    for role, names in roles.items():
        if names and role not in _ROLES[kind]:
            raise PifError(f"A {kind} plot takes {' and '.join(_ROLES[kind])}, not {role}.")
        for name in names:
            check_column(name, result.table.names, role)
    first, second = (roles[role] for role in _ROLES[kind])
    chosen = first + second
    varying = [name for name in result.keys if name not in chosen and result.count([name]) > 1]
    rest = result.telling(chosen, varying) if chosen else varying
    rest += result.telling(chosen + rest, result.added + result.descriptions)
    constant = [name for name in result.keys if name not in chosen + varying]

    if kind == "forest":
        first, second = _forest_roles(result, first, second, rest)
        first = first or constant
    elif kind == "shares":
        second = second or (["risk"] if "risk" in result.keys else rest[-1:])
        first = first + [name for name in rest if name not in second] or constant
        first = [name for name in first if name not in second]
        if not second:
            raise PifError("A plot of shares needs a key of risk factors. Name it with hue=.")
    elif kind == "curve":
        first = first or _sweep(result, rest)
        second = second + [name for name in rest if name not in first]
    else:
        first, rest = (first, rest) if first else (rest[:1], rest[1:])
        second = second + rest
    points, quantity = _points(result, first + second, constant)
    if kind == "forest":
        return forest(points, first, second, ax)
    if kind == "shares":
        return stacked(points, first, second, ax)
    if len(first) != 1 or (kind == "heatmap" and len(second) != 1):
        needs = "one key as x" if kind == "curve" else "two keys"
        raise PifError(
            f"A {kind} needs {needs}, but the rows differ by {few(first + second) or 'none'}. "
            "Select rows first, or use kind='forest'."
        )
    points.check_distinct(first + second, kind)
    if kind == "curve":
        return curves(points, first[0], second, ax)
    if result.bounds:
        raise PifError("Bounds have no single value to colour. Use kind='forest'.")
    unit = "%" * points.percent
    points = replace(points, label=quantity.name)
    return heatmap(points, first[0], second[0], lambda x: quantity.number(x) + unit, ax)


def _forest_roles(result: Result, y: Names, hue: Names, rest: Names) -> tuple[Names, Names]:
    if hue:
        return y + rest, hue
    hue = rest if y else [name for name in rest if name in _QUESTIONS]
    if not y and hue == rest:
        hue = hue[1:]
    elif not hue and len(rest) > 1 and result.count(rest[-1:]) <= _FEW:
        hue = rest[-1:]
    while result.count(hue) > len(COLOURS):
        hue = hue[1:]
    return y + [name for name in rest if name not in hue], hue


def _sweep(result: Result, names: Names) -> Names:
    """The key that a curve runs along: the scenario, or else the last that is a number."""
    if "scenario" in names:
        return ["scenario"]
    numeric = [name for name in names if result.column(name).dtype.kind in "iufM"]
    return (numeric or names)[-1:]


def _points(result: Result, names: Names, constant: Names) -> tuple[Points, Quantity]:
    kinds = result.column("quantity").unique()
    quantity, *others = (Quantity.of(kind) for kind in kinds)
    if any(replace(other, name=quantity.name) != quantity for other in others):
        raise PifError(f"One axis cannot hold {few(kinds)}. Select the rows of one quantity.")
    quantity = replace(quantity, name=" or ".join(each.name for each in (quantity, *others)))
    level = result.table.frame.attrs.get("conf_level")
    spread = "bounds" if result.bounds else f"{100 * level:g}% CI" if level else "with CI"
    title = ", ".join(
        f"{name}: {as_text(result.column(name)[0])}" for name in constant if name not in names
    )
    if reference := result.table.frame.attrs.get("reference"):
        title = f"{title} against {reference}".strip()
    index = result.table.frame.index
    points = Points(
        result.select(list(dict.fromkeys(names))),
        result.estimate,
        result.low,
        result.high,
        f"{quantity.name} ({spread})",
        quantity.percent,
        quantity.null,
        title,
        np.argsort(index) if index.dtype.kind == "i" and index.is_unique else None,
    )
    return points, quantity
