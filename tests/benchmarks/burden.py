"""The paths that cubes, draws and official surveys take, each beside plain array code.

Name some of the studies, as in `burden.py cube draws`, to run only those. The data is simulated.
"""

import subprocess
import sys
import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
import xarray as xr
from scipy import special, stats

import pifpaf_pandas as pp

rng = np.random.default_rng(0)
RR = pp.loglinear(beta=0.24, var_beta=0.002)


def best(*calls, repeats=3):
    """Each call's least time. They take turns, so that a busy machine slows them alike."""
    times = np.zeros((repeats, len(calls)))
    for turn, at in np.ndindex(times.shape):
        start = time.perf_counter()
        calls[at]()
        times[turn, at] = time.perf_counter() - start
    return times.min(axis=0)


def people(rows, groups):
    columns = {"x": rng.gamma(1.2, 1.2, rows).clip(max=12), "w": rng.lognormal(size=rows)}
    return pd.DataFrame({"g": rng.integers(groups, size=rows), **columns})


def cube(size=100):
    shape, dims = (200, 30, 4, size), ("place", "year", "age", "draw")
    mean = xr.DataArray(rng.uniform(1, 2, shape), dims=dims)
    data = xr.Dataset({"mean": mean, "sd": 0.6 * mean, "n": 500 + 0 * mean})

    def plain():
        mean, var, n, b = data["mean"], data.sd**2, data.n, 0.24
        centre = np.exp(b * mean)
        risk = centre * (1 + b**2 * var / 2)
        variance = (b * risk) ** 2 * var / n + (centre * b**2 / 2) ** 2 * 2 * var**2 / (n - 1)
        se = np.sqrt(variance + (mean * risk + centre * b * var) ** 2 * 0.002) / risk**2
        spread = np.exp(1.959964 * se * risk)
        return 1 - 1 / risk, se, 1 - spread / risk, 1 - 1 / (spread * risk)

    return lambda: data.pif.paf(pp.Moments("mean", sd="sd", n="n"), RR, as_dataset=True), plain


def replicates(size=80):
    data = people(1_000_000, 50)
    weights = {f"r{at}": data.w * rng.choice([0.5, 1.5], len(data)) for at in range(size)}
    data, design = (
        pd.concat([data, pd.DataFrame(weights)], axis=1),
        pp.Replicates("w", list(weights), kind="fay", rho=0.5),
    )
    return lambda: data.groupby("g").pif.paf("x", RR, design=design), lambda: data.groupby("g")[
        list(weights)
    ].sum()


def curve(size=1200):
    table = pd.DataFrame(
        {"mean": rng.uniform(8, 20, size), "sd": rng.uniform(8, 16, size), "n": 500}
    )
    knots, grid = np.linspace(0, 250, 100), np.linspace(0.125, 249.875, 1000)
    logs = 0.02 * knots**0.8
    rr = pp.curve(knots, np.exp(logs), ci=(np.exp(0.8 * logs), np.exp(1.2 * logs)), correlation=1)
    exposure, method = pp.Moments("mean", sd="sd", n="n"), pp.Standard("gamma", upper=250)

    def plain():
        mean, sd = table[["mean"]].to_numpy(), table[["sd"]].to_numpy()
        return stats.gamma.pdf(grid, (mean / sd) ** 2, scale=sd**2 / mean) @ np.exp(
            np.interp(grid, knots, logs)
        )

    return lambda: table.pif.paf(exposure, rr, method=method), plain


def _lognormal(size, mediated=None, counterfactual=None):
    table = pd.DataFrame({"mean": rng.uniform(22, 30, size), "sd": rng.uniform(3, 6, size)})
    rr = pp.loglinear(1.5, ci=(1.4, 1.6), per=5, tmrel=22)
    rr = pp.mediated(rr, mediated) if mediated else rr
    options = {"exposure": pp.Moments("mean", sd="sd", n=500), "rr": rr}
    options["method"] = pp.Standard("lognormal", upper=60)
    grid = np.linspace(0.03, 59.97, 1000)

    def plain():
        mean, sd = table[["mean"]].to_numpy(), table[["sd"]].to_numpy()
        ratio = 1 + (sd / mean) ** 2
        density = stats.lognorm.pdf(grid, np.sqrt(np.log(ratio)), scale=mean / np.sqrt(ratio))
        return density @ 1.5 ** (np.maximum(grid - 22, 0) / 5)

    if counterfactual:
        return lambda: table.pif.pif(counterfactual=counterfactual, **options), plain
    return lambda: table.pif.paf(**options), plain


def lognormal(size=3000):
    return _lognormal(size)


