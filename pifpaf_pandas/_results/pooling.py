"""Pooling the repeats of one analysis: draws, or imputations.

For m imputations, Rubin's (1987) rules give the variance W + (1 + 1/m) B, where W is the mean
variance within them and B is the variance between their estimates. For draws, it is B plus the
variance of their mean.

Throughout, `rows` has shape (new rows, repeats), and holds positions among the old rows.
"""

from __future__ import annotations

import math
import uuid
from collections.abc import Hashable
from dataclasses import replace
from itertools import cycle

import numpy as np
import scipy

from .._errors import PifError, check_choice, few, warn
from .._inference.components import VarianceComponent
from .._inference.covariance import Covariance
from .._inference.intervals import along_link
from .._inference.joint import MOST_NORMALS, JointError, propagate
from .._inference.sparse import has_entries, indicator_matrix, pattern, scatter
from .._inputs.labels import canonical
from .._inputs.seeds import Stratified, generator, seed_from
from .._limits import check_size
from .._typing import Codes, Floats, Mask, Sparse
from .algebra import with_error
from .estimates import Estimates, Resamples
from .keys import rows_by_label
from .notices import warn_of

#: If draws have errors of their own, each is used again until there are this many in all.
_WIDENED = 4000


def pool(old: Estimates, key: Hashable, kind: str) -> Estimates:
    check_choice("kind", kind, ("imputations", "draws"))
    rows = rows_by_label(old.keys, old.roles, key)
    size, n_repeats = rows.shape
    if n_repeats < 2:
        raise PifError(f"Pooling needs two or more labels of {key!r}.")
    _check_separate_models(old, key)
    rows, token = _in_order_of_labels(old, key, rows)
    keys = old.keys.drop(columns=[key]).iloc[rows[:, 0]]
    estimate = old.estimate[rows].mean(axis=1)
    warn_of(f"A {key!r} has no estimate, so the pooled one is NaN.", np.isnan(estimate), keys)

    # These matrices take the old rows to their means, and to the first repeat.
    to_mean = scatter(np.arange(size)[:, None], rows, 1 / n_repeats, (size, len(old.keys)))
    to_first = indicator_matrix(rows[:, 0], len(old.keys))
    error_of_mean = propagate(old.error, to_mean, np.zeros(size, bool))
    between = _between_repeats(old.estimate[rows] - estimate[:, None], kind, token)
    if kind == "draws":
        components = [*error_of_mean.components, between]
    else:
        components = [*_within_imputations(old, rows, to_mean), between]
        _check_same_people(old, key, rows)
    _check_shared_psus(old, to_first, to_mean, kind)

    # The repeats are the same people, so one of them tells who is in each stratum.
    error_of_one = propagate(old.error, to_first, np.isnan(estimate))
    unknown = error_of_one.unknown | error_of_mean.unknown
    error = replace(error_of_one, components=components, unknown=unknown)
    error = _with_stand_ins(error, _stand_ins(old.error, rows)).of_one_survey(key)

    resamples = _pool_draws(old, rows) if kind == "draws" else _pool_resamples(old, rows, between)
    roles = old.roles.without(key)
    return replace(
        with_error(old, keys, estimate, error),
        n=old.n[rows].min(axis=1),
        n_missing=old.n_missing[rows].max(axis=1),
        resamples=resamples,
        counts=None if old.counts is None else old.counts[rows].mean(axis=1),
        # Counts that were labelled only by this key are now one number for every stratum.
        roles=replace(roles, counted_by=roles.counted_by or None),
    )


def with_room_for_errors(old: Estimates) -> Estimates:
    """If a fit was pooled from a few exact draws, repeat each, so that a new error can vary."""
    resamples = old.resamples
    if resamples is None or resamples.n_pooled == 1 or resamples.n_draws > resamples.n_pooled:
        return old
    rounds = math.ceil(_WIDENED / resamples.n_pooled)
    check_size("Pool fewer strata at once.", rows=len(old.keys), draws=rounds * resamples.n_pooled)
    input_draws = {
        token: np.tile(draws, (rounds, 1)) for token, draws in resamples.input_draws.items()
    }
    values = np.tile(resamples.values, rounds)
    return replace(old, resamples=replace(resamples, values=values, input_draws=input_draws))


def _in_order_of_labels(old: Estimates, key: Hashable, rows: Codes) -> tuple[Codes, str]:
    """The repeats sorted by label, and a token that is the same for any fit with these repeats.

    If separate fits are joined later, their repeats then meet.
    """
    labels = [canonical(label) for label in old.keys[key].iloc[rows[0]]]
    numbers_before_text = [(isinstance(label, str), label) for label in labels]
    order = sorted(range(len(labels)), key=numbers_before_text.__getitem__)
    sorted_labels = [labels[position] for position in order]
    return rows[:, order], repr([key, *sorted_labels])


