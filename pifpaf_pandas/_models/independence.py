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
    """Each factor must give some rows, taken by themselves, what it gives them among all."""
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
            raise _dependence(factor)
        for rows in _telling_rows(factor, frame, together):
            try:
                alone = factor.evaluate(frame.iloc[rows].reset_index(drop=True))
            except Exception as error:
                raise _dependence(factor) from error
            if not _agree(alone, together[rows]):
                raise _dependence(factor)


def check_beside(formula: Formula, observed: pd.DataFrame, changed: pd.DataFrame) -> None:
    """The same for the most extreme of the changed rows, among the observed ones.

    A limit such as `x.clip(upper=x.quantile(0.99))` may bind in neither set by itself.
    """
    if all(factor.is_column for factor in formula.factors):
        return
    numbers = changed.select_dtypes("number").dropna(axis=1, how="all")
    extremes = changed.loc[[*{*numbers.idxmin(), *numbers.idxmax()}]]
    if len(extremes):
        check_row_by_row(formula, pd.concat([observed, extremes], ignore_index=True))


def _dependence(factor: Factor) -> PifError:
    return PifError(
        f"The formula's {factor.name} does not follow from each row alone: it reads other rows, "
        "the index, or values from outside the data. Put the numbers into the formula, as in "
        "I(bmi - 25), or use center() and standardize(). Give a lag a column of its own."
    )


def _telling_rows(factor: Factor, frame: pd.DataFrame, values: Values) -> list[Codes]:
    """A mean, a quantile or a rank shows at the extremes; a lag shows when the order changes."""
    single = {0, len(frame) - 1}
    for column in [values, *(frame[name].to_numpy() for name in factor.columns)]:
        single.add(int(pd.isna(column).reshape(len(frame), -1).any(axis=1).argmax()))
        if column.ndim == 1 and column.dtype.kind in "biuf" and not pd.isna(column).all():
            single |= {int(np.nanargmin(column)), int(np.nanargmax(column))}
    backwards = np.arange(len(frame))[:: -max(len(frame) // 500, 3)]
    return [backwards, *(np.array([row]) for row in single)]


def _agree(first: Values, second: Values) -> bool:
    if first.size != second.size:
        return False
    first, second = first.ravel(), second.ravel()
    if first.dtype.kind in "biuf" and second.dtype.kind in "biuf":
        return bool(np.allclose(first, second, rtol=1e-9, atol=1e-12, equal_nan=True))
    known = ~pd.isna(first)
    return bool((known != pd.isna(second)).all() and (first[known] == second[known]).all())
