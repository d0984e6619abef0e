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

#: The name that xarray gives to the grouper of `resample`.
_RESAMPLED = "__resample_dim__"


@dataclass(frozen=True, eq=False)
class Grouper:
    """One key of a groupby."""

    name: Hashable
    #: Each row's position in `labels`, or -1 if it is in no group. It may be lazy.
    codes: xr.Variable
    labels: pd.Index


def read_groupby(groupby: Any) -> tuple[xr.Dataset, list[Grouper]]:
    """The Dataset as it was before grouping, and its keys."""
    dataset = groupby._original_obj
    groupers = []
    for key in groupby.groupers:
        if not set(key.codes.dims) <= set(dataset.dims):
            raise PifError(
                f"The groups of {key.name!r} overlap, but a cell can be in only one stratum. "
                "Make a separate call for each set of groups that do not overlap."
            )
        name = key.codes.dims[0] if key.name == _RESAMPLED else key.name
        groupers.append(Grouper(name, key.codes.variable, key.full_index))
    return dataset, groupers
