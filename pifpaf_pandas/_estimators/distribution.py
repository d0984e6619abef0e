"""Methods that describe exposure by a few parameters, taken from summaries or from people."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from .._inference.sparse import from_terms, scale_rows
from .._inputs.by_stratum import Where
from .._spec.counterfactuals import UNCHANGED, Change
from .._spec.exposures import Moments
from .._spec.risks.base import Risk
from .._typing import Codes, Floats, Mask, Terms, Values
from .empirical import EXPOSURE
from .model import WEIGHT, Burden, Feature, Model, RowByRow, Totals
from .rows import Cells, Outcome, Rows

OBSERVED = (EXPOSURE, None, None)
_SIGNED = "negative exposure"


@dataclass
class Expected:
    """E[RR] - 1 for each row, with its derivatives in beta and in the parameters."""

    excess: Floats
    gradient: Terms = field(default_factory=list)
    slopes: list[Values] = field(default_factory=list)
    flags: dict[str, Mask] = field(default_factory=dict)
    #: Flags that hold only if some exposures are negative, which a mean and SD do not show.
    if_signed: dict[str, Mask] = field(default_factory=dict)


class Distribution(ABC):
    """By default the parameters are the means, then the covariance's upper triangle."""

    #: Whether fitting it to people needs more than one pass over them.
    rereads = False

    @abstractmethod
    def expect(
        self, parameters: list[Floats], risk: Risk, change: Change, where: Where, errors: bool
    ) -> Expected: ...

    def prepare(self, rows: Rows, cell: Codes, cells: int) -> Rows:
        return rows

    def size(self, exposures: int) -> int:
        """How many statistics there are."""
        return exposures + len(triangle(exposures))

    def statistics(self, rows: Rows) -> list[Floats]:
        """What to average over people."""
        x = rows.columns[OBSERVED]
        return [*x, *(x[a] * x[b] for a, b in triangle(len(x)))]

    def fit(self, means: list[Values]) -> list[Values]:
        """The parameters, from the statistics' means. Must work on complex numbers too."""
        width = exposures_in(means)
        moments = list(means[:width])
        for (a, b), product in zip(triangle(width), means[width:], strict=True):
            covariance = product - means[a] * means[b]
            rounding = np.abs(covariance.real) < 1e-14 * np.abs(product.real)
            moments.append(
                covariance
                - np.where(rounding | ((a == b) & (covariance.real < 0)), covariance.real, 0)
            )
        return moments


def triangle(size: int) -> list[tuple[int, int]]:
    return [(a, b) for a in range(size) for b in range(a, size)]


def exposures_in(moments: Sequence[Any]) -> int:
    """k, given k + k (k + 1) / 2 moments."""
    return round((np.sqrt(9 + 8 * len(moments)) - 3) / 2)


def symmetric(upper: Sequence[Values], size: int) -> Floats:
    """A stack of matrices, from their upper triangles."""
    matrices = np.empty((len(upper[0]), size, size))
    for (a, b), values in zip(triangle(size), upper, strict=True):
        matrices[:, a, b] = matrices[:, b, a] = values
    return matrices


@dataclass(frozen=True, eq=False)
class FromSummaries(RowByRow):
    """Each row gives the moments; their errors follow by the delta method."""

    distribution: Distribution
    summaries: ClassVar[bool] = True

    def expect(self, rows: Rows, outcome: Outcome, scenario: int | None, errors: bool) -> Feature:
        change = None if scenario is None else self.counterfactuals[scenario]
        fixed = isinstance(change, Moments)
        moments = rows.columns[EXPOSURE, None, scenario if fixed else None]
        expected = self.distribution.expect(
            moments,
            outcome.risk,
            UNCHANGED if fixed or change is None else change,
            outcome.at(rows.where),
            errors,
        )
        noise = _noise(rows, expected.slopes) if expected.slopes and not fixed else []
        return Feature(expected.excess, expected.gradient, noise, expected.flags)


