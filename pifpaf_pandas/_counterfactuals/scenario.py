"""A scenario as a random mix of plain changes, its branches.

Mean risk is linear in who meets which change, so a scenario averts the sum over its branches of
(the share of people who take the branch) times (what that change would avert if all met it).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, TypeAlias

from .._errors import PifError
from .._inputs.by_stratum import Argument, StratumLookup
from .._typing import Values
from .base import UNCHANGED, Change, RandomMix
from .per_exposure import PerExposure
from .targets import Target


@dataclass(frozen=True, eq=False)
class Share:
    """The share of people who take one branch. With no factors, it is everyone."""

    #: The shares of the options that the branch takes.
    taken: tuple[Argument, ...] = ()
    #: For each mix in which it takes no option, the shares of all that mix's options.
    passed_over: tuple[tuple[Argument, ...], ...] = ()

    def __mul__(self, other: Share) -> Share:
        return Share(self.taken + other.taken, self.passed_over + other.passed_over)

    def arguments(self) -> list[Argument]:
        return [*self.taken, *(share for shares in self.passed_over for share in shares)]

    def value(self, lookup: StratumLookup) -> Values:
        rests = [1 - sum(map(lookup.value, shares)) for shares in self.passed_over]
        return math.prod([*map(lookup.value, self.taken), *rests])


class Branch(NamedTuple):
    """One plain change of a scenario."""

    #: Its place among the call's changes.
    place: int
    share: Share = Share()


Scenario: TypeAlias = Sequence[Branch]


def split_scenarios(asked: Sequence[Change]) -> tuple[list[Change], list[Scenario]]:
    """The plain changes that these counterfactuals are made of, and each one's branches."""
    changes: list[Change] = []
    scenarios: list[Scenario] = []
    for counterfactual in asked:
        branches = []
        for share, change in _possibilities(counterfactual):
            if share.arguments() and _changes_nothing(change):
                continue
            branches.append(Branch(len(changes), share))
            changes.append(change)
        scenarios.append(branches)
    return changes, scenarios


def share_arguments(scenarios: Sequence[Scenario]) -> list[Argument]:
    branches = (branch for scenario in scenarios for branch in scenario)
    return [argument for branch in branches for argument in branch.share.arguments()]


def _possibilities(change: Change) -> list[tuple[Share, Change]]:
    """Each plain change that a person may meet, with the share who do. The shares add up to 1."""
    if isinstance(change, RandomMix):
        options = change.options()
        possibilities = [
            (Share((share,)) * inner_share, inner)
            for share, option in options
            for inner_share, inner in _possibilities(option)
        ]
        rest = Share(passed_over=(tuple(share for share, _ in options),))
        return [*possibilities, (rest, UNCHANGED)]
    if not isinstance(change, PerExposure):
        return [(Share(), change)]
    # Each exposure's people are picked independently.
    possibilities = []
    for chosen in product(*map(_possibilities, change.changes)):
        parts = tuple(part for _, part in chosen)
        if any(isinstance(part, Target) for part in parts):
            raise PifError("A target sets every exposure, so it cannot be one entry of a list.")
        joint_share = math.prod((share for share, _ in chosen), start=Share())
        possibilities.append((joint_share, PerExposure(parts)))
    return possibilities


def _changes_nothing(change: Change) -> bool:
    if isinstance(change, PerExposure):
        return all(map(_changes_nothing, change.changes))
    return change is UNCHANGED
