"""Draw a case: any combination of features that the manual allows."""

from dataclasses import replace

import numpy as np

from . import data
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
    Step,
    numbers_in,
)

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
]
FAMILIES = ["gamma", "lognormal", "normal", "weibull"]


def draw_case(rng, turn):
    kind, method = ROWS_AND_METHODS[turn % len(ROWS_AND_METHODS)]
    exposure = _exposure(rng, kind, method)
    bootstrap = None
    if exposure.people and method == "empirical" and rng.random() < 0.2:
        bootstrap = pick(rng, ["survey", "survey", "bayesian"])
    if exposure.people:
        keys, groups = list(STRATA), some(rng, list(STRATA))
        design = data.draw_design(rng, replicates=bootstrap is None)
        # The delta method only tells what a bootstrap should give if groups are large.
        n = 360 if bootstrap else 120
        table = data.survey(rng, n, design, groups, wild=method == "robust")
    else:
        keys = some(rng, list(STRATA), 1, 3)
        groups = some(rng, keys) if exposure.pooled else keys
        design, table = Design(), data.published(rng, exposure, keys)
    if exposure.kind == "moments" and method == "approximate" and rng.random() < 0.15:
        exposure = replace(exposure, spread=None, error=pick(rng, [(), ("se",)]))
    if rng.random() < 0.12:
        keys = [*keys, "variant"]

    analyses = {"first": _analysis(rng, exposure, groups, keys, method)}
    if rng.random() < 0.25:
        analyses["second"] = _second(rng, analyses["first"], keys, may_share=not bootstrap)
    if any(map(_slow, analyses.values())) and rng.random() < 0.8:
        return draw_case(rng, turn)
    steps = _steps(rng, analyses, ratios=not bootstrap)
    return Case(table, design, analyses, steps, pick(rng, [0.95, 0.95, 0.8]), bootstrap)


def _slow(analysis):
    """Whether it has many results, or a user's function to integrate or to expand in two ways."""
    keys = [*analysis.groups, *(key for key in analysis.by if key in EXTRA)]
    results = np.prod([len((STRATA | EXTRA)[key]) for key in keys])
    results *= len(analysis.risks) * len(analysis.changes)
    users = any(risk.shape == "custom" for risk in analysis.risks.values())
    users |= any(change and change.kind == "function" for change in analysis.changes.values())
    method, width = analysis.method.name, len(analysis.exposure.names)
    numerical = method in ("standard", "mixture") or (method == "approximate" and width == 2)
    return results > 16 or (users and numerical)


def _exposure(rng, kind, method):
    names = ["x", "y"] if method not in ("standard", "mixture") and rng.random() < 0.3 else ["x"]
    if kind in ("people", "categories", "yes/no"):
        return Exposure(kind, {"categories": ["level"], "yes/no": ["exposed"]}.get(kind, names))
    pooled = rng.random() < 0.5
    if kind == "moments":
        spread = pick(rng, ["sd", "var", *["matrix"] * 2 * (len(names) - 1)])
        error = pick(rng, [(), ("n",), ("n",), ("se",), ("n", "se")])
        return Exposure(kind, names, error, spread, pooled=pooled)
    error = pick(rng, [(), ("n",), ("n",), ("se",), ("var",), *[("cov",)] * (kind == "levels")])
    return Exposure(kind, ["p"], error, percent=rng.random() < 0.4, pooled=pooled)


def _method(rng, name, risks):
    if name == "robust":
        return Method(name, {"fence": pick(rng, [1.5, 4.0, 9.0])})
    if name not in ("standard", "mixture"):
        return Method(name)
    family, shapes = pick(rng, FAMILIES), {risk.shape for risk in risks.values()}
    finite = family in ("gamma", "normal") or shapes == {"curve"}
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
    method = _method(rng, first.method.name, risks)
    return Analysis(exposure, first.groups, risks, changes, method, pick(rng, LINKS))


def _names(rng, names):
    return names if rng.random() < 0.35 else [None]


def _numbers(rng, low, high, by=()):
    labels = grid({key: (STRATA | EXTRA)[key] for key in by})
    return Numbers(labels, rng.uniform(low, high, len(labels)))


def _varying(rng, low, high, keys):
    """A number that may differ by stratum."""
    by = some(rng, [key for key in keys if key in STRATA]) if rng.random() < 0.3 else []
    return _numbers(rng, low, high, by + [k for k in keys if k in EXTRA and rng.random() < 0.7])


