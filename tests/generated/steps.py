"""Draw the calls that are made on a case's fits."""

import numpy as np

from .arguments import WAYS, varying
from .burden import join_with_gaps, last_steps
from .data import grid, pick, some
from .specs import EXTRA, STRATA, Numbers, Step, numbers_in

RULES = ["weighted", "unweighted", "shapley"]


def draw_steps(rng, analyses, ratios, pooled=None):
    """`pooled` is a key that the fit has lost to `Fit.pool` before these calls."""
    first = analyses["first"]
    labels = {key: STRATA[key] for key in first.groups}
    labels |= {key: EXTRA[key] for key in first.by if key in EXTRA}
    for key, named in (("outcome", first.risks), ("scenario", first.changes)):
        if None not in named:
            labels[key] = list(named)
    if first.shapley:
        labels["risk"] = first.exposure.names
    labels.pop(pooled, None)
    groups = [key for key in first.groups if key != pooled]
    steps, factors = [], [key for key in labels if key not in STRATA]
    # Rows along these keys have the same cases. A risk's own dimension is like an outcome.
    same_cases = {"scenario", "risk", "variant"}
    same_cases -= {key for each in numbers_in(first.risks) for key in each.by}
    if len(analyses) > 1:
        name = pick(rng, ["joint", "apportion"])
        weights = {risk: varying(rng, 0.4, 0.85, groups) for risk in some(rng, list(analyses))}
        steps.append(Step(name, {"weights": weights}))
        if name == "apportion":
            labels["risk"] = list(analyses)
            steps[0].arguments["rule"] = pick(rng, RULES)
        steps = join_with_gaps(rng.spawn(1)[0], analyses, steps[0])
    elif first.shapley:
        if rng.random() < 0.3:
            steps.append(Step("sum_of_shares", {"key": "risk"}))
            del labels["risk"]
    elif factors and rng.random() < 0.4:
        key, rule = pick(rng, factors), pick(rng, [None, *RULES])
        named = some(rng, labels[key])
        weights = {each: varying(rng, 0.4, 0.85, [], by=some(rng, groups)) for each in named}
        steps.append(Step("along", {"key": key, "weights": weights, "rule": rule}))
        same_cases.add(key)
        if rule is None:
            del labels[key]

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
            return steps
    return steps + last_steps(rng.spawn(1)[0], labels, same_cases, counted, contrasted)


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
        if not counts.repeated and rng.random() < 0.4:
            counts.uncertain = pick(rng, WAYS)
    return {"counts": counts, "link": "identity" if _rarely(rng) else None}


def _rarely(rng):
    return rng.random() < 0.12
