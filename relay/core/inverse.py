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
    """In place, by Gauss and Jordan's elimination. A positive definite matrix needs no search for pivots."""
    size = len(matrix)
    for k in range(size):
        matrix[k, k] += share * matrix[k, k] + floor
    for pivot in range(size):
        source = matrix[pivot]
        scale, source[pivot] = 1 / source[pivot], 1.0
        for column in range(size):
            source[column] *= scale
        for k in range(size):
            if k != pivot:
                row = matrix[k]
                factor, row[pivot] = row[pivot], 0.0
                for column in range(size):
                    row[column] -= factor * source[column]
