"""Writes a kernel's commonest operations straight into LLVM's code, and leaves all else to numba.

Numba would copy each array, range and complex number to the stack and read it back, which takes three times the
instructions to write, to parse and to optimise away again.
"""

from hal.compiler.lowering.arrays import ArrayLower
from hal.compiler.lowering.numbers import NumberLower
from hal.compiler.lowering.ranges import RangeLower


class DirectLower(ArrayLower, NumberLower, RangeLower):
    pass
