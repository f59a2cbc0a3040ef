"""How to average several readings of one quantity whose errors are partly the same."""

import numpy as np

from relay.core.inverse import regular_inverse
from relay.model.arrays import Floats


def least_variance_weights(errors: Floats) -> Floats:
    """Weights that sum to 1, from each cause's signed effect on each reading: [cause, reading].

    None is negative: playing one reading against another would trust the tolerances more than they deserve.
    """
    covariance = errors.T @ errors
    weights, used = np.zeros(len(covariance)), list(range(len(covariance)))
    while len(used) > 1:
        # A trace of error of its own lets readings with identical errors share the weight.
        found = regular_inverse(covariance.take(used, 0).take(used, 1), 1e-9, 1e-30).sum(axis=1).tolist()
        if min(found) >= 0:
            weights[used] = [weight / sum(found) for weight in found]
            return weights
        del used[found.index(min(found))]
    weights[used] = 1
    return weights
