"""A fitted regression, in terms that do not depend on its library."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from .._errors import PifError
from .._typing import Floats, Values

Kind: TypeAlias = Literal["logistic", "log-binomial", "Poisson", "conditional logistic", "Cox"]
#: A column, and what gives a model's numbers from it.
Source: TypeAlias = tuple[Hashable, Callable[[pd.Series], Values]]
_NAMES = re.compile(
    r"""
    Q\(\s*['"](.+?)['"]\s*\) | `(.+?)`  # a quoted name
    | '[^']*' | "[^"]*"                 # text, which names nothing
    | (?<![\w.]) ([^\W\d]\w*) \b        # a bare name,
      (?! \s* (?: \( | =(?!=) ))        # unless it is a function's or a keyword's
    """,
    re.VERBOSE,
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Regression:
    kind: Kind
    beta: Floats
    covariance: Floats
    #: The formula's right-hand side, and the columns that it reads.
    formula: str
    predictors: list[Hashable]
    #: Builds the design matrix from those columns.
    terms: Callable[[pd.DataFrame], Floats]
    #: The mean row of the design matrix.
    centre: Floats
    #: As columns, the combinations of terms whose effect its rows could not show.
    unseen: Floats
    #: The rows that it was fitted to, with the columns that are known of them.
    rows: pd.DataFrame
    #: For each of those: the events, the weight, and the offset of the linear predictor.
    events: Floats
    weight: Floats
    offset: Floats
    #: Each row's influence on beta, or what gives that from their design matrix.
    influence: Floats | Callable[[Floats], Floats]
    #: The rows that it left out for a missing value.
    dropped: pd.DataFrame
    events_from: Source | None = None
    offset_from: Source | None = None
    #: The levels of the predictors that are in categories, or yes/no.
    levels: Mapping[Hashable, list[Any]] = field(default_factory=dict)
    #: All the columns of its rows, which tell people apart better than its own few.
    whole: pd.DataFrame | None = None
    #: Why its own covariance may be too small, which matters on other people.
    covariance_doubt: str | None = None
    #: What ties its rows together, if they are known not to be independent.
    clusters: str | None = None
    #: Whether each row seems to stand for a count of people.
    tabulated: bool = False

    @property
    def predicts(self) -> bool:
        """Whether it has an intercept or a baseline, and so gives each person's risk."""
        return self.kind not in ("conditional logistic", "Cox")


def columns_in(formula: str, columns: Iterable[Hashable]) -> list[Hashable]:
    named = {"".join(parts) for parts in _NAMES.findall(formula)}
    return [name for name in columns if name in named]


def plain(column: pd.Series) -> Values:
    """Values as formula engines take them, whatever the container made of them."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Series(np.asarray(column)).infer_objects()
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    if column.dtype.kind in "iuf":
        return column.to_numpy(float, na_value=np.nan)
    return column.to_numpy(object, na_value=np.nan)


def directions(matrix: Floats) -> tuple[Floats, Floats]:
    """The combinations of columns that some row has, and those that are 0 in every row."""
    products = matrix.T @ matrix / len(matrix)
    size = np.sqrt(np.where(np.diag(products) > 0, np.diag(products), 1))
    values, vectors = np.linalg.eigh(products / np.outer(size, size))
    seen, vectors = values > 1e-13 * values[-1], vectors / size[:, None]
    return vectors[:, seen], vectors[:, ~seen]


def check_fit(matrix: Floats, step: Floats) -> None:
    """At a maximum, one more Newton step moves nobody. Under separation it never stops."""
    if not np.abs(matrix @ step).max() < 0.01:
        raise PifError(
            "The model has not converged, or is separated: in some level or range, everyone or "
            "nobody has the outcome. Merge sparse levels or drop the term, and fit it with no "
            "penalty."
        )