def _between_repeats(deviations: Floats, kind: str, token: str) -> VarianceComponent:
    """B for draws, or (1 + 1/m) B for imputations, from each repeat's deviation from the mean."""
    m = deviations.shape[1]
    jacobian = scipy.sparse.csr_array(np.nan_to_num(deviations))
    if kind == "draws":
        return VarianceComponent("input", jacobian, Covariance.independent(np.full(m, 1 / (m - 1))))
    covariance = Covariance.independent(np.full(m, (1 + 1 / m) / (m - 1)))
    return VarianceComponent("sampling", jacobian, covariance, token, dof=m - 1)


def _within_imputations(old: Estimates, rows: Codes, to_mean: Sparse) -> list[VarianceComponent]:
    """W, as the covariance of the imputations' mean plus that of each one's departure from it.

    The mean keeps its token, so that a risk which other fits use too stays one error.
    """
    m = rows.shape[1]
    components = []
    for component in old.error.components:
        jacobian = component.full_jacobian(len(old.keys))
        mean = replace(component, jacobian=to_mean @ jacobian, rows=None)
        has_error = has_entries(jacobian)[rows].any(axis=0)
        departures = [jacobian[its_rows] - mean.jacobian for its_rows in rows.T[has_error]]
        if not has_error.all():
            # If each imputation has a fit of its own, all the others depart from it alike.
            departures.append(-np.sqrt(m - has_error.sum()) * mean.jacobian)
        components.append(mean)
        for departure in departures:
            components.append(
                replace(
                    mean,
                    jacobian=departure / np.sqrt(m),
                    token=uuid.uuid4().hex,
                    sample_token=component.sample_token or component.token,
                )
            )
    return components


def _stand_ins(error: JointError, rows: Codes) -> dict[str, str]:
    """For each sample that the first repeat lacks, the one that takes its place there."""
    tokens = np.array(list(error.samples))
    # Shape (samples, repeats).
    is_used = np.array(
        [has_entries(members)[rows].any(axis=0) for _, members in error.samples.values()]
    )
    in_first, *in_others = is_used.T
    stand_ins: dict[str, str] = {}
    for in_repeat in in_others:
        # The repeats were made alike, so each lists its own samples in the same order.
        its_own = tokens[in_repeat & ~in_first].tolist()
        stand_ins.update(zip(its_own, cycle(tokens[in_first & ~in_repeat].tolist())))
    return stand_ins


def _with_stand_ins(error: JointError, stand_ins: dict[str, str]) -> JointError:
    """If each repeat has a fit of its own, count all their samples as those of the first.

    They are the same people, so their degrees of freedom do not add.
    """
    components = []
    for component in error.components:
        token = stand_ins.get(component.sample_token or component.token)
        components.append(replace(component, sample_token=token) if token else component)
    samples = {token: entry for token, entry in error.samples.items() if token not in stand_ins}
    return replace(error, components=components, samples=samples)


def _pool_draws(old: Estimates, rows: Codes) -> Resamples:
    draws = _mixture(old, rows)
    origin = "draws" if old.resamples is None else old.resamples.origin
    return Resamples(draws, origin, n_pooled=rows.shape[1], seed=seed_from(draws))


def _pool_resamples(old: Estimates, rows: Codes, between: VarianceComponent) -> Resamples | None:
    """The imputations' resamples, if they have any, about the pooled estimate.

    A mixture of a few imputations is too narrow, so a normal error stands for their differences.
    """
    if old.resamples is None:
        return None
    mixture = _mixture(old, rows)
    n_draws = mixture.shape[1]
    by_imputation = old.estimate[rows]
    imputation_of_draw = np.arange(n_draws) % rows.shape[1]
    errors_within = mixture - by_imputation[:, imputation_of_draw]
    rng = Stratified(generator(old.seed))
    errors_between = between.jacobian @ between.covariance.draw(n_draws, rng)
    draws = by_imputation.mean(axis=1, keepdims=True) + errors_within + errors_between
    if old.measure == "fraction" and not old.roles.contrasted:
        draws = np.minimum(draws, 1)
    return Resamples(draws, f"{old.resamples.origin} of imputations", seed=seed_from(draws))


def _mixture(old: Estimates, rows: Codes) -> Floats:
    """Every repeat equally often, each time with another draw of its own error.

    The shape is (new rows, draws). Column j comes from repeat j modulo their number.
    """
    size, n_repeats = rows.shape
    if old.resamples is None and not np.nan_to_num(old.std_error[rows]).any():
        return old.estimate[rows]
    n_resamples = 0 if old.resamples is None else old.resamples.n_draws
    rounds = math.ceil(max(_WIDENED, n_resamples) / n_repeats)
    check_size("Pool fewer strata at once.", rows=size, draws=rounds * n_repeats)
    old_row = np.tile(rows, rounds)
    if old.resamples is not None:
        return old.resamples.values[old_row, np.arange(rounds * n_repeats) % n_resamples]

    rng = generator(old.seed)
    errors = sum(
        _draw_within(
            component.full_jacobian(len(old.keys)), component.covariance, rows, rounds, rng
        )
        for component in old.error.components
    )
    fraction, counts = old.fraction_and_counts()
    counts = np.broadcast_to(counts, len(fraction))[old_row]
    if old.error.counts_variance().any():
        # Cases with an error in their counts have no upper limit, so the link does not apply.
        return fraction[old_row] * counts + errors
    return counts * along_link(old.link, fraction[old_row], errors / counts)


