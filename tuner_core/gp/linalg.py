"""LAPACK without the wrappers' overhead, which exceeds the work at these sizes."""

import numpy as np
from scipy.linalg import lapack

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
    return lapack.dtrtri(cholesky(matrix), lower=True, overwrite_c=True)[0] if len(matrix) else matrix


def row_norms_squared(matrix: Array) -> Array:
    return np.einsum("ij,ij->i", matrix, matrix)
