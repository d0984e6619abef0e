"""The check that no row's terms depend on the other rows.

A term such as `I(bmi - bmi.mean())` would be worked out afresh from the changed exposures, and so
undo the change.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._errors import PifError
from .._typing import Codes, Values
from .formulas import Factor, Formula


@np.errstate(all="ignore")
def check_row_by_row(formula: Formula, frame: pd.DataFrame) -> None:
    """Refuse a factor that gives some rows other values alone than it does among all rows."""
    for factor in formula.factors:
        if factor.is_column or not len(frame):
            continue
        try:
            together = factor.evaluate(frame)
        except Exception as error:
            raise PifError(
                f"The formula's {factor.name} cannot be worked out from these values of its "
                f"columns: {error}"
            ) from error
        if len(np.atleast_1d(together)) != len(frame):
            raise _dependence_error(factor)
        for rows in _trial_rows(factor, frame, together):
            try:
                alone = factor.evaluate(frame.iloc[rows].reset_index(drop=True))
            except Exception as error:
                raise _dependence_error(factor) from error
            if not _agree(alone, together[rows]):
                raise _dependence_error(factor)


def check_beside(formula: Formula, observed: pd.DataFrame, changed: pd.DataFrame) -> None:
    """Make the same check on the observed rows together with the most extreme changed rows.

    A limit such as `x.clip(upper=x.quantile(0.99))` may bind in neither set by itself.
    """
    if all(factor.is_column for factor in formula.factors):
        return
    numbers = changed.select_dtypes("number").dropna(axis=1, how="all")
    extreme_labels = {*numbers.idxmin(), *numbers.idxmax()}
    extremes = changed.loc[list(extreme_labels)]
    if len(extremes):
        check_row_by_row(formula, pd.concat([observed, extremes], ignore_index=True))


def _dependence_error(factor: Factor) -> PifError:
    return PifError(
        f"The formula's {factor.name} does not follow from each row alone: it reads other rows, "
        "the index, or values from outside the data. Put the numbers into the formula, as in "
        "I(bmi - 25), or use center() and standardize(). Give a lag a column of its own."
    )


def _trial_rows(factor: Factor, frame: pd.DataFrame, values: Values) -> list[Codes]:
    """Sets of rows on which a dependence on other rows would show.

    A mean, a quantile or a rank shows at the extremes, and a filled gap at a missing value. A lag
    shows when the order changes.
    """
    single_rows = {0, len(frame) - 1}
    input_columns = [frame[name].to_numpy() for name in factor.columns]
    for column in [values, *input_columns]:
        is_missing = pd.isna(column).reshape(len(frame), -1).any(axis=1)
        single_rows.add(int(is_missing.argmax()))
        if column.ndim == 1 and column.dtype.kind in "biuf" and not is_missing.all():
            single_rows.add(int(np.nanargmin(column)))
            single_rows.add(int(np.nanargmax(column)))
    stride = max(len(frame) // 500, 3)
    backwards = np.arange(len(frame))[::-stride]
    return [backwards, *(np.array([row]) for row in single_rows)]


def _agree(first: Values, second: Values) -> bool:
    """Whether two arrays are equal but for rounding, and are missing in the same places."""
    if first.size != second.size:
        return False
    first = first.ravel()
    second = second.ravel()
    if first.dtype.kind in "biuf" and second.dtype.kind in "biuf":
        return bool(np.allclose(first, second, rtol=1e-9, atol=1e-12, equal_nan=True))
    is_missing = pd.isna(first)
    if (is_missing != pd.isna(second)).any():
        return False
    return bool((first[~is_missing] == second[~is_missing]).all())
