import pytest

from tests.arm.comparison import differences

ANSWER = {"id": 1, "status": "located", "interval_km": [6.4065, 7.6812], "reason": None}


def test_a_number_that_was_rounded_the_other_way_agrees():
    assert differences(ANSWER, ANSWER | {"interval_km": [6.4066, 7.6812]}) == []


@pytest.mark.parametrize(
    "change", [{"interval_km": [6.4065, 7.7]}, {"status": "unlocated"}, {"reason": "why"}, {"id": 2}], ids=str
)
def test_any_other_change_is_named(change):
    (found,) = differences([ANSWER], [ANSWER | change])
    assert found.startswith(f"/0/{next(iter(change))}")


@pytest.mark.parametrize(
    ("ours", "theirs"), [([], []), ([ANSWER], []), (ANSWER, ANSWER | {"more": 1}), ({"km": None}, {"km": None})]
)
def test_comparing_no_number_fails(ours, theirs):
    with pytest.raises(AssertionError, match="nothing was compared"):
        differences(ours, theirs)
