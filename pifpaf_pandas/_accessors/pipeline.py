"""The steps that every container shares: read, reduce, finish, label."""

from __future__ import annotations

import zlib
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._estimators.finish import Finished, finish
from .._estimators.resample import bootstrap
from .._estimators.tally import Tally, tally
from .._inference.joint import JointError
from .._inference.replicate_rank import Span
from .._inference.sources import satterthwaite
from .._inference.sparse import picker
from .._inputs.table import Table
from .._limits import check_size
from .._results.estimates import COLUMNS, Estimates, distinct_names, left_out_attrs, tidy
from .._results.fit import Fit
from .._results.notices import Notices
from .._results.state import State
from .._spec.designs import Replicates
from .._spec.exposures import Moments, Prevalence
from .groups import GroupKeys, Groups
from .merged import check_merged, review_flags
from .people import read_people
from .pieces import Piece
from .plan import Plan
from .prevalences import read_prevalences
from .summaries import read_moments

EMPTY_RESAMPLE = (
    "Some resamples give no estimate, usually for want of rows, and are left out of the "
    "interval. Use larger groups, or kind='bayesian'."
)


def reduce(plan: Plan, frame: pd.DataFrame, groups: Groups | None) -> Piece:
    """One tally, or for bounds one for each end."""
    if groups is None:
        by_row = plan.request.row_by_row
        groups = Groups.by_index(frame.index) if by_row else Groups.whole(len(frame))
    readers = {Moments: read_moments, Prevalence: read_prevalences}
    table = Table(frame, GroupKeys(groups))
    data = readers.get(type(plan.request.exposure), read_people)(plan, table, groups)
    resample = plan.request.resample
    check_size(
        "Split the call, or ask for fewer resamples.",
        strata=data.cells.groups,
        outcomes_and_scenarios=len(plan.questions),
        values_for_each=5 + (0 if resample is None else resample.n_resamples),
    )
    data.evidence["notations"] = table.all_notations()
    tallies = [tally(model, data, plan.request.joint) for model in plan.models]
    if isinstance(plan.design, Replicates) and plan.design.dof is None:
        span = Span.of(data.replicates, groups.codes, len(groups), data.rows.used)
        tallies[0] = replace(tallies[0], span=span)
    if resample is not None:
        assert not isinstance(plan.design, Replicates)
        tallies[0] = replace(
            tallies[0], resamples=bootstrap(plan.model, data, plan.design, resample)
        )
    return Piece(tallies, groups.labels)


def answer(plan: Plan, piece: Piece, notices: Notices) -> dict[str, Any]:
    """The result's own columns, with a run of rows for each group."""
    first, done = _conclude(plan, piece.tallies[0], piece.labels, notices)
    plan.attrs.update(left_out_attrs([done.sample]))
    if plan.request.support is None:
        return first.columns(notices)
    second, _ = _conclude(plan, piece.tallies[1], piece.labels, Notices())
    return {"quantity": "paf", "bound_low": first.estimate, "bound_high": second.estimate}


def to_frame(plan: Plan, labels: pd.DataFrame, columns: dict[str, Any]) -> pd.DataFrame:
    return tidy(cross_keys(labels, plan.questions), columns, plan.attrs)


def _conclude(
    plan: Plan, reduced: Tally, labels: pd.DataFrame, notices: Notices
) -> tuple[Estimates, Finished]:
    check_merged(plan, reduced, labels, notices)
    done = finish(plan.model, reduced, plan.design, plan.request.joint, plan.conf_level)
    review_flags(plan, reduced, done)
    for note in done.notes:
        notices.note(note)
    for message, groups in done.flags.items():
        notices.add(message, groups, labels)

    each, sample = len(plan.questions), done.sample
    sampling = done.sampling_variance.ravel()
    variance = sampling + done.risk_variance.ravel()
    resamples = reduced.resamples
    if resamples is not None:
        resamples = resamples.reshape(-1, resamples.shape[-1])
    estimates = Estimates(
        keys=cross_keys(labels, plan.questions),
        quantity=plan.result_types["quantity"],
        method=plan.method,
        link=plan.request.link,
        conf_level=plan.conf_level,
        estimate=done.estimate.ravel(),
        std_error=np.sqrt(variance),
        dof=satterthwaite(variance, [(sampling, sample.design_dof().repeat(each))]),
        n=sample.n.repeat(each).astype(plan.result_types.get("n", float)),
        n_missing=sample.n_missing.repeat(each).astype(np.int64),
        resamples=resamples,
    )
    if resamples is not None:
        gaps = np.isnan(resamples).any(axis=1) & ~np.isnan(variance)
        notices.add(EMPTY_RESAMPLE, gaps.reshape(-1, each).any(axis=1), labels)
    return estimates, done


def make_fit(plan: Plan, piece: Piece, coords: Mapping[Hashable, Any] | None = None) -> Fit:
    (reduced,), labels, notices = piece.tallies, piece.labels, Notices()
    estimates, done = _conclude(plan, reduced, labels, notices)
    notices.warn()
    members = picker(np.arange(len(labels)).repeat(len(plan.questions)), len(labels))
    samples = {done.sources[0].token: (done.sample, members)}
    error = JointError(
        done.sources, samples, np.isnan(estimates.std_error), done.max_row_share.ravel()
    )
    kept = tuple(name for name in plan.questions.columns if name != "draw")
    seed = 0 if estimates.resamples is None else zlib.crc32(estimates.resamples[:1].tobytes())
    keys = estimates.keys.copy()  # labels may be a view of the user's index
    of_risks = {name for risk in plan.risks for table in risk.tables() for name in table.names}
    same_cases = tuple(name for name in plan.question_axes if name not in {*of_risks, "outcome"})
    estimates = replace(estimates, keys=keys)
    people = (reduced.evidence["people"],) if "people" in reduced.evidence else ()
    state = State(estimates, error, kept, same_cases, seed=seed, coords=coords or {})
    return Fit(replace(state, fingerprints=people))


def cross_keys(labels: pd.DataFrame, questions: pd.DataFrame) -> pd.DataFrame:
    """Every group's labels, repeated for each of its estimates."""
    names = distinct_names(labels.columns, [*questions.columns, *COLUMNS])
    keys = labels.set_axis(pd.Index(names, tupleize_cols=False), axis=1)
    if not len(questions.columns):
        return keys
    group, question = np.indices((len(labels), len(questions))).reshape(2, -1)
    parts = [keys.take(group), questions.take(question)]
    return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
