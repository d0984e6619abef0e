"""Type aliases shared by every stage."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

if TYPE_CHECKING:
    from ._inference.uncertain import Uncertain

Floats: TypeAlias = NDArray[np.float64]
Codes: TypeAlias = NDArray[np.signedinteger[Any]]
Mask: TypeAlias = NDArray[np.bool_]
#: One value for all rows, or one for each.
Values: TypeAlias = Any
#: A SciPy CSR array.
Sparse: TypeAlias = Any
#: A number, perhaps as text; or a Series or DataArray of numbers by stratum.
ByStratumLike: TypeAlias = float | str | pd.Series | xr.DataArray
#: One of those, or one for each exposure, level or knot.
Numbers: TypeAlias = (
    ByStratumLike | Sequence[ByStratumLike | None] | Mapping[Any, ByStratumLike | None] | Floats
)
#: The same, where they may have an error.
Input: TypeAlias = "ByStratumLike | Uncertain"
Inputs: TypeAlias = "Input | Sequence[Input | None] | Mapping[Any, Input | None] | Floats"
Matrix: TypeAlias = Sequence[Sequence[float]] | Floats | pd.DataFrame
#: A column's name, or the numbers themselves.
Column: TypeAlias = Hashable | pd.Series | xr.DataArray
Seed: TypeAlias = int | np.random.Generator | None
