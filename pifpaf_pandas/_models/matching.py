"""Whether a call's rows are those that a model was fitted to."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from .._errors import PifError
from .._typing import Codes, Floats, Mask, Values
from .columns import plain
from .likelihoods import PartialLikelihood
from .regression import FittedRows, Regression

#: How many of the data's other columns help to tell people apart.
_MOST_COLUMNS = 20


def find_rows(
    model: Regression, frame: pd.DataFrame, weight: Floats | None, used: Mask
) -> Codes | None:
    """Each row's place among the model's, or -1 if it dropped the row. None for other people."""
    fitted = model.rows
    names = [name for name in fitted.frame.columns if name in frame.columns]
    if not names:
        return None
    hashes = _hashes(frame[names])
    fitted_hashes = _hashes(fitted.frame[names])
    place = _place_by_label(fitted, frame.index, hashes, fitted_hashes)
    if place is None:
        place = _place_by_value(fitted, hashes, fitted_hashes, weight, used)

    if place is None:
        if not _shares_people(model, frame[used], names):
            return None
    elif ((place >= 0) | ~used | np.isin(hashes, _hashes(fitted.dropped[names]))).all():
        return place
    raise not_its_rows(fitted)


def not_its_rows(fitted: FittedRows) -> PifError:
    return PifError(
        f"These rows are only partly the {np.count_nonzero(fitted.weight):,} that the model was "
        "fitted to, or one of its columns has changed. Call .pif on the model's whole data, with "
        "subset= to pick rows and a counterfactual to change them; or on other people altogether."
    )


def _place_by_label(
    fitted: FittedRows, labels: pd.Index, hashes: Values, fitted_hashes: Values
) -> Codes | None:
    place = _by_label(fitted.frame.index, labels)
    place = np.where(fitted_hashes[place] == hashes, place, -1)
    return place if np.isin(np.flatnonzero(fitted.weight), place).all() else None


def _place_by_value(
    fitted: FittedRows, hashes: Values, fitted_hashes: Values, weight: Floats | None, used: Mask
) -> Codes | None:
    """For rows that have been sorted, and have lost their labels."""
    weight = np.ones(len(hashes)) if weight is None else weight
    order = np.flatnonzero(fitted.weight)
    order = order[np.lexsort((fitted.weight[order], fitted_hashes[order]))]
    known = (weight > 0) & pd.Index(hashes).isin(fitted_hashes)
    for rows in map(np.flatnonzero, (known, known & used)):
        rows = rows[np.lexsort((weight[rows], hashes[rows]))]
        if np.array_equal(hashes[rows], fitted_hashes[order]):
            _check_twins(fitted, fitted_hashes, order)
            place = np.full(len(hashes), -1)
            place[rows] = order
            return place
    return None


def _check_twins(fitted: FittedRows, hashes: Values, order: Codes) -> None:
    """Rows that look alike are paired at random, so they must be alike to the model."""
    first, second = order[:-1], order[1:]
    twins = (hashes[first] == hashes[second]) & (fitted.weight[first] == fitted.weight[second])
    traits: list[Values] = [fitted.events, fitted.trials, fitted.offset]
    if fitted.estimation is not None:
        traits.append(fitted.estimation.influence)
    elif isinstance(fitted.likelihood, PartialLikelihood):
        traits += [fitted.likelihood.time, fitted.likelihood.entry, fitted.likelihood.strata]
    for values in traits:
        rounding = 1e-6 * np.abs(np.where(np.isfinite(values), values, 0)).max(axis=0) + 1e-12
        if not np.allclose(values[first[twins]], values[second[twins]], rtol=0, atol=rounding):
            raise PifError(
                "These seem to be the model's rows, but their index has changed and their columns "
                "do not tell which is which. Keep the index, or the outcome and any offset."
            )


def pair_by_prediction(
    fitted: FittedRows, frame: pd.DataFrame, place: Codes, predictor: Floats
) -> Codes:
    """Tell apart rows with the same follow-up, for a model that has kept no covariates.

    Every row of `frame` has a `place`, and `predictor` is its linear predictor.
    """
    names = [name for name in fitted.frame.columns if name in frame.columns]
    hashes = _hashes(fitted.frame[names])[place]
    weight = fitted.weight[place]
    paired = np.empty_like(place)
    paired[np.lexsort((predictor, weight, hashes))] = place[
        np.lexsort((fitted.predictor[place], weight, hashes))
    ]
    return paired


def shares_cases(fitted: FittedRows, frame: pd.DataFrame, predictor: Floats) -> bool:
    """For a model that has kept no covariates, whether some of these cases are its own."""
    names = [name for name in fitted.frame.columns if name in frame.columns]

    def hashes(rows: pd.DataFrame, predictor: Floats) -> Values:
        return _hashes(rows[names]) + pd.util.hash_array(np.round(predictor, 7) + 0)

    is_case = fitted.events > 0
    fitted_cases = hashes(fitted.frame[is_case], fitted.predictor[is_case])
    return _overlap(hashes(frame, predictor), fitted_cases)


def _shares_people(model: Regression, frame: pd.DataFrame, names: list[Hashable]) -> bool:
    """Whether some rows are the model's people, perhaps with one of its predictors changed."""
    whole = model.rows.frame if model.rows.whole is None else model.rows.whole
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
