"""`.pif` on Dask DataFrames and their groupbys: a map over partitions and a tree of merges."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import dask.dataframe as dd
import pandas as pd

from .._engine.answers import Again
from .._engine.domain_totals import NOTATIONS, DomainTotals
from .._engine.merge import regroup
from .._engine.plan import Call, Plan, make_plan
from .._engine.reduce import reduce_rows
from .._errors import PifError
from .._inputs.groups import Groups
from .._inputs.subset import SUBSET, Subset
from .._inputs.table import Table, disputed
from . import dask_groups, pandas_groups
from .chunks import Task, check_out_of_core, merge_tree, refuse_query_of_all_rows
from .dask_groups import Grouping
from .pandas import FrameAccessor


class DaskGroupByAccessor(FrameAccessor):
    """The accessor ``ddf.groupby(...).pif``. Each verb computes at once, and returns pandas."""

    def _frame_and_grouping(self) -> tuple[Any, Grouping | None]:
        return dask_groups.read_groupby(self._data)

    def _bind(self, call: Call) -> tuple[Plan, Again]:
        frame, grouping = self._frame_and_grouping()
        if call.subset and isinstance(call.subset.given, dd.Series):
            frame = frame.assign(**{SUBSET: call.subset.given})
            call = replace(call, subset=Subset.of(SUBSET))
        empty = dask_groups.empty_like(frame)
        names = Table(empty).names
        keys = [] if grouping is None else grouping.names
        plan = make_plan(call, names, keys)

        check_out_of_core(plan)
        if call.subset and frame.npartitions > 1:
            refuse_query_of_all_rows(call.subset.needs(names, empty.index))
        if call.exposure.level is not None:
            raise PifError(
                "Bands and pp.Prevalence(level=...) cannot run on a Dask frame, since a "
                "stratum's levels may lie in different partitions. Load the table with .compute() "
                "first."
            )
        return plan, partial(_reduce, _needed_columns(frame, plan, grouping), grouping)


class DaskDataFrameAccessor(DaskGroupByAccessor):
    """The accessor ``ddf.pif``."""

    def _frame_and_grouping(self) -> tuple[Any, Grouping | None]:
        return self._data, None


def _needed_columns(frame: Any, plan: Plan, grouping: Grouping | None) -> Any:
    """The frame with only the columns in use, so that Dask reads no others from its files."""
    names = list(plan.columns)
    if grouping is not None:
        names += grouping.columns
    columns = [name for name in dict.fromkeys(names) if name in frame.columns]
    if not columns:  # Everything is in the index, and any one column will carry it.
        columns = list(frame.columns[:1])
    return frame[columns]


def _reduce(
    frame: Any, grouping: Grouping | None, plan: Plan, forced: frozenset[str] = frozenset()
) -> DomainTotals:
    """Compute the domain totals of all the partitions. `forced` is as in `Groups`."""
    reduce_partition = Task(_reduce_partition, plan, grouping, forced).delayed()
    delayed_totals = [
        reduce_partition(partition, number) for number, partition in enumerate(frame.to_delayed())
    ]
    rows_are_domains = grouping is None and plan.call.row_by_row
    domain_totals = merge_tree(delayed_totals, separate=rows_are_domains).compute()

    if not forced:
        # If some partitions looked an argument up by a key and others by a column, all use the key.
        disputed_lookups = disputed(domain_totals.evidence[NOTATIONS])
        if disputed_lookups:
            return _reduce(frame, grouping, plan, disputed_lookups)
    if grouping is None:
        return domain_totals
    return _in_result_order(domain_totals, grouping)


def _reduce_partition(
    plan: Plan, grouping: Grouping | None, forced: frozenset[str], frame: pd.DataFrame, piece: int
) -> DomainTotals:
    groups = None
    if grouping is not None:
        groups = _group(frame, grouping.columns, grouping, observed=True, sort=False)
        groups = replace(groups, forced=forced)
    return reduce_rows(plan, frame, groups, piece)


def _in_result_order(domain_totals: DomainTotals, grouping: Grouping) -> DomainTotals:
    """Let pandas order the groups that were seen, and add those that were not."""
    # The keys' own names may repeat, which a groupby would refuse.
    columns = [f"key_{position}" for position in range(len(grouping.names))]
    seen_labels = domain_totals.labels.set_axis(columns, axis=1)
    groups = _group(seen_labels, columns, grouping, observed=grouping.observed, sort=grouping.sort)
    return regroup(domain_totals, groups.codes, groups.labels)


def _group(
    frame: pd.DataFrame, by: list[Any], grouping: Grouping, *, observed: bool, sort: bool
) -> Groups:
    """Group with pandas, and give the keys the names that they have in the result."""
    groupby = frame.groupby(by, dropna=grouping.dropna, observed=observed, sort=sort)
    _, groups = pandas_groups.read_groupby(groupby)
    names = pd.Index(grouping.names, tupleize_cols=False)
    return Groups(groups.codes, groups.labels.set_axis(names, axis=1))


def register() -> None:
    dd.extensions.register_dataframe_accessor("pif")(DaskDataFrameAccessor)
    dask_groups.GroupBy.pif = property(DaskGroupByAccessor)  # type: ignore[attr-defined]
