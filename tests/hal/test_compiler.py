"""What our shortcuts through numba's compiler give is what Python gives for the same function."""

import itertools

import numba
import numpy as np
import pytest

from hal.jit import kernel, routine, vector_kernel


def fresh(declare, function):
    compiled = declare(function)
    compiled._cache.disable()
    return compiled


def shuffle(source, target, row, column):
    target[row, column] = source[row, column] + source[-1, -2]
    target[0, -1] = source[np.uint8(1), column] * 2
    target[-row][0] += source[1][-column]


@pytest.mark.parametrize(
    ("arrange", "source_type", "target_type"),
    [
        (np.ascontiguousarray, np.float32, np.complex128),
        (np.asfortranarray, np.complex128, np.complex128),
        (lambda array: array[::-1, ::2], np.int16, np.int64),
    ],
    ids=["by rows", "by columns", "strided"],
)
def test_elements_are_read_and_written_where_numpy_has_them(arrange, source_type, target_type):
    compiled = fresh(kernel, shuffle)
    for place in ((2, 1), (-2, -3)):
        source = arrange(np.arange(-10, 22).reshape(4, 8).astype(source_type))
        found, expected = (arrange(np.ones((4, 8), target_type)) for _ in range(2))
        compiled(source, found, *place)
        shuffle(source, expected, *place)
        assert (found == expected).all()
        assert (found != 1).sum() == 3


def test_complex_arithmetic_takes_real_and_whole_numbers_too():
    def mix(one, other, real, whole):
        total = one * other - real
        total *= whole + other
        total -= one
        return total, real * one, whole - other, one / other

    given = 1.5 - 2j, -0.25 + 4j, 3.0, 7
    assert fresh(kernel, mix)(*given) == pytest.approx(mix(*given), rel=1e-15)


@routine
def lost_in_rounding(large, small):
    return (large + small) - large


def test_only_a_vector_kernel_reorders_a_routine_that_both_kinds_share():
    exact = fresh(kernel, lambda large, small: lost_in_rounding(large, small))
    reordered = fresh(vector_kernel, lambda large, small: (lost_in_rounding(large, small), exact(large, small)))
    assert (reordered(1e20, 1.0)[0], exact(1e20, 1.0)) == (1.0, 0.0)


@routine
def checked(number):
    if number < 0:
        raise ValueError("negative")
    return max(number, 2)


def test_a_routine_raises_through_its_kernel():
    doubled = fresh(kernel, lambda number: 2 * checked(number))
    assert doubled(1) == 4
    with pytest.raises(ValueError, match="negative"):
        doubled(-1)


def test_numba_stays_whole_for_other_code_in_the_process():
    halved = fresh(kernel, lambda number: max(number, 1.0) / 2)
    assert halved(3.0) == 1.5
    assert numba.njit(lambda count: halved(max(np.ones(count).sum(), 1.0)))(5) == 2.5


def test_loops_run_over_what_python_s_ranges_hold():
    def visited(start, stop, step):
        digits = 0
        for number in range(stop):
            digits = 3 * digits + number + 1
        for number in range(start, stop):
            for inner in range(number, start, -1):
                digits += inner * inner
            if number == 4:
                break
        for number in range(start, stop, step):
            digits = 5 * digits + number
        return digits

    compiled = fresh(kernel, visited)
    for given in itertools.product((-2, 0, 3), (-3, 0, 1, 7), (-2, 1, 3)):
        assert compiled(*given) == visited(*given)


@pytest.mark.parametrize("arrange", [np.ascontiguousarray, np.asfortranarray, lambda array: array[:, ::-1, 1:]])
def test_a_row_has_the_shape_and_the_elements_that_numpy_gives_it(arrange):
    def looked_at(array, at):
        plane, row = array[at], array[1, at]
        return plane.shape, plane.size, len(row), row.size, plane[2, 1], plane[-1][0], row[-1], row[1:][0]

    array, compiled = arrange(np.arange(60.0).reshape(3, 4, 5)), fresh(kernel, looked_at)
    assert [compiled(array, at) for at in (2, -3)] == [looked_at(array, at) for at in (2, -3)]


def test_the_extremes_pass_over_a_later_nan_as_python_s_do():
    def extremes(one, other, whole):
        return max(one, other, whole), min(whole, other), max(whole, 0), min(other, one), max(*(one, other))

    compiled = fresh(kernel, extremes)
    for given in (1.5, np.nan, 3), (2.5, -1.0, -4):
        np.testing.assert_equal(compiled(*given), extremes(*given))
