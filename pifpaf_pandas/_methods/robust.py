"""The empirical estimator, without people whose relative risk lies past a far fence.

With Q50 and Q75 the weighted quantiles of |log RR| among a subdomain's exposed people, the fence is

    Q75 + fence * max(Q75 - Q50, Q50).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from .._counterfactuals.base import Change
from .._engine.exposure import Exposure
from .._engine.row_statistic import RowStatistic
from .._engine.rows import Cells
from .._engine.sums import KEPT
from .._errors import PifError
from .._inference.parameters import scaled
from .._inputs.by_stratum import StratumLookup
from .._inputs.labels import distinct_rows
from .._inputs.numbers import as_number
from .._printing import fields_as_call
from .._risks.base import Risk
from .._typing import Codes, Floats, Mask
from .columns import PeopleRows
from .empirical import Empirical
from .method import Method, need_numbers

#: People who share a risk get their own fence if at least this many of them are exposed.
_ENOUGH = 50


@dataclass(frozen=True, repr=False)
class Robust:
    """The empirical method without the people whose relative risk is wild.

    Among a stratum's exposed people, let Q50 and Q75 be the weighted quantiles of the size
    of log RR. Anyone above Q75 + fence * max(Q75 - Q50, Q50) is left out. So it survives
    wild values in up to a quarter of the exposed, and is biased low when a long tail is real.
    Where the risk varies within a stratum, a person must also be past the fence of those who
    share their risk or, if under 50 of these are exposed, of everyone under the steepest risk.
    The result's ``attrs["n_left_out"]`` counts those left out.

    Parameters
    ----------
    fence
        Lower values leave out more.

    Examples
    --------
    >>> coded = survey.assign(ssb_ml=survey.ssb_ml.mask(survey.index % 100 == 0, 9999))
    >>> coded.pif.paf("ssb_ml", rr, method=pp.Robust()).estimate.round(2).tolist()
    [0.16]
    """

    fence: float = 9.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "fence", as_number(self.fence, "fence"))
        if not 0 < self.fence < np.inf:
            raise PifError(f"fence must be positive and finite; got {self.fence:g}.")

    def __repr__(self) -> str:
        return fields_as_call(self)


class _Groups(NamedTuple):
    """Sets of people, each with a fence of its own."""

    #: The number of each row's group.
    of_row: Codes
    n_groups: int


@dataclass(frozen=True, eq=False)
class Trimmed(Empirical):
    """The estimator behind `Robust`."""

    fence: float

    has_own_weight: ClassVar[bool] = True

    @property
    def broadcasts(self) -> bool:
        return False

    @property
    def needs_all_rows(self) -> bool:
        return True

    def prepare(self, rows: PeopleRows, cells: Cells) -> PeopleRows:
        """Add to the rows, for each risk, who stays in: a mask of shape (rows, variants)."""
        rows = rows.in_use()
        subdomains = _Groups(cells.subdomain[rows.cell], len(cells.domain_of_subdomain))
        lookups = [replace(rows.lookup, variant=variant) for variant in range(cells.variants)]
        included = []
        for risk in self.risks:
            wild = [self._wild(risk, rows, lookup, subdomains) for lookup in lookups]
            included.append(~np.column_stack(wild))
        return replace(rows, varying={**rows.varying, "prepared": included})

    def _wild(
        self, risk: Risk, rows: PeopleRows, lookup: StratumLookup, subdomains: _Groups
    ) -> Mask:
        """The people to leave out."""
        x = rows.columns.observed[0]
        weight = rows.weights
        effect = _absolute_log_rr(risk, x, lookup)
        wild = self._past_fence(effect, weight, subdomains)
        all_keys = [lookup.keys[stratum_index.token] for stratum_index in risk.tables()]
        varying_keys = [key for key in all_keys if np.ndim(key)]
        if not varying_keys or not wild.any():
            return wild

        # A steeper risk does not make people wild, so compare them with those who share it.
        peer_group, first_rows = distinct_rows([subdomains.of_row, *varying_keys], len(effect))
        wild_among_peers = self._past_fence(effect, weight, _Groups(peer_group, len(first_rows)))
        exposed_peers = np.bincount(peer_group, (effect > 0) & (weight > 0))[peer_group]

        # If those are few, compare them with everyone, all under the steepest risk.
        steepest_row = _row_of_greatest(effect * (weight > 0), subdomains)
        steepest_effect = _absolute_log_rr(risk, x, lookup.take(steepest_row[subdomains.of_row]))
        wild_under_steepest = self._past_fence(steepest_effect, weight, subdomains)
        return wild & np.where(exposed_peers >= _ENOUGH, wild_among_peers, wild_under_steepest)

    @np.errstate(all="ignore")
    def _past_fence(self, effect: Floats, weight: Floats, groups: _Groups) -> Mask:
        exposed = (effect > 0) & (weight > 0)
        groups_of_exposed = _Groups(groups.of_row[exposed], groups.n_groups)
        q50, q75 = _quantiles(effect[exposed], weight[exposed], groups_of_exposed, (0.5, 0.75))
        limit = q75 + self.fence * np.maximum(q75 - q50, q50)
        return effect > limit[groups.of_row]

    def statistics(self, rows: PeopleRows, with_derivatives: bool) -> Iterator[RowStatistic]:
        for outcome, included in enumerate(rows.columns.prepared):
            yield RowStatistic(included.astype(float), counts={KEPT: included})
            # Those left out take an included person's exposure, so that no check trips on them.
            stand_in = np.where(included, np.arange(len(rows)), included.argmax())
            for statistic in self.outcome_statistics(
                rows.take(stand_in), outcome, with_derivatives
            ):
                yield RowStatistic(
                    np.where(included, statistic.values, 0),
                    scaled(statistic.gradient, included),
                    {message: mask & included for message, mask in statistic.flags.items()},
                    meaning=statistic.meaning,
                )


def _build(option: Robust, exposure: Exposure, risks: list[Risk], changes: list[Change]) -> Trimmed:
    need_numbers("robust", exposure, risks)
    return Trimmed("robust", risks, changes, option.fence)


METHOD = Method(Robust, ("values",), _build)


@np.errstate(all="ignore")
def _absolute_log_rr(risk: Risk, x: list[Floats], lookup: StratumLookup) -> Floats:
    return np.abs(np.log1p(risk.excess(x, lookup)))


def _row_of_greatest(values: Floats, groups: _Groups) -> Codes:
    """For each group, the row that has its greatest value."""
    ascending = np.argsort(values)
    greatest = np.zeros(groups.n_groups, np.intp)
    greatest[groups.of_row[ascending]] = ascending  # The last assignment to a group stays.
    return greatest


def _quantiles(
    values: Floats, weight: Floats, groups: _Groups, shares: Sequence[float]
) -> list[Floats]:
    """For each share, every group's weighted quantile. That of an empty group is NaN."""
    order = np.lexsort((values, groups.of_row))
    total_weight = np.bincount(groups.of_row, weight, groups.n_groups)
    is_filled = total_weight > 0
    # The running share rises by 1 over each group that has rows, so one search serves them all.
    running_share = np.cumsum((weight / total_weight[groups.of_row])[order])
    groups_before = np.cumsum(is_filled) - 1
    sorted_values = np.append(values[order], np.nan)  # A search may end past the last row.
    quantiles = []
    for share in shares:
        place = np.searchsorted(running_share, groups_before + share - 1e-7)
        quantiles.append(np.where(is_filled, sorted_values[place], np.nan))
    return quantiles
