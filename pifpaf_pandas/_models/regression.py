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

    #: The columns that the model read. For lifelines, which keeps no covariates, only follow-up.
    frame: pd.DataFrame
    #: The same columns, of the rows that it left out for a missing value.
    dropped: pd.DataFrame
    #: All their columns, which tell people apart better than the model's few.
    whole: pd.DataFrame | None = None
    #: Each row has `events` out of `trials`. A row that is one person has one trial.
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
    """The dependence between rows that a model allows for, such as clusters."""

    #: Words that complete the sentence "The model has ...".
    description: str
    #: For each way of clustering them, every row's cluster. It is empty for a time series.
    clusters: tuple[Codes, ...] = ()
    #: Whether it follows from the likelihood, and is not the user's choice of covariance.
    certain: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Regression:
    """A fitted model: its coefficients, the way from a row to its terms, and its own rows."""

    #: The library's fitted object.
    result: Any
    #: The function that made this description from `result`.
    reader: Callable[[Any], Regression]
    kind: Kind
    #: The coefficients, and their covariance of shape (coefficients, coefficients).
    beta: Floats
    covariance: Floats
    #: The degrees of freedom of the library's own intervals.
    dof: float = np.inf
    formula: Formula
    #: The formula as the user wrote it, for printing.
    text: str
    #: The library's own linear predictor for a frame, less any offset; None if it has none.
    predict: Callable[[pd.DataFrame], Floats | None]
    #: The type that each predictor had in the fit.
    dtypes: Mapping[Hashable, Any]
    #: The levels of each predictor that is in categories, or is yes or no.
    levels: Mapping[Hashable, list[Any]]
    blind_spots: BlindSpots
    rows: FittedRows
    #: How to read its outcome on other people, if that is known.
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
        """The columns that identify its own rows, or give others' outcome, offset or weight."""
        columns = list(self.rows.frame.columns)
        for offset in self.offsets:
            columns += [*offset.origins, *offset.suspects]
        if self.outcome is not None:
            columns += self.outcome.columns
        return columns + self.weight_columns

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

    def same_predictor(self, first: Floats, second: Floats) -> bool:
        """Whether two linear predictors agree, but for rounding."""
        rounding = precision(self.dtypes)
        return bool(np.allclose(first, second, rtol=rounding, atol=10 * rounding))
