"""Draw what a burden table adds to a case: gaps, stacks, totals over outcomes, rates, uptake."""

from dataclasses import replace

import numpy as np

from .arguments import WAYS, varying
from .data import grid, pick, some
from .specs import EXTRA, STRATA, Numbers, Step, numbers_in


def add_partial_effects(rng, analyses):
    """Let policies reach only some people, and outcomes depend on only some exposures."""
    first = analyses["first"]
    changes = dict(first.changes)
    for name, change in changes.items():
        if change and rng.random() < 0.25:
            keys = [*first.groups, *(key for key in first.by if key in EXTRA)]
            changes[name] = replace(change, share=varying(rng, 0.3, 0.8, keys))
    first.changes = changes

    products = [risk for risk in dict.fromkeys(first.risks.values()) if risk.shape == "product"]
    if len(products) == 2 and "variant" not in first.by and first.method.name != "robust":
        whole, partial = products
        partial.omitted = int(rng.integers(len(partial.factors)))
        partial.factors[partial.omitted] = whole.factors[partial.omitted]


def join_with_gaps(rng, analyses, step):
    """The steps that stand for one that joins two fits: perhaps with a gap, or by stacking."""
    first, second = analyses.values()
    if len(second.risks) > 1 and rng.random() < 0.7:
        second.risks = dict([next(iter(second.risks.items()))])
        step.arguments["fill_value"] = 0
    keys = [_keys_besides_groups(analysis) for analysis in (first, second)]
    are_pafs = {analysis.changes == {None: None} for analysis in (first, second)}
    if keys[0] != keys[1] or len(are_pafs) > 1 or rng.random() < 0.3:
        return [step]
    second.link = first.link
    along = {"key": "risk", "rule": None} | step.arguments
    return [Step("concat", {"key": "risk"}), Step("along", along)]


def _keys_besides_groups(analysis):
    has_variants = any("variant" in numbers.by for numbers in numbers_in(analysis))
    return None in analysis.risks, None in analysis.changes, has_variants


def last_steps(rng, labels, same_cases, counted, contrasted):
    """Calls that may follow the others, on a fit whose keys have these labels."""
    if not set(contrasted) <= same_cases or rng.random() < 0.4:
        return []
    steps = []
    with_own_cases = {key: values for key, values in labels.items() if key not in same_cases}
    strata = [key for key in labels if key in STRATA]
    if not counted:
        if rng.random() < 0.4:
            with_own_cases["measure"] = EXTRA["measure"]
        counts = _counts_with_a_gap(rng, with_own_cases)
        fill_value = None if counts.absent is None else 0
        over = [key for key in with_own_cases if key not in STRATA]
        if over and rng.random() < 0.4:
            by = some(rng, strata)
            options = {"weights": counts, "over": over, "fill_value": fill_value}
            return [Step("total", {"by": by, **options})]
        steps.append(Step("cases", {"counts": counts, "link": None, "fill_value": fill_value}))

    by = some(rng, strata)
    if rng.random() < 0.6:
        population = _numbers(rng, {key: labels[key] for key in strata}, 5e4, 2e5)
        standard = None
        by = strata
        if strata and rng.random() < 0.7:
            key = pick(rng, strata)
            standard = _numbers(rng, {key: labels[key]}, 1, 10)
            by = [name for name in strata if name != key]
        steps.append(Step("rates", {"population": population, "standard": standard}))
    over = some(rng, [key for key in with_own_cases if key not in STRATA])
    if steps and steps[-1].name == "rates":  # A source of counts may be of other people.
        over = [key for key in over if key != "source"]
    return [*steps, Step("total", {"by": by, "over": over})] if over else steps


def _numbers(rng, labels, low, high):
    table = grid(labels)
    return Numbers(table, rng.uniform(low, high, len(table)))


def _counts_with_a_gap(rng, labels):
    counts = _numbers(rng, labels, 200, 5000)
    # With one row gone, no total has lost all its cases, and no level looks like a finer one.
    if len(counts.values) > 4 and rng.random() < 0.7:
        counts.absent = int(rng.integers(len(counts.values)))
        counts.values[counts.absent] = 0
    if labels and rng.random() < 0.3:
        counts.cov = np.diag((0.05 * counts.values) ** 2)
        counts.uncertain = pick(rng, [way for way in WAYS if way in ("se", "ci", "between")])
    return counts
