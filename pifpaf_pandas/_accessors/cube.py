"""Deciding what each dimension of a Dataset means for a call.

A Dataset stands for a long table, with a row for each combination of its dimensions' labels. Each
dimension in use has one of three roles:

- A stratum dimension stays in the result, which has an estimate for each of its labels.
- A pooled dimension runs over people, or over summaries that are averaged.
- A level dimension runs over the levels or bands of one stratum's exposure.
"""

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
from .cube_subset import evaluate_on_whole_dataset, names_in, with_dtypes
from .xarray_groups import Grouper

#: The variable that holds weights which were given as a DataArray.
WEIGHTS = "__pif_weights"
#: The column that numbers the pooled distributions, so that each keeps its own levels.
DISTRIBUTION = "__pif_cell"
#: The variable that numbers people, so that all the copies of a person form one PSU.
PERSON = "__pif_person"

Variables = dict[Hashable, xr.Variable]


@dataclass(frozen=True, eq=False)
class Cube:
    """The variables of a Dataset that a call reads, with the role of each dimension."""

    plan: Plan
    variables: Variables
    groupers: list[Grouper]
    #: The length of every dimension in use: stratum dimensions, then pooled ones, then levels.
    sizes: dict[Hashable, int]
    #: The labels of each stratum dimension.
    stratum_dims: dict[Hashable, pd.Index]
    level_dims: tuple[Hashable, ...]
    #: The Dataset's coordinates that still apply to the result.
    coords: Variables

    @property
    def axes(self) -> dict[Hashable, pd.Index]:
        """The labels whose combinations are the strata: groupers first, then dimensions."""
        group_labels = {grouper.name: grouper.labels for grouper in self.groupers}
        return group_labels | self.stratum_dims

    @property
    def arrays(self) -> list[xr.Variable]:
        """Everything that is cut into blocks: the variables, then the groupers' codes."""
        return _arrays(self.variables, self.groupers)

    @property
    def is_lazy(self) -> bool:
        return any(array.chunks is not None for array in self.arrays)

    @property
    def solves_by_block(self) -> bool:
        """Whether each stratum is one summary, so that no block needs anything from another."""
        if self.plan.exposure.sampled or self.groupers:
            return False
        return len(self.stratum_dims) + len(self.level_dims) == len(self.sizes)


@dataclass(frozen=True)
class _Roles:
    """The dimensions in use, sorted by their role."""

    strata: list[Hashable]
    pooled: list[Hashable]
    levels: tuple[Hashable, ...]
    #: The dimensions that run over people, if the rows are people.
    people: list[Hashable]


def make_cube(dataset: xr.Dataset, groupers: list[Grouper], call: Call, dim: Any) -> Cube:
    """Bind a call to a Dataset. `dim` is the user's argument of that name.

    Two steps may add a variable to the Dataset. That changes the plan, so they start again.
    """
    dataset, call = _with_arguments_as_variables(dataset, call)
    if call.subset:
        call = replace(call, subset=with_dtypes(call.subset, dataset))
    keys = [grouper.name for grouper in groupers]
    grouped_dims = _dims_of(grouper.codes for grouper in groupers)

    plan, variant_dims = _plan_with_variants(call, dataset, keys, grouped_dims)
    variables = {name: dataset[name].variable for name in plan.columns}
    dims = _dims_in_use(plan, variables, grouped_dims)

    if call.subset:
        arrays = _arrays(variables, groupers)
        inside = evaluate_on_whole_dataset(call.subset, dataset, dims, arrays)
        if inside is not None:
            dataset, call = _with_subset(dataset, call, inside)
            return make_cube(dataset, groupers, call, dim)

    roles = _assign_roles(plan, variables, dims, grouped_dims, dim)
    psu_dims = _implicit_psu_dims(plan, variables, roles.people)
    if psu_dims is not None and set(dims) - set(psu_dims):
        dataset, call = _with_people_as_psus(dataset, call, psu_dims)
        return make_cube(dataset, groupers, call, dim)

    # A Fit may later add up any of its strata, and so combine errors along any dimension.
    combined_dims = dims if call.joint else [name for name in roles.pooled if name not in keys]
    _warn_of_copies(plan, variables, [name for name in combined_dims if dataset.sizes[name] > 1])

    if roles.levels and roles.pooled and plan.weights is not None:
        exposure = plan.exposure.pooled_by(DISTRIBUTION)
        plan = replace(plan, call=replace(plan.call, exposure=exposure))
    return Cube(
        plan=plan,
        variables=variables,
        groupers=groupers,
        sizes={name: dataset.sizes[name] for name in [*roles.strata, *roles.pooled, *roles.levels]},
        stratum_dims={name: dataset.get_index(name) for name in roles.strata},
        level_dims=roles.levels,
        coords=_result_coords(dataset, {*roles.strata, *variant_dims}, keys),
    )


