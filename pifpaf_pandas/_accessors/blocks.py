"""Cutting a cube into blocks, and flattening each block to a long table for the engine.

A stratum's number is its position among all the combinations of the cube's axes, with the last
axis changing fastest. Blocks identify their strata by these numbers.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._engine.answers import answer
from .._engine.domain_totals import DomainTotals
from .._engine.plan import Plan
from .._engine.reduce import reduce_rows
from .._inputs.groups import Groups, label_frame
from .._inputs.labels import factorize
from .._limits import check_size
from .._results.notices import Notices
from .._typing import Codes, Values
from .chunks import Task
from .cube import DISTRIBUTION, Cube
from .cube_subset import as_long_column

#: A Dataset in memory is solved in blocks of about this many estimates, where strata allow it.
BLOCK_CELLS = 1 << 18
#: This many draws take about the memory of one estimate.
_DRAWS_PER_ESTIMATE = 16

#: A block, as its range along each dimension.
Block = dict[Hashable, slice]
#: For each dimension, the ranges that it is cut into.
Cuts = dict[Hashable, list[slice]]
Sizes = dict[Hashable, int]


class _Key(NamedTuple):
    """A column of the strata's labels. An axis with a MultiIndex has several."""

    axis: Hashable
    name: Hashable
    labels: pd.Categorical


@dataclass(frozen=True, eq=False)
class Layout:
    """A cube without its data, which is small enough to go with every Dask task."""

    plan: Plan
    #: The dimensions of each variable, and of each grouper's codes.
    variable_dims: dict[Hashable, tuple[Hashable, ...]]
    grouper_dims: list[tuple[Hashable, ...]]
    #: These two are as in `Cube`.
    axes: dict[Hashable, pd.Index]
    level_dims: tuple[Hashable, ...]

    @classmethod
    def from_cube(cls, cube: Cube) -> Layout:
        return cls(
            plan=cube.plan,
            variable_dims={name: variable.dims for name, variable in cube.variables.items()},
            grouper_dims=[grouper.codes.dims for grouper in cube.groupers],
            axes=cube.axes,
            level_dims=cube.level_dims,
        )

    @property
    def shape(self) -> list[int]:
        """The number of labels on each axis."""
        return [len(labels) for labels in self.axes.values()]

    @property
    def stratum_dims(self) -> list[Hashable]:
        """The axes that are dimensions of the Dataset. They follow those of the groupers."""
        return list(self.axes)[len(self.grouper_dims) :]

    def labels(self, strata: Codes, as_categories: bool = True) -> pd.DataFrame:
        """The labels of the strata with these numbers. Categories take far less memory."""
        if not self.axes:
            return pd.DataFrame(index=pd.RangeIndex(len(strata)))
        positions: Sequence[Codes]
        if len(strata):
            positions = np.unravel_index(strata, self.shape)
        else:  # NumPy cannot unravel into a shape that has an empty axis.
            positions = [strata] * len(self.axes)

        frames = []
        for (axis, labels), position in zip(self.axes.items(), positions, strict=True):
            frame = _axis_frame(axis, labels)
            if as_categories and len(frame):
                frame = frame.apply(_as_categorical)
            frames.append(frame.take(position).reset_index(drop=True))
        return pd.concat(frames, axis=1)

    def block_labels(self, block: Block) -> pd.DataFrame:
        """The labels of all a block's strata, if it has no groupers. It is faster than `labels`."""
        sizes = {axis: _length(block[axis]) for axis in self.axes}
        columns = []
        for key in self._keys:
            codes = as_long_column((key.axis,), key.labels.codes[block[key.axis]], sizes)
            columns.append(pd.Categorical.from_codes(codes, dtype=key.labels.dtype, validate=False))
        index = pd.RangeIndex(math.prod(sizes.values()))
        # The columns are named afterwards, because two keys may have the same name.
        frame = pd.DataFrame(dict(enumerate(columns)), index, copy=False)
        frame.columns = pd.Index([key.name for key in self._keys], tupleize_cols=False)
        return frame

    @cached_property
    def _keys(self) -> list[_Key]:
        return [
            _Key(axis, name, _as_categorical(column))
            for axis, labels in self.axes.items()
            for name, column in _axis_frame(axis, labels).items()
        ]


def _axis_frame(axis: Hashable, labels: pd.Index) -> pd.DataFrame:
    """An axis's labels, with a column for each level of its index."""
    if labels.nlevels == 1:
        labels = labels.rename(axis)
    return label_frame(labels, "")


