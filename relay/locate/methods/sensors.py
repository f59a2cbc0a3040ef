"""What a bay's transformers can show."""

from functools import lru_cache

import numpy as np

from relay.model.connections import on_phases


@lru_cache
def sees_all_phases(sensors: tuple[str, ...], family: tuple[str, ...]) -> bool:
    """Whether the sensors of one family give the three phases with no assumption about their sum."""
    return bool(np.linalg.matrix_rank([(0, 0, 0), *(on_phases(each) for each in sensors if each in family)]) == 3)
