"""Covariance matrices held as diagonal blocks plus or minus a low-rank part."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._errors import refuse
from .._inputs.seeds import Normals
from .._typing import Floats, Sparse
from .sparse import block_diagonal, row_sums


@dataclass(frozen=True, eq=False)
class Covariance:
    """C = diag(blocks) + sign * shared @ shared.T, which is never formed."""

    blocks: Floats
    shared: Sparse | None = None
    sign: float = -1.0

    @classmethod
    def independent(cls, variances: Floats) -> Covariance:
        return cls(variances[:, None, None])

    @property
    def size(self) -> int:
        return int(self.blocks.shape[0] * self.blocks.shape[1])

    def variance(self, jacobian: Sparse) -> Floats:
        """The diagonal of L C L'."""
        if self.blocks.shape[1] == 1:
            variance = _squared(jacobian) @ self.blocks.ravel()
        else:
            variance = row_sums((jacobian @ block_diagonal(self.blocks)).multiply(jacobian))
        if self.shared is not None:
            variance = variance + self.sign * row_sums(_squared(jacobian @ self.shared))
        return np.asarray(np.maximum(variance, 0))

    def add_to(self, matrix: Floats, jacobian: Sparse) -> None:
        """Add L C L' to `matrix`, a band of rows at a time."""
        pairs = [(jacobian @ block_diagonal(self.blocks), jacobian.T.tocsr())]
        if self.shared is not None:
            common = jacobian @ self.shared
            pairs.append((common * self.sign, common.T.tocsr()))
        for left, right in pairs:
            for start in range(0, len(matrix), 256):
                matrix[start : start + 256] += (left[start : start + 256] @ right).toarray()

    def draw(self, count: int, rng: Normals) -> Floats:
        """Normal errors with this covariance, shape (size, count)."""
        values, vectors = np.linalg.eigh(self.blocks)
        roots = np.sqrt(np.where(values > 1e-14 * values[:, -1:], values, 0))
        root = block_diagonal(vectors * roots[:, None, :])
        error_contributions = rng.standard_normal((self.size, count))
        if self.shared is None:
            return np.asarray(root @ error_contributions)
        if self.sign > 0:
            common = self.shared @ rng.standard_normal((self.shared.shape[1], count))
            return np.asarray(root @ error_contributions + common)
        # With root @ q = shared, C = root (I - q q') root', and the middle has the square
        # root I - q f(q'q) q' with f(x) = 1 / (1 + sqrt(1 - x)).
        inverse = np.divide(1, roots, out=np.zeros_like(roots), where=roots > 0)
        q = block_diagonal((vectors * inverse[:, None, :]).swapaxes(1, 2)) @ self.shared
        gram, along = q.T @ q, q.T @ error_contributions
        if gram.count_nonzero() == np.count_nonzero(gram.diagonal()):
            along = _shrink(gram.diagonal()) * along
        else:
            values, vectors = np.linalg.eigh(gram.toarray())
            along = vectors @ (_shrink(values) * (vectors.T @ along))
        return np.asarray(root @ (error_contributions - q @ along))


def _shrink(eigenvalues: Floats) -> Floats:
    return np.asarray(1 / (1 + np.sqrt(1 - np.minimum(eigenvalues, 1))))[:, None]


def _squared(matrix: Sparse) -> Sparse:
    return type(matrix)((matrix.data**2, matrix.indices, matrix.indptr), shape=matrix.shape)


def check_covariance(matrices: Floats, name: str) -> None:
    """Check a stack of matrices, as correlations so that units do not matter."""
    variances = np.diagonal(matrices, axis1=1, axis2=2)
    rule = f"{name} must be a symmetric, positive semi-definite covariance matrix"
    refuse(variances < 0, variances, f"{rule}, with no negative variance")
    sd = np.sqrt(np.where(variances > 0, variances, 1e-30))
    scaled = matrices / sd[:, :, None] / sd[:, None, :]
    refuse(np.abs(scaled - scaled.swapaxes(1, 2)) > 1e-8, matrices, f"{rule}, but is not symmetric")
    least = np.linalg.eigvalsh(scaled)[:, 0]
    refuse(least < -1e-8, least, f"{rule}, but its correlations have a negative eigenvalue")
