"""Draw a case: any combination of features that the manual allows."""

from dataclasses import replace

import numpy as np

from . import data
from .arguments import move_to_columns, share_estimates, varying
from .burden import add_partial_effects
from .data import grid, pick, some
from .specs import (
    EXTRA,
    KNOTS,
    LEVELS,
    STRATA,
    Analysis,
    Case,
    Change,
    Design,
    Exposure,
    Method,
    Numbers,
    Risk,
    numbers_in,
)
from .steps import draw_steps

LINKS = ["log-complement"] * 3 + ["identity", "logit", "logit", "hawkins", "log", "custom"]
#: Seeds take these in turn, so that a short run meets them all. Repeats give more weight.
ROWS_AND_METHODS = [
    *[("people", "empirical")] * 4,
    *[("people", "approximate"), ("people", "standard"), ("people", "mixture")],
    ("people", "robust"),
    *[("categories", "empirical")] * 2,
    ("yes/no", "empirical"),
    *[("moments", "approximate")] * 2,
    ("moments", "standard"),
    ("prevalence", "categorical"),
    *[("levels", "categorical")] * 2,
    *[("people", "case-based"), ("categories", "case-based"), ("levels", "case-based")],
    ("several", "empirical"),
    *[("bands", "categorical"), ("amounts", "approximate"), ("amounts", "standard")],
    ("drinkers", "empirical"),
    *[("model", "standardised"), ("model", "case-based")],
]
FAMILIES = ["gamma", "lognormal", "normal", "weibull"]
WITH_OPTIONS = ["standard", "mixture", "robust"]
AMOUNT = Exposure("people", ["x"])


def draw_case(rng, turn, resample=None):
    kind, method = ROWS_AND_METHODS[turn % len(ROWS_AND_METHODS)]
    if kind == "model":
        return _with_model(rng, method)
    exposure = _exposure(rng, kind, method)
    if not resample and exposure.people and method == "empirical" and rng.random() < 0.2:
        resample = pick(rng, ["survey", "survey", "bayesian"])
    elif not resample and rng.random() < 0.12:
        resample = "monte carlo"
    if exposure.people:
        keys, groups = list(STRATA), some(rng, list(STRATA))
        # The oracle works out replicates at the central values only, which a fence or a fitted
        # tail makes too rough for Monte Carlo.
        plain_draws = resample == "monte carlo" and method not in WITH_OPTIONS
        design = data.draw_design(rng, replicates=resample is None or plain_draws)
        # In a small group, some resamples would give no estimate.
        n = 360 if resample and method not in WITH_OPTIONS else 120
        table = data.survey(rng, n, design, groups, wild=method == "robust")
    else:
        keys = some(rng, list(STRATA), 1, 3)
        groups = some(rng, keys) if exposure.pooled else keys
        design, table = Design(), data.published(rng, exposure, keys)
    if exposure.kind == "moments" and method == "approximate" and rng.random() < 0.15:
        exposure = replace(exposure, spread=None, error=pick(rng, [(), ("se",)]))
    if exposure.amount:
        data.add_amounts(rng, table, exposure)
    if rng.random() < 0.12:
        keys = [*keys, "variant"]

    analyses = {"first": _analysis(rng, exposure, groups, keys, method)}
    if kind == "several" and rng.random() < 0.7:
        analyses["first"] = replace(analyses["first"], changes={None: None}, shapley=True)
    elif rng.random() < 0.25:
        analyses["second"] = _second(rng, analyses["first"], keys, may_share=not resample)
    slow = any(_slow(each, resample) for each in analyses.values())
    if slow and (resample == "monte carlo" or rng.random() < 0.9):
        return draw_case(rng, turn, resample)  # or else slow methods would seldom be resampled
    for analysis in analyses.values():
        options = analysis.method.options
        if resample and options.get("family") == "gamma":  # a drawn slope may outgrow its tail
            options["upper"] = options["upper"] or 12.0
    # Resampled fits that share an estimate cannot be joined.
    for together in [[each] for each in analyses.values()] if resample else [analyses.values()]:
        share_estimates(rng, together)
    move_to_columns(rng, analyses["first"], table)
    subset = None
    has_level_rows = exposure.kind == "levels" and exposure.layout != "wide"
    if (exposure.people or exposure.pooled or has_level_rows) and rng.random() < 0.3:
        subset = pick(rng, ["column", "query", "series"])
        data.add_subset(rng, table, groups, whole_strata=exposure.layout == "wide")
    add_partial_effects(rng.spawn(1)[0], analyses)
    steps = draw_steps(rng, analyses, ratios=not resample)
    return Case(table, design, analyses, steps, pick(rng, [0.95, 0.95, 0.8]), resample, subset)


