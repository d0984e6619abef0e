"""A fitted regression, in terms that do not depend on its library."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._errors import PifError
from .._typing import Codes, Floats, Values
from .columns import as_fitted, precision
from .estimability import BlindSpots, Estimation
from .formulas import Formula
from .likelihoods import Kind, Likelihood
from .outcomes import Outcome
from .traced import Offset

#: How far a converged model's linear predictor may lie from that at the maximum.
CONVERGED = 0.01


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedRows:
    """The rows that a model was fitted to. Each array has a value for each of them."""

    #: The columns that are known of them: lifelines keeps only their follow-up.
    frame: pd.DataFrame
    #: The same columns, of the rows that it left out for a missing value.
    dropped: pd.DataFrame
    #: All their columns, which tell people apart better than the model's few.
    whole: pd.DataFrame | None = None
    #: The events out of `trials`, which is 1 for a person.
    events: Floats
    trials: Floats
    weight: Floats
    offset: Floats
    #: The library's own linear predictor, less the offset.
    predictor: Floats
    likelihood: Likelihood
    #: None if the library has not kept the terms, so that a call must bring them.
    estimation: Estimation | None


@dataclass(frozen=True, eq=False)
class Dependence:
    """What a model says of how its rows depend on each other."""

    #: Completes "The model has ...".
    description: str
    #: For each way of clustering them, every row's cluster; none for a series.
    clusters: tuple[Codes, ...] = ()
    #: Whether it follows from the likelihood, and is not the user's choice of covariance.
    certain: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Regression:
    """A fitted model: its coefficients, the way from a row to its terms, and its own rows."""

    #: The library's object, and the function that made this from it.
    result: Any
    reader: Callable[[Any], Regression]
    kind: Kind
    beta: Floats
    covariance: Floats
    #: The degrees of freedom of the library's own intervals.
    dof: float = np.inf
    formula: Formula
    #: The formula as the user wrote it, for printing.
    text: str
    #: The library's own linear predictor for a frame, less any offset; None if it has none.
    predict: Callable[[pd.DataFrame], Floats | None]
    #: Of each predictor, its type in the fit; and its levels, if it is in categories or yes/no.
    dtypes: Mapping[Hashable, Any]
    levels: Mapping[Hashable, list[Any]]
    blind_spots: BlindSpots
    rows: FittedRows
    #: How to read its outcome on other people, if that is known; and its offsets.
    outcome: Outcome | None
    offsets: list[Offset] = field(default_factory=list)
    #: The columns that hold its weights.
    weight_columns: list[Hashable] = field(default_factory=list)
    #: Predictors that were missing in some of its rows, which the formula must have filled in.
    filled_in: frozenset[Hashable] = frozenset()
    #: Predictors that are constant within each of several strata or matched sets.
    stratifying: frozenset[Hashable] = frozenset()
    #: Whether its weights are, or look like, numbers of people.
    frequency_weights: bool = False
    dependence: Dependence | None = None
    #: Why its own covariance may be too small.
    covariance_doubt: str | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # patsy's description of a formula does not pickle, but the library can restore it.
        return self.reader, (self.result,)

    @property
    def predictors(self) -> list[Hashable]:
        return self.formula.columns

    @property
    def other_columns(self) -> list[Hashable]:
        """Those that tell its own rows, or give other people's outcome, offset or weight."""
        traced = [name for part in self.offsets for name in [*part.origins, *part.suspects]]
        outcome = self.outcome.columns if self.outcome else []
        return [*self.rows.frame.columns, *traced, *outcome, *self.weight_columns]

    @property
    def predicts(self) -> bool:
        """Whether it has an intercept or a baseline, and so gives each person's risk."""
        return self.kind not in ("conditional logistic", "Cox")

    def frame(self, columns: Mapping[Hashable, Values]) -> pd.DataFrame:
        """The predictors, as the formula reads them."""
        return as_fitted(columns, self.dtypes)

    def terms(self, frame: pd.DataFrame) -> Floats:
        """The design matrix, shape (rows, coefficients)."""
        try:
            with np.errstate(all="ignore"):
                terms = self.formula.design_matrix(frame)
        except Exception as error:
            raise PifError(
                f"The model cannot predict for these values, or for the changed ones: {error}"
            ) from error
        if len(terms) != len(frame) or not np.isfinite(terms).all():
            raise PifError(
                "The formula's terms are not finite for these values, or for the changed ones."
            )
        return terms

    def same_predictor(self, ours: Floats, theirs: Floats) -> bool:
        """Whether two linear predictors agree, but for rounding."""
        rounding = precision(self.dtypes)
        return bool(np.allclose(ours, theirs, rtol=rounding, atol=10 * rounding))