def _arrays(variables: Variables, groupers: list[Grouper]) -> list[xr.Variable]:
    return [*variables.values(), *(grouper.codes for grouper in groupers)]


def _distinct(names: Iterable[Hashable]) -> list[Hashable]:
    return list(dict.fromkeys(names))


def _dims_of(variables: Iterable[xr.Variable]) -> list[Hashable]:
    """The variables' dimensions, in order of first appearance."""
    return _distinct(name for variable in variables for name in variable.dims)


def _with_arguments_as_variables(dataset: xr.Dataset, call: Call) -> tuple[xr.Dataset, Call]:
    """Move weights and a subset that are arrays into the Dataset, to be cut into blocks with it."""
    if isinstance(call.weights, xr.DataArray):
        dataset = dataset.assign({WEIGHTS: _aligned(call.weights, dataset, "weights")})
        call = replace(call, weights=WEIGHTS)

    subset = call.subset.given if call.subset else None
    if isinstance(subset, pd.Series):
        subset = subset.to_xarray()
    if isinstance(subset, xr.DataArray):
        return _with_subset(dataset, call, _aligned(subset, dataset, "subset"))
    return dataset, call


def _with_subset(dataset: xr.Dataset, call: Call, inside: xr.Variable) -> tuple[xr.Dataset, Call]:
    return dataset.assign({SUBSET: inside}), replace(call, subset=Subset.of(SUBSET))


def _aligned(array: xr.DataArray, dataset: xr.Dataset, argument: str) -> xr.Variable:
    """The array with its labels in the order of the data. A lazy array stays lazy."""
    for name in array.dims:
        if name not in dataset.dims:
            raise PifError(
                f"The data lacks the dimension {name!r} of {argument}. "
                f"{suggest(name, dataset.dims)}"
            )
        _check_unlabelled_length(name, array.sizes[name], dataset, argument)
        array_labels = array.get_index(name)
        data_labels = dataset.get_index(name)
        if array_labels.equals(data_labels):
            continue
        positions = match(data_labels, array_labels, argument)
        if (positions < 0).any():
            unmatched = data_labels[positions < 0]
            raise PifError(f"{argument} has no entry for {name!r} = {few(unmatched)}.")
        array = array.isel({name: positions})
    return array.variable


def _check_unlabelled_length(
    name: Hashable, length: int, dataset: xr.Dataset, argument: str
) -> None:
    """A dimension without labels is matched by position, so the lengths must agree."""
    if name not in dataset.indexes and length != dataset.sizes[name]:
        raise PifError(
            f"{argument} has {length} entries along {name!r}, and the data {dataset.sizes[name]}. "
            "Give the dimension labels, so that they can be matched."
        )


def _plan_with_variants(
    call: Call, dataset: xr.Dataset, keys: list[Hashable], grouped_dims: list[Hashable]
) -> tuple[Plan, set[Hashable]]:
    """The plan, and the Dataset's dimensions that only a by-stratum argument varies along.

    All the labels of such a dimension share the same rows. It is hidden from the plan, which then
    treats its labels as variants and does not copy the rows.
    """
    names = names_in(dataset)
    plan = make_plan(call, names, keys)
    _check_labels(plan, dataset, keys)

    argument_dims: set[Hashable] = set()
    for stratum_index, _ in plan.tables:
        argument_dims.update(name for name in stratum_index.dims if name in dataset.dims)
    data_columns = [
        name for name in plan.columns if name not in argument_dims or name in plan.exposure.names
    ]
    data_dims = _dims_of(dataset[name].variable for name in data_columns)
    variant_dims = argument_dims - {*data_dims, *grouped_dims}
    if variant_dims:
        plan = make_plan(call, [name for name in names if name not in variant_dims], keys)
    return plan, variant_dims


def _check_labels(plan: Plan, dataset: xr.Dataset, keys: list[Hashable]) -> None:
    """Match by-stratum arguments to the dimensions' labels now, before anything is computed."""
    for stratum_index, not_looked_up in plan.tables:
        names = set(stratum_index.names)
        for name in (names & set(dataset.dims)) - not_looked_up:
            if name not in stratum_index.dims:
                continue
            length = len(stratum_index.level(name))
            _check_unlabelled_length(name, length, dataset, stratum_index.argument)
            labels = dataset.get_index(name)
            # A groupby key that is named after a dimension may have other labels, which serve too.
            if labels.nlevels == 1 and name not in keys:
                # This raises if a label has no entry.
                stratum_index.locate(Table(pd.DataFrame({name: labels})), None, names - {name})


