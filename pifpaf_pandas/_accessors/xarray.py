"""`.pif` on xarray Datasets and their groupbys.

There are two ways to a result. If each stratum is one summary, every block is solved by itself.
Otherwise every block is reduced to domain totals, which are merged and then solved together.
"""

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
from .._engine.domain_totals import NOTATIONS, DomainTotals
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
from .blocks import Block, Layout
from .chunks import Task, check_out_of_core, merge_tree
from .cube import Cube, make_cube
from .presenting import Presenting
from .verbs import Accessor
from .xarray_groups import DatasetGroupBy, DatasetResample, Grouper, read_groupby

#: A result's columns by name. Each is an array, or else one text that holds for every row.
Columns = dict[str, Any]


class DatasetGroupByAccessor(Accessor):
    """The accessor ``ds.groupby(...).pif``. Groups, and the dimensions not in `dim`, are strata."""

    def _dataset_and_groupers(self) -> tuple[xr.Dataset, list[Grouper]]:
        return read_groupby(self._data)

    def _cube(self, call: Call, dim: Any) -> Cube:
        dataset, groupers = self._dataset_and_groupers()
        return make_cube(dataset, groupers, call, dim)

    def _fit(self, call: Call, dim: Any) -> Fit:
        cube = self._cube(call, dim)
        layout = Layout.from_cube(cube)
        strata, domain_totals = _in_result_order(layout, _reduce_now(cube))
        domain_totals = replace(domain_totals, labels=layout.labels(strata, as_categories=False))
        coords = {
            name: coordinate.copy()
            for name, coordinate in cube.coords.items()
            if coordinate.chunks is None
        }
        return make_fit(cube.plan, domain_totals, partial(_reduce_under_plan, cube), coords)

    def _result(self, call: Call, dim: Any, as_dataset: bool) -> Any:
        cube = self._cube(call, dim)
        plan = cube.plan
        if as_dataset and cube.is_lazy:
            return _as_dataset(cube, _lazy_columns(cube), planned_attrs(plan))

        layout = Layout.from_cube(cube)
        if cube.solves_by_block:
            columns = _solve_by_block(cube)
            attrs = planned_attrs(plan)
            strata = np.arange(math.prod(layout.shape))
        else:
            strata, columns, attrs = _solve_together(layout, cube, _reduce_now(cube))
            if as_dataset:
                columns = _on_grid(layout, strata, columns)
        if as_dataset:
            return _as_dataset(cube, columns, attrs)

        keys = plan.keys_of(layout.labels(strata, as_categories=False))
        keys, columns = in_subset(keys, _reshaped(columns, (-1,)))
        return tidy(keys, columns, attrs)


class DatasetAccessor(DatasetGroupByAccessor, Presenting):
    """The accessor ``ds.pif``. The dimensions not in `dim` are strata."""

    def _dataset_and_groupers(self) -> tuple[xr.Dataset, list[Grouper]]:
        return self._data, []

    def _tidy(self) -> pd.DataFrame:
        return from_dataset(self._data)


def _reduce(cube: Cube, forced: frozenset[str] = frozenset()) -> Any:
    """The whole cube's domain totals, delayed if the cube is lazy. `forced` is as in `Groups`."""
    cuts = blocks.cuts(cube, bound_memory=False)
    if any(len(spans) > 1 for spans in cuts.values()):
        check_out_of_core(cube.plan)
    reduce_block = partial(blocks.reduce_block, forced)
    tasks = [task for _, task in blocks.map_blocks(cube, cuts, reduce_block)]
    if not cube.is_lazy:
        (only_task,) = tasks
        return only_task()

    domain_totals = merge_tree(tasks)
    key_is_also_variable = any(grouper.name in cube.variables for grouper in cube.groupers)
    if key_is_also_variable and not forced:
        return Task(_reduce_again_if_disputed, cube).delayed()(domain_totals)
    return domain_totals


def _reduce_now(cube: Cube) -> DomainTotals:
    if cube.is_lazy:
        return _reduce(cube).compute()
    return _reduce(cube)


def _reduce_under_plan(cube: Any, plan: Plan) -> DomainTotals:
    """Read the cube again under another plan, as resampling does."""
    domain_totals = _reduce_now(replace(cube, plan=plan))
    _, domain_totals = _in_result_order(Layout.from_cube(cube), domain_totals)
    return domain_totals


def _reduce_again_if_disputed(cube: Cube, domain_totals: DomainTotals) -> DomainTotals:
    """If some chunks looked an argument up by a key and others by a variable, all use the key."""
    forced = disputed(domain_totals.evidence[NOTATIONS])
    if forced:
        return _reduce(cube, forced).compute()
    return domain_totals


def _in_result_order(layout: Layout, domain_totals: DomainTotals) -> tuple[Codes, DomainTotals]:
    """The numbers of the result's strata, and the domain totals in that order.

    An empty bin is a stratum, but a combination of several keys that never occurs is not.
    """
    seen_strata = domain_totals.labels[0].to_numpy()
    if len(layout.grouper_dims) > 1:
        strata = np.sort(seen_strata)
    else:
        strata = np.arange(math.prod(layout.shape))
    positions = np.searchsorted(strata, seen_strata)
    return strata, regroup(domain_totals, positions, layout.labels(strata))


def _solve_together(
    layout: Layout, cube: Cube | None, domain_totals: DomainTotals
) -> tuple[Codes, Columns, dict[str, Any]]:
    """The strata's numbers, and the result's columns and attrs. Only resampling needs `cube`."""
    strata, domain_totals = _in_result_order(layout, domain_totals)
    reduce_data = partial(_reduce_under_plan, cube)
    with Notices() as notices:
        columns, attrs = answer(layout.plan, domain_totals, reduce_data, notices)
    return strata, columns, attrs