def _draw_within(
    jacobian: Sparse, covariance: Covariance, rows: Codes, rounds: int, rng: np.random.Generator
) -> Floats:
    """One component's errors, correlated over strata as they are within each repeat.

    The mean's correlations would not do: in it, the errors that are each repeat's own average out.
    """
    size, n_repeats = rows.shape
    # The rows of this Jacobian run over the repeats, and within each over the new rows.
    jacobian = jacobian[rows.T.ravel()]
    repeat_of_row = indicator_matrix(np.arange(n_repeats).repeat(size), n_repeats)
    repeats_using_error = pattern(repeat_of_row.T @ pattern(jacobian)).sum(axis=0)
    if covariance.shared is None and repeats_using_error.max(initial=0) <= 1:
        # No two repeats share an error, so one draw gives each of them its own.
        drawn = jacobian @ covariance.draw(rounds, rng)
        return drawn.reshape(n_repeats, size, rounds).transpose(1, 2, 0).reshape(size, -1)

    errors = np.empty((size, rounds, n_repeats))
    step = max(MOST_NORMALS // max(covariance.size * rounds, 1), 1)
    for first in range(0, n_repeats, step):
        batch = range(first, min(first + step, n_repeats))
        drawn = covariance.draw(rounds * len(batch), Stratified(rng))
        for repeat, its_draws in zip(batch, np.hsplit(drawn, len(batch)), strict=True):
            errors[:, :, repeat] = jacobian[repeat * size : (repeat + 1) * size] @ its_draws
    return errors.reshape(size, -1)


def _check_separate_models(old: Estimates, key: Hashable) -> None:
    if any(key in sample.keys_in_one_model for sample, _ in old.error.samples.values()):
        warn(
            f"One model was fitted to every {key!r} together, so the pooled error leaves out how "
            "its coefficients differ between them, and is too small. Fit a model to each, "
            f"and stack the results with pp.concat(fits, {key!r})."
        )


def _check_same_people(old: Estimates, key: Hashable, rows: Codes) -> None:
    """Each imputation is the whole survey. Strata may differ, if what defines them was imputed."""
    labels = old.keys[key].iloc[rows[0]].to_numpy()
    rows_of_copy = scatter(np.arange(len(labels)), rows, 1, (len(labels), len(old.keys)))
    # By sample and copy. A table's n may be an effective size, so tables are left out.
    sizes = []
    gaps = []
    for sample, members in old.error.samples.values():
        if not np.isnan(sample.weight).all():
            domains_of_copy = pattern(rows_of_copy @ members)
            is_used = has_entries(domains_of_copy)
            sizes.append(np.where(is_used, domains_of_copy @ sample.n, np.inf))
            gaps.append(domains_of_copy @ sample.n_missing)
    if not sizes:
        return
    n = np.nan_to_num(np.min(sizes, axis=0), posinf=0)
    is_odd = _is_unlike_other_copies(n, np.max(gaps, axis=0))
    if is_odd.any():
        warn(
            f"The imputations do not hold the same people: {key!r} = {few(labels[is_odd])} has "
            f"{few(n[is_odd].astype(int))} complete rows, and the others "
            f"{few(np.unique(n[~is_odd]).astype(int)) or 'too'}. Leave out the unimputed copy, "
            "which Stata, SPSS and mice number 0, and give every copy all the people, as "
            "Stata's flong style does."
        )


def _is_unlike_other_copies(n: Floats, n_missing: Floats) -> Mask:
    # A subset on an imputed value varies a little from copy to copy.
    usual = np.median(n)
    is_odd = np.abs(n - usual) > 0.1 * usual + 3 * np.sqrt(usual)
    # The unimputed copy comes first, and loses those whose group or subset is unknown.
    if len(n) > 3 and n[0] < n[1:].mean() - 4 * n[1:].std(ddof=1) - 2:
        is_odd[0] = True
    fewest_missing = n_missing.min()
    has_gaps = n_missing > 1.5 * fewest_missing + 3 * np.sqrt(fewest_missing)
    return is_odd | has_gaps


def _check_shared_psus(old: Estimates, to_one: Sparse, to_all: Sparse, kind: str) -> None:
    """Copies whose PSUs differ look like one survey with many times the PSUs."""
    cure = "Give pp.Design a psu, such as the person's id, that they share."
    for sample, members in old.error.samples.values():
        if sample.units is None:
            continue
        psus, strata = sample.psus_and_strata(to_one @ members)
        all_psus, all_strata = sample.psus_and_strata(to_all @ members)
        are_counted_again = (all_psus > 1.5 * psus) & (all_strata == strata)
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