def _with_model(rng, method):
    """The risk is a regression that is fitted to the survey itself."""
    exposure = pick(rng, [AMOUNT, AMOUNT.only("level")])
    design, groups = data.draw_design(rng, replicates=True), some(rng, list(STRATA), 0, 1)
    if design.lonely_psu == "average":  # the oracle has it only for errors within one group
        design.lonely_psu = "adjust"
    table = data.survey(rng, 180, design, groups, wild=False)
    data.add_outcome(rng, table)
    subset = pick(rng, [None, None, None, "column", "query", "series"])
    if subset:
        data.add_subset(rng, table, groups)
    families = {name: pick(rng, ["logistic", "poisson"]) for name in _names(rng, ["gout", "ulcer"])}
    risks = {name: Risk("model", None, "exact", 0, family=each) for name, each in families.items()}
    changes = {None: None}
    if rng.random() < 0.7:
        names = _names(rng, ["tax", "ban"])
        changes = {name: _change(rng, exposure, list(STRATA), "model") for name in names}
    first = Analysis(exposure, groups, risks, changes, Method(method), pick(rng, LINKS))
    add_partial_effects(rng.spawn(1)[0], {"first": first})
    steps = draw_steps(rng, {"first": first}, ratios=True)
    return Case(table, design, {"first": first}, steps, 0.95, None, subset)


def _slow(analysis, resample):
    """Whether it has many results, or a user's function to integrate or to expand in two ways."""
    keys = [*analysis.groups, *(key for key in analysis.by if key in EXTRA)]
    results = np.prod([len((STRATA | EXTRA)[key]) for key in keys])
    results *= len(analysis.risks) * len(analysis.changes)
    users = any(p.shape == "custom" for risk in analysis.risks.values() for p in risk.pieces)
    users |= any(change and change.kind == "function" for change in analysis.changes.values())
    method, width = analysis.method.name, len(analysis.exposure.names)
    numerical = method in ("standard", "mixture") or (method == "approximate" and width == 2)
    if resample == "monte carlo":
        is_fitted = method in ("standard", "mixture")
        return results > (2 if is_fitted else 6) or users
    return results > (6 if analysis.exposure.amount else 16) or (users and numerical)


def _exposure(rng, kind, method):
    if kind == "drinkers":
        return Exposure("categories", ["level", "x"], amount="column")
    if kind in ("bands", "amounts"):
        error, percent = pick(rng, [(), ("n",), ("n",), ("se",), ("ci",)]), rng.random() < 0.4
        pooled = rng.random() < 0.5
        if kind == "bands":
            return Exposure("levels", ["p"], error, None, percent, pooled, "column", "bands")
        layout = pick(rng, ["long", "wide"])
        return Exposure("levels", ["p"], error, None, percent, pooled, "moments", layout)
    if kind == "several":
        return Exposure("people", ["x", "level", "y"])
    names = ["x", "y"] if method not in ("standard", "mixture") and rng.random() < 0.3 else ["x"]
    if kind in ("people", "categories", "yes/no"):
        return Exposure(kind, {"categories": ["level"], "yes/no": ["exposed"]}.get(kind, names))
    pooled = rng.random() < 0.5
    if kind == "moments":
        spread = pick(rng, ["sd", "var", *["matrix"] * 2 * (len(names) - 1)])
        error = pick(rng, [(), ("n",), ("n",), ("se",), ("ci",), ("n", "se")])
        return Exposure(kind, names, error, spread, pooled=pooled)
    error = pick(
        rng, [(), ("n",), ("n",), ("se",), ("ci",), ("var",), *[("cov",)] * (kind == "levels")]
    )
    return Exposure(kind, ["p"], error, percent=rng.random() < 0.4, pooled=pooled)


def _method(rng, name, risks):
    if name == "robust":
        return Method(name, {"fence": pick(rng, [1.5, 4.0, 9.0])})
    if name not in ("standard", "mixture"):
        return Method(name)
    family, shapes = pick(rng, FAMILIES), {p.shape for risk in risks.values() for p in risk.pieces}
    finite = family in ("gamma", "normal") or shapes - {"categorical"} == {"curve"}
    options = {"family": family, "upper": pick(rng, [7.0, 12.0, *[None] * 2 * finite])}
    if name == "standard":
        positive = family == "normal" and "linear" in shapes  # a line falls below 0 somewhere
        options["lower"] = pick(rng, [0.0, 0.3, *[None] * 2 * (not positive)])
    return Method(name, options)