def _noise(rows: Rows, slopes: list[Values]) -> list[Values]:
    """var(mean) = se^2 or var / n, and var(variance) = 2 var^2 / (n - 1), or their matrix forms."""
    moments, se, n = rows.columns[OBSERVED], rows.columns.get("se"), rows.columns.get("n")
    if se is None and n is None:
        return []
    width = exposures_in(moments)
    covariance = symmetric(moments[width:], width)
    sd = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    root = np.ones_like(covariance)  # of the correlations
    if width > 1:
        scale = np.where(sd > 0, sd, 1)
        correlation = covariance / scale[:, :, None] / scale[:, None, :]
        correlation[:, range(width), range(width)] = 1
        values, vectors = np.linalg.eigh(correlation)
        root = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
    mean_se = (
        sd / np.sqrt(n[0])[:, None] if se is None and n is not None else np.column_stack(se or [])
    )
    noise = list(np.einsum("ra,rab->br", np.column_stack(slopes[:width]) * mean_se, root))
    if n is not None:
        halves = [
            s / (1 + (a != b)) for (a, b), s in zip(triangle(width), slopes[width:], strict=True)
        ]
        root = root * sd[:, :, None]
        moved = np.einsum("rab,rac,rcd->bdr", root, symmetric(halves, width), root)
        noise += list(
            moved.reshape(width**2, -1) * np.sqrt(2 / np.where(n[0] > 1, n[0] - 1, np.inf))
        )
    return noise


@dataclass(frozen=True, eq=False)
class FromPeople(Model):
    """The parameters are fitted to each cell's people, and linearised through the design."""

    distribution: Distribution
    exposures: int
    needs_cells: ClassVar[bool] = True

    @property
    def rereads(self) -> bool:
        return self.distribution.rereads

    def prepare(self, rows: Rows, cell: Codes, cells: int) -> Rows:
        return self.distribution.prepare(rows, cell, cells)

    def features(self, rows: Rows, errors: bool) -> Iterator[Feature]:
        first, *rest = self.distribution.statistics(rows)
        signed = np.any([x < 0 for x in rows.columns[OBSERVED]], axis=0)
        return iter([Feature(first, flags={_SIGNED: signed}), *map(Feature, rest)])

    def supports(self) -> list[tuple[int, ...]]:
        features = tuple(range(1 + self.distribution.size(self.exposures)))
        return [features] * (len(self.outcomes) * len(self.counterfactuals))

    def burdens(
        self, totals: Totals, cells: Cells, errors: bool
    ) -> Iterator[tuple[Burden, Burden]]:
        filled = np.flatnonzero(totals.values[WEIGHT])
        weight = totals.values[WEIGHT, filled]
        means = list(totals.values[1:, filled] / weight)
        parameters = [np.real(each) for each in self.distribution.fit(means)]
        jacobian = _complex_step(self.distribution, means) if errors else []
        place = sparse.csr_array(
            (weight, (filled, np.arange(len(filled)))), shape=(len(cells.group), len(filled))
        )

        def burden(expected: Expected, size: int) -> Burden:
            """The cell's weight times its E[RR] - 1."""
            for message, mask in expected.if_signed.items():
                signed = totals.flags.get((1, _SIGNED), np.zeros(len(cells.group), bool))
                expected.flags[message] |= mask & signed[filled]
            slopes = {
                at: sum(
                    np.where(s == 0, 0, s * d) for s, d in zip(expected.slopes, column, strict=True)
                )
                for at, column in enumerate(jacobian, start=1)
            }
            slopes[WEIGHT] = expected.excess - sum(slopes[at] * means[at - 1] for at in slopes)
            unweighted = scale_rows(
                place, 1 / np.where(totals.values[WEIGHT], totals.values[WEIGHT], 1)
            )
            return Burden(
                place @ expected.excess,
                {at: unweighted @ slope for at, slope in slopes.items()},
                place @ from_terms(expected.gradient, (len(filled), size)) if errors else None,
                {message: unweighted @ mask > 0 for message, mask in expected.flags.items()},
            )

        for outcome in self.outcomes:
            where, risk = outcome.at(cells.where.take(filled)), outcome.risk
            excess, *changed = (
                burden(
                    self.distribution.expect(parameters, risk, change, where, errors),
                    risk.parameters.beta.size,
                )
                for change in [UNCHANGED, *filter(None, self.counterfactuals)]
            )
            slopes = excess.slopes | {WEIGHT: excess.slopes[WEIGHT] + 1}
            observed = Burden(
                totals.values[WEIGHT] + excess.total, slopes, excess.gradient, excess.flags
            )
            for averted in [_minus(excess, each) for each in changed] or [excess]:
                yield observed, averted


def _minus(first: Burden, second: Burden) -> Burden:
    return Burden(
        first.total - second.total,
        {at: slope - second.slopes[at] for at, slope in first.slopes.items()},
        None if first.gradient is None else first.gradient - second.gradient,
        second.flags,
    )


def _complex_step(distribution: Distribution, means: list[Floats]) -> list[list[Floats]]:
    """For each mean, every parameter's derivative in it, free of rounding error."""
    step = 1e-100
    return [
        [
            np.imag(each) / step
            for each in distribution.fit(
                [m + 1j * step * (at == moved) for at, m in enumerate(means)]
            )
        ]
        for moved in range(len(means))
    ]
