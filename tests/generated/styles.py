"""Ways of putting one case. None of them may change its answer."""

from dataclasses import dataclass, field

import numpy as np

from .data import pick
from .thresholds import choices

SWITCHES = [
    "shuffled rows",
    "shuffled labels",  # of every Series, matrix and dict, each in its own order
    "unused categories",
    "nested psus",  # numbered again in each stratum
    "data arrays",  # in place of Series
    "as dataset",
    "rescaled weights",
    "rescaled replicates",  # by a factor of their own
]


@dataclass
class Style:
    container: str
    switches: list = field(default_factory=list)
    thresholds: dict = field(default_factory=dict)
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0), repr=False)

    def __contains__(self, switch):
        return switch in self.switches

    def order(self, count):
        return self.rng.permutation(count) if "shuffled labels" in self else np.arange(count)

    def shuffled(self, items):
        listed = list(items)
        listed = [listed[at] for at in self.order(len(listed))]
        return {key: items[key] for key in listed} if isinstance(items, dict) else listed


def plain_style(case):
    return Style(_containers(case)[0])


def draw_style(rng, case, results):
    switches = [name for name in SWITCHES if rng.random() < 0.5]
    # Monte Carlo repeats the rows for each draw, so it crosses larger thresholds.
    repeats = 40 if case.resample == "monte carlo" else 1
    lower = choices(len(case.table) * repeats, results, repeats).items()
    thresholds = {name: pick(rng, values) for name, values in lower if rng.random() < 0.5}
    return Style(pick(rng, _containers(case)), switches, thresholds, rng)


def _containers(case):
    """Those that the manual allows for the case."""
    analyses, exposure = case.analyses.values(), case.analyses["first"].exposure
    frames, arrays = ["pandas", "arrow"], ["xarray", "cube"]
    needs_all_rows = case.resample in ("survey", "bayesian") or any(
        each.method.name == "robust"
        or any(risk.shape == "model" for risk in each.risks.values())
        or (each.method.name == "mixture" and each.method.options["family"] == "weibull")
        for each in analyses
    )
    if not needs_all_rows:
        arrays += ["chunked xarray", "chunked cube"]
        frames += ["dask"] * 2 * (exposure.kind != "levels" or exposure.layout == "wide")
    return frames + arrays
