"""Pooling the repeats of one analysis: draws, or imputations."""

from __future__ import annotations

import math
import uuid
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from .._errors import PifError, check_choice, warn
from .._inference.covariance import Covariance
from .._inference.intervals import along_link
from .._inference.joint import JointError, propagate, standardised
from .._inference.sources import Source
from .._inference.sparse import picker, scatter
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
    values, each = old.estimate[rows], [picker(own, len(old.keys)) for own in rows.T]
    mean = scatter(np.arange(size)[:, None], rows, 1 / m, (size, len(old.keys)))
    estimate, averaged = values.mean(axis=1), propagate([(old.error, mean)], np.zeros(size, bool))
    warn_of(f"A {key!r} has no estimate, so the pooled one is NaN.", np.isnan(estimate), keys)

    deviations = sparse.csr_array(np.nan_to_num(values - estimate[:, None]))
    spread = Covariance.independent(np.full(m, (1 + (kind == "imputations") / m) / (m - 1)))
    if kind == "draws":
        sources = [*averaged.sources, Source("input", deviations, spread)]
    else:
        between = Source("sampling", deviations, spread, token, dof=m - 1)
        sources = [*_within(old, mean, each), between]
        _check_design(old, each[0], mean)
    # The repeats are the same people, so one of them tells who is in each stratum.
    people = propagate([(old.error, each[0])], np.isnan(estimate))
    error = replace(people, sources=sources, unknown=people.unknown | averaged.unknown)

    resamples, resampled = None, ""
    if kind == "draws":
        resamples, resampled = _draws(old, rows, averaged), old.resampled or "draws"
    elif old.resamples is not None:
        resamples = _by_rubin(old, rows, _draws(old, rows, averaged), between)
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
        counted_by=tuple(name for name in old.counted_by or () if name != key) or None,
    )


def _within(old: Estimates, mean: Sparse, each: list[Sparse]) -> list[Source]:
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


def _check_design(old: Estimates, one: Sparse, every: Sparse) -> None:
    for sample, members in old.error.samples.values():
        if sample.units is not None:
            (psus, strata), (all_psus, all_strata) = (
                sample.psus_and_strata(x @ members) for x in (one, every)
            )
            if ((all_psus > 1.5 * psus) & (all_strata == strata) & (strata > 1)).any():
                warn(
                    "The imputations share their design strata but not their PSUs, so the error is "
                    "too large. Give pp.Design a psu, such as the person's id, that they share."
                )


def _draws(old: Estimates, rows: Codes, averaged: JointError) -> Floats:
    """Every repeat equally often, each time with another draw of its own error."""
    (size, m), errors = rows.shape, np.nan_to_num(old.std_error[rows])
    if old.resamples is None and not errors.any():
        return old.estimate[rows]
    count = m * math.ceil(max(_WIDENED, np.shape(old.resamples)[-1] if old.resampled else 0) / m)  # type: ignore[arg-type]
    check_size("Pool fewer strata at once.", rows=size, draws=count)
    repeat = np.arange(count) % m
    if old.resamples is not None:
        return old.resamples[rows[:, repeat], np.arange(count) % old.resamples.shape[1]]
    # Errors are correlated as those of the mean are, and have each draw's own size.
    rng, (fraction, scale) = Stratified(generator(old.seed)), old.fraction
    scores = standardised(sum(averaged.draw(count, rng)), averaged.variance(), rng)  # type: ignore[arg-type]
    centre, scale = (
        fraction[rows][:, repeat],
        np.broadcast_to(scale, len(fraction))[rows][:, repeat],
    )
    if np.any(old.counts_se):  # cases with an error in their counts have no upper limit
        return centre * scale + scores * errors[:, repeat]
    return scale * along_link(old.link, centre, scores * errors[:, repeat] / scale)


def _by_rubin(old: Estimates, rows: Codes, mixed: Floats, between: Source) -> Floats:
    """A mixture of a few imputations is too narrow, so a normal error takes their place."""
    values, count = old.estimate[rows], mixed.shape[1]
    within = mixed - values[:, np.arange(count) % rows.shape[1]]
    errors = between.loadings @ between.covariance.draw(count, Stratified(generator(old.seed)))
    draws = values.mean(axis=1, keepdims=True) + within + errors
    return np.minimum(draws, 1) if old.measure == "fraction" and not old.contrasted else draws
