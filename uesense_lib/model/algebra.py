"""Symmetric positive definite matrices. Most are so small that a call of LAPACK costs more than
the work, and numba's would raise where rounding has left a pivot at zero."""

import math

import numpy as np

from ..records.basics import Floats
from ..runtime.compiling import compiled

LEAST_PIVOT = 1e-13  # against its diagonal element


@compiled(fastmath=True)
def cholesky(A: Floats) -> float:
    """Overwrite the lower triangle with L, where A = L Lᵀ. Returns log det A."""
    log_determinant = 0.0
    for i in range(len(A)):
        for j in range(i + 1):
            rest = A[i, j]
            for k in range(j):
                rest -= A[i, k] * A[j, k]
            if j < i:
                A[i, j] = rest / A[j, j]
            else:
                rest = max(rest, LEAST_PIVOT * abs(A[i, i]), 1e-300)
                log_determinant += math.log(rest)
                A[i, i] = math.sqrt(rest)
    return log_determinant


@compiled(fastmath=True)
def whitened_square(L: Floats, b: Floats) -> float:
    """bᵀ A⁻¹ b, from A's Cholesky factor. It overwrites b."""
    total = 0.0
    for i in range(len(b)):
        for k in range(i):
            b[i] -= L[i, k] * b[k]
        b[i] /= L[i, i]
        total += b[i] * b[i]
    return total


@compiled(fastmath=True)
def inverse(A: Floats) -> tuple[Floats, float]:
    """A⁻¹ and log det A."""
    L = A.copy()
    log_determinant = cholesky(L)
    root = np.zeros_like(A)  # L⁻¹
    for i in range(len(A)):
        row = root[i]
        row[i] = 1.0
        for k in range(i):
            factor, earlier = L[i, k], root[k]
            if factor != 0:
                for j in range(k + 1):
                    row[j] -= factor * earlier[j]
        for j in range(i + 1):
            row[j] /= L[i, i]
    return root.T @ root, log_determinant
