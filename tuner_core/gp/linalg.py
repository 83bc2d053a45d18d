"""LAPACK without the wrappers' overhead, which exceeds the work at these sizes."""

from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from tuner_core.arrays import Array

_JITTERS = (0.0, 1e-12, 1e-9, 1e-6)


def cholesky(matrix: Array) -> Array:
    """The lower factor, with as little jitter as it takes."""
    if not len(matrix):
        return matrix
    for jitter in _JITTERS:
        padded = matrix + np.diag(jitter * np.abs(np.diag(matrix))) if jitter else matrix
        factor, failed = lapack.dpotrf(padded.T, lower=True, clean=True)
        if not failed and np.isfinite(factor[-1, -1]):
            return factor
    raise np.linalg.LinAlgError("the covariance matrix is not positive definite")


def whitener(matrix: Array) -> Array:
    """Lower triangular W with WᵀW the inverse of `matrix`."""
    return _inverted(cholesky(matrix)) if len(matrix) else matrix


def _inverted(lower: Array) -> Array:
    return lapack.dtrtri(lower, lower=True)[0]


class Factor:
    """L with L·Lᵀ = `matrix`. Solving with it is as quick as multiplying by `whitener`, and spares the inversion."""

    def __init__(self, matrix: Array) -> None:
        self.lower = cholesky(matrix)

    def whiten(self, rows: Array) -> Array:
        """L⁻¹ times each row (m, n)."""
        return blas.dtrsm(1.0, self.lower, rows.T, lower=True).T if rows.size else rows

    def finish_solving(self, whitened: Array) -> Array:
        """L⁻ᵀ times each row (m, n)."""
        return blas.dtrsm(1.0, self.lower, whitened.T, lower=True, trans_a=True).T if whitened.size else whitened

    @cached_property
    def whitener(self) -> Array:
        """L⁻¹."""
        return _inverted(self.lower)

    def inverse(self) -> Array:
        """Of `matrix`."""
        return self.whitener.T @ self.whitener


def row_norms_squared(matrix: Array) -> Array:
    return np.vecdot(matrix, matrix)
