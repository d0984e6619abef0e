"""A fit's fractions, as a function of the rows' weights and of the vector."""

from dataclasses import replace
from functools import cache, partial
from itertools import permutations, product

import numpy as np
import pandas as pd

from ..specs import EXTRA, STRATA
from . import methods
from .algebra import Result
from .models import COLUMNS, Model
from .responses import counterfactual, kinks, relative_risk, removed
from .sampling import spread
from .vector import require


def fit(case, analysis, sample, vector):
    table, exposure = case.table, analysis.exposure
    needed = exposure.names[:1] if exposure.amount else exposure.names
    known = (table[needed].notna().all(axis=1) & (table.weight > 0)).to_numpy()
    models = {r: Model(r.family, sample) for r in analysis.risks.values() if r.shape == "model"}
    if models:
        known = known & table[COLUMNS].notna().all(axis=1).to_numpy()
    if models and analysis.method.name == "case-based":
        known = known & (table.ill > 0).to_numpy()
    known = known & in_subset(case)
    keys, values, used = [], [], []
    for labels in product(*(STRATA[key] for key in analysis.groups)):
        group = dict(zip(analysis.groups, labels, strict=True))
        inside = known.copy()
        for key, label in group.items():
            inside &= table[key].isin([label]).to_numpy()
        estimate = partial(_of_people, models=models) if exposure.people else _of_table
        values.append(estimate(analysis, table[inside], inside, sample, vector))
        values[-1] = values[-1] * _shares_reached(analysis, group, vector)
        keys += [group | question for question, *_ in _questions(analysis)]
        used += [inside] * values[-1].shape[1]
    values = np.hstack([np.broadcast_to(v, (len(vector.points), v.shape[1])) for v in values])
    # Links magnify the last digits of a fraction that is all but 0 or 1.
    require((values[0] == 0) | (np.abs(values[0]) > 1e-4), "a fraction is nearly 0")
    require(values[0] < 0.999, "a fraction is nearly 1")
    keys = pd.DataFrame(keys, index=range(len(keys)))
    kept = [key for key in keys if key not in analysis.groups]
    return Result(keys, values, {sample: np.array(used)}, analysis.link, kept)


def _shares_reached(analysis, group, vector):
    """A policy that a random share of a group meet averts that share of what it would for all."""
    shares = [
        vector.look_up(change.share, pd.DataFrame(group | keys, [0]))
        if change and change.share
        else np.ones((1, 1))
        for keys, _, change in _questions(analysis)
    ]
    return np.hstack(np.broadcast_arrays(*shares))


def in_subset(case):
    if case.subset:
        return (case.table.score > 0).to_numpy()
    return np.ones(len(case.table), bool)


def _questions(analysis):
    """The keys, risk and counterfactual of each estimate within a group."""
    variants = EXTRA["variant"] if "variant" in analysis.by else [None]
    factors = analysis.exposure.names if analysis.shapley else [None]
    for labels in product(variants, analysis.risks, analysis.changes, factors):
        _, outcome, scenario, _ = labels
        keys = dict(zip(["variant", "outcome", "scenario", "risk"], labels, strict=True))
        keys = {key: label for key, label in keys.items() if label is not None}
        yield keys, analysis.risks[outcome], analysis.changes[scenario]


def _of_people(analysis, rows, inside, sample, vector, models):
    errors, inflation = vector[sample.errors], sample.inflation(inside)
    weight = rows.weight.to_numpy()[None]

    def fractions(weight, sampled, vector):
        if models:
            asked = ((models[risk], change) for _, risk, change in _questions(analysis))
            found = [
                each.fraction(analysis, change, rows, weight, vector) for each, change in asked
            ]
            return np.column_stack(np.broadcast_arrays(*found))
        parts = partial(_people_parts, analysis, rows, weight)
        return _fractions(analysis, parts, vector, sampled)

    if not sample.design.rscales:
        return fractions(weight * (1 + inflation * errors[:, inside]), weight, vector)
    full, replicates = fractions(weight, weight, vector), rows[list(sample.design.rscales)]
    replicates = replicates.to_numpy().T
    return full + errors @ (fractions(replicates, replicates, vector.centre()) - full[0])


def _people_parts(analysis, rows, weight, target):
    """Triples of rows, their weights, and the way to take a mean for each of them."""
    method, names = analysis.method, analysis.exposure.names
    x = [rows[name + "_target" * target].to_numpy()[None] for name in names]
    if method.name in ("empirical", "robust", "case-based"):
        yield rows, weight, lambda h, kinks: h(x)
        return
    by = [key for key in analysis.by if key in STRATA]
    for at in rows.groupby(by).indices.values() if by else [np.arange(len(rows))]:
        own, total = [each[:, at] for each in x], weight[:, at].sum(axis=1, keepdims=True)
        share = weight[:, at] / total
        mean = [(share * each).sum(axis=1, keepdims=True) for each in own]
        gaps = [each - centre for each, centre in zip(own, mean, strict=True)]
        cov = [[(share * a * b).sum(axis=1, keepdims=True) for a in gaps] for b in gaps]
        if method.name == "mixture":
            yield rows.iloc[at[:1]], total, methods.mixture(own[0][0], share, **method.options)
        else:
            yield rows.iloc[at[:1]], total, _from_moments(method, mean, cov)


