"""Inverts the small matrices of normal equations, which np.linalg spends longer checking than solving."""

from hal.jit import vector_kernel
from relay.model.arrays import Floats


def regular_inverse(normal: Floats, share: float, floor: float = 0.0) -> Floats:
    """Of a symmetric matrix with no negative eigenvalue, whose diagonal is raised by this share and this floor."""
    inverse = normal.copy()
    invert(inverse, share, floor)
    return inverse


@vector_kernel
def invert(matrix: Floats, share: float, floor: float) -> None:
    """In place, by sweeping each pivot out of the lower triangle. A positive definite matrix takes them in order."""
    size = len(matrix)
    for k in range(size):
        matrix[k, k] += share * matrix[k, k] + floor
    for pivot in range(size):
        # The pivot's row, made whole from its column, serves as the copy that the other rows are changed by.
        source, scale = matrix[pivot], 1 / matrix[pivot, pivot]
        for k in range(pivot + 1, size):
            source[k] = matrix[k, pivot]
        for k in range(size):
            if k != pivot:
                row, factor = matrix[k], source[k] * scale
                for column in range(k + 1):
                    row[column] -= factor * source[column]
                row[pivot] = factor
        for k in range(pivot):
            source[k] *= scale
        source[pivot] = -scale
    for k in range(size):
        for column in range(k + 1):
            matrix[k, column] = matrix[column, k] = -matrix[k, column]
