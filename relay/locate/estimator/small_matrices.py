"""Algebra on one small matrix for each line. NumPy would call a library routine for each, which takes longer."""

import math

import numpy as np

from hal.jit import vector_kernel
from relay.model.arrays import Floats
from relay.signals.arithmetic import dot


def covariance_of(slopes: Floats) -> Floats:
    """From [line, row, doubt] to [line, row, row]."""
    covariance = np.empty((*slopes.shape[:2], slopes.shape[1]))
    _multiply_rows(np.ascontiguousarray(slopes), covariance)
    return covariance


def whitened_products(covariance: Floats, columns: Floats, rounding: float) -> tuple[Floats, Floats]:
    """columnsᵀ·covariance⁻¹·columns, and the covariance's log-determinant. Each variance gains this share of itself."""
    lines, rows, count = columns.shape
    bordered = np.zeros((lines, rows + count, rows + count))
    bordered[:, :rows, :rows], bordered[:, rows:, :rows] = covariance, columns.mT
    log_determinants = np.empty(lines)
    _factorise(bordered, rows, rounding, log_determinants)
    return covariance_of(bordered[:, rows:, :rows]), log_determinants


@vector_kernel
def _multiply_rows(slopes: Floats, products: Floats) -> None:
    for line in range(len(slopes)):
        for i in range(slopes.shape[1]):
            for j in range(i + 1):
                products[line, i, j] = products[line, j, i] = dot(slopes[line, i], slopes[line, j])


@vector_kernel
def _factorise(bordered: Floats, rows: int, rounding: float, log_determinants: Floats) -> None:
    """Cholesky's method on the first columns. The rows beneath the covariance come out whitened."""
    for line in range(len(bordered)):
        matrix, total = bordered[line], 0.0
        for j in range(rows):
            scale = 0.0
            for i in range(j, len(matrix)):
                left = matrix[i, j]
                for k in range(j):
                    left -= matrix[i, k] * matrix[j, k]
                if i == j:
                    left = max(left, 0.0) + rounding * matrix[j, j]
                    scale, total = 1 / math.sqrt(left), total + math.log(left)
                matrix[i, j] = left * scale
        log_determinants[line] = total
