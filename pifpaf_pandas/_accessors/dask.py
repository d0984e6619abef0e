"""`.pif` on Dask DataFrames and their groupbys: a map over partitions and a tree of merges."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import dask.dataframe as dd
import pandas as pd

from .._engine.answers import Again
from .._engine.domain_totals import DomainTotals, reduce_rows
from .._engine.merge import regroup
from .._engine.plan import Call, Plan, make_plan
from .._errors import PifError
from .._inputs.groups import Groups
from .._inputs.subset import SUBSET, Subset
from .._inputs.table import Table, disputed
from . import dask_groups, pandas_groups
from .chunks import Task, check_out_of_core, merge_tree, refuse_query_of_all_rows
from .dask_groups import Grouping
from .frames import FrameAccessor


class DaskGroupByAccessor(FrameAccessor):
    """``ddf.groupby(...).pif``. Each verb computes at once, and returns a pandas result."""

    def _rows(self) -> tuple[Any, Grouping | None]:
        return dask_groups.read_groupby(self._data)

    def _bind(self, call: Call) -> tuple[Plan, Again]:
        frame, grouping = self._rows()
        if call.subset and isinstance(call.subset.given, dd.Series):
            frame = frame.assign(**{SUBSET: call.subset.given})
            call = replace(call, subset=Subset.of(SUBSET))
        empty = dask_groups.empty_like(frame)
        names = Table(empty).names
        plan = make_plan(call, names, [] if grouping is None else grouping.names)
        check_out_of_core(plan)
        if call.subset and frame.npartitions > 1:
            refuse_query_of_all_rows(call.subset.needs(names, empty.index))
        if call.exposure.level is not None:
            raise PifError(
                "Bands and pp.Prevalence(level=...) cannot run on a Dask frame, since a "
                "stratum's levels may lie in different partitions. Load the table with .compute() "
                "first."
            )
        needed = dict.fromkeys([*plan.columns, *([] if grouping is None else grouping.columns)])
        narrow = frame[
            [name for name in needed if name in frame.columns] or list(frame.columns[:1])
        ]
        return plan, partial(_reduce, narrow, grouping)


class DaskDataFrameAccessor(DaskGroupByAccessor):
    """``ddf.pif``."""

    def _rows(self) -> tuple[Any, Grouping | None]:
        return self._data, None


def _reduce(
    frame: Any, grouping: Grouping | None, plan: Plan, forced: frozenset[str] = frozenset()
) -> DomainTotals:
    task = Task(_reduce_partition, plan, grouping, forced).delayed()
    pieces = [task(part, at) for at, part in enumerate(frame.to_delayed())]
    domain_totals = merge_tree(pieces, separate=grouping is None and plan.call.row_by_row).compute()
    if not forced and (forced := disputed(domain_totals.evidence["notations"])):
        return _reduce(frame, grouping, plan, forced)
    return domain_totals if grouping is None else _in_order(domain_totals, grouping)


def _group(frame: pd.DataFrame, by: list[Any], grouping: Grouping, **options: bool) -> Groups:
    _, groups = pandas_groups.read_groupby(frame.groupby(by, dropna=grouping.dropna, **options))
    return Groups(
        groups.codes, groups.labels.set_axis(pd.Index(grouping.names, tupleize_cols=False), axis=1)
    )


def _reduce_partition(
    plan: Plan, grouping: Grouping | None, forced: frozenset[str], frame: pd.DataFrame, piece: int
) -> DomainTotals:
    groups = None
    if grouping is not None:
        groups = _group(frame, grouping.columns, grouping, observed=True, sort=False)
        groups = replace(groups, forced=forced)
    return reduce_rows(plan, frame, groups, piece)


def _in_order(domain_totals: DomainTotals, grouping: Grouping) -> DomainTotals:
    """Let pandas order the groups that were seen, and add those that were not."""
    seen = domain_totals.labels.set_axis([f"key_{at}" for at in range(len(grouping.names))], axis=1)
    groups = _group(
        seen, list(seen.columns), grouping, observed=grouping.observed, sort=grouping.sort
    )
    return regroup(domain_totals, groups.codes, groups.labels)


def register() -> None:
    dd.extensions.register_dataframe_accessor("pif")(DaskDataFrameAccessor)
    dask_groups.GroupBy.pif = property(DaskGroupByAccessor)  # type: ignore[attr-defined]