def _from_moments(method, mean, cov):
    if method.name == "approximate":
        return methods.approximate(mean, cov)
    return methods.standard(mean[0], cov[0][0], **method.options)


def _of_table(analysis, rows, inside, sample, vector):
    errors = vector[sample.errors]
    errors = errors.reshape(len(errors), len(inside), -1)[:, inside]
    if analysis.exposure.kind == "moments":
        return _fractions(analysis, partial(_moment_parts, analysis, rows, errors), vector)
    if analysis.exposure.amount:
        return _of_amounts(analysis, rows, errors, vector)
    return _of_prevalences(analysis, rows, errors[:, :, 0], vector)


def _moment_parts(analysis, rows, errors, target):
    exposure, width = analysis.exposure, len(analysis.exposure.names)
    for at, row in enumerate(rows.to_dict("records")):
        if target:  # it is fixed
            mean = [row[f"{name}_target"] for name in exposure.names]
            cov = np.diag([row[f"{name}_target_sd"] ** 2 for name in exposure.names])
            moments = np.append(mean, cov)[None]
        else:
            mean = [row[name] for name in exposure.names]
            moments = np.append(mean, spread(exposure, row)) + errors[:, at]
        moments = moments.T[:, :, None]
        mean, cov = list(moments[:width]), moments[width:].reshape(width, width, -1, 1)
        yield rows.iloc[[at]], row["weight"], _from_moments(analysis.method, mean, cov)


def _fractions(analysis, parts, vector, sampled=None):
    """1 - sum of RR afterwards / sum of RR now. Robust sets its fence by the weights `sampled`."""
    observed, columns = list(parts(target=False)), []
    for keys, risk, change in _questions(analysis):
        if analysis.method.name == "case-based":
            columns.append(_among_cases(analysis, risk, change, keys, observed[0], vector))
            continue
        kept = 1
        if analysis.method.name == "robust":
            rows = observed[0][0].assign(**keys)
            # Each draw has a fence of its own, but a small step does not move it.
            points = vector if vector.is_drawn else vector.centre()
            kept = _not_wild(analysis, risk, rows, sampled, points)
        total = partial(_total, keys=keys, kept=kept, risk=risk, vector=vector)
        if analysis.shapley:
            at = analysis.exposure.names.index(keys["risk"])
            columns.append(_mean_gain(partial(total, observed, None), risk, at))
            continue
        if change is None:
            after = sum(np.sum(np.atleast_2d(kept * w), axis=1) for _, w, _ in observed)
        elif change.kind in ("column", "target"):
            after = total(parts(target=True), None)
        else:
            after = total(observed, change)
        columns.append(1 - after / total(observed, None))
    return np.column_stack(np.broadcast_arrays(*columns))


def _mean_gain(total, risk, at):
    """What removing one factor gains, over every order of removing them all."""

    @cache
    def without(gone):
        factors = [None if own in gone else each for own, each in enumerate(risk.factors)]
        return total(risk=replace(risk, factors=factors))

    orders = permutations(range(len(risk.factors)))
    earlier = [frozenset(order[: order.index(at)]) for order in orders]
    gains = sum(without(gone) - without(gone | {at}) for gone in earlier)
    return gains / len(earlier) / without(frozenset())


def _among_cases(analysis, risk, change, keys, part, vector):
    """1 - the mean of RR afterwards / RR now."""
    rows, weight = part[0].assign(**keys), part[1]
    rr, names = relative_risk(risk, rows, vector), analysis.exposure.names
    x, target = ([rows[name + end].to_numpy()[None] for name in names] for end in ("", "_target"))
    if change is None:
        after = 1
    else:
        after = rr(target) if change.kind == "column" else _response(risk, change, rows, vector)(x)
    return (weight * (1 - after / rr(x))).sum(axis=1) / weight.sum(axis=1)


def _not_wild(analysis, risk, rows, weights, vector):
    """Wild is past the fence under one's own risk, and under that of the person most at risk."""
    x = [rows[name].to_numpy()[None] for name in analysis.exposure.names]
    keeps = partial(methods.robust_keeps, **analysis.method.options)

    def size(under):
        return np.abs(np.log(relative_risk(risk, under, vector)(x)))

    own = size(rows)
    most = (own * (weights > 0)).argmax(axis=1)
    shared = {at: keeps(size(rows.iloc[[at]]), weights) for at in set(most)}
    kept = keeps(own, weights)
    for person, under_theirs in shared.items():
        kept = kept | (under_theirs & (most == person)[:, None])
    return kept


