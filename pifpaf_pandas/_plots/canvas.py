"""What the plots share: axes, colours, and text that is never read as mathematics."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import PifError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
#: These tell series apart in greyscale too.
MARKERS = ("o", "s", "D", "^", "v", "P", "X")
DASHES = ("-", "--", "-.", ":")
GREY = "#777777"
#: The options for any text that may hold a user's label, in which $ must not start mathematics.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
MOST_LABELS = 500
_LEGEND_ROWS = 20


def axes(ax: Axes | None, width: float = 6.4, height: float = 4.0) -> Axes:
    """The user's axes, or new ones of this size in inches."""
    try:
        from matplotlib.axes import Axes
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib: install the extra, pifpaf-pandas[plot]."
        ) from error
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(width, height), layout="constrained")
        ax.spines[["top", "right"]].set_visible(False)
    elif not isinstance(ax, Axes):
        raise PifError(f"ax must be one matplotlib Axes; got a {type(ax).__name__}.")
    return ax


def check_legible(number: int, what: str) -> None:
    if number > MOST_LABELS:
        raise PifError(
            f"A plot has a limit of {MOST_LABELS} {what}, and this one has {number:,}. "
            "Select some, or sum over a key with Fit.total."
        )


def colours(number: int) -> list[Any]:
    if number <= len(COLOURS):
        return list(COLOURS[:number])
    from matplotlib import colormaps

    return list(colormaps["viridis"](np.linspace(0, 0.9, number)))


def marker(series: int) -> str:
    return MARKERS[series % len(MARKERS)]


def dashes(series: int) -> str:
    return DASHES[series % len(DASHES)]


def inches(labels: Sequence[str]) -> float:
    """Roughly the width of the longest label."""
    return 0.085 * max(map(len, labels), default=0)


def legend_inches(labels: Sequence[str]) -> float:
    return (0.8 + inches(labels)) * _legend_columns(labels)


def _legend_columns(labels: Sequence[str]) -> int:
    """It is 0 for one series, which needs no legend, and for more than anyone could read."""
    if not 1 < len(labels) <= 3 * _LEGEND_ROWS:
        return 0
    return math.ceil(len(labels) / _LEGEND_ROWS)


def legend(ax: Axes, handles: Sequence[Any], labels: Sequence[str], title: str = "") -> None:
    """Beside the axes, where it hides nothing, if the figure will make room for it there."""
    columns = _legend_columns(labels)
    if not columns:
        return
    makes_room = ax.figure.figure.get_layout_engine() is not None
    placement: dict[str, Any] = {"loc": "best", "frameon": True}
    if makes_room:
        placement = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False}
    # matplotlib drops labels that start with an underscore, so they are put in afterwards.
    box = ax.legend(
        handles,
        ["-"] * len(labels),
        title=title or None,
        ncols=columns,
        fontsize="small" if len(labels) > len(COLOURS) else None,
        alignment="left",
        **placement,
    )
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, **LITERAL)
    box.get_title().set(**LITERAL)


def value_axis(axis: Any, label: str, percent: bool) -> None:
    from matplotlib import ticker

    scale = 100 if percent else 1
    unit = "%" if percent else ""

    def tick_text(value: float, _: Any) -> str:
        return f"{round(scale * value, 12):z,.12g}{unit}"

    axis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10]))
    axis.set_major_formatter(ticker.FuncFormatter(tick_text))
    axis.set_label_text(label, **LITERAL)


def log_axis(ax: Axes) -> None:
    """Make the y axis logarithmic, and keep its plain numbers."""
    from matplotlib import ticker

    plain = ax.yaxis.get_major_formatter()
    ax.set_yscale("log")
    ax.yaxis.set(major_formatter=plain, minor_formatter=ticker.NullFormatter())


def label_axis(axis: Any, labels: Sequence[str], name: str) -> Any:
    """Each label's position. An axis that is shared, or drawn on again, keeps earlier ones."""
    distinct = _numbered_if_repeated(labels)
    axis.update_units(distinct)
    axis.set_label_text(name, **LITERAL)
    shared = getattr(axis.axes, f"get_shared_{axis.axis_name}_axes")().get_siblings(axis.axes)
    positions = axis.convert_units(distinct)
    for sibling in shared:
        for tick in getattr(sibling, f"{axis.axis_name}axis").get_major_ticks():
            tick.label1.set(**LITERAL)
            tick.label2.set(**LITERAL)
    return positions


def _numbered_if_repeated(labels: Sequence[str]) -> list[str]:
    """matplotlib would put equal labels at one position, so a repeat becomes "label (2)"."""
    distinct: list[str] = []
    for label in labels:
        spelling = label
        copy = 1
        while spelling in distinct:
            copy += 1
            spelling = f"{label} ({copy})"
        distinct.append(spelling)
    return distinct


def fit_labels(ax: Axes, direction: str) -> None:
    """Slant or shrink tick labels that would overlap."""
    box = ax.get_window_extent().transformed(ax.figure.dpi_scale_trans.inverted())
    if direction == "x":
        texts = ax.get_xticklabels()
        inches_per_label = box.width / max(len(texts), 1)
        slant = inches([text.get_text() for text in texts]) > 0.75 * inches_per_label
    else:
        texts = ax.get_yticklabels()
        inches_per_label = box.height / max(len(texts), 1)
        slant = False
    largest_font = max(60 * inches_per_label, 4)
    for text in texts:
        text.set_fontsize(min(float(text.get_fontsize()), largest_font))
        if slant:
            text.set(rotation=45, horizontalalignment="right", rotation_mode="anchor")


def set_title(ax: Axes, title: str) -> None:
    if title:
        ax.set_title(title, **LITERAL)
