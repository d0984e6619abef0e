"""`.pif` on xarray Datasets and their groupbys."""

from __future__ import annotations

import math
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._inputs.table import disputed
from .._limits import check_size
from .._results.dataset import from_dataset, spread, to_dataset
from .._results.estimates import distinct_names
from .._results.fit import Fit
from .._results.notices import Notices
from .._typing import Codes
from . import blocks, pipeline
from .blocks import Layout, Slices
from .cube import Cube, make_cube
from .pieces import Piece, Task, check_out_of_core, merge_tree, regroup
from .presenting import Presenting
from .request import Request
from .verbs import Verbs
from .xarray_groups import DatasetGroupBy, DatasetResample, Grouper, read_groupby

Columns = dict[str, Any]


class DatasetGroupByAccessor(Verbs):
    """``ds.groupby(...).pif``: the groups, and the dimensions not in `dim`, are strata."""

    def _cells(self) -> tuple[xr.Dataset, list[Grouper]]:
        return read_groupby(self._data)

    def _fit(self, request: Request, dim: Any) -> Fit:
        cube = make_cube(*self._cells(), request, dim)
        layout, piece = Layout.of(cube), _reduce(cube)
        strata, piece = _in_order(layout, piece.compute() if cube.lazy else piece)
        labelled = Piece(piece.tallies, layout.labels(strata, coded=False))
        coords = {name: each.copy() for name, each in cube.coords.items() if each.chunks is None}
        return pipeline.make_fit(cube.plan, labelled, coords)

    def _result(self, request: Request, dim: Any, as_dataset: bool) -> Any:
        cube = make_cube(*self._cells(), request, dim)
        plan, layout = cube.plan, Layout.of(cube)
        if as_dataset and cube.lazy:
            return _dataset(cube, _lazy_arrays(cube))
        if cube.cell_by_cell:
            columns = _solve_cells(cube)
            strata = np.arange(math.prod(layout.shape))
        else:
            piece = _reduce(cube)
            strata, columns = _solve_whole(layout, piece.compute() if cube.lazy else piece)
        if as_dataset:
            return _dataset(
                cube, columns if cube.cell_by_cell else _on_grid(layout, strata, columns)
            )
        rows = {name: x if isinstance(x, str) else x.ravel() for name, x in columns.items()}
        return pipeline.to_frame(plan, layout.labels(strata, coded=False), rows)


class DatasetAccessor(DatasetGroupByAccessor, Presenting):
    """``ds.pif``: the dimensions not in `dim` are strata."""

    def _cells(self) -> tuple[xr.Dataset, list[Grouper]]:
        return self._data, []

    def _tidy(self) -> pd.DataFrame:
        return from_dataset(self._data)


def _reduce(cube: Cube, forced: frozenset[str] = frozenset()) -> Any:
    """The piece for the whole cube, delayed if the cube is lazy."""
    edges = blocks.cuts(cube, split=False)
    if any(len(parts) > 1 for parts in edges.values()):
        check_out_of_core(cube.plan)
    reduce = partial(blocks.reduce_block, forced)
    pieces = [piece for _, piece in blocks.map_blocks(cube, edges, reduce)]
    if not cube.lazy:
        return pieces[0]
    if not forced and any(grouper.name in cube.variables for grouper in cube.groupers):
        return Task(_settle, cube).delayed()(merge_tree(pieces))
    return merge_tree(pieces)


def _settle(cube: Cube, piece: Piece) -> Any:
    """Reduce again if the chunks disagree on a lookup, which is known only once they compute."""
    forced = disputed(piece.tallies[0].evidence["notations"])
    return _reduce(cube, forced).compute() if forced else piece


def _in_order(layout: Layout, piece: Piece) -> tuple[Codes, Piece]:
    """Empty bins are strata, but combinations of several keys that never occur are not."""
    seen = piece.labels[0].to_numpy()
    strata = np.sort(seen) if len(layout.groupers) > 1 else np.arange(math.prod(layout.shape))
    places = np.searchsorted(strata, seen)
    tallies = [regroup(each, places, len(strata)) for each in piece.tallies]
    return strata, Piece(tallies, layout.labels(strata))


def _solve_whole(layout: Layout, piece: Piece) -> tuple[Codes, Columns]:
    strata, piece = _in_order(layout, piece)
    notices = Notices()
    columns = pipeline.answer(layout.plan, piece, notices)
    notices.warn()
    return strata, columns


def _on_grid(layout: Layout, strata: Codes, columns: Columns) -> Columns:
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


def _solve_cells(cube: Cube) -> Columns:
    shape = [*map(len, cube.kept.values()), len(cube.plan.questions)]
    cure = "Chunk the Dataset with Dask and use as_dataset=True."
    check_size(cure, strata_and_scenarios=math.prod(shape), columns=5)
    results: Any = blocks.map_blocks(cube, blocks.cuts(cube, split=True), blocks.solve_block)
    if cube.lazy:
        from dask.base import compute

        places, tasks = zip(*results, strict=True)
        results = zip(places, compute(*tasks), strict=True)
    arrays = {
        n: x if isinstance(x, str) else np.empty(shape, x)
        for n, x in cube.plan.result_types.items()
    }
    notices = Notices()
    for slices, (columns, raised) in results:
        notices.update(raised)
        for name, array in arrays.items():
            if not isinstance(array, str):
                array[tuple(slices[d] for d in cube.kept)] = columns[name].reshape(
                    _shape(cube, slices)
                )
    notices.warn()
    return arrays


def _solve_and_warn(layout: Layout, slices: Slices, *arrays: Any) -> Columns:
    columns, notices = blocks.solve_block(layout, slices, *arrays)
    notices.warn()
    return columns


def _solve_on_grid(layout: Layout, piece: Piece) -> Columns:
    return _on_grid(layout, *_solve_whole(layout, piece))


def _lazy_arrays(cube: Cube) -> Columns:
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
        whole = Task(_solve_on_grid, layout).delayed()(_reduce(cube))
        tasks = [([*layout.shape, len(cube.plan.questions)], whole)]
    arrays = dict(cube.plan.result_types)
    for name, dtype in cube.plan.result_types.items():
        if not isinstance(dtype, str):
            nested = np.empty(len(tasks), dtype=object)
            for at, (shape, task) in enumerate(tasks):
                nested[at] = da.from_delayed(task[name].reshape(shape), shape, dtype)
            arrays[name] = da.block(nested.reshape([*grid, 1]).tolist())
    return arrays


def _dataset(cube: Cube, arrays: Columns) -> xr.Dataset:
    questions = cube.plan.question_axes
    names: list[Hashable] = distinct_names(cube.axes, [*questions, *arrays])
    axes = dict(zip(names, cube.axes.values(), strict=True)) | questions
    shape = tuple(len(labels) for labels in axes.values())
    shaped = {name: x if isinstance(x, str) else x.reshape(shape) for name, x in arrays.items()}
    return to_dataset(axes, shaped, cube.plan.attrs, cube.coords)


def register() -> None:
    xr.register_dataset_accessor("pif")(DatasetAccessor)
    # xarray has no hook for groupbys.
    for grouped in (DatasetGroupBy, DatasetResample):
        grouped.pif = property(DatasetGroupByAccessor)  # type: ignore[union-attr]
