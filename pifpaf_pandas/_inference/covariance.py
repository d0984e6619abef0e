"""Covariance matrices held as diagonal blocks plus or minus a matrix of low rank."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._errors import refuse
from .._inputs.seeds import Normals
from .._typing import Floats, Sparse
from .sparse import block_diagonal, row_sums

#: A dense covariance is filled this many rows at a time, so that no large sparse copy is made.
_BAND = 256
#: An eigenvalue below this share of the greatest is only rounding error.
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Covariance:
    """A covariance matrix, C = diag(blocks) + sign * shared @ shared.T, which is never formed."""

    #: Shape (blocks, width, width).
    blocks: Floats
    #: Shape (size, rank). A design uses it to take out the means of its strata.
    shared: Sparse | None = None
    sign: float = -1.0

    @classmethod
    def independent(cls, variances: Floats) -> Covariance:
        return cls(variances[:, None, None])

    @property
    def size(self) -> int:
        return int(self.blocks.shape[0] * self.blocks.shape[1])

    def variance(self, jacobian: Sparse) -> Floats:
        """The diagonal of J C J'."""
        if self.blocks.shape[1] == 1:
            variance = _squared(jacobian) @ self.blocks.ravel()
        else:
            variance = row_sums((jacobian @ block_diagonal(self.blocks)).multiply(jacobian))
        if self.shared is not None:
            variance = variance + self.sign * row_sums(_squared(jacobian @ self.shared))
        return np.asarray(np.maximum(variance, 0))

    def add_to(self, matrix: Floats, jacobian: Sparse) -> None:
        """Add J C J' to `matrix`, in place."""
        products = [(jacobian @ block_diagonal(self.blocks), jacobian.T.tocsr())]
        if self.shared is not None:
            in_shared = jacobian @ self.shared
            products.append((in_shared * self.sign, in_shared.T.tocsr()))
        for left, right in products:
            for start in range(0, len(matrix), _BAND):
                band = slice(start, start + _BAND)
                matrix[band] += (left[band] @ right).toarray()

    def draw(self, count: int, rng: Normals) -> Floats:
        """Normal errors with this covariance, of shape (size, count)."""
        axes, sd = principal_axes(self.blocks, _ROUNDING)
        root = block_diagonal(axes * sd[:, None, :])
        normals = rng.standard_normal((self.size, count))
        if self.shared is None:
            return np.asarray(root @ normals)
        if self.sign > 0:
            shared_errors = self.shared @ rng.standard_normal((self.shared.shape[1], count))
            return np.asarray(root @ normals + shared_errors)
        # A variance cannot be taken away by adding an error. But if root @ q = shared, then
        # C = root (I - q q') root', and so the normals only need the covariance I - q q'.
        precision = np.divide(1, sd, out=np.zeros_like(sd), where=sd > 0)
        inverse_root = block_diagonal((axes * precision[:, None, :]).swapaxes(1, 2))
        return np.asarray(root @ _shrunk_along(inverse_root @ self.shared, normals))


def principal_axes(covariances: Floats, tolerance: float = 0.0) -> tuple[Floats, Floats]:
    """The eigenvectors of a stack of covariance matrices, as columns, and the SD along each.

    ``axes * sd[:, None, :]`` is a square root R, with R R' = C, even if C is singular.
    Eigenvalues up to `tolerance` times the greatest count as 0.
    """
    variances, axes = np.linalg.eigh(covariances)
    is_positive = variances > tolerance * variances[:, -1:]
    return axes, np.sqrt(np.where(is_positive, variances, 0))


def _shrunk_along(q: Sparse, normals: Floats) -> Floats:
    """Give independent standard normals the covariance I - q q'.

    That has the square root I - q f(q'q) q', where f(x) = 1 / (1 + sqrt(1 - x)).
    """
    gram = q.T @ q
    along_q = q.T @ normals
    is_diagonal = gram.count_nonzero() == np.count_nonzero(gram.diagonal())
    if is_diagonal:
        along_q = _shrinkage(gram.diagonal()) * along_q
    else:
        eigenvalues, eigenvectors = np.linalg.eigh(gram.toarray())
        along_q = eigenvectors @ (_shrinkage(eigenvalues) * (eigenvectors.T @ along_q))
    return normals - q @ along_q


def _shrinkage(eigenvalues: Floats) -> Floats:
    """The function f of `_shrunk_along`, as a column."""
    return np.asarray(1 / (1 + np.sqrt(1 - np.minimum(eigenvalues, 1))))[:, None]


def _squared(matrix: Sparse) -> Sparse:
    """The square of each entry. Unlike SciPy's power, this copies no indices."""
    return type(matrix)((matrix.data**2, matrix.indices, matrix.indptr), shape=matrix.shape)


def check_covariance(matrices: Floats, name: str) -> None:
    """Check a stack of matrices, as correlations so that their units do not matter."""
    rule = f"{name} must be a symmetric, positive semi-definite covariance matrix"
    variances = np.diagonal(matrices, axis1=1, axis2=2)
    refuse(variances < 0, variances, f"{rule}, with no negative variance")

    sd = np.sqrt(np.where(variances > 0, variances, 1e-30))
    correlations = matrices / sd[:, :, None] / sd[:, None, :]
    asymmetry = np.abs(correlations - correlations.swapaxes(1, 2))
    refuse(asymmetry > 1e-8, matrices, f"{rule}, but is not symmetric")

    least = np.linalg.eigvalsh(correlations)[:, 0]
    refuse(least < -1e-8, least, f"{rule}, but its correlations have a negative eigenvalue")
