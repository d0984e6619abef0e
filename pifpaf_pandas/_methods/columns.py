"""What each kind of row gives a method."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from .._engine.rows import RowsOf
from .._typing import Codes, Floats, Mask, Values


@dataclass(frozen=True, eq=False)
class PeopleColumns:
    """The exposures of people. An exposure is a list of columns, each of shape (rows,)."""

    #: For each outcome, as its risk reads them: amounts, or the codes of levels.
    observed: Sequence[list[Values]]
    #: For each outcome and branch: the same, with any recoding or column of new values in place.
    changed: Sequence[Sequence[list[Values]]]
    #: By name, the exposures that are amounts.
    amounts: Mapping[Hashable, Floats] = field(default_factory=dict)
    #: What the estimator's `prepare` has worked out for each row.
    prepared: Sequence[Values] = ()

    def exposure(self, outcome: int, branch: int | None) -> list[Values]:
        return self.observed[outcome] if branch is None else self.changed[outcome][branch]

    def extended(self, outcome: int, more: list[Values]) -> PeopleColumns:
        """With more columns after one outcome's exposures, as a model's covariates are."""
        observed = list(self.observed)
        observed[outcome] = observed[outcome] + more
        changed = list(self.changed)
        changed[outcome] = [x + more for x in changed[outcome]]
        return replace(self, observed=observed, changed=changed)


@dataclass(frozen=True, eq=False)
class MomentColumns:
    """Published means and spreads. Each array has shape (rows,)."""

    #: The means, and then the upper triangle of the covariance among people.
    moments: list[Floats]
    #: The sample size, and the standard error of each mean, if they are known.
    n: Floats | None = None
    se: list[Floats] | None = None
    #: By branch, the moments of a target.
    targets: Mapping[int | None, list[Floats]] = field(default_factory=dict)
    #: The ends of the range of exposure, when bounds are asked for.
    support: Sequence[Floats] = ()


@dataclass(frozen=True, eq=False)
class PrevalenceColumns:
    """Published prevalences, as fractions. A row is a stratum.

    Arrays have shape (rows, levels) unless they say otherwise. The last level is the share that the
    table does not list.
    """

    p: Floats
    #: For each outcome, its risk's codes for the levels.
    codes: Sequence[Codes]
    #: The levels that are not the reference of every risk.
    is_exposed: Mask
    #: What the user's numbers are out of: 100 or 1.
    unit: float
    #: By branch, the prevalences of a target.
    targets: Mapping[int | None, Floats] = field(default_factory=dict)

    #: The sample size, of shape (rows,).
    n: Floats | None = None
    se: Floats | None = None
    #: If `se` came from an interval, the level of that.
    ci_level: float | None = None
    #: A square root of the listed levels' covariance, of shape (rows, levels - 1, levels - 1).
    covariance_root: Floats | None = None
    #: If anything has an error: the levels that the population may have, though the sample has not.
    could_occur: Mask | None = None

    #: The mean and the variance of each level's amount; empty for a table with no amounts.
    amount_moments: Sequence[Floats] = ()
    #: Their sample size and the mean's standard error, if they have an error.
    amount_n: Floats | None = None
    amount_se: Floats | None = None
    #: The levels whose risk reads an amount, and which have one.
    has_amount: Mask | None = None
    #: The level whose estimate each level's amount is, as several may share one.
    amount_source: Codes | None = None

    @property
    def shares_have_error(self) -> bool:
        return any(error is not None for error in (self.n, self.se, self.covariance_root))

    def amounts_as_rows(self) -> MomentColumns:
        """The amounts of a table in which they have an error, with a row for each level."""
        assert self.amount_n is not None
        assert self.amount_se is not None
        moments = [moment.ravel() for moment in self.amount_moments]
        return MomentColumns(moments, self.amount_n.ravel(), [self.amount_se.ravel()])


PeopleRows: TypeAlias = RowsOf[PeopleColumns]
MomentRows: TypeAlias = RowsOf[MomentColumns]
PrevalenceRows: TypeAlias = RowsOf[PrevalenceColumns]
