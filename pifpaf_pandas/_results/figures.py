"""A tidy result as the labelled points of a plot. `_plots` lays them out and draws them."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import PifError, check_choice, few
from .._inputs.table import as_names, check_column
from .._plots.layouts import ROLES, Names, SpareKeys, arrange, check_layout, draw
from .._plots.points import Points, as_text
from .quantities import Quantity
from .reading import Result, read_result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_result(frame: pd.DataFrame, kind: str, given: dict[str, Any], ax: Axes | None) -> Axes:
    """`given` holds the user's choice of keys for x, y and hue."""
    check_choice("kind", kind, ROLES)
    result = read_result(frame, "plot")
    if not len(frame):
        raise PifError("The result has no rows to plot. Check what you selected.")
    first, second = _read_roles(result, kind, given)
    spare = _spare_keys(result, first + second)
    first, second = arrange(kind, first, second, spare)

    quantity = _common_quantity(result)
    points = _points(result, quantity, first + second, spare.constant)
    check_layout(kind, points, first, second)
    if kind == "heatmap":
        if result.bounds:
            raise PifError("Bounds have no single value to colour. Use kind='forest'.")
        points = replace(points, label=quantity.name)  # It shows no intervals.
    unit = "%" if quantity.percent else ""
    return draw(kind, points, first, second, lambda value: quantity.number(value) + unit, ax)


def _read_roles(result: Result, kind: str, given: dict[str, Any]) -> tuple[Names, Names]:
    names_by_role = {role: as_names(value, result.table.names) for role, value in given.items()}
    for role, names in names_by_role.items():
        if names and role not in ROLES[kind]:
            raise PifError(f"A {kind} plot takes {' and '.join(ROLES[kind])}, not {role}.")
        for name in names:
            check_column(name, result.table.names, role)
    first_role, second_role = ROLES[kind]
    return names_by_role[first_role], names_by_role[second_role]


def _spare_keys(result: Result, chosen: Names) -> SpareKeys:
    unchosen = [name for name in result.keys if name not in chosen]
    varying = [name for name in unchosen if result.count([name]) > 1]
    constant = [name for name in unchosen if name not in varying]
    needed = result.distinguishing(chosen, varying) if chosen else varying
    needed = needed + result.distinguishing(chosen + needed, result.added + result.descriptions)
    return SpareKeys(result.select(needed), constant, has_risk_key="risk" in result.keys)


def _common_quantity(result: Result) -> Quantity:
    """Quantities that differ only in name, such as the PAF and PIF, can share an axis."""
    codes = result.column("quantity").unique()
    quantities = [Quantity.of(code, result.per) for code in codes]
    name = " or ".join(quantity.name for quantity in quantities)
    renamed = {replace(quantity, name=name) for quantity in quantities}
    if len(renamed) > 1:
        raise PifError(f"One axis cannot hold {few(codes)}. Select the rows of one quantity.")
    return renamed.pop()


def _points(result: Result, quantity: Quantity, placed: Names, constant: Names) -> Points:
    index = result.table.frame.index
    has_row_numbers = index.dtype.kind == "i" and index.is_unique
    return Points(
        keys=result.select(list(dict.fromkeys(placed))),
        estimate=result.estimate,
        low=result.low,
        high=result.high,
        label=f"{quantity.name} ({_interval_name(result)})",
        percent=quantity.percent,
        null=quantity.null,
        title=_title(result, [name for name in constant if name not in placed]),
        unsorted=np.argsort(index) if has_row_numbers else None,
    )


def _interval_name(result: Result) -> str:
    if result.bounds:
        return "bounds"
    level = result.table.frame.attrs.get("conf_level")
    return f"{100 * level:g}% CI" if level else "with CI"


def _title(result: Result, constant: Names) -> str:
    title = ", ".join(f"{name}: {as_text(result.column(name)[0])}" for name in constant)
    reference = result.table.frame.attrs.get("reference")
    if reference:
        title = f"{title} against {reference}".strip()
    return title
