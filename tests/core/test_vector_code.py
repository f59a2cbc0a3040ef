"""The Fourier filter's speed rests on the compiler's running it across the channels: NEON on a board, SSE or AVX."""

import platform
import re

import numpy as np
import pytest

from hal.jit import kernel
from relay.core.fourier import CHANNELS, filter_to_tick, new_filter

# Widening several samples to doubles at once, and multiplying and adding several doubles.
VECTOR_INSTRUCTIONS = {
    "aarch64": (r"fcvtl2?\s+v\d+\.2d", r"fm(ul|la)\s+v\d+\.2d", r"fadd\s+v\d+\.2d"),
    "x86_64": (r"cvtps2pd", r"mulpd", r"addpd"),
}


@pytest.mark.skipif(platform.machine() not in VECTOR_INSTRUCTIONS, reason="this processor's mnemonics are not listed")
def test_the_fourier_filter_uses_vector_instructions():
    @kernel
    def filtered(registers, samples):
        return filter_to_tick(registers[0], samples, 0)

    filtered._cache.disable()  # code from the cache cannot be inspected
    filtered(new_filter(10_000, 50), np.zeros((50, CHANNELS), np.float32))
    (code,) = filtered.inspect_asm().values()
    assert [wanted for wanted in VECTOR_INSTRUCTIONS[platform.machine()] if not re.search(wanted, code)] == []
