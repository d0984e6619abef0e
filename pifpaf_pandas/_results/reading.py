"""Reading a tidy result back, after whatever users have done to it."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError, few, refuse
from .._inputs.labels import distinct_rows
from .._inputs.table import Table
from .._typing import Floats
from .estimates import COLUMNS

_ESTIMATES = ("estimate", "conf_low", "conf_high")
_BOUNDS = ("bound_low", "bound_high")
#: What read_csv calls the row numbers that to_csv wrote.
_SAVED_INDEX = "Unnamed: 0"


@dataclass(frozen=True, eq=False)
class Result:
    """A tidy frame of results, with its columns sorted into keys, numbers and others."""

    table: Table
    #: Named index levels, and the columns before `quantity`.
    keys: list[Hashable]
    #: Columns that the user added after it.
    added: list[Hashable]
    #: It is NaN throughout for bounds.
    estimate: Floats
    low: Floats
    high: Floats
    #: Whether `low` and `high` are bounds, and not confidence limits.
    bounds: bool

    def column(self, name: Any, role: str = "The result") -> pd.Series:
        return self.table.column(name, role).reset_index(drop=True)

    def select(self, names: list[Hashable], role: str = "The result") -> pd.DataFrame:
        columns = {position: self.column(name, role) for position, name in enumerate(names)}
        frame = pd.DataFrame(columns, pd.RangeIndex(len(self.table)))
        return frame.set_axis(pd.Index(names, tupleize_cols=False), axis=1)

    def count(self, names: list[Hashable]) -> int:
        """The number of distinct combinations of these columns."""
        _, first_rows = distinct_rows([self.column(name) for name in names], len(self.table))
        return len(first_rows)

    def distinguishing(self, chosen: list[Hashable], spare: list[Hashable]) -> list[Hashable]:
        """Those of `spare` that tell apart rows which `chosen` does not."""
        needed: list[Hashable] = []
        for name in spare:
            before = self.count([*chosen, *needed])
            if before < len(self.table) and self.count([*chosen, *needed, name]) > before:
                needed.append(name)
        return needed

    @property
    def per(self) -> float | None:
        """The number of people that rates are for. A CSV file does not keep it."""
        return self.table.frame.attrs.get("per")

    @property
    def descriptions(self) -> list[Hashable]:
        """The result's own text columns, which differ once results are concatenated."""
        return [name for name in ("quantity", "method") if name in self.table.names]


def read_result(frame: pd.DataFrame, verb: str) -> Result:
    table = Table(_labelled(frame))
    columns = list(table.frame.columns)
    bounds = _BOUNDS[0] in columns
    if bounds and "estimate" in columns:
        raise PifError(f"Bounds are not intervals, so {verb} them apart from the estimates.")
    numbers = _BOUNDS if bounds else _ESTIMATES
    absent = [name for name in ("quantity", *numbers) if name not in table.names]
    if absent:
        raise PifError(
            f"{verb} needs a result of paf, pif, bounds or Fit.to_frame, but this frame lacks "
            f"the columns {few(absent)}. Keep them when you select columns."
        )
    values = [table.numbers(name, "The result's", "fraction") for name in numbers]
    if bounds:
        estimate = np.full(len(frame), np.nan)
        low, high = values
    else:
        estimate, low, high = values
    is_fraction = table.column("quantity", "The result").isin(["paf", "pif"]).to_numpy()
    problem = f"A PAF or PIF is at most 1, and {verb} turns it into percent itself"
    refuse(is_fraction & (estimate > 1 + 1e-9), estimate, problem, "Pass the result unscaled.")

    end_of_keys = columns.index("quantity") if "quantity" in columns else len(columns)
    index_levels = [name for name in table.names[len(columns) :] if name not in columns]
    keys = _users_columns(index_levels + columns[:end_of_keys])
    added = _users_columns(columns[end_of_keys:])
    return Result(table, keys, added, estimate, low, high, bounds)


def _users_columns(names: list[Hashable]) -> list[Hashable]:
    return [name for name in names if name not in (*COLUMNS, *_BOUNDS)]


def _labelled(frame: pd.DataFrame) -> pd.DataFrame:
    """Fill in the labels that pd.concat leaves out, and drop row numbers."""
    frame = frame.copy(deep=False)
    frame.index = _with_named_levels(frame.index)
    if _has_saved_row_numbers(frame):
        frame = frame.drop(columns=_SAVED_INDEX)
    if frame.columns.is_unique and {"scenario", "quantity"} <= set(frame.columns):
        # A PAF that was stacked with PIFs has no scenario.
        is_attributable = frame["quantity"].isin(["paf", "attributable_cases", "attributable_rate"])
        lacks_scenario = is_attributable & frame["scenario"].isna()
        if lacks_scenario.any():
            frame["scenario"] = frame["scenario"].astype(object).mask(lacks_scenario, "least risk")
    return frame


def _with_named_levels(index: pd.Index) -> pd.Index:
    """Only a level with a name counts as a key. Whole numbers in the last are only positions."""
    names = [f"level_{level}" if name is None else name for level, name in enumerate(index.names)]
    if index.get_level_values(-1).dtype.kind in "iu":
        names[-1] = index.names[-1]
    return index.set_names(names)


def _has_saved_row_numbers(frame: pd.DataFrame) -> bool:
    if not len(frame.columns):
        return False
    return bool(frame.columns[0] == _SAVED_INDEX and frame.dtypes.iloc[0].kind in "iu")