def lognormal_shift(size=3000):
    return _lognormal(size, counterfactual=pp.shift(-1))


def lognormal_mediated(size=3000):
    return _lognormal(size, mediated=pp.Uncertain(0.4, se=0.05))


def table_draws(size=200):
    data = xr.Dataset({"mean": ("sex", [128.0, 133]), "sd": ("sex", [16.0, 15])})
    beta, tmrel = (
        xr.DataArray(x, dims="draw")
        for x in (rng.normal(0.4, 0.03, size), rng.uniform(110, 115, size))
    )
    rr, method = pp.loglinear(beta=beta, per=10, tmrel=tmrel), pp.Standard("gamma", 80, 220)
    return [
        lambda x=x: x.pif.paf(pp.Moments("mean", sd="sd"), rr, method=method)
        for x in (data, data.expand_dims(draw=size))
    ]


def draws(size=1000):
    data, betas = people(12_000, 8), rng.normal(0.24, 0.04, size)
    rr, members = (
        pp.loglinear(beta=xr.DataArray(betas, dims="draw")),
        np.eye(8)[data.g] * data[["w"]].to_numpy(),
    )
    return lambda: data.groupby("g").pif.paf(
        "x", rr, weights="w"
    ), lambda: np.exp(np.outer(betas, data.x)) @ members


def importing(size=None):
    commands = [
        [sys.executable, "-c", f"import {names}"] for names in ("pifpaf_pandas", "pandas, xarray")
    ]
    return [lambda each=each: subprocess.run(each, check=True) for each in commands]


def monte_carlo(size=10_000):
    table = pd.DataFrame({"mean": rng.uniform(1, 2, size), "sd": 1.0, "n": 500})
    return [
        lambda r=r: table.pif.paf(pp.Moments("mean", sd="sd", n="n"), RR, resample=r)
        for r in (pp.MonteCarlo(rng=0), None)
    ]


def model(size=1_000_000):
    data = people(size, 50).assign(age=rng.uniform(20, 80, size), psu=rng.integers(2000, size=size))
    data["y"] = 1 * (rng.random(size) < special.expit(0.2 * data.x + 0.03 * data.age - 4))

    def fit():
        return smf.glm("y ~ x + age", data, family=sm.families.Binomial(), var_weights=data.w).fit()

    fitted, design = fit(), pp.Design("w", psu="psu")
    return lambda: data.groupby("g").pif.pif(
        "x", pp.from_model(fitted), pp.cap(2), design=design
    ), fit


#: Each with the size that it is timed at, and then at a tenth of.
STUDIES = {
    cube: ("2.4M cells of moments; xarray arithmetic", 100),
    replicates: ("1M people, 80 replicate weights; their groupby.sum", 80),
    curve: ("1,200 strata, gamma, 100 knots; the density on 1,000 points", 1200),
    lognormal: ("3,000 strata, lognormal; the density on 1,000 points", 3000),
    lognormal_shift: ("the same, a PIF of a shift", 3000),
    lognormal_mediated: ("the same, a PAF with an uncertain mediated share", 3000),
    table_draws: ("2 strata, 200 draws, gamma; the same after expand_dims", 200),
    draws: ("12,000 people, 1,000 draws; exp and a matrix product", 1000),
    importing: ("import; that of pandas and xarray", None),
    monte_carlo: ("MonteCarlo, 10,000 strata; the delta method", 10_000),
    model: ("from_model, 1M rows; fitting the model", 1_000_000),
}


def memory():
    for groups, psus in [(100, 2000), (1000, 2000), (100, 20_000)]:
        data = people(1_000_000, groups).assign(psu=rng.integers(psus, size=1_000_000))
        data["stratum"] = data.psu // 10
        tracemalloc.start()
        data.groupby("g").pif.paf("x", RR, design=pp.Design("w", strata="stratum", psu="psu"))
        peak, size = tracemalloc.get_traced_memory()[1] / 1e6, data.memory_usage().sum() / 1e6
        tracemalloc.stop()
        print(f"memory, {groups} groups and {psus} PSUs: {peak:.0f} MB more, for {size:.0f} MB")


def main(names):
    warnings.simplefilter("ignore", pp.PifWarning)
    for study, (title, size) in STUDIES.items():
        if not names or study.__name__ in names:
            calls = [*study(size), *(study(size // 10)[:1] if size else [])]
            ours, beside, *small = best(*calls)
            growth = "".join(f"; {ours / each:.1f}x its time at a tenth" for each in small)
            print(f"{title}: {1000 * ours:,.0f} ms, {ours / beside:.2f}x{growth}", flush=True)
    if not names or "memory" in names:
        memory()


if __name__ == "__main__":
    main(sys.argv[1:])
