"""Whether a call's rows are those that a model was fitted to."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._errors import PifError
from .._typing import Codes, Floats, Mask, Values
from .regression import Regression, plain


def find_rows(
    model: Regression, frame: pd.DataFrame, weight: Floats | None, used: Mask
) -> Codes | None:
    """Each row's place among the model's, or -1 if it dropped the row. None for other people."""
    names = [name for name in model.rows.columns if name in frame.columns]
    if not names:
        return None
    own, theirs = _hashes(frame[names]), _hashes(model.rows[names])
    counts = np.ones(len(own), bool) if weight is None else weight > 0
    wanted, labelled = np.flatnonzero(model.weight > 0), _by_label(model.rows.index, frame.index)
    agrees = (labelled >= 0) & (theirs[labelled] == own)
    known = counts & pd.Index(own).isin(theirs)

    place = None
    if np.isin(wanted, labelled[agrees]).all():
        place = np.where(agrees, labelled, -1)
    # The rows may have been sorted, or lost their labels.
    for rows in map(np.flatnonzero, (known, known & used)) if place is None else ():
        rows = rows[np.lexsort((own[rows] if weight is None else weight[rows], own[rows]))]
        order = wanted[np.lexsort((model.weight[wanted], theirs[wanted]))]
        if np.array_equal(own[rows], theirs[order]):
            place = np.full(len(own), -1)
            place[rows] = order

    if place is None:
        shared = (labelled >= 0) & used
        by_label = shared.sum() > 10 and agrees[shared].all()
        if (
            not by_label
            and not _overlap(own[used], theirs)
            and not _overlap_in_all(model, frame[used])
        ):
            return None
    elif ((place >= 0) | ~used | np.isin(own, _hashes(model.dropped[names]))).all():
        _check_weights(
            model.weight[place[place >= 0]], None if weight is None else weight[place >= 0]
        )
        return place
    raise PifError(
        f"These rows are only partly the {len(wanted):,} that the model was fitted to. Call .pif "
        "on the model's whole data, and pick rows with subset=; or on other people altogether."
    )


def _overlap(own: Values, theirs: Values) -> bool:
    """Equal values are no proof, as far as the model's own rows repeat them."""
    repeats = 1 - len(pd.unique(theirs)) / len(theirs)
    return bool(
        pd.Index(own).isin(theirs).sum() > (0.02 + 3 * repeats) * min(len(own), len(theirs))
    )


def _overlap_in_all(model: Regression, frame: pd.DataFrame) -> bool:
    if model.whole is None or not (model.whole.columns.is_unique and frame.columns.is_unique):
        return False
    plain_types = model.whole.select_dtypes(["number", "bool"]).columns
    names = [name for name in frame.columns if name in plain_types or name in model.rows][:20]
    return _overlap(_hashes(frame[names]), _hashes(model.whole[names]))


def _hashes(frame: pd.DataFrame) -> Values:
    columns = {}
    for at, (_, column) in enumerate(frame.items()):
        values = plain(column)
        columns[at] = (
            values.astype(float) + 0 if values.dtype.kind in "biuf" else pd.Categorical(values)
        )
    return pd.util.hash_pandas_object(pd.DataFrame(columns), index=False).to_numpy()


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