def _as_categorical(values: Values) -> pd.Categorical:
    codes, labels = factorize(pd.Series(values))
    return pd.Categorical.from_codes(codes, labels)


def _length(span: slice) -> int:
    return span.stop - span.start


def result_shape(cube: Cube, block: Block) -> list[int]:
    """The shape of a block's results: its stratum dimensions, then the estimates of a stratum."""
    lengths = [_length(block[name]) for name in cube.stratum_dims]
    return [*lengths, len(cube.plan.questions)]


def cuts(cube: Cube, *, bound_memory: bool) -> Cuts:
    """Cut a lazy cube at Dask's chunks. A cube in memory is cut only to `bound_memory`.

    A level dimension is never cut, because a stratum's levels must be read together.
    """
    lengths: dict[Hashable, Sequence[int]] = {name: [size] for name, size in cube.sizes.items()}
    if cube.is_lazy:
        lengths |= _dask_chunk_lengths(cube)
    elif bound_memory:
        lengths |= _bounded_lengths(cube)
    return {name: _as_slices(along_dim) for name, along_dim in lengths.items()}


def _as_slices(lengths: Sequence[int]) -> list[slice]:
    edges = np.cumsum([0, *lengths]).tolist()
    return [slice(start, stop) for start, stop in pairwise(edges)]


def _dask_chunk_lengths(cube: Cube) -> dict[Hashable, Sequence[int]]:
    lazy_arrays = {
        str(position): array
        for position, array in enumerate(cube.arrays)
        if array.chunks is not None
    }
    chunks = xr.Dataset(lazy_arrays).unify_chunks().chunksizes
    return {name: lengths for name, lengths in chunks.items() if name not in cube.level_dims}


