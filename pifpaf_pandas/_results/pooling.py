"""Pooling the repeats of one analysis: draws, or imputations."""

from __future__ import annotations

import math
import uuid
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from .._errors import PifError, check_choice, few, warn
from .._inference.components import VarianceComponent
from .._inference.covariance import Covariance
from .._inference.intervals import along_link
from .._inference.joint import propagate
from .._inference.sparse import indicator_matrix, pattern, scatter
from .._inputs.labels import canonical
from .._inputs.seeds import Stratified, generator, seed_from
from .._lazy import sparse
from .._limits import check_size
from .._typing import Codes, Floats, Sparse
from .algebra import with_error
from .estimates import Estimates
from .lookup import rows_by_label
from .notices import warn_of

#: Each draw is repeated until there are this many, if it has an error of its own.
_WIDENED = 4000
_MOST_NORMALS = 1 << 22


def pool(old: Estimates, key: Hashable, kind: str) -> Estimates:
    check_choice("kind", kind, ("imputations", "draws"))
    rows = rows_by_label(old, key)
    if rows.shape[1] < 2:
        raise PifError(f"Pooling needs two or more labels of {key!r}.")
    if any(key in sample.keys_in_one_model for sample, _ in old.error.samples.values()):
        warn(
            f"One model was fitted to every {key!r} together, so the pooled error leaves out how "
            "its coefficients differ between them, and is too small. Give each its own "
            f"coefficients, with a formula such as 'y ~ (x + age) * C({key})'."
        )
    # In the order of their labels, the repeats of separate fits meet when those are joined.
    labels = [canonical(label) for label in old.keys[key].iloc[rows[0]]]
    order = sorted(range(len(labels)), key=lambda at: (isinstance(labels[at], str), labels[at]))
    rows, token = rows[:, order], repr([key, *(labels[at] for at in order)])
    (size, m), keys = rows.shape, old.keys.drop(columns=[key]).iloc[rows[:, 0]]
    values, each = old.estimate[rows], [indicator_matrix(own, len(old.keys)) for own in rows.T]
    mean = scatter(np.arange(size)[:, None], rows, 1 / m, (size, len(old.keys)))
    estimate = values.mean(axis=1)
    averaged = propagate([(old.error, mean)], np.zeros(size, bool))
    warn_of(f"A {key!r} has no estimate, so the pooled one is NaN.", np.isnan(estimate), keys)

    deviations = sparse.csr_array(np.nan_to_num(values - estimate[:, None]))
    spread = Covariance.independent(np.full(m, (1 + (kind == "imputations") / m) / (m - 1)))
    if kind == "draws":
        sources = [*averaged.sources, VarianceComponent("input", deviations, spread)]
    else:
        between = VarianceComponent("sampling", deviations, spread, token, dof=m - 1)
        sources = [*_within(old, mean, each), between]
        _check_same_people(old, key, rows)
    _check_design(old, each[0], mean, kind)
    # The repeats are the same people, so one of them tells who is in each stratum.
    people = propagate([(old.error, each[0])], np.isnan(estimate))
    error = replace(people, sources=sources, unknown=people.unknown | averaged.unknown)

    resamples, resampled = None, ""
    if kind == "draws":
        resamples, resampled = _draws(old, rows), old.resampled or "draws"
    elif old.resamples is not None:
        resamples = _by_rubin(old, rows, _draws(old, rows), between)
        resampled = f"{old.resampled} of imputations"
    return with_error(
        old,
        keys,
        estimate,
        error,
        n=old.n[rows].min(axis=1),
        n_missing=old.n_missing[rows].max(axis=1),
        resamples=resamples,
        resampled=resampled,
        seed=old.seed if resamples is None else seed_from(resamples),
        drawn={},
        pooled=m if kind == "draws" else 1,
        counts=None if old.counts is None else old.counts[rows].mean(axis=1),
        kept=tuple(name for name in old.kept if name != key),
        same_cases=tuple(name for name in old.same_cases if name != key),
        repeated_along=tuple(name for name in old.repeated_along if name != key),
        counted_by=tuple(name for name in old.counted_by or () if name != key) or None,
    )


def with_room_for_errors(old: Estimates) -> Estimates:
    """A fit that was pooled from a few exact draws, with each repeated for a new error to vary."""
    if old.resamples is None or old.pooled == 1 or old.resamples.shape[1] > old.pooled:
        return old
    rounds = math.ceil(_WIDENED / old.pooled)
    check_size("Pool fewer strata at once.", rows=len(old.keys), draws=rounds * old.pooled)
    drawn = {token: np.tile(values, (rounds, 1)) for token, values in old.drawn.items()}
    return replace(old, resamples=np.tile(old.resamples, rounds), drawn=drawn)


def _within(old: Estimates, mean: Sparse, each: list[Sparse]) -> list[VarianceComponent]:
    """The mean of the imputations' covariances: that of their mean, and of how each departs."""
    sources = []
    for source in old.error.sources:
        sources.append(source.mapped(mean))
        for own in each:
            departure = source.mapped((own - mean) / np.sqrt(len(each)))
            sources.append(
                replace(departure, token=uuid.uuid4().hex, sample=source.sample or source.token)
            )
    return sources


