"""A cube as blocks, each of which is flattened to a table."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise, product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._engine.answers import answer
from .._engine.domain_totals import DomainTotals, reduce_rows
from .._engine.plan import Plan
from .._inputs.groups import Groups, label_frame
from .._inputs.labels import factorize
from .._limits import check_size
from .._results.notices import Notices
from .._typing import Codes
from .chunks import Task
from .cube import CELL, Cube

#: Cells in memory are worked through this many at a time, where strata allow it.
BLOCK_CELLS = 1 << 18

Slices = dict[Hashable, slice]


@dataclass(frozen=True, eq=False)
class Layout:
    """A cube without its data."""

    plan: Plan
    #: The name and dimensions of each variable; then the dimensions of each grouper's codes.
    variables: dict[Hashable, tuple[Hashable, ...]]
    groupers: list[tuple[Hashable, ...]]
    axes: dict[Hashable, pd.Index]
    levels: tuple[Hashable, ...]

    @classmethod
    def of(cls, cube: Cube) -> Layout:
        dims = {name: variable.dims for name, variable in cube.variables.items()}
        return cls(cube.plan, dims, [g.codes.dims for g in cube.groupers], cube.axes, cube.levels)

    @property
    def shape(self) -> list[int]:
        return [len(labels) for labels in self.axes.values()]

    @cached_property
    def _levels(self) -> list[tuple[Hashable, Hashable, pd.Categorical]]:
        """Each key's axis and name, and its labels along that axis."""
        frames = {name: _frame(name, labels) for name, labels in self.axes.items()}
        return [
            (axis, key, _coded(x)) for axis, frame in frames.items() for key, x in frame.items()
        ]

    def block_labels(self, slices: Slices) -> pd.DataFrame:
        """As `labels`, and far quicker, for strata that fill a block."""
        sizes = {name: slices[name].stop - slices[name].start for name in self.axes}
        columns = [
            pd.Categorical.from_codes(
                _flat((axis,), x.codes[slices[axis]], sizes), dtype=x.dtype, validate=False
            )
            for axis, _, x in self._levels
        ]
        frame = pd.DataFrame(
            dict(enumerate(columns)), pd.RangeIndex(math.prod(sizes.values())), copy=False
        )
        frame.columns = pd.Index([key for _, key, _ in self._levels], tupleize_cols=False)
        return frame

    def labels(self, strata: Codes, coded: bool = True) -> pd.DataFrame:
        """The labels of numbered strata; as categories if `coded`, which is far smaller."""
        parts = [pd.DataFrame(index=pd.RangeIndex(len(strata)))]
        places = (
            np.unravel_index(strata, self.shape)
            if self.axes and len(strata)
            else [strata] * len(self.axes)
        )
        for (name, labels), place in zip(self.axes.items(), places, strict=True):
            frame = _frame(name, labels)
            parts.append(
                (frame.apply(_coded) if coded and len(frame) else frame)
                .take(place)
                .reset_index(drop=True)
            )
        return pd.concat(parts[1:], axis=1) if self.axes else parts[0]


def _frame(name: Hashable, labels: pd.Index) -> pd.DataFrame:
    return label_frame(labels if labels.nlevels > 1 else labels.rename(name), "")


def _flat(dims: Any, values: Any, sizes: dict[Hashable, int]) -> Any:
    return xr.Variable(dims, values).set_dims(sizes).to_numpy().reshape(-1)


def _coded(values: Any) -> pd.Categorical:
    return pd.Categorical.from_codes(*factorize(pd.Series(values)))