def _total(parts, change, keys, kept, risk, vector):
    total = 0
    for rows, weight, mean in parts:
        rows = rows.assign(**keys) if "variant" in keys else rows
        bends = partial(kinks, risk, change, rows, vector)
        means = mean(_response(risk, change, rows, vector), bends)
        total = total + (kept * weight * means).sum(axis=1)
    return total


def _response(risk, change, rows, vector):
    rr = relative_risk(risk, rows, vector)
    if change is None:
        return rr
    if risk.shape == "dosed":
        return _dosed_response(rr, change, rows, vector)
    if change.kind == "remove":
        return lambda x: np.where(removed(change, rows, vector)(x), 1, rr(x))
    move = counterfactual(change, rows, vector)
    if risk.shape == "categorical" and change.kind == "scale":  # of the prevalence, not the level
        return lambda x: 1 + move([rr(x) - 1])[0]
    return lambda x: rr(move(x))


def _dosed_response(rr, change, rows, vector):
    """`x` is a level and an amount. Only a recode changes the level."""
    if change.kind == "remove":
        gone = removed(change, rows, vector)
        return lambda x: np.where(gone(x[1:]) & (x[0] == "current"), 1, rr(x))
    move = counterfactual(change, rows, vector)
    return lambda x: rr([*move(x[:1]), x[1]] if change.mapping else [x[0], *move(x[1:])])


def _population(rows):
    """Each level's row repeats its stratum's weight."""
    return rows.drop_duplicates([key for key in STRATA if key in rows]).weight.sum()


def _of_amounts(analysis, rows, errors, vector):
    """Walter's formula, with each row's risk averaged over its amount."""
    exposure, weight = analysis.exposure, rows.weight.to_numpy()
    unit = 100 if exposure.percent else 1
    people = _population(rows)

    def mean_risk(at, keys, risk, change):
        row = rows.iloc[[at]].assign(**keys)
        response, x = _response(risk, change, row, vector), row.x.to_numpy()[None]
        level = [row.level.to_numpy()[None]] * (exposure.layout != "bands")
        if exposure.amount == "column" or np.isnan(x):
            return response([*level, x])[:, 0]
        variance = row.x_sd.item() ** 2 + errors[:, at, 2:]
        mean = _from_moments(analysis.method, [x + errors[:, at, 1:2]], [[variance]])
        return mean(lambda x: response(level + x), partial(kinks, risk, change, row, vector))[:, 0]

    def total(shares, *question):
        excess = (shares[:, at] * (mean_risk(at, *question) - 1) for at in range(len(rows)))
        return people + sum(w * each for w, each in zip(weight, excess, strict=True))

    p, columns = rows.p.to_numpy() / unit + errors[:, :, 0], []
    for keys, risk, change in _questions(analysis):
        if change is None:
            after = people
        elif change.kind == "target":
            after = total(rows.p_target.to_numpy()[None] / unit, keys, risk, None)
        else:
            after = total(p, keys, risk, change)
        columns.append(1 - after / total(p, keys, risk, None))
    return np.column_stack(np.broadcast_arrays(*columns))


def _of_prevalences(analysis, rows, errors, vector):
    """Walter's formula. Whoever is not listed has a relative risk of 1."""
    unit = 100 if analysis.exposure.percent else 1
    p, weight = rows.p.to_numpy() / unit + errors, rows.weight.to_numpy()
    level = [rows.level.to_numpy()[None] if "level" in rows else np.ones((1, len(rows)))]
    people = _population(rows)
    columns = []
    for keys, risk, change in _questions(analysis):
        own = rows.assign(**keys)
        rr, moved, relabelled = relative_risk(risk, own, vector), p, level
        if analysis.method.name == "case-based":
            after = 1 if change is None else _response(risk, change, own, vector)(level)
            columns.append((weight * p * (1 - after / rr(level))).sum(axis=1) / people)
            continue
        if change is None or change.kind == "remove":
            moved = 0
        elif change.kind in ("column", "target"):
            moved = rows.p_target.to_numpy() / unit
        elif change.kind == "recode":
            relabelled = counterfactual(change, own, vector)(level)
        else:
            typed = p * unit  # a prevalence that is left alone keeps its last digit
            moved = p + (counterfactual(change, own, vector)([typed])[0] - typed) / unit
        now, after = (
            people + (weight * share * (rr(x) - 1)).sum(axis=1)
            for share, x in ((p, level), (moved, relabelled))
        )
        columns.append(1 - after / now)
    return np.column_stack(np.broadcast_arrays(*columns))
