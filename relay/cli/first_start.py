"""The first `locate` after installing has to compile every kernel that its record needs."""

import gc

import numpy as np

from hal.jit import is_cached
from relay.cli.batch import run_aside
from relay.core.step import advance
from relay.model.record import POWER_ROLES
from relay.protection.periods.onset import find_onset

_OBJECTS_PER_COLLECTION = 200_000  # at Python's own rate, collecting takes a tenth of the compiler's time


def hasten_compiling() -> None:
    """If the cache is empty, have another core fill it from the far end, while this process starts on the core."""
    if not is_cached(advance):
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        run_aside(_compile_later_kernels)


def _compile_later_kernels() -> None:
    from relay.locate.warm_up import warm_up_methods

    warm_up_methods()
    find_onset(np.ones((200, len(POWER_ROLES)), np.float32), 40.0, range(200), 150, (1.0, 1.0))
