"""Finding out whether a call's rows are those that a model was fitted to.

The answer decides the variance, since a model's own rows also carry the error of its coefficients.
Rows are compared by hashes of their values. A row's *position* is its place among the model's rows.
"""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from .._errors import PifError
from .._typing import Codes, Floats, Mask, Values
from .columns import plain
from .likelihoods import PartialLikelihood
from .regression import FittedRows, Regression

#: At most this many of the data's other columns help to tell people apart.
_MOST_COLUMNS = 20
#: This many rows or fewer may agree in both label and values by chance.
_CHANCE_AGREEMENTS = 10


def find_rows(
    model: Regression, frame: pd.DataFrame, weight: Floats | None, used: Mask
) -> Codes | None:
    """Each row's position among the model's rows, or -1 if the model dropped that row.

    The answer is None if these are other people. Rows that are only partly the model's are
    refused. `used` marks the rows that count towards the estimate.
    """
    fitted = model.rows
    names = _shared_columns(fitted, frame)
    if not names:
        return None
    hashes = _row_hashes(frame[names])
    fitted_hashes = _row_hashes(fitted.frame[names])
    positions = _match_by_label(fitted, frame.index, hashes, fitted_hashes)
    if positions is None:
        positions = _match_by_value(fitted, hashes, fitted_hashes, weight, used)

    if positions is None:
        if _shares_people(model, frame[used], names):
            raise not_its_rows(fitted)
        return None
    was_dropped = np.isin(hashes, _row_hashes(fitted.dropped[names]))
    is_stranger = used & (positions < 0) & ~was_dropped
    if is_stranger.any():
        raise not_its_rows(fitted)
    return positions


def not_its_rows(fitted: FittedRows) -> PifError:
    """The error for rows that are neither the model's own nor other people altogether."""
    return PifError(
        f"These rows are only partly the {np.count_nonzero(fitted.weight):,} that the model was "
        "fitted to, or one of its columns has changed. Call .pif on the model's whole data, with "
        "subset= to pick rows and a counterfactual to change them; or on other people altogether."
    )


def _shared_columns(fitted: FittedRows, frame: pd.DataFrame) -> list[Hashable]:
    return [name for name in fitted.frame.columns if name in frame.columns]


def _match_by_label(
    fitted: FittedRows, labels: pd.Index, hashes: Values, fitted_hashes: Values
) -> Codes | None:
    """The positions, if every weighted row of the model is here with its label and its values."""
    positions = _positions_of(labels, among=fitted.frame.index)
    positions = np.where(fitted_hashes[positions] == hashes, positions, -1)
    all_are_here = np.isin(np.flatnonzero(fitted.weight), positions).all()
    return positions if all_are_here else None


def _match_by_value(
    fitted: FittedRows, hashes: Values, fitted_hashes: Values, weight: Floats | None, used: Mask
) -> Codes | None:
    """The positions of rows that have lost their labels, found by sorting both sets alike."""
    if weight is None:
        weight = np.ones(len(hashes))
    fitted_order = _sorted_rows(fitted.weight != 0, fitted_hashes, fitted.weight)
    looks_fitted = (weight > 0) & pd.Index(hashes).isin(fitted_hashes)
    # The model may have been fitted to all of these rows, or only to those in use.
    for candidates in (looks_fitted, looks_fitted & used):
        order = _sorted_rows(candidates, hashes, weight)
        if np.array_equal(hashes[order], fitted_hashes[fitted_order]):
            _check_twins(fitted, fitted_hashes, fitted_order)
            positions = np.full(len(hashes), -1)
            positions[order] = fitted_order
            return positions
    return None


def _sorted_rows(chosen: Mask, hashes: Values, weight: Floats) -> Codes:
    """The numbers of the chosen rows, sorted by hash and then by weight."""
    rows = np.flatnonzero(chosen)
    return rows[np.lexsort((weight[rows], hashes[rows]))]


def _check_twins(fitted: FittedRows, hashes: Values, order: Codes) -> None:
    """Rows that look alike are paired arbitrarily, so they must also be alike to the model."""
    earlier = order[:-1]
    later = order[1:]
    same_values = hashes[earlier] == hashes[later]
    same_weight = fitted.weight[earlier] == fitted.weight[later]
    are_twins = same_values & same_weight
    earlier = earlier[are_twins]
    later = later[are_twins]

    traits: list[Values] = [fitted.events, fitted.trials, fitted.offset]
    if fitted.estimation is not None:
        traits.append(fitted.estimation.influence)
    elif isinstance(fitted.likelihood, PartialLikelihood):
        traits += [fitted.likelihood.time, fitted.likelihood.entry, fitted.likelihood.strata]
    for values in traits:
        largest = np.abs(np.where(np.isfinite(values), values, 0)).max(axis=0)
        rounding = 1e-6 * largest + 1e-12
        if not np.allclose(values[earlier], values[later], rtol=0, atol=rounding):
            raise PifError(
                "These seem to be the model's rows, but their index has changed and their columns "
                "do not tell which is which. Keep the index, or the outcome and any offset."
            )


def pair_by_prediction(
    fitted: FittedRows, frame: pd.DataFrame, positions: Codes, predictor: Floats
) -> Codes:
    """Correct the positions of rows with the same follow-up, for a model that kept no covariates.

    Such rows are paired in the order of their linear `predictor`. Every row must have a position.
    """
    hashes = _row_hashes(fitted.frame[_shared_columns(fitted, frame)])[positions]
    weight = fitted.weight[positions]
    order = np.lexsort((predictor, weight, hashes))
    fitted_order = np.lexsort((fitted.predictor[positions], weight, hashes))
    paired = np.empty_like(positions)
    paired[order] = positions[fitted_order]
    return paired