def _grid_shape(layout: Layout) -> list[int]:
    """The shape of a result column: the axes of the strata, then the estimates of a stratum."""
    return [*layout.shape, len(layout.plan.questions)]


def _on_grid(layout: Layout, strata: Codes, columns: Columns) -> Columns:
    """Spread the columns over every combination of labels, with gaps where there is no stratum."""
    shape = _grid_shape(layout)
    check_size("Use the tidy frame.", cells=math.prod(shape), columns=5)
    estimates_per_stratum = shape[-1]
    positions = strata[:, None] * estimates_per_stratum + np.arange(estimates_per_stratum)
    return spread(columns, positions.ravel(), shape)


def _array_dtypes(plan: Plan) -> dict[str, Any]:
    """The dtypes of the result's columns that are arrays."""
    return {name: dtype for name, dtype in column_types(plan).items() if not isinstance(dtype, str)}


def _solve_by_block(cube: Cube) -> Columns:
    """Solve each block by itself, and write its results into columns for the whole cube."""
    shape = _grid_shape(Layout.from_cube(cube))
    cure = "Chunk the Dataset with Dask and use as_dataset=True."
    check_size(cure, strata_and_scenarios=math.prod(shape), columns=5)
    arrays = {name: np.empty(shape, dtype) for name, dtype in _array_dtypes(cube.plan).items()}

    def store(block: Block, solution: tuple[Columns, Notices]) -> Notices:
        block_columns, block_notices = solution
        region = tuple(block[name] for name in cube.stratum_dims)
        block_shape = blocks.result_shape(cube, block)
        for name, array in arrays.items():
            array[region] = block_columns[name].reshape(block_shape)
        return block_notices

    def solve_and_store(block_and_task: tuple[Block, Any]) -> Notices:
        block, task = block_and_task
        return store(block, task())

    cuts = blocks.cuts(cube, bound_memory=True)
    tasks = list(blocks.map_blocks(cube, cuts, blocks.solve_block))
    if cube.is_lazy:
        from dask.base import compute  # Dask is optional.

        solutions = compute(*(task for _, task in tasks))
        notices_by_block = [
            store(block, solution) for (block, _), solution in zip(tasks, solutions, strict=True)
        ]
    else:
        notices_by_block = side_by_side(solve_and_store, tasks)

    with Notices() as notices:
        for block_notices in notices_by_block:
            notices.update(block_notices)
    return column_types(cube.plan) | arrays


def _lazy_columns(cube: Cube) -> Columns:
    """The result's columns as Dask arrays. Nothing is computed."""
    import dask.array as da  # Dask is optional.

    layout = Layout.from_cube(cube)
    if cube.solves_by_block:
        cuts = blocks.cuts(cube, bound_memory=False)
        chunk_counts = [len(cuts[name]) for name in cube.stratum_dims]
        shapes_and_tasks = [
            (blocks.result_shape(cube, block), task)
            for block, task in blocks.map_blocks(cube, cuts, _solve_block_and_warn)
        ]
    else:
        chunk_counts = [1] * len(layout.axes)
        # Only resampling reads the cube again, so only then does the task carry it.
        cube_to_reread = cube if cube.plan.call.resample else None
        solve = Task(_solve_on_grid, layout, cube_to_reread).delayed()
        shapes_and_tasks = [(_grid_shape(layout), solve(_reduce(cube)))]

    arrays = {}
    for name, dtype in _array_dtypes(cube.plan).items():
        chunks = np.empty(len(shapes_and_tasks), dtype=object)
        for position, (shape, task) in enumerate(shapes_and_tasks):
            chunks[position] = da.from_delayed(task[name].reshape(shape), shape, dtype)
        # The last axis, which holds a stratum's estimates, is always one chunk.
        arrays[name] = da.block(chunks.reshape([*chunk_counts, 1]).tolist())
    return column_types(cube.plan) | arrays


def _solve_block_and_warn(layout: Layout, block: Block, *arrays: Any) -> Columns:
    columns, notices = blocks.solve_block(layout, block, *arrays)
    notices.warn()
    return columns


def _solve_on_grid(layout: Layout, cube: Cube | None, domain_totals: DomainTotals) -> Columns:
    strata, columns, _ = _solve_together(layout, cube, domain_totals)
    return _on_grid(layout, strata, columns)


def _reshaped(columns: Columns, shape: tuple[int, ...]) -> Columns:
    return {
        name: column if isinstance(column, str) else column.reshape(shape)
        for name, column in columns.items()
    }


def _as_dataset(cube: Cube, columns: Columns, attrs: dict[str, Any]) -> xr.Dataset:
    columns = {name: column for name, column in columns.items() if name != INSIDE}
    estimate_axes = cube.plan.axes
    stratum_names: list[Hashable] = distinct_names(cube.axes, [*estimate_axes, *columns])
    stratum_axes = dict(zip(stratum_names, cube.axes.values(), strict=True))
    axes = stratum_axes | estimate_axes
    shape = tuple(len(labels) for labels in axes.values())
    return to_dataset(axes, _reshaped(columns, shape), attrs, cube.coords)


def register() -> None:
    xr.register_dataset_accessor("pif")(DatasetAccessor)
    # xarray has no hook for groupbys.
    for groupby_class in (DatasetGroupBy, DatasetResample):
        groupby_class.pif = property(DatasetGroupByAccessor)  # type: ignore[union-attr]
