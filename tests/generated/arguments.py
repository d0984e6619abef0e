"""Draw the numbers that risks and counterfactuals take: exact, uncertain, shared or columns."""

import numpy as np

from .data import grid, pick, some
from .specs import EXTRA, STRATA, Numbers

WAYS = ["se", "se", "ci", "between", "quotient", "exp"]


def varying(rng, low, high, keys, exact=False, by=None):
    """A number that may differ by stratum, and may be uncertain."""
    if by is None:
        by = some(rng, [key for key in keys if key in STRATA]) if rng.random() < 0.3 else []
        by += [key for key in keys if key in EXTRA and rng.random() < 0.7]
    labels = grid({key: (STRATA | EXTRA)[key] for key in by})
    numbers = Numbers(labels, rng.uniform(low, high, len(labels)))
    if not exact and rng.random() < 0.3:
        numbers.cov = np.diag(((high - low) * rng.uniform(0.02, 0.06, len(labels))) ** 2)
        numbers.uncertain = pick(rng, WAYS)
    return numbers


def share_estimates(rng, analyses):
    """Let an uncertain number stand in for later ones that have its role."""
    slots = []
    for analysis in analyses:
        for risk in (piece for each in analysis.risks.values() for piece in each.pieces):
            slots += [("per", risk.per, at) for at in range(len(risk.per))]
            for at, protective in enumerate(risk.protective):
                slots.append((("tmrel", protective, risk.two_sided), risk.tmrel, at))
        for change in filter(None, analysis.changes.values()):
            for name, own in change.numbers.items():
                slots += [((change.kind, name), own, at) for at in range(len(own))]
    first = {}
    for role, own, at in slots:
        if own[at] and role in first and rng.random() < 0.7:
            own[at] = first[role]
        elif own[at] and own[at].uncertain and "variant" not in own[at].by:
            first[role] = own[at]


def move_to_columns(rng, analysis, table):
    """Put some of the policies' exact numbers in the table. People's then differ by PSU."""
    if analysis.exposure.people and analysis.method.name not in ("empirical", "case-based"):
        return
    for scenario, change in analysis.changes.items():
        if not change or change.kind not in ("scale", "shift", "cap", "at_least"):
            continue
        own = next(iter(change.numbers.values()))
        if own[0].uncertain or "variant" in own[0].by or rng.random() < 0.5:
            continue
        if analysis.exposure.people:
            psus = sorted(set(table.psu))
            values = own[0].values[0] * rng.uniform(0.8, 1, len(psus))
            own[0] = Numbers(grid({"psu": psus}), values)
        numbers = own[0]
        numbers.column = f"policy_{scenario}"
        lookup = numbers.labels.assign(value=numbers.values)
        rows = table.merge(lookup, "left", numbers.by) if numbers.by else lookup.iloc[0]
        table[numbers.column] = rows["value"]
