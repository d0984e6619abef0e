"""Deaths that an air-quality limit would avert, by region of a grid. All simulated."""

import numpy as np
import xarray as xr

import pifpaf_pandas as pp

rng = np.random.default_rng(0)
lat = xr.DataArray(np.linspace(40, 45, 60), dims="lat")
lon = xr.DataArray(np.linspace(0, 8, 80), dims="lon")
city = np.exp(-((lat - 43) ** 2 + (lon - 2) ** 2))
grid = xr.Dataset(
    {
        "pm25": 6 + 25 * city + rng.gamma(2, 1, city.shape),
        "people": 50 + 5000 * city**2,
        "region": xr.where(lon < 4, "West", "East").broadcast_like(city),
    },
    {"lat": lat, "lon": lon},
)

rr = pp.loglinear(1.08, ci=(1.06, 1.09), per=10, tmrel=5)
limits = {"limit 20": pp.cap(20), "limit 10": pp.cap(10)}
# A cell is not a sampled person. As Moments with no spread, its people all breathe its
# air, and the only error is that of the relative risk.
fit = grid.groupby("region").pif.fit(pp.Moments("pm25"), rr, limits, weights="people")
print(fit, end="\n\n")
print(fit.cases(xr.DataArray([1200, 9000], {"region": ["East", "West"]})).total())
