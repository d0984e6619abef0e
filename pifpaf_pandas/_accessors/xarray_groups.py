"""Reading an xarray groupby. Every private xarray name that the package uses is here."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr
from xarray.core.groupby import DatasetGroupBy
from xarray.core.resample import DatasetResample

from .._errors import PifError

__all__ = ["DatasetGroupBy", "DatasetResample", "Grouper", "read_groupby"]

_RESAMPLED = "__resample_dim__"


@dataclass(frozen=True, eq=False)
class Grouper:
    name: Hashable
    #: Each cell's place in `labels`, or -1. It may be lazy.
    codes: xr.Variable
    labels: pd.Index


def read_groupby(groupby: Any) -> tuple[xr.Dataset, list[Grouper]]:
    dataset, groupers = groupby._original_obj, []
    for each in groupby.groupers:
        if not set(each.codes.dims) <= set(dataset.dims):
            raise PifError(
                f"The groups of {each.name!r} overlap, but a cell can be in only one stratum. "
                "Make a separate call for each set of groups that do not overlap."
            )
        name = each.codes.dims[0] if each.name == _RESAMPLED else each.name
        groupers.append(Grouper(name, each.codes.variable, each.full_index))
    return dataset, groupers
