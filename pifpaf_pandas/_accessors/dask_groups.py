"""Reading a Dask groupby. Every undocumented Dask name that the package uses is here."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import dask.dataframe as dd
import pandas as pd
from dask.dataframe.api import GroupBy
from dask.dataframe.dask_expr import new_collection

from .._errors import PifError

__all__ = ["GroupBy", "Grouping", "empty_like", "read_groupby"]


@dataclass(frozen=True)
class Grouping:
    """The keys and options of a Dask groupby, with which pandas can group each partition."""

    #: The columns or index levels to group by.
    columns: list[Hashable]
    #: The names that those keys have in the result.
    names: list[Hashable]
    sort: bool
    observed: bool
    dropna: bool


def read_groupby(groupby: Any) -> tuple[Any, Grouping]:
    """The frame, with a new column for each key that was a Series, and its grouping."""
    frame = groupby.obj
    columns = []
    names = []
    for position, key in enumerate(groupby.by):
        if callable(key):
            raise PifError("A function cannot group a Dask frame here. Add its key as a column.")
        is_series = hasattr(key, "npartitions")
        if not is_series:
            columns.append(key)
            names.append(key)
            continue
        series = key if isinstance(key, dd.Series) else new_collection(key)
        column = f"__pif_key_{position}"
        frame = frame.assign(**{column: series})
        default_name = "group" if len(groupby.by) == 1 else f"level_{position}"
        columns.append(column)
        names.append(default_name if series.name is None else series.name)

    # Dask holds None for an option that was not given, which then takes pandas' default.
    observed = groupby.observed
    if observed is None:
        observed = int(pd.__version__.split(".")[0]) >= 3
    return frame, Grouping(
        columns=columns,
        names=names,
        sort=groupby.sort is not False,
        observed=observed,
        dropna=groupby.dropna is not False,
    )


def empty_like(frame: Any) -> pd.DataFrame:
    """A pandas frame with the same columns and index levels, and no rows."""
    return frame._meta
