"""Compares the JSON that one command printed on two processors."""

import math

# Fused multiply-adds and the order of vector sums move the last bits. The JSON rounds to four decimals or to four
# significant figures, so a number that lies on a boundary can then differ by one in its last place.
RELATIVE, ABSOLUTE = 1e-3, 1.5e-4


def differences(ours, theirs):
    """Numbers agree within the tolerance, and all else exactly. Documents with no number in common are an error."""
    pairs = list(_leaves(ours, theirs, ""))
    assert any(isinstance(one, float) and isinstance(other, float) for _, one, other in pairs), "nothing was compared"
    return [f"{path}: {one!r} and {other!r}" for path, one, other in pairs if not _agree(one, other)]


def _leaves(one, other, path):
    if isinstance(one, dict) and isinstance(other, dict) and one.keys() == other.keys():
        for key in one:
            yield from _leaves(one[key], other[key], f"{path}/{key}")
    elif isinstance(one, list) and isinstance(other, list) and len(one) == len(other):
        for index, pair in enumerate(zip(one, other, strict=True)):
            yield from _leaves(*pair, f"{path}/{index}")
    else:
        yield path, one, other


def _agree(one, other):
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=RELATIVE, abs_tol=ABSOLUTE)
    return one == other
