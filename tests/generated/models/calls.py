"""The fractions as a user would ask for them."""

import pandas as pd

import pifpaf_pandas as pp

from .fitting import risk_of
from .oracle import LEAST_RISK
from .people import FAY, REPLICATES

DESIGNS = {
    None: {},
    "weights": {"weights": "weight"},
    "sets": {"design": pp.Design(psu="matched")},
    "Design": {"design": pp.Design("weight", strata="stratum", psu="psu")},
    "Replicates": {"design": pp.Replicates("weight", REPLICATES, kind="fay", rho=FAY)},
}
SUBSETS = {None: None, "query": "urban and male >= 0", "column": "urban"}


def _label(exposure, value):
    """The value as the user's column holds it."""
    return exposure.stored(pd.Series([value])).tolist()[0]


def _policies(exposure):
    if exposure.variable == "x":
        return {"halved": pp.scale(0.5)}
    if exposure.variable == "code":
        return {"recoded": pp.recode({_label(exposure, 3): _label(exposure, 2)})}
    if exposure.variable == "smoke":
        return {"recoded": pp.recode({"current": "former"})}
    if exposure.variable == "cigs":
        return {"scaled": pp.scale(0.5), "shifted": pp.shift(-10)}
    return {"capped": pp.cap(27), "shifted": pp.shift(-2), "function": lambda bmi: 0.9 * bmi + 1}


def fractions(case, result, frame):
    """The PAF and each policy's PIF, indexed by scenario and group."""
    exposure = case.exposure
    reading = {}
    if exposure.variable != "x":
        reading["reference"] = {exposure.column: _label(exposure, LEAST_RISK[exposure.variable])}
    if case.variance:
        reading["variance"] = case.variance
    risk = risk_of(result, **reading)

    options = {"subset": SUBSETS[case.subset], **DESIGNS[case.design]}
    if case.method == "case-based":
        options["method"] = case.method
    rows = frame.groupby("region") if case.grouped else frame
    paf = rows.pif.paf(exposure.column, risk, **options).assign(scenario="PAF")
    pifs = rows.pif.pif(exposure.column, risk, _policies(exposure), **options)
    both = pd.concat([paf, pifs])
    if not case.grouped:
        both["region"] = "all"
    return both.astype({"scenario": str, "region": str}).set_index(["scenario", "region"])
