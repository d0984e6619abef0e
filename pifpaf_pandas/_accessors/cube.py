"""Which dimensions of a Dataset are people, levels and strata."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from .._checks.repeats import repeated_message
from .._engine.plan import Call, Plan, make_plan
from .._errors import PifError, few, suggest, warn
from .._inference.designs import Design
from .._inputs.labels import match
from .._inputs.subset import SUBSET, Subset
from .._inputs.table import Table, is_column
from .cube_subset import answered_at_once, with_dtypes
from .xarray_groups import Grouper

WEIGHTS = "__pif_weights"
#: Numbers the cells that are pooled, so that each keeps its own levels.
CELL = "__pif_cell"
PERSON = "__pif_person"


@dataclass(frozen=True, eq=False)
class Cube:
    plan: Plan
    variables: dict[Hashable, xr.Variable]
    groupers: list[Grouper]
    #: Every dimension of the variables: first those that are strata, then those reduced.
    sizes: dict[Hashable, int]
    #: The labels of the dimensions that are strata.
    kept: dict[Hashable, pd.Index]
    #: The dimensions along which a stratum's levels lie.
    levels: tuple[Hashable, ...]
    coords: dict[Hashable, xr.Variable]

    @property
    def axes(self) -> dict[Hashable, pd.Index]:
        """The strata are the product of these."""
        return {grouper.name: grouper.labels for grouper in self.groupers} | self.kept

    @property
    def arrays(self) -> list[xr.Variable]:
        return [*self.variables.values(), *(grouper.codes for grouper in self.groupers)]

    @property
    def lazy(self) -> bool:
        return any(variable.chunks is not None for variable in self.arrays)

    @property
    def cell_by_cell(self) -> bool:
        """Whether no stratum needs anything from another part of the cube."""
        return (
            not self.plan.exposure.sampled
            and not self.groupers
            and len(self.kept) + len(self.levels) == len(self.sizes)
        )


def make_cube(dataset: xr.Dataset, groupers: list[Grouper], call: Call, dim: Any) -> Cube:
    if isinstance(call.weights, xr.DataArray):
        dataset = dataset.assign({WEIGHTS: _aligned(call.weights, dataset, "weights")})
        call = replace(call, weights=WEIGHTS)
    if call.subset and isinstance(call.subset.given, xr.DataArray):
        dataset = dataset.assign({SUBSET: _aligned(call.subset.given, dataset, "subset")})
        call = replace(call, subset=Subset.of(SUBSET))
    if call.subset and isinstance(series := call.subset.given, pd.Series):
        return make_cube(
            dataset, groupers, replace(call, subset=Subset.of(series.to_xarray())), dim
        )
    names = list(dict.fromkeys([*dataset.variables, *dataset.dims]))
    if call.subset:
        call = replace(call, subset=with_dtypes(call.subset, dataset, names))
    keys = [grouper.name for grouper in groupers]
    plan = make_plan(call, names, keys)
    _check_labels(plan, dataset, keys)

    # A dimension that only the relative risk or the counterfactual has reuses the same rows.
    grouped = _dims(grouper.codes for grouper in groupers)
    dimensions = {
        name
        for stratum_index, _ in plan.tables
        for name in stratum_index.dims
        if name in dataset.dims
    }
    read = [name for name in plan.columns if name not in dimensions or name in plan.exposure.names]
    unused = dimensions - {*_dims(dataset[name].variable for name in read), *grouped}
    if unused:
        plan = make_plan(call, [name for name in names if name not in unused], keys)
    variables = {name: dataset[name].variable for name in plan.columns}
    dims = _dims(
        [
            *(
                variables[n]
                for n in plan.exposure.names
                if n in variables and not call.exposure.level
            ),
            *variables.values(),
        ]
    )
    dims = list(dict.fromkeys([*dims, *grouped]))
    if call.subset:
        arrays = [*variables.values(), *(grouper.codes for grouper in groupers)]
        inside = answered_at_once(call.subset, dataset, dims, arrays)
        if inside is not None:
            call = replace(call, subset=Subset.of(SUBSET))
            return make_cube(dataset.assign({SUBSET: inside}), groupers, call, dim)

    levels = () if call.exposure.level is None else variables[call.exposure.level].dims
    if call.exposure.bands and len(levels) > 1:  # doses differ between strata too
        levels = tuple(_reduced(dim, dims, grouped, (), plan) or grouped)
        if not levels:
            raise PifError(
                f"Say with dim= which of the dimensions {few(dims)} runs over the bands."
            )
    chosen = _reduced(dim, dims, grouped, levels, plan)
    reduced = list(dict.fromkeys([*grouped, *chosen]))
    kept = {name: dataset.get_index(name) for name in dims if name not in [*reduced, *levels]}
    pooled = [name for name in reduced if name not in levels]
    own = _sampled_along(plan, variables, chosen or pooled)
    if own is not None and set(dims) - set(own):
        # In a long table, each copy of a person would count as another PSU of their stratum.
        shape = [dataset.sizes[name] for name in own]
        people = dataset.assign({PERSON: (own, np.arange(math.prod(shape)).reshape(shape))})
        call = replace(call, design=replace(cast(Design, call.design), psu=PERSON))
        return make_cube(people, groupers, call, dim)
    together = dims if call.joint else [name for name in pooled if name not in keys]
    _check_copies(plan, variables, [d for d in together if dataset.sizes[d] > 1])
    if levels and pooled and plan.weights is not None:
        plan = replace(plan, call=replace(plan.call, exposure=plan.exposure.pooled_by(CELL)))
    sizes = {name: dataset.sizes[name] for name in [*kept, *pooled, *levels]}
    coords = {
        name: each.variable
        for name, each in dataset.coords.items()
        if set(each.dims) <= {*kept, *unused} or (each.dims == (name,) and name in keys)
    }
    return Cube(plan, variables, groupers, sizes, kept, tuple(levels), coords)


def _dims(variables: Iterable[xr.Variable]) -> list[Hashable]:
    return list(dict.fromkeys(name for variable in variables for name in variable.dims))


def _sampled_along(
    plan: Plan, variables: dict[Hashable, xr.Variable], people: list[Hashable]
) -> list[Hashable] | None:
    """The dimensions that tell people apart, if a design counts them as its PSUs."""
    design = plan.design
    if not isinstance(design, Design) or design.psu is not None:
        return None
    given = [name for name in (design.strata, design.fpc) if name is not None]
    along = _dims(variables[name] for name in given if is_column(name, list(variables)))
    return list(dict.fromkeys([*people, *along])) if given else None


def _check_copies(plan: Plan, variables: dict[Hashable, xr.Variable], dims: list[Hashable]) -> None:
    """Warn if one sample is broadcast along any of `dims`, whose errors will be combined."""
    design, call = plan.design, plan.call
    if call.exposure.fixed:
        return
    if not call.exposure.sampled:
        for name in call.exposure.estimated():
            if is_column(name, list(variables)) and set(dims) - set(variables[name].dims):
                warn(repeated_message(name))
    elif design is None or (isinstance(design, Design) and design.psu is None):
        own = _dims(variables[name] for name in plan.exposure.names)
        if lacking := [name for name in dims if name not in own]:
            warn(
                f"The same people are repeated along {few(lacking)}, and each copy counts as a "
                "sample of its own in totals and contrasts. Name the people's dimension as the "
                "psu of a pp.Design."
            )


def _reduced(
    dim: Any,
    dims: list[Hashable],
    grouped: list[Hashable],
    levels: tuple[Hashable, ...],
    plan: Plan,
) -> list[Hashable]:
    if dim is ...:
        return dims
    if dim is not None:
        chosen = list(dim) if isinstance(dim, list | tuple | set) else [dim]
        for name in chosen:
            if name not in dims:
                raise PifError(
                    f"dim: the variables in use have no dimension {name!r}. {suggest(name, dims)}"
                )
        return chosen
    if grouped or (not plan.exposure.sampled and plan.weights is None):
        return []
    free = [name for name in dims if name not in levels]
    if len(free) > 1:
        what = "the cells to pool" if not plan.exposure.sampled else "people"
        raise PifError(f"Say with dim= which of the dimensions {few(free)} run over {what}.")
    return free


def _check_labels(plan: Plan, dataset: xr.Dataset, keys: list[Hashable]) -> None:
    """Dimensions' labels are in memory, so a mismatch is found before anything computes."""
    for stratum_index, skip in plan.tables:
        for name in set(stratum_index.names) & set(dataset.dims) - skip:
            _check_length(
                name,
                len(stratum_index.level(name)),
                name in stratum_index.dims,
                dataset,
                stratum_index.argument,
            )
            labels = dataset.get_index(name)
            # A key that is named after a dimension may have other labels, which serve too.
            if name in stratum_index.dims and labels.nlevels == 1 and name not in keys:
                stratum_index.locate(
                    Table(pd.DataFrame({name: labels})), None, set(stratum_index.names) - {name}
                )


def _check_length(
    name: Hashable, length: int, positional: bool, dataset: xr.Dataset, role: str
) -> None:
    if positional and name not in dataset.indexes and length != dataset.sizes[name]:
        raise PifError(
            f"{role} has {length} entries along {name!r}, and the data {dataset.sizes[name]}. "
            "Give the dimension labels, so that they can be matched."
        )


def _aligned(array: xr.DataArray, dataset: xr.Dataset, role: str) -> xr.Variable:
    """An array in the order of the data, still lazy if it was."""
    for name in array.dims:
        if name not in dataset.dims:
            raise PifError(
                f"The data lacks the dimension {name!r} of {role}. {suggest(name, dataset.dims)}"
            )
        _check_length(name, array.sizes[name], True, dataset, role)
        own, wanted = array.get_index(name), dataset.get_index(name)
        if not own.equals(wanted):
            found = match(wanted, own, role)
            if (found < 0).any():
                raise PifError(f"{role} has no entry for {name!r} = {few(wanted[found < 0])}.")
            array = array.isel({name: found})
    return array.variable