def _bounded_lengths(cube: Cube) -> dict[Hashable, Sequence[int]]:
    """Fill a block from the last dimension to the first, until it has no more room."""
    room = BLOCK_CELLS // len(cube.plan.questions)
    resample = cube.plan.call.resample
    if resample:
        room //= max(resample._count // _DRAWS_PER_ESTIMATE, 1)
    room = max(room, 1)

    lengths: dict[Hashable, Sequence[int]] = {}
    for name, size in reversed(cube.sizes.items()):
        if size == 0:
            continue
        step = size if name in cube.level_dims else min(room, size)
        lengths[name] = [min(step, size - start) for start in range(0, size, step)]
        room = max(room // size, 1)
    return lengths


def map_blocks(cube: Cube, cuts: Cuts, function: Callable[..., Any]) -> Iterator[tuple[Block, Any]]:
    """Yield each block with the work `function(layout, block, *arrays)`, which has not yet run.

    The work is a Dask Delayed if the cube is lazy, and otherwise a function with no arguments.
    """
    task = Task(function, Layout.from_cube(cube))
    delayed_task = task.delayed() if cube.is_lazy else None
    arrays = cube.arrays
    delayed_chunks = [_delayed_chunks(array, cuts) for array in arrays]

    for grid_position in product(*(range(len(spans)) for spans in cuts.values())):
        position = dict(zip(cuts, grid_position, strict=True))
        block = {name: cuts[name][position[name]] for name in cuts}
        block_arrays = []
        for array, chunks in zip(arrays, delayed_chunks, strict=True):
            if chunks is None:
                block_arrays.append(array[tuple(block[name] for name in array.dims)].to_numpy())
            else:
                block_arrays.append(chunks[tuple(position[name] for name in array.dims)])
        if delayed_task is None:
            yield block, partial(task, block, *block_arrays)
        else:
            yield block, delayed_task(block, *block_arrays)


def _delayed_chunks(array: xr.Variable, cuts: Cuts) -> Any:
    """A grid with a Delayed for each block of a lazy array, or None for an array in memory."""
    if array.chunks is None:
        return None
    lengths = {name: tuple(_length(span) for span in cuts[name]) for name in array.dims}
    return array.chunk(lengths).data.to_delayed()


def reduce_block(
    forced: frozenset[str], layout: Layout, block: Block, *arrays: Values
) -> DomainTotals:
    """A block's domain totals, labelled by the strata's numbers. `forced` is as in `Groups`."""
    frame, strata, groups = _flatten(layout, block, arrays)
    groups = replace(groups, forced=forced)
    domain_totals = reduce_rows(layout.plan, frame, groups, _piece_number(block))
    return replace(domain_totals, labels=pd.DataFrame({0: strata}))


def solve_block(layout: Layout, block: Block, *arrays: Values) -> tuple[dict[str, Any], Notices]:
    """The result columns and warnings of a block whose strata lie wholly inside it."""
    frame, _, groups = _flatten(layout, block, arrays)
    reduce_data = partial(reduce_rows, frame=frame, groups=groups, piece=_piece_number(block))
    notices = Notices()
    columns, _ = answer(layout.plan, reduce_data(layout.plan), reduce_data, notices)
    return columns, notices


def _piece_number(block: Block) -> int:
    """A number that no other block has, and is 0 for the first. Each dimension takes 32 bits."""
    return sum(span.start << (32 * position) for position, span in enumerate(block.values()))


def _flatten(
    layout: Layout, block: Block, arrays: Sequence[Values]
) -> tuple[pd.DataFrame, Codes, Groups]:
    """The block as a long table, the numbers of its strata, and its rows grouped by stratum."""
    sizes = {name: _length(span) for name, span in block.items()}
    check_size("Chunk the Dataset with Dask.", cells_in_memory_at_once=math.prod(sizes.values()))
    variable_count = len(layout.variable_dims)
    frame = _long_table(layout, sizes, arrays[:variable_count])

    codes = _number_combinations(layout.stratum_dims, sizes)
    if not layout.grouper_dims:
        strata = _stratum_numbers(layout, block, groups=np.zeros(1, dtype=np.int64))
        return frame, strata, Groups(codes, layout.block_labels(block))

    group_of_row, groups = _combine_groupers(layout, sizes, arrays[variable_count:])
    strata_per_group = math.prod(sizes[name] for name in layout.stratum_dims)
    codes = np.where(group_of_row < 0, -1, group_of_row * strata_per_group + codes)
    strata = _stratum_numbers(layout, block, groups)
    return frame, strata, Groups(codes, layout.labels(strata))


def _long_table(layout: Layout, sizes: Sizes, arrays: Sequence[Values]) -> pd.DataFrame:
    row_count = math.prod(sizes.values())
    columns = {}
    for (name, dims), values in zip(layout.variable_dims.items(), arrays, strict=True):
        values = np.asarray(values)
        is_repeated_coordinate = dims == (name,) and values.size < row_count
        if values.dtype.kind in "biuf" and not is_repeated_coordinate:
            columns[name] = as_long_column(dims, values, sizes)
        else:
            # Labels are coded before they are repeated, while they are still few.
            labels = _as_categorical(values.ravel())
            codes = as_long_column(dims, labels.codes.reshape(values.shape), sizes)
            columns[name] = pd.Categorical.from_codes(codes, dtype=labels.dtype)
    if layout.level_dims and layout.plan.weights is not None:
        other_dims = [name for name in sizes if name not in layout.level_dims]
        columns[DISTRIBUTION] = _number_combinations(other_dims, sizes)
    return pd.DataFrame(columns, index=pd.RangeIndex(row_count), copy=False)


def _number_combinations(dims: list[Hashable], sizes: Sizes) -> Codes:
    """For each row of the long table, the number of its combination of labels along `dims`."""
    shape = [sizes[name] for name in dims]
    return as_long_column(dims, np.arange(math.prod(shape)).reshape(shape), sizes)


def _combine_groupers(
    layout: Layout, sizes: Sizes, grouper_codes: Sequence[Values]
) -> tuple[Codes, Codes]:
    """Each row's group among those in the block, or -1; and those groups' numbers in the cube."""
    row_count = math.prod(sizes.values())
    label_counts = layout.shape[: len(grouper_codes)]
    combination = np.zeros(row_count, dtype=np.int64)
    in_group = np.ones(row_count, bool)
    for dims, values, count in zip(layout.grouper_dims, grouper_codes, label_counts, strict=True):
        codes = as_long_column(dims, np.asarray(values), sizes)
        combination = combination * count + codes
        in_group &= codes >= 0

    group_of_row = np.full(row_count, -1)
    # The groups take the order of the result, as on pandas, so that a seed gives the same draws.
    group_of_row[in_group], groups = pd.factorize(combination[in_group], sort=True)
    return group_of_row, groups


def _stratum_numbers(layout: Layout, block: Block, groups: Codes) -> Codes:
    """The numbers of the strata that cross these groups with the block's stratum dimensions."""
    strata = groups
    for name in layout.stratum_dims:
        positions = np.arange(block[name].start, block[name].stop)
        strata = (strata[:, None] * len(layout.axes[name]) + positions).ravel()
    return strata
