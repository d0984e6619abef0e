"""Cases due to sodium, from a cube of means and draws of the risk. All simulated."""

import numpy as np
import xarray as xr

import pifpaf_pandas as pp

rng = np.random.default_rng(0)
coords = {
    "location": ["Coast", "Plains", "Valley"],
    "year": [2010, 2020],
    "age": ["25-49", "50-69", "70+"],
    "sex": ["female", "male"],
}
shape = [len(labels) for labels in coords.values()]
grams = xr.DataArray(rng.uniform(3, 5, shape), coords)
cube = xr.Dataset({"mean": grams, "sd": 0.3 * grams})

# The risk per gram falls with age, and comes as draws: a dimension that the data lacks.
slope = xr.DataArray([0.12, 0.08, 0.05], {"age": coords["age"]})
draws = xr.DataArray(rng.normal(1, 0.2, 100), {"draw": range(100)})
rr = pp.loglinear(beta=slope * draws, tmrel=0.2)
fit = cube.pif.fit(pp.Moments("mean", sd="sd"), rr)
paf = fit.pool("draw", kind="draws").to_dataset()
print(paf.estimate.sel(year=2020).to_series().unstack("age").round(3), end="\n\n")

by_age = xr.DataArray([200, 900, 2500], {"age": coords["age"]})
incidence = by_age * xr.DataArray(rng.uniform(0.8, 1.2, shape), coords)
cases = fit.cases(incidence).total(by="year")  # a total for each draw
print(cases.pool("draw", kind="draws"))