def _analysis(rng, exposure, groups, keys, method):
    risks = {name: _risk(rng, exposure, keys) for name in _names(rng, ["stroke", "cancer"])}
    if len(risks) > 1 and rng.random() < 0.2:
        risks["cancer"] = risks["stroke"]
    changes = {None: None}
    if rng.random() < 0.7:
        names = _names(rng, ["tax", "ban", "label"][: rng.integers(2, 4)])
        changes = {name: _change(rng, exposure, keys, method) for name in names}
    return Analysis(exposure, groups, risks, changes, _method(rng, method, risks), pick(rng, LINKS))


def _second(rng, first, keys, may_share):
    """Another risk factor, with the first one's keys or fewer."""
    exposure, keys = first.exposure, [key for key in keys if key in STRATA]
    if exposure.names == ["x"]:
        exposure = replace(exposure, names=["y"])
    risks = {name: _risk(rng, exposure, keys) for name in pick(rng, [[None], list(first.risks)])}
    if may_share and rng.random() < 0.3:
        risks = first.risks
    changes = pick(rng, [{None: None}, first.changes])
    if not may_share and any(each.uncertain for each in numbers_in(changes)):
        changes = {None: None}
    method = _method(rng, first.method.name, risks)
    return Analysis(exposure, first.groups, risks, changes, method, pick(rng, LINKS))


def _names(rng, names):
    return names if rng.random() < 0.35 else [None]


def _risk(rng, exposure, keys):
    if exposure.amount:
        dose = _risk(rng, AMOUNT, keys)
        if exposure.layout == "bands":
            return dose
        beta = varying(rng, 0.1, 0.4, [key for key in keys if key in STRATA], exact=True)
        beta = Numbers(beta.labels.assign(part="former"), beta.values, np.diag(beta.values**2 / 25))
        former = Risk("categorical", beta, "var_beta", 0)
        return Risk("dosed", None, "exact", 0, factors=[former, dose])
    if "level" in exposure.names[1:] or (len(exposure.names) == 2 and rng.random() < 0.4):
        factors = [_risk(rng, exposure.only(name), keys) for name in exposure.names]
        risk = Risk("product", None, "exact", 0, factors=factors)
    else:
        risk = _plain_risk(rng, exposure, keys)
    # Mediating a whole product would leave its factors no risks of their own to apportion.
    if len(exposure.names) < 3 and rng.random() < 0.15:
        risk.mediated = varying(rng, 0.2, 0.6, keys)
    return risk


