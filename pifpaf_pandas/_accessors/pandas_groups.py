"""Reading a pandas groupby. Every private pandas name that the package uses is here."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.typing import Resampler

from .._errors import PifError
from .._inputs.groups import Groups, label_frame
from .._inputs.labels import distinct_rows
from .._typing import Codes
from .key_codes import sorted_codes


def read_groupby(groupby: Any) -> tuple[pd.DataFrame, Groups]:
    """The rows, in the order that the codes follow, and their groups."""
    if isinstance(groupby, Resampler):
        return _read_resampler(groupby)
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


def places_before_sorting(groupby: Any) -> Codes | None:
    """Where each row of `read_groupby` stood in the user's frame, if pandas sorted them by time."""
    return getattr(vars(groupby).get("_groupby", groupby)._grouper, "indexer", None)


def _read_resampler(resampler: Any) -> tuple[pd.DataFrame, Groups]:
    if not isinstance(resampler.obj, pd.DataFrame):
        raise PifError(".pif needs a DataFrame. Resample the frame, not one column.")
    outer = vars(resampler).get("_groupby")
    if outer is None:
        return read_groupby(resampler.obj.groupby(resampler._grouper))
    return _resample_each_group(outer, resampler._timegrouper)


def _resample_each_group(outer: Any, period: Any) -> tuple[pd.DataFrame, Groups]:
    """As in pandas, each group's bins run from its own first time to its last."""
    frame, groups = read_groupby(outer)
    if period.key in frame.columns:
        times = pd.Index(frame[period.key])
    else:
        times = frame.index.get_level_values(period.key or period.level or 0)
    options = ("freq", "closed", "label", "origin", "offset", "convention")
    settings = {name: getattr(period, name) for name in options}
    rows = pd.DataFrame({"row": np.arange(len(frame)), "group": groups.codes})
    rows = rows.set_axis(times.rename(None))[(groups.codes >= 0) & times.notna()]

    codes = np.full(len(frame), -1)
    group_of_bin: list[int] = []
    bin_labels = []
    for group, members in rows.groupby("group"):
        in_order, bins = read_groupby(members.groupby(pd.Grouper(**settings)))
        codes[in_order.row] = np.where(bins.codes >= 0, len(group_of_bin) + bins.codes, -1)
        group_of_bin += [group] * len(bins)
        bin_labels.append(bins.labels.iloc[:, 0])

    keys = [labels.take(group_of_bin) for _, labels in groups.labels.items()]
    keys.append(pd.concat(bin_labels) if bin_labels else times[:0])
    index = pd.MultiIndex.from_arrays(keys, names=[*outer._grouper.names, times.name])
    return frame, Groups(codes, label_frame(index, "group"))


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
