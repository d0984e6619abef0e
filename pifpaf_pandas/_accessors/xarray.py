"""`.pif` on xarray Datasets and their groupbys."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._engine.answers import INSIDE, answer, column_types, in_subset, make_fit, planned_attrs
from .._engine.domain_totals import DomainTotals
from .._engine.merge import regroup
from .._engine.plan import Call, Plan
from .._inputs.table import disputed
from .._limits import check_size
from .._results.dataset import from_dataset, spread, to_dataset
from .._results.estimates import distinct_names, tidy
from .._results.fit import Fit
from .._results.notices import Notices
from .._threads import side_by_side
from .._typing import Codes
from . import blocks
from .blocks import Layout, Slices
from .chunks import Task, check_out_of_core, merge_tree
from .cube import Cube, make_cube
from .presenting import Presenting
from .verbs import Accessor
from .xarray_groups import DatasetGroupBy, DatasetResample, Grouper, read_groupby

Arrays = dict[str, Any]


class DatasetGroupByAccessor(Accessor):
    """``ds.groupby(...).pif``: the groups, and the dimensions not in `dim`, are strata."""

    def _cells(self) -> tuple[xr.Dataset, list[Grouper]]:
        return read_groupby(self._data)

    def _fit(self, call: Call, dim: Any) -> Fit:
        cube = make_cube(*self._cells(), call, dim)
        layout = Layout.of(cube)
        strata, domain_totals = _in_order(layout, _computed(cube))
        labelled = replace(domain_totals, labels=layout.labels(strata, coded=False))
        coords = {name: each.copy() for name, each in cube.coords.items() if each.chunks is None}
        return make_fit(cube.plan, labelled, partial(_again, cube), coords)

    def _result(self, call: Call, dim: Any, as_dataset: bool) -> Any:
        cube = make_cube(*self._cells(), call, dim)
        plan, layout = cube.plan, Layout.of(cube)
        if as_dataset and cube.lazy:
            return _dataset(cube, _lazy_arrays(cube), planned_attrs(plan))
        if cube.cell_by_cell:
            columns, attrs = _solve_cells(cube), planned_attrs(plan)
            strata = np.arange(math.prod(layout.shape))
        else:
            strata, columns, attrs = _solve_whole(layout, cube, _computed(cube))
        if as_dataset:
            return _dataset(
                cube, columns if cube.cell_by_cell else _on_grid(layout, strata, columns), attrs
            )
        rows = {name: x if isinstance(x, str) else x.ravel() for name, x in columns.items()}
        return tidy(*in_subset(plan.keys_of(layout.labels(strata, coded=False)), rows), attrs)


class DatasetAccessor(DatasetGroupByAccessor, Presenting):
    """``ds.pif``: the dimensions not in `dim` are strata."""

    def _cells(self) -> tuple[xr.Dataset, list[Grouper]]:
        return self._data, []

    def _tidy(self) -> pd.DataFrame:
        return from_dataset(self._data)


def _reduce(cube: Cube, forced: frozenset[str] = frozenset()) -> Any:
    """The tally for the whole cube, delayed if the cube is lazy."""
    edges = blocks.cuts(cube, split=False)
    if any(len(parts) > 1 for parts in edges.values()):
        check_out_of_core(cube.plan)
    reduce = partial(blocks.reduce_block, forced)
    tallies = [domain_totals for _, domain_totals in blocks.map_blocks(cube, edges, reduce)]
    if not cube.lazy:
        return tallies[0]()
    if not forced and any(grouper.name in cube.variables for grouper in cube.groupers):
        return Task(_settle, cube).delayed()(merge_tree(tallies))
    return merge_tree(tallies)


def _computed(cube: Cube) -> DomainTotals:
    return _reduce(cube).compute() if cube.lazy else _reduce(cube)


def _again(cube: Any, plan: Plan) -> DomainTotals:
    return _in_order(Layout.of(cube), _computed(replace(cube, plan=plan)))[1]


def _settle(cube: Cube, domain_totals: DomainTotals) -> Any:
    """Reduce again if the chunks disagree on a lookup, which is known only once they compute."""
    forced = disputed(domain_totals.evidence["notations"])
    return _reduce(cube, forced).compute() if forced else domain_totals


def _in_order(layout: Layout, domain_totals: DomainTotals) -> tuple[Codes, DomainTotals]:
    """Empty bins are strata, but combinations of several keys that never occur are not."""
    seen = domain_totals.labels[0].to_numpy()
    strata = np.sort(seen) if len(layout.groupers) > 1 else np.arange(math.prod(layout.shape))
    places = np.searchsorted(strata, seen)
    return strata, regroup(domain_totals, places, layout.labels(strata))


def _solve_whole(
    layout: Layout, cube: Cube | None, domain_totals: DomainTotals
) -> tuple[Codes, Arrays, dict[str, Any]]:
    strata, domain_totals = _in_order(layout, domain_totals)
    with Notices() as notices:
        return strata, *answer(layout.plan, domain_totals, partial(_again, cube), notices)


def _on_grid(layout: Layout, strata: Codes, columns: Arrays) -> Arrays:
    each = len(layout.plan.questions)
    shape = [*layout.shape, each]
    check_size("Use the tidy frame.", cells=math.prod(shape), columns=5)
    return spread(columns, (strata[:, None] * each + np.arange(each)).ravel(), shape)


def _shape(cube: Cube, slices: Slices) -> list[int]:
    """That of a block's results: its strata, then the estimates of each."""
    return [
        *(slices[name].stop - slices[name].start for name in cube.kept),
        len(cube.plan.questions),
    ]


