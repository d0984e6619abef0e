"""Whether a call's rows are those that a model was fitted to."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from .._errors import PifError
from .._typing import Codes, Floats, Mask, Values
from .regression import Regression, plain

#: How many of the data's other columns help to tell people apart.
_MOST_COLUMNS = 20


def find_rows(
    model: Regression, frame: pd.DataFrame, weight: Floats | None, used: Mask
) -> Codes | None:
    """Each row's place among the model's, or -1 if it dropped the row. None for other people."""
    names = [name for name in model.rows.columns if name in frame.columns]
    if not names:
        return None
    own, theirs = _hashes(frame[names]), _hashes(model.rows[names])
    place = _place_by_label(model, frame.index, own, theirs)
    if place is None:
        place = _place_by_value(model, own, theirs, weight, used)

    if place is None:
        if not _shares_people(model, frame[used], names):
            return None
    elif ((place >= 0) | ~used | np.isin(own, _hashes(model.dropped[names]))).all():
        found = place >= 0
        _check_weights(model.weight[place[found]], None if weight is None else weight[found])
        return place
    raise PifError(
        f"These rows are only partly the {np.count_nonzero(model.weight):,} that the model was "
        "fitted to, or one of its columns has changed. Call .pif on the model's whole data, with "
        "subset= to pick rows and a counterfactual to change them; or on other people altogether."
    )


def _place_by_label(
    model: Regression, labels: pd.Index, own: Values, theirs: Values
) -> Codes | None:
    place = _by_label(model.rows.index, labels)
    place = np.where(theirs[place] == own, place, -1)
    return place if np.isin(np.flatnonzero(model.weight), place).all() else None


def _place_by_value(
    model: Regression, own: Values, theirs: Values, weight: Floats | None, used: Mask
) -> Codes | None:
    """For rows that have been sorted, and have lost their labels."""
    weight = np.ones(len(own)) if weight is None else weight
    order = np.flatnonzero(model.weight)
    order = order[np.lexsort((model.weight[order], theirs[order]))]
    known = (weight > 0) & pd.Index(own).isin(theirs)
    for rows in map(np.flatnonzero, (known, known & used)):
        rows = rows[np.lexsort((weight[rows], own[rows]))]
        if np.array_equal(own[rows], theirs[order]):
            _check_twins(model, theirs, order)
            place = np.full(len(own), -1)
            place[rows] = order
            return place
    return None


def _check_twins(model: Regression, theirs: Values, order: Codes) -> None:
    """Rows that look alike are paired at random, so they must be alike to the model."""
    first, second = order[:-1], order[1:]
    twins = (theirs[first] == theirs[second]) & (model.weight[first] == model.weight[second])
    for values in (model.events, model.offset, model.influence):
        if callable(values):
            continue
        gaps = np.abs(values[first[twins]] - values[second[twins]])
        if (gaps > 1e-6 * np.abs(values).max(axis=0) + 1e-12).any():
            raise PifError(
                "These seem to be the model's rows, but their index has changed and their columns "
                "do not tell which is which. Keep the index, or the outcome and any offset."
            )


def _shares_people(model: Regression, frame: pd.DataFrame, names: list[Hashable]) -> bool:
    """Whether some rows are the model's people, perhaps with one of its predictors changed."""
    whole = model.rows if model.whole is None else model.whole
    whole, frame = (each.loc[:, ~each.columns.duplicated()] for each in (whole, frame))
    numbers = whole.select_dtypes(["number", "bool"]).columns
    others = [name for name in frame if name in numbers and name not in names][:_MOST_COLUMNS]
    # Any two studies may number their people alike, so a shared number alone proves nothing.
    ids = [name for name in others if whole[name].dtype.kind in "iu" and whole[name].is_unique]
    columns = [*names, *(name for name in others if name not in ids)]
    own, theirs = _column_hashes(frame[columns]), _column_hashes(whole[columns])

    labels = [(whole.index, frame.index), *((pd.Index(whole[n]), pd.Index(frame[n])) for n in ids)]
    for place in (_by_label(*pair) for pair in labels):
        agree = (own[place >= 0] == theirs[place[place >= 0]]).all(axis=0)[: len(names)]
        if (place >= 0).sum() > 10 and (agree.all() or agree.sum() == len(names) - 1 > 1):
            return True

    every = np.arange(len(columns))
    but_one = (np.delete(every, at) for at, name in enumerate(names) if name in model.predictors)
    return any(
        _overlap(own[:, some].sum(axis=1), theirs[:, some].sum(axis=1))
        for some in (every[: len(names)], every, *but_one)
    )


def _overlap(own: Values, theirs: Values) -> bool:
    """Strangers match the model's rows about as often as those match each other."""
    chance = (pd.Index(theirs).duplicated(keep=False).sum() + 1) / len(theirs)
    allowed = 2 + 0.02 * min(len(own), len(theirs)) + 3 * chance * len(own)
    return bool(pd.Index(own).isin(theirs).sum() > allowed)


def _hashes(frame: pd.DataFrame) -> Values:
    return _column_hashes(frame).sum(axis=1)


def _column_hashes(frame: pd.DataFrame) -> Values:
    """Their sum over any columns is a hash of those, whatever their dtypes."""
    hashes = np.empty(frame.shape, np.uint64, order="F")
    for at, (_, column) in enumerate(frame.items()):
        values = plain(column)
        if values.dtype.kind in "biuf":
            values = values.astype(float) + 0  # -0 becomes 0
        hashes[:, at] = pd.util.hash_array(pd.util.hash_array(values) + np.uint64(at))
    return hashes


def _by_label(theirs: pd.Index, own: pd.Index) -> Codes:
    if own.equals(theirs):
        return np.arange(len(own))
    if theirs.is_unique and own.is_unique and own.nlevels == theirs.nlevels:
        return theirs.get_indexer(own)
    return np.full(len(own), -1)


def _check_weights(theirs: Floats, own: Floats | None) -> None:
    own = np.ones(len(theirs)) if own is None else own
    if np.allclose(theirs / theirs.sum(), own / own.sum(), 1e-6, 0):
        return
    problem = "The model's weights are not proportional to the call's"
    if not np.ptp(theirs):
        problem = "The model is unweighted, but the call has weights"
    elif not np.ptp(own):
        problem = "The model is weighted, but the call has no weights"
    raise PifError(
        f"{problem}. Use the same in both, as with smf.glm(..., var_weights=survey['weight']) and "
        "design= or weights=."
    )
