"""Results as text, for a paper or a notebook."""

from __future__ import annotations

from collections.abc import Hashable
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few, warn
from .._inputs.labels import distinct_rows
from .._inputs.numbers import as_count
from .._inputs.table import as_names
from .._plots.points import as_text
from .estimates import distinct_names, tidy
from .quantities import Quantity
from .reading import Result, read_result


def format_table(frame: pd.DataFrame, decimals: int | None, columns: Any) -> pd.DataFrame:
    result = read_result(frame, "format")
    if isinstance(decimals, str) and decimals in result.table.names:
        raise PifError(
            f"The first argument is decimals. To spread a key, pass columns={decimals!r}."
        )
    if "draw" in result.keys and result.count(["draw"]) > 1 and (result.low == result.high).all():
        warn(
            "Each row is one draw, and so has no interval. Use fit(...).pool('draw', kind='draws')."
        )
    places = None if decimals is None else as_count(decimals, "decimals", 0)
    kinds = result.column("quantity")
    quantities = {kind: Quantity.of(kind) for kind in kinds.unique()}
    rows = zip(kinds, result.estimate, result.low, result.high, strict=True)
    texts = [
        quantities[kind].bounds(low, high, places)
        if result.bounds
        else quantities[kind].interval(estimate, low, high, places)
        for kind, estimate, low, high in rows
    ]
    names = result.keys + result.added
    names += [name for name in result.descriptions if result.count([name]) > 1]
    across = as_names(columns, result.table.names)
    if across:
        down = [name for name in result.keys if name not in across]
        down += result.telling(down + across, [name for name in names if name not in across])
        # Any other column that differs across the page would split a row in two.
        lines = result.count(down)
        down = [
            name for name in names if name not in across and result.count([*down, name]) == lines
        ]
        return _spread(result, down, across, texts)
    # With the same index, the text can be assigned back to a result that was sorted.
    shown = result.select([name for name in names if name in frame.columns])
    table = tidy(shown, {"estimate": pd.Series(texts, dtype=str)}, frame.attrs)
    table.index = frame.index.copy()
    return table


def _spread(
    result: Result, down: list[Hashable], across: list[Hashable], texts: list[str]
) -> pd.DataFrame:
    """A column for each label of `across`. Unlike pivot, this keeps the order of the rows."""
    left, top = result.select(down), result.select(across, "columns")
    (row, rows), (column, columns) = (
        distinct_rows([each for _, each in keys.items()], len(texts)) for keys in (left, top)
    )
    if result.count(down + across) < len(texts):
        raise PifError(
            f"Several rows have the same {few(down + across)}, so they would share a cell. "
            "Add a column that tells them apart."
        )
    cells = np.full((len(columns), len(rows)), "", dtype=object)
    cells[column, row] = texts
    labels = top.iloc[columns].itertuples(index=False, name=None)
    headings = distinct_names([", ".join(map(as_text, label)) for label in labels], [])
    spread = dict(zip(map(str, headings), cells, strict=True))
    return tidy(left.iloc[rows].reset_index(drop=True), spread, result.table.frame.attrs)


def to_html(table: pd.DataFrame, caption: str) -> str:
    """The classes, and the span around each dollar sign, keep MathJax away from labels."""

    def literal(value: Any) -> str:
        return escape(as_text(value)).replace("$", "<span>$</span>")

    def line(cells: Any, tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{literal(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line(row, "td") for row in table.itertuples(index=False, name=None))
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{literal(caption)}</p>'
        f'<table class="dataframe"><thead>{line(table.columns, "th")}</thead>'
        f"<tbody>{body}</tbody></table></div>"
    )
