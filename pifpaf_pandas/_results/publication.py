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
    """Each estimate and its limits as one text, with the keys `columns` across the page."""
    result = read_result(frame, "format")
    if isinstance(decimals, str) and decimals in result.table.names:
        raise PifError(
            f"The first argument is decimals. To spread a key, pass columns={decimals!r}."
        )
    if "draw" in result.keys and result.count(["draw"]) > 1 and (result.low == result.high).all():
        warn(
            "Each row is one draw, and so has no interval. Use fit(...).pool('draw', kind='draws')."
        )
    if decimals is not None:
        decimals = as_count(decimals, "decimals", 0)
    texts = _texts(result, decimals)
    names = result.keys + result.added
    names += [name for name in result.descriptions if result.count([name]) > 1]
    across = as_names(columns, result.table.names)
    if across:
        return _spread(result, _down_the_page(result, names, across), across, texts)
    labels = result.select([name for name in names if name in frame.columns])
    table = tidy(labels, {"estimate": pd.Series(texts, dtype=str)}, frame.attrs)
    # With the same index, the text can be assigned back to a result that was sorted.
    table.index = frame.index.copy()
    return table


def _texts(result: Result, decimals: int | None) -> list[str]:
    names = result.column("quantity")
    quantities = {name: Quantity.of(name, result.per) for name in names.unique()}
    rows = zip(names, result.estimate, result.low, result.high, strict=True)
    if result.bounds:
        return [quantities[name].bounds(low, high, decimals) for name, _, low, high in rows]
    return [
        quantities[name].interval(estimate, low, high, decimals)
        for name, estimate, low, high in rows
    ]


def _down_the_page(result: Result, names: list[Hashable], across: list[Hashable]) -> list[Hashable]:
    """Those of `names` that label the lines of a table."""
    candidates = [name for name in names if name not in across]
    needed = [name for name in result.keys if name not in across]
    needed += result.distinguishing(needed + across, candidates)
    # Any other column that differs across the page would split a line in two.
    n_lines = result.count(needed)
    return [name for name in candidates if result.count([*needed, name]) == n_lines]


def _spread(
    result: Result, down: list[Hashable], across: list[Hashable], texts: list[str]
) -> pd.DataFrame:
    """A column for each label of `across`. Unlike pivot, this keeps the order of the rows."""
    left = result.select(down)
    top = result.select(across, "columns")
    line, first_in_line = distinct_rows([key for _, key in left.items()], len(texts))
    column, first_in_column = distinct_rows([key for _, key in top.items()], len(texts))
    if result.count(down + across) < len(texts):
        raise PifError(
            f"Several rows have the same {few(down + across)}, so they would share a cell. "
            "Add a column that tells them apart."
        )
    cells = np.full((len(first_in_column), len(first_in_line)), "", dtype=object)
    cells[column, line] = texts
    labels = top.iloc[first_in_column].itertuples(index=False, name=None)
    headings = distinct_names([", ".join(map(as_text, label)) for label in labels], [])
    columns = dict(zip(map(str, headings), cells, strict=True))
    return tidy(left.iloc[first_in_line].reset_index(drop=True), columns, result.table.frame.attrs)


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
