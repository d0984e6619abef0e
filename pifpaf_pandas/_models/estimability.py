"""Which effects a model's rows can show, and each row's influence on those."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .._errors import PifError
from .._inference.sparse import indicator_matrix
from .._typing import Codes, Floats, Mask
from .likelihoods import Likelihood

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


@dataclass(frozen=True, eq=False)
class BlindSpots:
    """The combinations of terms whose effect a model cannot estimate."""

    #: By cause, a matrix with a column for each combination. Each includes those before it.
    by_cause: dict[str, Floats] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.by_cause)

    def touched(self, contrasts: Floats) -> Mask:
        """Which rows of terms, or differences of such rows, cannot be estimated."""
        if not self:
            return np.zeros(len(contrasts), bool)
        *_, every = self.by_cause.values()
        return np.asarray((np.abs(contrasts @ every) > _ROUNDING).any(axis=1))

    def cause(self, contrasts: Floats) -> str | None:
        """Why some of these cannot be estimated; None if all can."""
        for cause, combinations in self.by_cause.items():
            if (np.abs(contrasts @ combinations) > _ROUNDING).any():
                return cause
        return None


@dataclass(frozen=True, eq=False)
class Estimation:
    """What a model's own rows say of its coefficients, but for its blind spots."""

    blind_spots: BlindSpots
    #: Each row's score over the information, shape (rows, coefficients).
    influence: Floats
    inverse_information: Floats
    #: A projection of beta that removes the blind spots and keeps every estimable contrast.
    onto_estimable: Floats


def examine(
    likelihood: Likelihood, terms: Floats, weight: Floats, beta: Floats, tolerance: float
) -> Estimation:
    """Refuses `beta` if one more Newton step moves a linear predictor by over `tolerance`."""
    try:
        return _examine(likelihood, terms, weight, beta, tolerance, _size(terms))
    except PifError:
        # Of terms that nearly repeat each other, as a calendar year's powers do, statsmodels fits
        # only what stands out from their magnitude. So try again in a far coarser unit.
        magnitude = np.sqrt(np.mean(terms**2, axis=0))
        size = np.where(magnitude > 10 * _size(terms), 1000 * magnitude, _size(terms))
        return _examine(likelihood, terms, weight, beta, tolerance, size)


@np.errstate(all="ignore")
def _examine(
    likelihood: Likelihood,
    terms: Floats,
    weight: Floats,
    beta: Floats,
    tolerance: float,
    size: Floats,
) -> Estimation:
    informative = likelihood.informative(terms @ beta)
    compared = _compared(terms, likelihood.strata, informative)
    basis, unseen = _split(compared, size)

    blind_spots = {}
    if unseen.size:
        every_row = weight > 0
        one_stratum = None if likelihood.strata is None else 0 * likelihood.strata
        steps = {
            REPEATED: _split(_compared(terms, one_stratum, every_row), size)[1],
            ABSORBED: _split(_compared(terms, likelihood.strata, every_row), size)[1],
            SEPARATED: unseen,
        }
        found = 0
        for cause, combinations in steps.items():
            if combinations.shape[1] > found:
                blind_spots[cause] = combinations
                found = combinations.shape[1]

    derivatives = likelihood.derivatives(terms, beta, basis)
    try:
        to_beta = np.linalg.solve(derivatives.information, basis.T)
    except np.linalg.LinAlgError as error:
        raise PifError(NOT_CONVERGED) from error
    step = derivatives.scores.sum(axis=0) @ to_beta
    if not np.abs(compared @ step).max(initial=0) < tolerance:
        raise PifError(NOT_CONVERGED)
    return Estimation(
        blind_spots=BlindSpots(blind_spots),
        influence=derivatives.scores @ to_beta,
        inverse_information=basis @ to_beta,
        onto_estimable=np.eye(len(beta)) - unseen @ (unseen.T * size**2),
    )


def _size(terms: Floats) -> Floats:
    """A unit for each term, so that ranks do not depend on the units of the data."""
    half_range = np.array([np.ptp(column) for column in terms.T]) / 2
    magnitude = np.abs(terms[0])
    constant = half_range <= 1e-12 * magnitude
    return np.where(constant, np.where(magnitude > 0, magnitude, 1), half_range)


def _compared(terms: Floats, strata: Codes | None, rows: Mask) -> Floats:
    """Those rows' terms; less their stratum's mean, if a baseline of its own absorbs that."""
    terms = terms if rows.all() else terms[rows]
    if strata is None:
        return terms
    members = indicator_matrix(strata[rows], int(strata.max()) + 1)
    counts = np.maximum(members.sum(axis=0), 1)
    return terms - members @ (members.T @ terms / counts[:, None])


def _split(terms: Floats, size: Floats) -> tuple[Floats, Floats]:
    """The combinations of terms that some row has, made orthonormal; and those that none has."""
    # The triangle of a QR decomposition keeps twice the digits that cross products would.
    blocks = np.array_split(terms, 1 + len(terms) // 4096)
    triangles = [np.asarray(np.linalg.qr(block, mode="r")) for block in blocks if len(block)]
    padded = np.vstack([*triangles, np.zeros((len(size), len(size)))]) / size
    _, singular, transposed = np.linalg.svd(padded, full_matrices=False)
    seen = singular > 1e-9 * np.sqrt(len(terms))
    combinations = transposed.T / size[:, None]
    return combinations[:, seen] / singular[seen], combinations[:, ~seen]
