"""Which effects a model can estimate, and each row's influence on those estimates.

A contrast of the coefficients is estimable if it is a linear combination of the rows of the design
matrix (Searle 1971, Linear Models, chapter 5). Here only the rows that carry information count.
`terms` is the design matrix throughout, with shape (rows, coefficients).
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._errors import PifError
from .._inference.sparse import indicator_matrix
from .._typing import Codes, Floats, Mask
from .likelihoods import Likelihood

#: The three reasons why an effect cannot be estimated, worded to complete a message.
REPEATED = "one of its terms repeats others, or a combination of levels is empty. Drop that term"
ABSORBED = (
    "one of its terms does not vary within the strata or matched sets. Stratify or match on "
    "something else"
)
SEPARATED = (
    "it is separated, for in some level or range everyone or nobody has the outcome. Merge that "
    "level with another"
)
NOT_CONVERGED = (
    "The model has not converged: one more step of Newton's method would still move its "
    "predictions. Refit it with method='newton', a larger maxiter and no penalty. If it still "
    "moves, centre large numbers such as years, and merge sparse levels: it may be separated."
)
#: A combination of standardised terms counts as 0 below this.
_ROUNDING = 1e-5
#: The design matrix is decomposed about this many rows at a time.
_QR_ROWS = 4096


@dataclass(frozen=True, eq=False)
class BlindSpots:
    """The combinations of terms whose effect a model cannot estimate."""

    #: For each cause, a matrix of shape (coefficients, combinations). Each matrix also spans the
    #: combinations of the causes before it, so the last one spans them all.
    by_cause: dict[str, Floats] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.by_cause)

    def touched(self, contrasts: Floats) -> Mask:
        """Which rows of terms, or differences of such rows, cannot be estimated."""
        if not self:
            return np.zeros(len(contrasts), bool)
        *_, all_combinations = self.by_cause.values()
        return np.asarray((np.abs(contrasts @ all_combinations) > _ROUNDING).any(axis=1))

    def cause(self, contrasts: Floats) -> str | None:
        """Why some of these contrasts cannot be estimated, or None if they all can."""
        for cause, combinations in self.by_cause.items():
            if (np.abs(contrasts @ combinations) > _ROUNDING).any():
                return cause
        return None


@dataclass(frozen=True, eq=False)
class Estimation:
    """The information and influence of a model's own rows, for the effects it can estimate."""

    blind_spots: BlindSpots
    #: Each row's score times the inverse information, with shape (rows, coefficients).
    influence: Floats
    #: Its shape is (coefficients, coefficients), as is that of the projection below.
    inverse_information: Floats
    #: A projection of beta that removes the blind spots and keeps every estimable contrast.
    onto_estimable: Floats


class _Directions(NamedTuple):
    """Combinations of the coefficients, as columns, split by whether some rows vary along them."""

    #: These are scaled so that the rows' terms times them have orthonormal columns.
    estimable: Floats
    #: Every row's terms times these are 0.
    null: Floats


def examine(
    likelihood: Likelihood, terms: Floats, weight: Floats, beta: Floats, tolerance: float
) -> Estimation:
    """Find a fitted model's blind spots and its rows' influence.

    `beta` is refused if one more Newton step moves a linear predictor by more than `tolerance`.
    """
    scales = _term_scales(terms)
    try:
        return _examine(likelihood, terms, weight, beta, tolerance, scales)
    except PifError:
        # Some terms nearly repeat each other, as the powers of a calendar year do. statsmodels
        # then fits only what stands out from their magnitude, so try again on far coarser scales.
        magnitude = np.sqrt(np.mean(terms**2, axis=0))
        coarse_scales = np.where(magnitude > 10 * scales, 1000 * magnitude, scales)
        return _examine(likelihood, terms, weight, beta, tolerance, coarse_scales)


