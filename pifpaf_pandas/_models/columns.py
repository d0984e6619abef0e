"""What a model knows of its predictors: which are in categories, and how they were stored."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._inputs.labels import as_index, canonical
from .._typing import Values
from .formulas import Factor, Formula

#: Larger whole numbers stay floats, since a power in the formula could overflow an integer.
_LARGEST_INTEGER = 1e4


def plain(column: pd.Series) -> Values:
    """A column as a NumPy array, which formula engines take, with NaN for what is missing."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Series(np.asarray(column)).infer_objects()
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    if column.dtype.kind in "iuf":
        return column.to_numpy(float, na_value=np.nan)
    # Making one Python object for each label is far quicker than making one for each row.
    codes, labels = pd.factorize(column)
    return np.append(np.asarray(labels, object), np.nan)[codes]


def as_fitted(columns: Mapping[Hashable, Values], dtypes: Mapping[Hashable, Any]) -> pd.DataFrame:
    """A frame whose columns have the types that they had in the fit, as far as they can."""
    typed = {name: _as_fitted(values, dtypes[name]) for name, values in columns.items()}
    return pd.DataFrame(typed, copy=False)


def _as_fitted(values: Values, dtype: Any) -> pd.Series:
    if isinstance(dtype, pd.CategoricalDtype):
        codes, labels = pd.factorize(values)
        category_of_label = np.append(dtype.categories.get_indexer(as_index(labels)), -1)
        return pd.Series(pd.Categorical.from_codes(category_of_label[codes], dtype=dtype))
    if isinstance(dtype, pd.StringDtype):
        return pd.Series(values, dtype=object, copy=False)
    if dtype.kind in "iu" and values.dtype.kind == "f" and _are_small_integers(values):
        # A formula that turns the column into text must see "1", and not "1.0".
        return pd.Series(values.astype(np.int64))
    return pd.Series(values, copy=False).infer_objects()


def _are_small_integers(values: Values) -> bool:
    return bool((np.abs(values) < _LARGEST_INTEGER).all() and (values == np.round(values)).all())


def holds_labels(dtype: Any) -> bool:
    """Whether a column of this type is in categories, whatever the formula does with it."""
    return isinstance(dtype, pd.CategoricalDtype) or dtype.kind not in "iufmM"


def coded_levels(formula: Formula, name: Hashable, dtype: Any) -> list[Any] | None:
    """The levels of a column, if the formula gives each of its values a category of its own.

    `C(code)` and `code.astype(str)` do that, but `C(cigs > 0)` and `C(age // 10)` do not.
    """
    for factor in formula.factors:
        if factor.categories is None or factor.columns != (name,):
            continue
        try:
            levels = pd.Series(factor.categories).astype(dtype)
            if _keeps_values_apart(factor, levels):
                return plain(levels).tolist()
        except Exception:  # Its categories are not values of the column, as with pd.cut.
            continue
    return None


def _keeps_values_apart(factor: Factor, levels: pd.Series) -> bool:
    """Whether the factor leaves the levels unchanged, and also some numbers near them."""
    values = levels
    if levels.dtype.kind in "iuf":
        # A factor that rounds or caps may leave its own levels unchanged, but not these.
        numbers = levels.to_numpy(float)
        between = numbers + 0.25
        beyond = [numbers.min() - 1, numbers.max() + 1]
        values = pd.Series([*numbers, *between, *beyond])
    results = factor.evaluate(pd.DataFrame({factor.columns[0]: values}))
    return list(map(canonical, pd.Series(results))) == list(map(canonical, values))


def precision(dtypes: Mapping[Hashable, Any]) -> float:
    """The relative rounding error to allow in a formula's terms."""
    # NumPy takes the logarithm of a one-byte integer to only three digits.
    has_bytes = any(dtype.kind in "iu" and dtype.itemsize == 1 for dtype in dtypes.values())
    return 1e-3 if has_bytes else 1e-6
