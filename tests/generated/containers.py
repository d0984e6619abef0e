"""A case's table as a frame or a Dataset, grouped and ready for `.pif`."""

from dataclasses import replace

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

import pifpaf_pandas.dask  # noqa: F401

from .data import pick, some
from .specs import STRATA

#: What weights are multiplied by.
SCALES = [1e-9, 0.007, 300.0, 1e9]


def grouped(case, analysis, style):
    """The object whose accessor is called, and any options that only this container needs."""
    table, groups = _restyled(case, style), style.shuffled(analysis.groups)
    exposure = analysis.exposure
    if exposure.layout == "wide":
        table, exposure = _wide(table), replace(exposure, kind="prevalence")
    if "xarray" in style.container or "cube" in style.container:
        return _dataset(table, exposure, groups, style, case.subset)
    if "unused categories" in style:
        # pandas itself gives a group to an Arrow dictionary's unused label, even if `observed`.
        table = _with_categories(table, style, but=groups if style.container == "arrow" else [])
    if style.container == "arrow":
        table = pa.Table.from_pandas(table).to_pandas(types_mapper=pd.ArrowDtype)
    if style.container == "dask":
        table = dd.from_pandas(table, npartitions=int(style.rng.integers(2, 5)), sort=False)
    elif not (exposure.people or exposure.pooled or exposure.kind == "levels"):
        return table.set_index(groups), {}
    options = _subset(case.subset, table, style)
    return (table.groupby(groups, observed=True) if groups else table), options


def _subset(way, data, style):
    if way != "series":
        return {"subset": {"column": "inside", "query": "score > 0", None: None}[way]}
    inside = data["score"] > 0
    if isinstance(inside, pd.Series):
        inside = inside.iloc[style.order(len(inside))]
    return {"subset": inside}


def _wide(table):
    """A row for each stratum, with columns such as `p_se former`."""
    strata = [key for key in STRATA if key in table]
    shares = [name for name in table if name.split("_")[0] == "p"]
    wide = table.pivot(index=strata, columns="level", values=shares)
    wide.columns = wide.columns.map(" ".join)
    rest = table[table.level == "current"].drop(columns=["level", *shares])
    return rest.join(wide, on=strata).reset_index(drop=True)


def _restyled(case, style):
    table = case.table.copy()
    if "rescaled weights" in style:
        table["weight"] *= pick(style.rng, SCALES)
    if "rescaled replicates" in style and case.design.rscales:
        table[list(case.design.rscales)] *= pick(style.rng, SCALES)
    if "nested psus" in style and "psu" in table:
        table["psu_in_stratum"] = table.groupby("stratum").psu.rank(method="dense").astype(int)
    if "shuffled rows" in style:
        table = table.iloc[style.rng.permutation(len(table))].reset_index(drop=True)
    return table


def _with_categories(table, style, but):
    for name in table.columns.intersection([*STRATA, "level", "stratum", "psu", "psu_in_stratum"]):
        seen = table[name].dropna().unique().tolist()
        unused = [] if name in but else ["unused" if isinstance(seen[0], str) else 99]
        table[name] = pd.Categorical(table[name], style.shuffled(unused + seen))
    return table


def _dataset(table, exposure, groups, style, subset):
    """It has one long dimension or, if it is a cube, dimensions of their own for some keys."""
    strata = [key for key in STRATA if key in table]
    one_row_each = not (exposure.people or exposure.pooled or exposure.kind == "levels")
    if "cube" not in style.container and not one_row_each:
        data = xr.Dataset({name: ("row", np.asarray(column)) for name, column in table.items()})
        dim = ["row"]
    elif exposure.people:
        data = _cube(table.assign(row=table.groupby("sex").cumcount()), ["sex", "row"], style)
        dim = ["row"] if groups == ["sex"] else ["sex", "row"]
        groups = [] if groups == ["sex"] else groups
    else:
        data = _cube(table, strata + ["level"] * (exposure.kind == "levels"), style)
        dim, groups = [key for key in strata if key not in groups], []
        dim += ["level"] * (exposure.layout == "bands")
        if exposure.pooled and not dim:  # nothing is left to pool over but a dimension of one
            data, dim = data.expand_dims("row"), ["row"]
    data = data.set_coords(groups)
    if "chunked" in style.container:
        chunks = dict(data.sizes)
        for name in some(style.rng, list(chunks), 1, 2):
            chunks[name] = chunks[name] // 2 + chunks[name] % 2
        # xarray itself needs what it groups by in memory.
        data = data.assign(
            {
                name: each.chunk({d: chunks[d] for d in each.dims}).variable
                for name, each in data.items()
            }
        )
    options = _subset(subset, data, style) | ({"dim": dim} if dim else {})
    return (data.groupby(groups) if groups else data), options


def _cube(table, dims, style):
    dims = style.shuffled(dims)
    labels = {name: style.shuffled(table[name].unique().tolist()) for name in dims}
    full = pd.MultiIndex.from_product(labels.values(), names=dims).to_frame(index=False)
    table, shape = full.merge(table, on=dims), [len(each) for each in labels.values()]
    columns = table.drop(columns=dims).items()
    return xr.Dataset({name: (dims, np.asarray(x).reshape(shape)) for name, x in columns}, labels)