def _check_same_people(old: Estimates, key: Hashable, rows: Codes) -> None:
    """Each imputation is the whole survey. Strata may differ, if what defines them was imputed."""
    labels = old.keys[key].iloc[rows[0]].to_numpy()
    by_copy = scatter(np.arange(rows.shape[1]), rows, 1, (rows.shape[1], len(old.keys)))
    for sample, members in old.error.samples.values():
        groups = pattern(by_copy @ members)
        n, n_missing = groups @ sample.n, groups @ sample.n_missing
        if np.isnan(sample.weight).all():  # a table's n may be an effective size
            continue
        usual = np.median(n)
        # A subset on an imputed value varies a little from copy to copy.
        is_far = np.abs(n - usual) > 0.1 * usual + 3 * np.sqrt(usual)
        # The unimputed copy comes first, and loses those whose group or subset is unknown.
        is_odd_one = np.zeros(len(n), bool)
        is_odd_one[0] = len(n) > 3 and n[0] < n[1:].mean() - 4 * n[1:].std(ddof=1) - 2
        has_gaps = n_missing > 1.5 * n_missing.min() + 3 * np.sqrt(n_missing.min())
        if (odd := is_far | is_odd_one | has_gaps).any():
            warn(
                f"The imputations do not hold the same people: {key!r} = {few(labels[odd])} has "
                f"{few(n[odd].astype(int))} complete rows, and the others "
                f"{few(np.unique(n[~odd]).astype(int)) or 'too'}. Leave out the unimputed copy, "
                "which Stata, SPSS and mice number 0, and give every copy all the people, as "
                "Stata's flong style does."
            )


def _check_design(old: Estimates, one: Sparse, every: Sparse, kind: str) -> None:
    """Copies whose PSUs differ look like one survey with many times the PSUs."""
    for sample, members in old.error.samples.values():
        if sample.units is None:
            continue
        psus, strata = sample.psus_and_strata(one @ members)
        all_psus, all_strata = sample.psus_and_strata(every @ members)
        are_counted_again = (all_psus > 1.5 * psus) & (all_strata == strata)
        cure = "Give pp.Design a psu, such as the person's id, that they share."
        if sample.counts_population and are_counted_again.any():
            warn(
                f"The {kind} share their fpc but not their PSUs, so the share of the population "
                f"that was sampled is too large, and the error too small. {cure}"
            )
        elif (are_counted_again & (strata > 1)).any():
            warn(
                f"The {kind} share their design strata but not their PSUs, so the error is too "
                f"large. {cure}"
            )


def _draws(old: Estimates, rows: Codes) -> Floats:
    """Every repeat equally often, each time with another draw of its own error.

    Column j comes from repeat j modulo their number.
    """
    size, repeats = rows.shape
    if old.resamples is None and not np.nan_to_num(old.std_error[rows]).any():
        return old.estimate[rows]
    held = 0 if old.resamples is None else old.resamples.shape[1]
    rounds = math.ceil(max(_WIDENED, held) / repeats)
    check_size("Pool fewer strata at once.", rows=size, draws=rounds * repeats)
    old_row = np.tile(rows, rounds)
    if old.resamples is not None:
        return old.resamples[old_row, np.arange(rounds * repeats) % held]

    rng = generator(old.seed)
    errors = sum(_errors_within(source, rows, rounds, rng) for source in old.error.sources)
    fraction, scale = old.fraction
    scale = np.broadcast_to(scale, len(fraction))[old_row]
    if np.any(old.counts_se):  # cases with an error in their counts have no upper limit
        return fraction[old_row] * scale + errors
    return scale * along_link(old.link, fraction[old_row], errors / scale)


def _errors_within(
    source: VarianceComponent, rows: Codes, rounds: int, rng: np.random.Generator
) -> Floats:
    """One source's errors, correlated over strata as they are within each repeat.

    The mean's correlations would not do: in it, the errors that are each repeat's own average out.
    """
    size, repeats = rows.shape
    jacobian, covariance = source.jacobian[rows.T.ravel()], source.covariance
    errors = np.empty((size, rounds, repeats))
    of_repeat = indicator_matrix(np.arange(repeats).repeat(size), repeats).T @ pattern(jacobian)
    is_shared = covariance.shared is not None or pattern(of_repeat).sum(axis=0).max(initial=0) > 1
    if not is_shared:  # one draw of the source gives each repeat an error of its own
        drawn = jacobian @ covariance.draw(rounds, rng)
        return drawn.reshape(repeats, size, rounds).transpose(1, 2, 0).reshape(size, -1)

    batch = max(_MOST_NORMALS // max(covariance.size * rounds, 1), 1)
    for first in range(0, repeats, batch):
        these = range(first, min(first + batch, repeats))
        normals = covariance.draw(rounds * len(these), Stratified(rng))
        for repeat, columns in zip(these, np.hsplit(normals, len(these)), strict=True):
            errors[:, :, repeat] = jacobian[repeat * size : (repeat + 1) * size] @ columns
    return errors.reshape(size, -1)


def _by_rubin(old: Estimates, rows: Codes, mixed: Floats, between: VarianceComponent) -> Floats:
    """A mixture of a few imputations is too narrow, so a normal error takes their place."""
    values, count = old.estimate[rows], mixed.shape[1]
    within = mixed - values[:, np.arange(count) % rows.shape[1]]
    errors = between.jacobian @ between.covariance.draw(count, Stratified(generator(old.seed)))
    draws = values.mean(axis=1, keepdims=True) + within + errors
    return np.minimum(draws, 1) if old.measure == "fraction" and not old.contrasted else draws