def _risk(rng, exposure, keys):
    width = len(exposure.names)
    shape = "categorical"
    if exposure.numeric:
        shape = pick(rng, ["loglinear", "loglinear", "linear", "custom", *["curve"] * (width == 1)])
    dose = {}
    if shape in ("loglinear", "linear", "curve"):
        kinds = [pick(rng, ["plain", "plain", "tmrel", "protective"]) for _ in range(width)]
        ranges = {"tmrel": (0.2, 0.9), "protective": (3.1, 4.2)}
        dose["protective"] = [kind == "protective" for kind in kinds]
        dose["tmrel"] = [_varying(rng, *ranges[k], keys) if k in ranges else None for k in kinds]
        if shape != "curve":
            dose["per"] = [_varying(rng, 1, 2, keys) for _ in kinds]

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
    kinds = ["scale", "function"]
    if exposure.numeric or not exposure.people:
        kinds += ["shift", "affine", "cap"]
    if not exposure.numeric:
        kinds += ["recode", "column"]
    elif method in ("empirical", "robust"):
        kinds += ["column"]
    if not exposure.people:
        kinds += ["target"]
    kind = pick(rng, kinds)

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
    }.get(kind, {})
    numbers = {
        name: [_varying(rng, *ends, keys) for _ in exposure.names] for name, ends in ranges.items()
    }
    if "floor" in numbers:
        floor = pick(rng, ["given", "default", *["removed"] * exposure.numeric])
        if floor == "default":
            del numbers["floor"]
        elif floor == "removed":
            numbers["floor"] = [None] * len(exposure.names)
    return Change(kind, numbers)


def _steps(rng, analyses, ratios):
    first = analyses["first"]
    labels = {key: STRATA[key] for key in first.groups}
    labels |= {key: EXTRA[key] for key in first.by if key in EXTRA}
    for key, named in (("outcome", first.risks), ("scenario", first.changes)):
        if None not in named:
            labels[key] = list(named)
    steps = []
    if len(analyses) > 1:
        name = pick(rng, ["joint", "apportion"])
        weights = {risk: _varying(rng, 0.4, 1, first.groups) for risk in some(rng, list(analyses))}
        steps.append(Step(name, {"weights": weights}))
        if name == "apportion":
            labels["risk"] = list(analyses)

    # Rows along these keys have the same cases. A risk's own dimension is like an outcome.
    same_cases = {"scenario", "risk", "variant"}
    same_cases -= {key for each in numbers_in(first.risks) for key in each.by}
    counted, contrasted = False, []
    for _ in range(pick(rng, [0, 1, 2, 2, 3, 3])):
        strata = [key for key in labels if key in STRATA and key not in contrasted]
        comparable = [key for key in labels if len(labels[key]) > 1]
        names = ["total"] * 2 * bool(strata) + ["contrast"] * bool(comparable)
        names += ["cases"] * 3 * (not counted and set(contrasted) <= same_cases)
        if not names:
            break
        name = pick(rng, names)
        if name == "cases":
            arguments, counted = _cases(rng, labels, strata, same_cases), True
            labels |= {key: EXTRA[key] for key in arguments["counts"].by if key in EXTRA}
        elif name == "total":
            arguments = {"by": some(rng, strata, 0, len(strata) - 1)}
            if not counted:
                arguments["weights"] = _counts(rng, {key: labels[key] for key in strata})
            labels = {k: v for k, v in labels.items() if k not in strata or k in arguments["by"]}
        else:
            key, kind = pick(rng, comparable), pick(rng, ["difference", *["ratio"] * ratios])
            arguments = {"key": key, "reference": pick(rng, labels[key]), "kind": kind}
            labels[key] = [each for each in labels[key] if each != arguments["reference"]]
            contrasted.append(key)
        steps.append(Step(name, arguments))
        if arguments.get("kind") == "ratio":
            break
    return steps


def _counts(rng, labels):
    table = grid(labels)
    values = rng.uniform(200, 5000, len(table))
    if len(values) > 2 and rng.random() < 0.2:  # such a stratum drops out of totals
        values[rng.integers(len(values))] = 0
    return Numbers(table, values)


def _cases(rng, labels, strata, same_cases):
    own = {key: values for key, values in labels.items() if key not in same_cases}
    if rng.random() < 0.25:
        counts = Numbers(grid(own), np.full(len(grid(own)), 1000.0), repeated=True)
        cv = 0.06
    else:
        by = {k: v for k, v in own.items() if rng.random() < (0.85 if k in strata else 0.5)}
        # With no keys it would be typed as a number, whose strata are independent.
        counts = _counts(rng, (by or own) | ({"source": EXTRA["source"]} if _rarely(rng) else {}))
        cv = rng.uniform(0.02, 0.1, len(counts.values))
    if rng.random() < 0.5:
        counts.cov = np.diag((cv * counts.values) ** 2)
    return {"counts": counts, "link": "identity" if _rarely(rng) else None}


def _rarely(rng):
    return rng.random() < 0.12
