"""Draw a case whose fit holds repeats of one analysis, and the calls that follow pooling."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .cases import ROWS_AND_METHODS, draw_case
from .data import grid, pick
from .specs import STRATA, Case, Numbers, Step, numbers_in
from .steps import draw_steps

#: Seeds take these in turn: what the repeats are, and the kinds of row that may hold them.
REPEATS = [
    ("stacked people", ["people", "categories", "yes/no", "drinkers"]),
    ("rows with n", ["moments", "prevalence", "levels", "bands", "amounts"]),
    ("exact", ["moments", "prevalence", "levels"]),
    ("arguments", ["people", "categories", "moments", "levels", "amounts"]),
]
#: These links hold any fraction.
LINKS = ["log-complement", "identity", "hawkins"]
IMPUTED = ["x", "y", "level", "exposed"]


@dataclass
class Pooling:
    #: It has no steps of its own.
    case: Case
    #: The key that tells the repeats apart.
    key: str
    #: The calls on the pooled fit.
    steps: list

    @property
    def commuting_steps(self):
        """The first steps, as long as they are linear with exact coefficients."""
        steps = []
        for step in self.steps:
            if step.name == "along" or any(each.cov is not None for each in numbers_in(step)):
                break
            steps.append(step)
        return steps

    def before_pooling(self, step):
        """The same call on the fit that still has its repeats, which it must keep apart."""
        if step.name == "total" and self.key in STRATA:
            return Step("total", step.arguments | {"by": [*step.arguments["by"], self.key]})
        if step.name == "rates" and self.key in STRATA:
            people = step.arguments["population"]
            labels = people.labels.merge(grid({self.key: STRATA[self.key]}), how="cross")
            repeated = Numbers(labels, people.values.repeat(len(STRATA[self.key])))
            return Step("rates", step.arguments | {"population": repeated})
        return step


def draw_pooling(rng, turn):
    repeats, kinds = REPEATS[turn % len(REPEATS)]
    turns = [
        place
        for place, (kind, method) in enumerate(ROWS_AND_METHODS)
        if kind in kinds and method not in ("standard", "mixture")
    ]
    # Most cases must let a call that mixes rows come before pooling.
    must_commute = rng.random() < 0.75
    while True:
        case = draw_case(rng, pick(rng, turns))
        analysis, keys = case.analyses["first"], _possible_keys(case, repeats)
        if keys and not case.resample:
            key = pick(rng, keys)
            analysis.link = pick(rng, LINKS)
            case = replace(case, analyses={"first": analysis}, steps=[])
            steps = draw_steps(rng, case.analyses, ratios=False, pooled=key)
            pooling = Pooling(case, key, steps)
            mixes_rows = any(step.name != "cases" for step in pooling.commuting_steps)
            if mixes_rows or (steps and not must_commute):
                break
    if repeats == "stacked people":
        case.table = _stacked(rng, case.table, key)
    if repeats == "rows with n":
        analysis.exposure = replace(analysis.exposure, error=("n",))
    if repeats == "exact":
        _remove_errors(analysis, steps)
    return pooling


def _possible_keys(case, repeats):
    analysis = case.analyses["first"]
    if repeats == "stacked people":
        # Copies with PSUs of their own would be more than their population holds.
        can_stack = case.design.psu or not case.design.fpc
        return [key for key in analysis.groups if key == "age" and can_stack]
    if repeats == "rows with n":
        lacks_spread = analysis.exposure.kind == "moments" and not analysis.exposure.spread
        return [] if lacks_spread else analysis.groups
    keys = [key for key in analysis.by if key == "variant"]
    named = {"outcome": analysis.risks, "scenario": analysis.changes}
    keys += [key for key, each in named.items() if len(each) > 1]
    return keys + analysis.groups if repeats == "exact" else keys


def _stacked(rng, table, key):
    """A copy of the survey for each label. In each, a third take a donor's exposures."""
    imputed = np.flatnonzero(rng.random(len(table)) < 1 / 3)
    copies = []
    for label in STRATA[key]:
        donors = np.arange(len(table))
        donors[imputed] = rng.choice(len(table), len(imputed))
        exposures = {name: table[name].to_numpy()[donors] for name in IMPUTED}
        copies.append(table.assign(**exposures, **{key: label}))
    return pd.concat(copies, ignore_index=True)


def _remove_errors(analysis, steps):
    analysis.exposure = replace(analysis.exposure, error=())
    for numbers in numbers_in([analysis, steps]):
        numbers.cov = None
        numbers.uncertain = None
    for risk in analysis.risks.values():
        for piece in risk.pieces:
            piece.error = "exact"
            piece.correlation = 0