def _dims_in_use(plan: Plan, variables: Variables, grouped_dims: list[Hashable]) -> list[Hashable]:
    """Every dimension that the call reads, in the order that the result's strata will have."""
    leading = []
    if not plan.exposure.level:
        leading = [variables[name] for name in plan.exposure.names if name in variables]
    return _distinct([*_dims_of(leading), *_dims_of(variables.values()), *grouped_dims])


def _assign_roles(
    plan: Plan, variables: Variables, dims: list[Hashable], grouped_dims: list[Hashable], dim: Any
) -> _Roles:
    levels = _level_dims(plan, variables, dims, grouped_dims, dim)
    chosen = _read_dim(dim, plan, dims, grouped_dims, levels)
    pooled = [name for name in _distinct([*grouped_dims, *chosen]) if name not in levels]
    strata = [name for name in dims if name not in pooled and name not in levels]
    return _Roles(strata=strata, pooled=pooled, levels=levels, people=chosen or pooled)


def _level_dims(
    plan: Plan, variables: Variables, dims: list[Hashable], grouped_dims: list[Hashable], dim: Any
) -> tuple[Hashable, ...]:
    if plan.exposure.level is None:
        return ()
    level_dims = variables[plan.exposure.level].dims
    if not plan.exposure.bands or len(level_dims) <= 1:
        return level_dims
    # The bands' doses differ between strata too, so their shape does not say where the bands lie.
    band_dims = _read_dim(dim, plan, dims, grouped_dims, level_dims=()) or grouped_dims
    if not band_dims:
        raise PifError(f"Say with dim= which of the dimensions {few(dims)} runs over the bands.")
    return tuple(band_dims)


def _read_dim(
    dim: Any,
    plan: Plan,
    dims: list[Hashable],
    grouped_dims: list[Hashable],
    level_dims: tuple[Hashable, ...],
) -> list[Hashable]:
    """The dimensions that the argument `dim` names, or those that it means by default."""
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

    must_pool = plan.exposure.sampled or plan.weights is not None
    if grouped_dims or not must_pool:
        return []
    candidates = [name for name in dims if name not in level_dims]
    if len(candidates) > 1:
        rows = "people" if plan.exposure.sampled else "the cells to pool"
        raise PifError(f"Say with dim= which of the dimensions {few(candidates)} run over {rows}.")
    return candidates


def _implicit_psu_dims(
    plan: Plan, variables: Variables, people_dims: list[Hashable]
) -> list[Hashable] | None:
    """The dimensions that tell people apart, if a design with strata or an fpc names no PSU."""
    design = plan.design
    if not isinstance(design, Design) or design.psu is not None:
        return None
    arguments = [argument for argument in (design.strata, design.fpc) if argument is not None]
    if not arguments:
        return None
    design_variables = [variables[name] for name in arguments if is_column(name, list(variables))]
    return _distinct([*people_dims, *_dims_of(design_variables)])


def _with_people_as_psus(
    dataset: xr.Dataset, call: Call, psu_dims: list[Hashable]
) -> tuple[xr.Dataset, Call]:
    """Number the people, or each copy of one in the long table would count as another PSU."""
    shape = [dataset.sizes[name] for name in psu_dims]
    person = np.arange(math.prod(shape)).reshape(shape)
    design = replace(cast(Design, call.design), psu=PERSON)
    return dataset.assign({PERSON: (psu_dims, person)}), replace(call, design=design)


def _warn_of_copies(plan: Plan, variables: Variables, combined_dims: list[Hashable]) -> None:
    """Warn if one sample is repeated along a dimension whose errors count as independent."""
    exposure = plan.exposure
    if exposure.fixed:
        return
    if not exposure.sampled:
        for name in exposure.estimated():
            if is_column(name, list(variables)) and set(combined_dims) - set(variables[name].dims):
                warn(repeated_message(name))
        return

    design = plan.design
    rows_are_psus = design is None or (isinstance(design, Design) and design.psu is None)
    if not rows_are_psus:
        return
    exposure_dims = _dims_of(variables[name] for name in exposure.names)
    repeated_along = [name for name in combined_dims if name not in exposure_dims]
    if repeated_along:
        warn(
            f"The same people are repeated along {few(repeated_along)}, and each copy counts as a "
            "sample of its own in totals and contrasts. Name the people's dimension as the "
            "psu of a pp.Design."
        )


def _result_coords(
    dataset: xr.Dataset, result_dims: set[Hashable], keys: list[Hashable]
) -> Variables:
    coords = {}
    for name, coordinate in dataset.coords.items():
        is_grouped_dim = coordinate.dims == (name,) and name in keys
        if set(coordinate.dims) <= result_dims or is_grouped_dim:
            coords[name] = coordinate.variable
    return coords