def cuts(cube: Cube, split: bool) -> dict[Hashable, list[slice]]:
    """Where to cut each dimension: at Dask's chunks or, if `split`, to bound memory."""
    chunks: dict[Hashable, Any] = {name: (size,) for name, size in cube.sizes.items()}
    if cube.lazy:
        lazy = {str(at): each for at, each in enumerate(cube.arrays) if each.chunks is not None}
        own = xr.Dataset(lazy).unify_chunks().chunksizes
        chunks |= {name: sizes for name, sizes in own.items() if name not in cube.levels}
    elif split:
        resample = cube.plan.call.resample
        draws = max(resample._count // 16, 1) if resample else 1  # far lighter than estimates
        room = max(BLOCK_CELLS // len(cube.plan.questions) // draws, 1)
        for name in reversed(cube.sizes):
            size = cube.sizes[name]
            step = size if name in cube.levels else min(room, size)
            if size:
                chunks[name] = [step] * (size // step) + [size % step] * (size % step > 0)
                room = max(room // size, 1)
    return {
        name: [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]
        for name, sizes in chunks.items()
    }


def map_blocks(
    cube: Cube, edges: dict[Hashable, list[slice]], function: Callable[..., Any]
) -> Iterator[tuple[Slices, Any]]:
    """function(layout, slices, *arrays) for each block: delayed, or as a call to make."""
    task = Task(function, Layout.of(cube))
    chunks = {
        name: tuple(part.stop - part.start for part in parts) for name, parts in edges.items()
    }
    lazy = {
        at: each.chunk({name: chunks[name] for name in each.dims}).data.to_delayed()
        for at, each in enumerate(cube.arrays)
        if each.chunks is not None
    }
    run = task.delayed() if cube.lazy else partial(partial, task)
    for numbers in product(*(range(len(parts)) for parts in edges.values())):
        number = dict(zip(edges, numbers, strict=True))
        slices = {name: edges[name][at] for name, at in number.items()}
        arrays = [
            lazy[at][tuple(number[name] for name in each.dims)]
            if at in lazy
            else each[tuple(slices[name] for name in each.dims)].to_numpy()
            for at, each in enumerate(cube.arrays)
        ]
        yield slices, run(slices, *arrays)


def reduce_block(
    forced: frozenset[str], layout: Layout, slices: Slices, *arrays: Any
) -> DomainTotals:
    """The block's tally, with groups labelled by their numbers among all the strata."""
    frame, strata, groups = _flatten(layout, slices, arrays)
    groups = replace(groups, forced=forced)
    return replace(
        reduce_rows(layout.plan, frame, groups, _number(slices)), labels=pd.DataFrame({0: strata})
    )


def solve_block(layout: Layout, slices: Slices, *arrays: Any) -> tuple[dict[str, Any], Notices]:
    """The results of a block whose strata lie wholly inside it."""
    frame, _, groups = _flatten(layout, slices, arrays)
    notices, again = (
        Notices(),
        partial(reduce_rows, frame=frame, groups=groups, piece=_number(slices)),
    )
    return answer(layout.plan, again(layout.plan), again, notices)[0], notices


def _number(slices: Slices) -> int:
    """A block's own number, which is 0 for the first."""
    return sum(part.start << 32 * at for at, part in enumerate(slices.values()))


def _flatten(layout: Layout, slices: Slices, arrays: Any) -> tuple[pd.DataFrame, Codes, Groups]:
    sizes = {name: part.stop - part.start for name, part in slices.items()}
    cells = math.prod(sizes.values())
    check_size("Chunk the Dataset with Dask.", cells_in_memory_at_once=cells)

    flat = partial(_flat, sizes=sizes)

    def numbered(dims: list[Hashable]) -> Codes:
        shape = [sizes[name] for name in dims]
        return flat(dims, np.arange(math.prod(shape)).reshape(shape))

    columns = {}
    for (name, dims), values in zip(layout.variables.items(), arrays, strict=False):
        values = np.asarray(values)
        if values.dtype.kind in "biuf" and not (dims == (name,) and values.size < cells):
            columns[name] = flat(dims, values)
        else:  # code labels while they are few
            coded = _coded(values.ravel())
            columns[name] = pd.Categorical.from_codes(
                flat(dims, coded.codes.reshape(values.shape)), dtype=coded.dtype
            )
    kept = list(layout.axes)[len(layout.groupers) :]
    if layout.levels and layout.plan.weights is not None:
        columns[CELL] = numbered([name for name in sizes if name not in layout.levels])
    frame = pd.DataFrame(columns, index=pd.RangeIndex(cells), copy=False)

    strata, codes = np.zeros(1, dtype=np.int64), numbered(kept)
    if layout.groupers:
        number, outside = np.zeros(cells, dtype=np.int64), np.zeros(cells, bool)
        for dims, values, count in zip(
            layout.groupers, arrays[len(layout.variables) :], layout.shape, strict=False
        ):
            part = flat(dims, np.asarray(values))
            number, outside = number * count + part, outside | (part < 0)
        group = np.full(cells, -1)
        # In the order of the result, as on pandas, so that a seed gives the same draws.
        group[~outside], strata = pd.factorize(number[~outside], sort=True)
        codes = np.where(outside, -1, group * math.prod(sizes[name] for name in kept) + codes)
    for name in kept:
        along = np.arange(slices[name].start, slices[name].stop)
        strata = (strata[:, None] * len(layout.axes[name]) + along).ravel()
    labels = layout.labels(strata) if layout.groupers else layout.block_labels(slices)
    return frame, strata, Groups(codes, labels)