def _solve_cells(cube: Cube) -> Arrays:
    shape = [*map(len, cube.kept.values()), len(cube.plan.questions)]
    cure = "Chunk the Dataset with Dask and use as_dataset=True."
    check_size(cure, strata_and_scenarios=math.prod(shape), columns=5)
    arrays = {
        n: x if isinstance(x, str) else np.empty(shape, x)
        for n, x in column_types(cube.plan).items()
    }

    def store(slices: Slices, columns: Arrays, raised: Notices) -> Notices:
        place = tuple(slices[name] for name in cube.kept)
        for name, array in arrays.items():
            if not isinstance(array, str):
                array[place] = columns[name].reshape(_shape(cube, slices))
        return raised

    tasks = list(blocks.map_blocks(cube, blocks.cuts(cube, split=True), blocks.solve_block))
    if cube.lazy:
        from dask.base import compute

        results = compute(*(task for _, task in tasks))
        raised = [
            store(slices, *result) for (slices, _), result in zip(tasks, results, strict=True)
        ]
    else:
        raised = side_by_side(lambda each: store(each[0], *each[1]()), tasks)
    with Notices() as notices:
        for each in raised:
            notices.update(each)
    return arrays


def _solve_and_warn(layout: Layout, slices: Slices, *arrays: Any) -> Arrays:
    columns, notices = blocks.solve_block(layout, slices, *arrays)
    notices.warn()
    return columns


def _solve_on_grid(layout: Layout, cube: Cube | None, domain_totals: DomainTotals) -> Arrays:
    return _on_grid(layout, *_solve_whole(layout, cube, domain_totals)[:2])


def _lazy_arrays(cube: Cube) -> Arrays:
    import dask.array as da  # Dask is optional

    layout = Layout.of(cube)
    if cube.cell_by_cell:
        edges = blocks.cuts(cube, split=False)
        grid = [len(edges[name]) for name in cube.kept]
        tasks = [
            (_shape(cube, s), task) for s, task in blocks.map_blocks(cube, edges, _solve_and_warn)
        ]
    else:
        grid = [1] * len(layout.axes)
        # Only resampling reads the cube again, so only then does the task carry it.
        whole = Task(_solve_on_grid, layout, cube if cube.plan.call.resample else None).delayed()(
            _reduce(cube)
        )
        tasks = [([*layout.shape, len(cube.plan.questions)], whole)]
    arrays = dict(column_types(cube.plan))
    for name, dtype in column_types(cube.plan).items():
        if not isinstance(dtype, str):
            nested = np.empty(len(tasks), dtype=object)
            for at, (shape, task) in enumerate(tasks):
                nested[at] = da.from_delayed(task[name].reshape(shape), shape, dtype)
            arrays[name] = da.block(nested.reshape([*grid, 1]).tolist())
    return arrays


def _dataset(cube: Cube, arrays: Arrays, attrs: dict[str, Any]) -> xr.Dataset:
    questions, arrays = cube.plan.axes, {n: x for n, x in arrays.items() if n != INSIDE}
    names: list[Hashable] = distinct_names(cube.axes, [*questions, *arrays])
    axes = dict(zip(names, cube.axes.values(), strict=True)) | questions
    shape = tuple(len(labels) for labels in axes.values())
    shaped = {name: x if isinstance(x, str) else x.reshape(shape) for name, x in arrays.items()}
    return to_dataset(axes, shaped, attrs, cube.coords)


def register() -> None:
    xr.register_dataset_accessor("pif")(DatasetAccessor)
    # xarray has no hook for groupbys.
    for grouped in (DatasetGroupBy, DatasetResample):
        grouped.pif = property(DatasetGroupByAccessor)  # type: ignore[union-attr]
