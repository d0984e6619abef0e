"""What the methods that a query may call do to rows and to missing values.

A method that is not listed is taken to need all the rows at once.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

#: They ask whether a value is missing, or say what stands in for it.
HANDLE_MISSING = frozenset(
    {"isna", "isnull", "notna", "notnull", "fillna", "combine_first", "where", "mask", "replace"}
)
FUNCTIONS_OF_MISSING = (pd.isna, pd.notna, np.isnan, np.isnat, np.isfinite)

#: Their arguments are tables or types, and do not have a value for each row.
TAKE_SETTINGS = frozenset({"astype", "map", "replace", "to_numpy"})

ROW_BY_ROW = (
    HANDLE_MISSING
    | TAKE_SETTINGS
    | {"eq", "ne", "lt", "le", "gt", "ge", "abs", "round", "clip", "values"}
    | {"add", "sub", "mul", "div", "truediv", "floordiv", "mod", "pow"}
)

#: The members of these accessors work row by row, but for the exceptions.
ACCESSORS = frozenset({"str", "dt"})
ACCESSOR_EXCEPTIONS = frozenset({"cat", "extractall", "get_dummies", "freq"})
#: They split each value into several, of which the query then picks one.
GIVE_TABLES = frozenset({"isocalendar", "extract", "partition", "rpartition"})

#: With one of these arguments, a method looks at the neighbouring rows.
NEIGHBOUR_ARGUMENTS = frozenset({"method", "limit", "ambiguous"})