@np.errstate(all="ignore")
def _examine(
    likelihood: Likelihood,
    terms: Floats,
    weight: Floats,
    beta: Floats,
    tolerance: float,
    scales: Floats,
) -> Estimation:
    is_informative = likelihood.informative(terms @ beta)
    informative_terms = _within_strata(terms, likelihood.strata, is_informative)
    basis, null_directions = _split_directions(informative_terms, scales)
    blind_spots = BlindSpots()
    if null_directions.size:
        blind_spots = _explain(null_directions, terms, likelihood.strata, weight, scales)

    derivatives = likelihood.derivatives(terms, beta, basis)
    try:
        # This turns a score along the basis into a change in beta.
        score_to_beta = np.linalg.solve(derivatives.information, basis.T)
    except np.linalg.LinAlgError as error:
        raise PifError(NOT_CONVERGED) from error
    newton_step = derivatives.scores.sum(axis=0) @ score_to_beta
    largest_move = np.abs(informative_terms @ newton_step).max(initial=0)
    if not largest_move < tolerance:  # NaN is refused too.
        raise PifError(NOT_CONVERGED)

    onto_null = null_directions @ (null_directions.T * scales**2)
    return Estimation(
        blind_spots=blind_spots,
        influence=derivatives.scores @ score_to_beta,
        inverse_information=basis @ score_to_beta,
        onto_estimable=np.eye(len(beta)) - onto_null,
    )


def _explain(
    null_directions: Floats, terms: Floats, strata: Codes | None, weight: Floats, scales: Floats
) -> BlindSpots:
    """Find the causes of the blind spots, by seeing at which step each is lost.

    The first step takes all rows together, the second compares them only within strata, and the
    third, which gave `null_directions`, also leaves out the rows whose outcome is certain.
    """
    has_weight = weight > 0
    one_stratum = None if strata is None else np.zeros_like(strata)
    null_by_cause = {
        REPEATED: _split_directions(_within_strata(terms, one_stratum, has_weight), scales).null,
        ABSORBED: _split_directions(_within_strata(terms, strata, has_weight), scales).null,
        SEPARATED: null_directions,
    }
    by_cause = {}
    explained_count = 0
    for cause, combinations in null_by_cause.items():
        if combinations.shape[1] > explained_count:
            by_cause[cause] = combinations
            explained_count = combinations.shape[1]
    return BlindSpots(by_cause)


def _term_scales(terms: Floats) -> Floats:
    """A scale for each term, so that the matrix's rank does not depend on the data's units."""
    half_range = np.array([np.ptp(column) for column in terms.T]) / 2
    magnitude = np.abs(terms[0])
    is_constant = half_range <= 1e-12 * magnitude
    scale_if_constant = np.where(magnitude > 0, magnitude, 1)
    return np.where(is_constant, scale_if_constant, half_range)


def _within_strata(terms: Floats, strata: Codes | None, rows: Mask) -> Floats:
    """The terms of these rows, less their stratum's mean, which its own baseline absorbs."""
    if not rows.all():
        terms = terms[rows]
    if strata is None:
        return terms
    indicators = indicator_matrix(strata[rows], int(strata.max()) + 1)
    counts = np.maximum(indicators.sum(axis=0), 1)
    stratum_means = indicators.T @ terms / counts[:, None]
    return terms - indicators @ stratum_means


def _split_directions(terms: Floats, scales: Floats) -> _Directions:
    """Split the coefficients' space by a singular value decomposition of the scaled terms."""
    # The triangles of QR decompositions have the same cross products as the terms, and keep twice
    # the digits that the cross products themselves would.
    blocks = np.array_split(terms, 1 + len(terms) // _QR_ROWS)
    triangles = [np.asarray(np.linalg.qr(block, mode="r")) for block in blocks if len(block)]
    # Rows of zeros ensure a singular value for every coefficient, however few the rows are.
    padding = np.zeros((len(scales), len(scales)))
    factor = np.vstack([*triangles, padding]) / scales
    _, singular_values, right_vectors = np.linalg.svd(factor, full_matrices=False)

    is_estimable = singular_values > 1e-9 * np.sqrt(len(terms))
    directions = right_vectors.T / scales[:, None]
    return _Directions(
        estimable=directions[:, is_estimable] / singular_values[is_estimable],
        null=directions[:, ~is_estimable],
    )
