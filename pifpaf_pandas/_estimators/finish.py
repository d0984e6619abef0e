"""From a tally to estimates and their variances."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from .._errors import few
from .._inference.covariance import Covariance
from .._inference.design import Strata, weigh_strata
from .._inference.sources import Sample, Source, merge_sources
from .._inference.sparse import interleave, pattern, picker, scatter
from .._spec.designs import Design, Replicates
from .._spec.risks.categorical import Categorical
from .._typing import Codes, Floats, Mask
from .bounds import Extreme
from .fractions import OVERFLOW, Fraction, fractions
from .model import WEIGHT, Model
from .plausibility import (
    CONTRADICTS,
    FEW_AFFECTED,
    FEW_EXPOSED,
    FEW_TOUCHED,
    SMALL,
    contradicts,
    extreme_means,
    wild_values,
)
from .sampling import Linearisation
from .tally import Tally

NO_ROWS = "No row has a known exposure and a positive weight, so the result is NaN."
ONE_PSU = "There is one row, or all rows are in one PSU, so the error and limits are NaN."
ALL_LONELY = (
    "All rows are in design strata with one PSU, so lonely_psu='average' has nothing to average "
    "and the error and limits are NaN. Use lonely_psu='adjust'."
)
INCOMPLETE = "A summary row has a missing value, so the result is NaN."
EMPTY_REPLICATE = (
    "A replicate gives no estimate, usually for want of rows, so the error and limits are NaN. "
    "Use larger groups."
)


@dataclass
class Finished:
    """Arrays have shape (groups, estimates in each)."""

    estimate: Floats
    sampling_variance: Floats
    risk_variance: Floats
    max_row_share: Floats
    sample: Sample
    #: Groups to warn about, by message.
    flags: dict[str, Mask]
    #: Warnings about the whole analysis.
    notes: list[str]
    #: What the joint covariance needs, if it was asked for.
    sources: list[Source] = field(default_factory=list)

    def flag(self, message: str, groups: Mask) -> None:
        if groups.any():
            self.flags[message] = self.flags.get(message, False) | groups


@np.errstate(all="ignore")
def finish(
    model: Model, tally: Tally, design: Design | Replicates | None, joint: bool, conf_level: float
) -> Finished:
    cells, slots = tally.cells, tally.slots
    group = cells.group[slots.cell]
    strata = None
    if isinstance(design, Design) and tally.units is not None:
        strata = weigh_strata(tally.units, design)
    sample = _sample(tally, group, design)
    shape = (cells.groups, len(model.outcomes) * len(model.counterfactuals))
    a, b, c, d = (np.full(shape, np.nan) for _ in range(4))
    done = Finished(a, b, c, d, sample, {}, _lonely_note(tally, design, strata))

    lone = np.zeros(cells.groups, bool)
    incomplete = (tally.n_missing > 0) & model.summaries
    if not model.summaries:
        lone = (sample.n if sample.units is None else sample.psus_and_strata()[0]) == 1
    if isinstance(design, Replicates):
        lone |= _moves_as_one(tally, group)
    done.flag(NO_ROWS, (np.bincount(group, tally.sums.count, cells.groups) == 0) & ~incomplete)
    done.flag(INCOMPLETE, incomplete)
    done.flag(ONE_PSU, lone)

    scale = None
    if strata is not None and strata.averaging != 1 and sample.units is not None:
        scale = strata.domain_scale(pattern(sample.units[0] @ sample.units[2]))
        done.flag(ALL_LONELY, np.isnan(scale) & (sample.n > 0) & ~lone)
        lone, scale = lone | np.isnan(scale), np.nan_to_num(scale)

    linear = Linearisation(tally.sums, slots, group, cells.groups, tally.units, strata, scale)
    totals = tally.sums.by_cell(slots.cell, len(cells.group))
    weight = np.bincount(group, tally.sums.totals[WEIGHT], cells.groups).astype(float)
    replicates, supports = _replicate_estimates(model, tally), model.supports()
    kept: list[tuple[Fraction, Source, Source]] = []
    for at, fraction in enumerate(fractions(model, totals, cells, errors=True)):
        known = fraction.regular & ~lone & ~incomplete
        if isinstance(design, Replicates):
            deviations = next(replicates) - fraction.estimate[:, None]
            done.flag(EMPTY_REPLICATE, known & np.isnan(deviations).any(axis=1))
            known &= ~np.isnan(deviations).any(axis=1)
            covariance = Covariance.independent(design._factors())
            sampling = Source("sampling", sparse.csr_array(deviations), covariance)
        else:
            sampling = linear.source([fraction])
        risk = _risk_source(model, at, fraction)
        variances = np.stack([sampling.variance(), risk.variance()])
        done.flag(OVERFLOW, known & ~np.isfinite(variances).all(axis=0))
        known &= np.isfinite(variances).all(axis=0)

        done.estimate[:, at] = np.where(incomplete, np.nan, fraction.estimate)
        done.sampling_variance[:, at], done.risk_variance[:, at] = np.where(
            known, variances, np.nan
        )
        for message, mask in fraction.flags.items():
            done.flag(message, mask)
        _check_people(done, model, tally, group, at, supports[at], fraction)
        for message, mask in extreme_means(model, fraction, weight).items():
            done.flag(message, mask)
        own = model.outcomes[at // len(model.counterfactuals)].risk
        done.flag(CONTRADICTS, known & contradicts(own, fraction, variances[1], conf_level))
        if joint:
            kept.append((fraction, sampling, risk))
    if joint:
        done.sources = _joint_sources(kept, None if isinstance(design, Replicates) else linear)
    return done


def _sample(tally: Tally, group: Codes, design: Design | Replicates | None) -> Sample:
    groups, sums, units = tally.cells.groups, tally.sums, tally.units
    if tally.n is not None:
        unknown = np.broadcast_to(np.nan, groups)
        return Sample(tally.n, tally.n_missing, unknown, unknown)
    squares = sums.products.get((WEIGHT, WEIGHT), np.broadcast_to(np.nan, len(group)))
    n, weight, squared = (
        np.bincount(group, values, groups).astype(float)
        for values in (sums.count, sums.totals[WEIGHT], squares)
    )
    sample = Sample(n, tally.n_missing, weight, squared)
    if sums.left_out:
        counts = [np.bincount(group, each, groups) for each in sums.left_out.values()]
        sample = replace(sample, left_out=np.max(counts, axis=0))
    if isinstance(design, Replicates):
        return replace(sample, dof=design.dof or np.inf, span=tally.span)
    if units is None:
        return sample
    unit, size, stratum = tally.slots.unit, units.size, units.stratum
    if units.psus is None:  # a slot's rows are PSUs that no other group has
        unit, size, stratum = np.arange(len(unit)), sums.count, unit
    inside = pattern(scatter(group, unit, sums.count, (groups, len(size))))
    return replace(sample, units=(inside, size, picker(stratum, len(units.strata))))


def _lonely_note(
    tally: Tally, design: Design | Replicates | None, strata: Strata | None
) -> list[str]:
    if not isinstance(design, Design) or strata is None or tally.units is None:
        return []
    if design.lonely_psu or design.strata is None or not strata.lonely.any():
        return []
    return [
        f"Design strata have a lonely PSU (only one): {few(tally.units.strata[strata.lonely])}. "
        "Each is measured from the overall mean, which is conservative. Pass "
        "lonely_psu='adjust' to pp.Design to accept this, or choose another rule."
    ]


def _moves_as_one(tally: Tally, group: Codes) -> Mask:
    """Groups in one PSU: replicates change their weights, but all by the same factor."""
    weight, squared = np.array(
        [
            [
                np.bincount(group, values, tally.cells.groups)
                for values in (sums.totals[WEIGHT], sums.products[WEIGHT, WEIGHT])
            ]
            for sums in (tally.sums, *tally.replicates)
        ],
        dtype=float,
    ).swapaxes(0, 1)
    factor = weight / weight[0]
    # Kish's sample size then stays as it is, but for the rounding of published weights.
    reshaped = np.abs(squared / squared[0] / factor**2 - 1).max(axis=0)
    moved = np.abs(factor - 1).max(axis=0)
    return np.asarray((moved > 0.01) & (reshaped < 1e-3 * moved))


def _replicate_estimates(model: Model, tally: Tally) -> Iterator[Floats]:
    """For each estimate, its value by group and replicate."""
    cells = tally.cells
    runs = [
        fractions(model, sums.by_cell(tally.slots.cell, len(cells.group)), cells, errors=False)
        for sums in tally.replicates
    ]
    for replicates in zip(*runs, strict=True):
        yield np.column_stack([fraction.estimate for fraction in replicates])


def _risk_source(model: Model, at: int, fraction: Fraction) -> Source:
    parameters = model.outcomes[at // len(model.counterfactuals)].risk.parameters
    gradient = fraction.gradient
    if gradient is None:  # there were no rows
        gradient = sparse.csr_array((len(fraction.estimate), parameters.beta.size))
    return Source("risk", gradient, Covariance.of_risk(parameters), parameters.token)


def _check_people(
    done: Finished,
    model: Model,
    tally: Tally,
    group: Codes,
    at: int,
    support: tuple[int, ...],
    fraction: Fraction,
) -> None:
    """Flag groups with few exposed or a wild value, and keep the greatest share of one person."""
    sums, groups = tally.sums, tally.cells.groups
    numeric = not isinstance(model.outcomes[at // len(model.counterfactuals)].risk, Categorical)
    counted = sorted(sums.exposed.keys() & set(support))
    uncertain = done.sampling_variance[:, at] > 0
    for feature in counted:  # the exposed, and then any whom a policy affects
        people = np.bincount(group, sums.exposed[feature], groups)
        if feature == counted[0] and numeric:
            done.flag(SMALL, uncertain & (people <= FEW_EXPOSED))
        elif feature == counted[-1]:
            done.flag(FEW_AFFECTED, uncertain & (people <= FEW_TOUCHED))
    if isinstance(model, Extreme):  # its risks are those of the worst case, not of the data
        return
    for feature in sums.peaks.keys() & set(support):
        peaks = np.zeros((2, groups))
        for greatest, values in zip(peaks, sums.peaks[feature], strict=True):
            np.maximum.at(greatest, group, values)
        flags = wild_values(peaks, fraction.burden, done.sample.weight, done.sample.n)
        for message, mask in flags.items():
            done.flag(message, mask & fraction.regular)
        if not model.summaries:
            done.max_row_share[:, at] = peaks[0] / fraction.burden


def _joint_sources(
    kept: list[tuple[Fraction, Source, Source]], linear: Linearisation | None
) -> list[Source]:
    """Sources whose rows run over groups and, within each, over its estimates."""
    if linear is None:
        sampling = replace(kept[0][1], loadings=interleave([each[1].loadings for each in kept]))
    else:
        sampling = linear.source([each[0] for each in kept])
    risks = [risk for _, _, risk in kept]
    sources = [sampling]
    for token, first in {risk.token: risk for risk in risks}.items():
        nothing = sparse.csr_array(first.loadings.shape)
        loadings = [risk.loadings if risk.token == token else nothing for risk in risks]
        sources.append(replace(first, loadings=interleave(loadings)))
    # Estimates with no error are marked as such; their NaNs must not spread to the others.
    for source in sources:
        shared = source.covariance.shared
        arrays = [source.loadings.data, *([] if shared is None else [shared.data])]
        for array in [*arrays, source.covariance.blocks] if source is sampling else arrays[:1]:
            array[~np.isfinite(array)] = 0
    return merge_sources(sources)
