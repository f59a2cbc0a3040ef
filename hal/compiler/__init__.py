"""Numba's compiler, less the work that a kernel has no use for. Only a start with an empty cache imports this."""