def _plain_risk(rng, exposure, keys):
    width = len(exposure.names)
    shape = "categorical"
    if exposure.numeric:
        shape = pick(rng, ["loglinear", "loglinear", "linear", "custom", *["curve"] * (width == 1)])
    dose = {}
    if shape in ("loglinear", "linear", "curve"):
        kinds = [pick(rng, ["plain", "plain", "tmrel", "protective"]) for _ in range(width)]
        ranges = {"tmrel": (0.2, 0.9), "protective": (3.1, 4.2)}
        if shape == "curve" and rng.random() < 0.35:
            kinds, ranges, dose["two_sided"] = ["tmrel"], {"tmrel": (1.1, 1.6)}, True
        dose["protective"] = [kind == "protective" for kind in kinds]
        dose["tmrel"] = [varying(rng, *ranges[k], keys) if k in ranges else None for k in kinds]
        if shape != "curve":
            dose["per"] = [varying(rng, 1, 2, keys) for _ in kinds]

    if shape == "categorical":
        has_levels = exposure.kind in ("categories", "levels")
        parts = pick(rng, [LEVELS, LEVELS[1:]]) if has_levels else ["yes"]
    else:
        count = pick(rng, [1, 2]) if shape == "custom" and width == 1 else width
        parts = KNOTS if shape == "curve" else list(range(count))
    by = some(rng, [key for key in keys if key in STRATA]) if rng.random() < 0.4 else []
    labels = grid({**{key: STRATA[key] for key in by}, "part": parts})
    beta = rng.uniform(0.08, 0.25, (len(labels) // len(parts), len(parts)))
    sd = beta * rng.uniform(0.05, 0.3, beta.shape)
    if shape == "categorical":
        beta, sd = 4 * beta, 4 * sd
    if shape == "curve" or parts == LEVELS:
        beta[:, 0] = 0
        if rng.random() < 0.65:  # or else the reference has its own interval
            sd[:, 0] = 0
    if shape == "curve":
        beta = 1.5 * beta.cumsum(axis=1)
    if dose.get("two_sided"):
        beta[:, 1] *= -1
    beta = beta * np.where(dose.get("protective", False), -1, 1)

    errors = {"custom": ["var_beta"], "curve": ["ci"]}.get(shape, ["ci", "var_beta"])
    # A matrix must be labelled by one key, or follow the order of a list.
    matrix = shape != "curve" and (not by if len(parts) > 1 else len(by) == 1 and shape != "custom")
    error = pick(rng, ["exact", *errors * 4, *["matrix"] * 3 * matrix])
    correlation = pick(rng, [0, 0, 0.5, 1])
    if error == "exact" or (shape == "custom" and error != "matrix"):
        correlation = 0
    cov = np.outer(sd, sd) * (correlation + (1 - correlation) * np.eye(sd.size))
    beta = Numbers(labels, beta.ravel(), None if error == "exact" else cov)
    return Risk(shape, beta, error, correlation, **dose)


def _change(rng, exposure, keys, method):
    if exposure.amount:
        if rng.random() < 0.7:
            return _change(rng, AMOUNT, keys, "approximate" if method == "approximate" else "dose")
        kind = pick(
            rng, ["recode"] * (exposure.layout != "bands") + ["target"] * (not exposure.people)
        )
        return Change(
            kind, mapping={"current": pick(rng, LEVELS[:2])} if kind == "recode" else None
        )
    if "level" in exposure.names[1:]:
        each = [_change(rng, exposure.only(name), keys, "each") for name in exposure.names]
        return Change("each", each=each)
    kinds = ["scale", "function"]
    if exposure.numeric:
        kinds += ["at_least"]
    if len(exposure.names) == 1 and method not in ("approximate", "each", "model"):
        kinds += ["remove"] * (1 + exposure.numeric)
    if exposure.numeric or not exposure.people:
        kinds += ["shift", "affine", "cap"]
    if not exposure.numeric:
        kinds += ["recode", "column"]
    elif method in ("empirical", "robust", "case-based"):
        kinds += ["column"]
    if not exposure.people:
        kinds += ["target"]
    if method == "case-based" and not exposure.people:
        kinds = ["scale", "recode", "remove"]
    if method in ("each", "model") and not exposure.numeric:
        kinds = ["recode"]
    kind = pick(rng, kinds)

    if kind == "remove":
        ends = {"low": (0.5, 1.5), "high": (2, 4)}
        names = some(rng, list(ends), 1) if exposure.numeric else []
        return Change(kind, {name: [varying(rng, *ends[name], keys, exact=True)] for name in names})

    if kind == "recode" or (kind == "function" and exposure.people and not exposure.numeric):
        mappings = [{"current": "former"}, {"current": "never"}, {"current": "former"}]
        mappings[2] |= {"former": "never"}  # nobody moves twice
        has_levels = exposure.kind in ("categories", "levels")
        return Change(kind, mapping=pick(rng, mappings) if has_levels else {1: 0})
    unit = 1 if exposure.numeric else 12 if exposure.percent else 0.12
    # An increase gives a negative PIF, which some links cannot hold.
    factor = (1.05, 1.15) if exposure.numeric and rng.random() < 0.15 else (0.4, 0.9)
    amount, floor = (-0.8 * unit, -0.2 * unit), (0.1 * unit, 0.7 * unit)
    ranges = {
        "scale": {"factor": factor},
        "shift": {"amount": amount, "floor": floor},
        "affine": {"a": amount, "b": factor, "floor": floor},
        "cap": {"limit": (0.7 * unit, 1.8 * unit)},
        "at_least": {"limit": (1.5, 2.8)},
    }.get(kind, {})
    numbers = {
        name: [varying(rng, *ends, keys) for _ in exposure.names] for name, ends in ranges.items()
    }
    if "floor" in numbers:
        floor = pick(rng, ["given", "default", *["removed"] * exposure.numeric])
        if floor == "default":
            del numbers["floor"]
        elif floor == "removed":
            numbers["floor"] = [None] * len(exposure.names)
    return Change(kind, numbers)
