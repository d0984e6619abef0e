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
    groups = _quick_groups(groupby)
    if groups is not None:
        return groupby.obj, groups

    grouper = groupby._grouper
    index = grouper.result_index
    is_pandas_3 = hasattr(grouper, "result_index_and_ids")
    if is_pandas_3:
        codes = grouper.ids
    else:
        codes, index = _with_unobserved(groupby, grouper.group_info[0], index)
    return groupby.obj, Groups(codes, label_frame(index, "group"))


def _quick_groups(groupby: Any) -> Groups | None:
    """The groups, if they are sorted and come from one column that has a quick way to its codes."""
    key = groupby.keys
    if isinstance(key, list) and len(key) == 1:
        (key,) = key
    is_one_column = isinstance(key, str) and list(groupby.obj.columns).count(key) == 1
    if not (groupby.sort and is_one_column):
        return None
    codes_and_labels = sorted_codes(groupby.obj[key], groupby.observed, groupby.dropna)
    if codes_and_labels is None:
        return None
    codes, labels = codes_and_labels
    return Groups(codes, label_frame(labels.rename(key), "group"))


def positions_before_sorting(groupby: Any) -> Codes | None:
    """Where each row of `read_groupby` stood in the user's frame, if pandas sorted them by time."""
    # After groupby(...).resample(...), it is the outer groupby that holds the rows.
    outer = vars(groupby).get("_groupby", groupby)
    return getattr(outer._grouper, "indexer", None)


def _read_resampler(resampler: Any) -> tuple[pd.DataFrame, Groups]:
    if not isinstance(resampler.obj, pd.DataFrame):
        raise PifError(".pif needs a DataFrame. Resample the frame, not one column.")
    outer = vars(resampler).get("_groupby")
    if outer is None:
        return read_groupby(resampler.obj.groupby(resampler._grouper))
    return _resample_each_group(outer, resampler._timegrouper)


def _resample_each_group(outer: Any, period: Any) -> tuple[pd.DataFrame, Groups]:
    """The rows and groups of ``groupby(...).resample(...)``, whose time bins `period` describes.

    As in pandas, each group's bins run from its own first time to its last.
    """
    frame, groups = read_groupby(outer)
    if period.key in frame.columns:
        times = pd.Index(frame[period.key])
    else:
        times = frame.index.get_level_values(period.key or period.level or 0)
    options = ("freq", "closed", "label", "origin", "offset", "convention")
    settings = {name: getattr(period, name) for name in options}
    rows = pd.DataFrame({"row": np.arange(len(frame)), "group": groups.codes})
    has_bin = (groups.codes >= 0) & times.notna()
    rows = rows.set_axis(times.rename(None))[has_bin]

    codes = np.full(len(frame), -1)
    group_of_bin: list[int] = []
    bin_labels = []
    for group, members in rows.groupby("group"):
        sorted_members, bins = read_groupby(members.groupby(pd.Grouper(**settings)))
        bins_so_far = len(group_of_bin)
        codes[sorted_members.row] = np.where(bins.codes >= 0, bins_so_far + bins.codes, -1)
        group_of_bin += [group] * len(bins)
        bin_labels.append(bins.labels.iloc[:, 0])

    keys = [labels.take(group_of_bin) for _, labels in groups.labels.items()]
    keys.append(pd.concat(bin_labels) if bin_labels else times[:0])
    index = pd.MultiIndex.from_arrays(keys, names=[*outer._grouper.names, times.name])
    return frame, Groups(codes, label_frame(index, "group"))


def _with_unobserved(groupby: Any, codes: Any, index: pd.Index) -> tuple[Any, pd.Index]:
    """Add the combinations of categories that no row has, as pandas 2 does only to its results."""
    groupings = groupby._grouper.groupings
    has_categories = any(
        isinstance(grouping.grouping_vector, pd.Categorical | pd.CategoricalIndex)
        for grouping in groupings
    )
    if groupby.observed or len(groupings) == 1 or not has_categories:
        return codes, index
    labels_by_key = [grouping._group_index for grouping in groupings]
    full_index = pd.MultiIndex.from_product(labels_by_key, names=index.names)
    if groupby.sort:
        full_index = full_index.sort_values()

    # MultiIndex.get_indexer cannot find missing labels. So the two indexes are stacked and their
    # distinct rows numbered, which gives each observed group its position in the full index.
    stacked_codes = []
    for level in range(index.nlevels):
        stacked = full_index.get_level_values(level).append(index.get_level_values(level))
        stacked_codes.append(pd.factorize(stacked)[0])
    row_numbers, _ = distinct_rows(stacked_codes, len(full_index) + len(index))
    new_codes = np.append(row_numbers[len(full_index) :], -1)
    return new_codes[codes], full_index
