import pytest

from hal.ports import Indications
from relay.service.gathering.sections import faulted_section
from relay.service.gathering.telecontrol import TelecontrolLog
from tests import feeders

FEEDER = feeders.feeder_of(feeders.branched())
PHASE_V = FEEDER.phase_voltage_v
FAULT_S = 100.0


def flags(text):
    """North, East and West: 1 for a flag that is up, 0 for one that is down, ? for silence."""
    return dict(zip(("North", "East", "West"), ({"1": True, "0": False}.get(mark) for mark in text), strict=True))


def judged(story, is_final=False, earlier_fault_s=None):
    """Poll twice a second. The story gives the indications from each time on, counted from the fault."""
    log = TelecontrolLog(FEEDER)
    for tick in range(-40, 40):
        if told := [said for since_s, said in story.items() if since_s <= tick / 2]:
            log.add(FAULT_S + tick / 2, Indications(flags(told[-1])) if isinstance(told[-1], str) else told[-1])
    return log.judge(FAULT_S, FAULT_S + 20, is_final, earlier_fault_s)


@pytest.mark.parametrize(
    ("seen", "section", "doubt"),
    [
        ("100", "North", None),
        ("110", "East", None),
        ("101", "West", None),
        ("?01", "West", None),
        ("1?1", "West", None),
        ("111", None, "no one fault"),
        ("010", None, "no one fault"),
        ("1?0", None, "North or East open: there is no valid indication from East"),
        ("000", None, "No indicator saw"),
        ("???", None, "no valid indication from North, East and West"),
    ],
)
def test_the_tree_decides_the_section(seen, section, doubt):
    found, warning = faulted_section(FEEDER, flags(seen))
    assert found == section
    assert warning is None if doubt is None else doubt in warning


def test_a_section_without_an_indicator_cannot_be_ruled_out():
    assert faulted_section(FEEDER, {"North": True, "East": False})[0] is None


def test_indications_count_only_once_they_have_settled():
    assert judged({-20: "000", 19: "100"}).section is None
    assert judged({-20: "000", 3: "100", 4: "101"}).section == "West"


@pytest.mark.parametrize("afterwards", ["000", "???"])
def test_a_reset_or_a_lost_link_takes_nothing_back(afterwards):
    assert judged({-20: "000", 1: "100", 8: afterwards}).section == "North"


def test_a_station_that_falls_silent_before_it_could_report_is_not_taken_for_clear():
    told = judged({-20: "000", 1: "100", 2: "10?"})
    assert told.section is None
    assert "no valid indication from West" in told.warnings[0]


@pytest.mark.parametrize("story", [{-20: "001", 1: "101"}, {-20: "00?", 1: "101"}, {-20: "001", 1: "101", 5: "100"}])
def test_a_flag_that_was_not_seen_down_before_the_fault_is_not_trusted(story):
    told = judged(story)
    assert (told.section, told.fault_passed["West"]) == (None, None)
    assert "West may be left over" in told.warnings[-1]


def test_a_flag_that_drops_and_rises_again_is_trusted():
    assert judged({-20: "101", 1: "000", 2: "101"}).section == "West"


def test_flags_that_may_be_an_earlier_faults_are_not_trusted():
    assert judged({-20: "000", 1: "101"}, earlier_fault_s=FAULT_S - 3).section is None
    assert judged({-20: "000", -3: "110", -1: "000", 1: "101"}, earlier_fault_s=FAULT_S - 4).section == "West"


def test_no_flag_at_all_is_a_warning_only_at_the_end():
    assert judged({-20: "000"}).warnings == []
    assert "No indicator saw" in judged({-20: "000"}, is_final=True).warnings[0]


@pytest.mark.parametrize(
    ("story", "taken"),
    [
        ({1: (0.4, 1.1, 1.1)}, 0.4),
        ({1: (0.7, 1, 1), 2: (0.0, 1.7, 1.7)}, 0.0),
        ({1: (0.4, 1.1, 1.1), 2: (0, 0, 0)}, None),
        ({1: (0, 0, 0), 5: (0.98, 0.98, 0.98)}, None),
    ],
)
def test_a_far_voltage_counts_only_while_it_steadily_shows_the_fault(story, taken):
    readings = {
        since_s: Indications({}, {phase: share * PHASE_V for phase, share in zip("ABC", shares, strict=True)})
        for since_s, shares in ({-20: (1, 1, 1)} | story).items()
    }
    assert judged(readings).far_voltages_v.get("A") == (None if taken is None else taken * PHASE_V)