def shares_cases(fitted: FittedRows, frame: pd.DataFrame, predictor: Floats) -> bool:
    """Whether some of these cases are the model's own, for a model that kept no covariates."""
    names = _shared_columns(fitted, frame)

    def hash_with_predictor(rows: pd.DataFrame, predictor: Floats) -> Values:
        rounded = np.round(predictor, 7) + 0  # Adding 0 turns -0 into 0.
        return _row_hashes(rows[names]) + pd.util.hash_array(rounded)

    is_case = fitted.events > 0
    fitted_hashes = hash_with_predictor(fitted.frame[is_case], fitted.predictor[is_case])
    return _overlap_beyond_chance(hash_with_predictor(frame, predictor), fitted_hashes)


def _shares_people(model: Regression, frame: pd.DataFrame, names: list[Hashable]) -> bool:
    """Whether some rows are the model's people, perhaps with one of its predictors changed.

    `names` are the model's columns that the frame has.
    """
    fitted_frame = model.rows.frame if model.rows.whole is None else model.rows.whole
    fitted_frame = fitted_frame.loc[:, ~fitted_frame.columns.duplicated()]
    frame = frame.loc[:, ~frame.columns.duplicated()]
    identifiers, measurements = _other_numeric_columns(frame, fitted_frame, names)
    # Both have shape (rows, columns), with the model's columns first.
    hashes = _value_hashes(frame[[*names, *measurements]])
    fitted_hashes = _value_hashes(fitted_frame[[*names, *measurements]])

    # Any two studies may number their people alike, so the model's columns must agree as well.
    labellings = [(frame.index, fitted_frame.index)]
    labellings += [(pd.Index(frame[name]), pd.Index(fitted_frame[name])) for name in identifiers]
    for labels, fitted_labels in labellings:
        positions = _positions_of(labels, among=fitted_labels)
        if _paired_rows_agree(hashes[:, : len(names)], fitted_hashes[:, : len(names)], positions):
            return True

    # Without labels, compare the model's columns, all columns, and all but one predictor.
    all_columns = np.arange(hashes.shape[1])
    column_sets = [all_columns[: len(names)], all_columns]
    for column, name in enumerate(names):
        if name in model.predictors:
            column_sets.append(np.delete(all_columns, column))
    return any(
        _overlap_beyond_chance(hashes[:, chosen].sum(axis=1), fitted_hashes[:, chosen].sum(axis=1))
        for chosen in column_sets
    )


def _other_numeric_columns(
    frame: pd.DataFrame, fitted_frame: pd.DataFrame, names: list[Hashable]
) -> tuple[list[Hashable], list[Hashable]]:
    """The shared numeric columns outside `names`: those that number people, and the rest."""
    numeric = fitted_frame.select_dtypes(["number", "bool"]).columns
    others = [name for name in frame if name in numeric and name not in names]
    identifiers = []
    measurements = []
    for name in others[:_MOST_COLUMNS]:
        column = fitted_frame[name]
        if column.dtype.kind in "iu" and column.is_unique:
            identifiers.append(name)
        else:
            measurements.append(name)
    return identifiers, measurements


def _paired_rows_agree(hashes: Values, fitted_hashes: Values, positions: Codes) -> bool:
    """Whether enough rows have a position, and agree with it in all columns or all but one."""
    is_paired = positions >= 0
    if is_paired.sum() <= _CHANCE_AGREEMENTS:
        return False
    column_agrees = (hashes[is_paired] == fitted_hashes[positions[is_paired]]).all(axis=0)
    if column_agrees.all():
        return True
    agreeing_count = np.count_nonzero(column_agrees)
    return bool(agreeing_count == len(column_agrees) - 1 and agreeing_count > 1)


def _overlap_beyond_chance(hashes: Values, fitted_hashes: Values) -> bool:
    """Whether more rows equal one of the model's than would among other people.

    Other people match the model's rows about as often as those rows match each other.
    """
    repeated_count = pd.Index(fitted_hashes).duplicated(keep=False).sum()
    chance_of_match = (repeated_count + 1) / len(fitted_hashes)
    margin = 2 + 0.02 * min(len(hashes), len(fitted_hashes))
    allowed_count = margin + 3 * chance_of_match * len(hashes)
    return bool(pd.Index(hashes).isin(fitted_hashes).sum() > allowed_count)


def _row_hashes(frame: pd.DataFrame) -> Values:
    return _value_hashes(frame).sum(axis=1)


def _value_hashes(frame: pd.DataFrame) -> Values:
    """A hash of each value, with shape (rows, columns), which does not depend on the dtype.

    The sum over any of the columns is a hash of each row's values in those columns.
    """
    hashes = np.empty(frame.shape, np.uint64, order="F")
    for number, (_, column) in enumerate(frame.items()):
        values = plain(column)
        if values.dtype.kind in "biuf":
            values = values.astype(float) + 0  # Adding 0 turns -0 into 0.
        # Mixing in the column's number keeps the rows (1, 2) and (2, 1) apart.
        hashes[:, number] = pd.util.hash_array(pd.util.hash_array(values) + np.uint64(number))
    return hashes


def _positions_of(labels: pd.Index, among: pd.Index) -> Codes:
    """Each label's position in another index, or -1 where that cannot be told."""
    if labels.equals(among):
        return np.arange(len(labels))
    if among.is_unique and labels.is_unique and labels.nlevels == among.nlevels:
        return among.get_indexer(labels)
    return np.full(len(labels), -1)
