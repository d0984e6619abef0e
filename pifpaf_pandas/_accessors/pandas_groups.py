"""Reading a pandas groupby. Every private pandas name that the package uses is here."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.typing import Resampler

from .._errors import PifError
from .._inputs.groups import Groups, label_frame
from .._inputs.labels import distinct_rows
from .key_codes import sorted_codes


def read_groupby(groupby: Any) -> tuple[pd.DataFrame, Groups]:
    """The rows, in the order that the codes follow, and their groups."""
    if isinstance(groupby, Resampler):
        groupby = _as_groupby(groupby)
    grouper = groupby._grouper
    name = (
        groupby.keys[0]
        if isinstance(groupby.keys, list) and len(groupby.keys) == 1
        else groupby.keys
    )
    if groupby.sort and isinstance(name, str) and list(groupby.obj.columns).count(name) == 1:
        quick = sorted_codes(groupby.obj[name], groupby.observed, groupby.dropna)
        if quick is not None:
            return groupby.obj, Groups(quick[0], label_frame(quick[1].rename(name), "group"))
    index = grouper.result_index
    if hasattr(grouper, "result_index_and_ids"):  # pandas 3
        codes = grouper.ids
    else:
        codes = grouper.group_info[0]
        codes, index = _with_unobserved(groupby, codes, index)
    return groupby.obj, Groups(codes, label_frame(index, "group"))


def _as_groupby(resampler: Any) -> Any:
    if not isinstance(resampler.obj, pd.DataFrame):
        raise PifError(".pif needs a DataFrame. Resample the frame, not one column.")
    outer = vars(resampler).get("_groupby")
    if outer is None:
        return resampler.obj.groupby(resampler._grouper)
    period = resampler._timegrouper
    options = ("key", "level", "freq", "closed", "label", "origin", "offset")
    keys = [outer._grouper.groupings[at].name for at in range(outer._grouper.nkeys)]
    given = outer.keys if isinstance(outer.keys, list) else [outer.keys]
    return outer.obj.groupby(
        [
            *(keys if outer.keys is None else given),
            pd.Grouper(**{name: getattr(period, name) for name in options}),
        ],
        observed=outer.observed,
        sort=outer.sort,
        dropna=outer.dropna,
    )


def _with_unobserved(groupby: Any, codes: Any, index: pd.Index) -> tuple[Any, pd.Index]:
    """pandas 2 numbers only the combinations it sees, and adds the others to results."""
    groupings = groupby._grouper.groupings
    kinds = pd.Categorical | pd.CategoricalIndex
    categorical = any(isinstance(g.grouping_vector, kinds) for g in groupings)
    if groupby.observed or len(groupings) == 1 or not categorical:
        return codes, index
    full = pd.MultiIndex.from_product([g._group_index for g in groupings], names=index.names)
    full = full.sort_values() if groupby.sort else full
    # MultiIndex.get_indexer cannot find missing labels, so match on codes.
    both = [
        pd.factorize(full.get_level_values(at).append(index.get_level_values(at)))[0]
        for at in range(index.nlevels)
    ]
    places, _ = distinct_rows(both, len(full) + len(index))
    return np.append(places[len(full) :], -1)[codes], full
