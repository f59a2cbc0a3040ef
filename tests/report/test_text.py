import csv
import io

import pytest
from msgspec.structs import replace

from relay.model.errors import InputError
from relay.model.result import Candidate, MethodOutcome, Result, SecondFoot, ShotOutcome, Stretch
from relay.report.kinds import fault_name
from relay.report.plain import aligned
from relay.report.table import results_csv, results_table
from relay.report.text import describe, headline
from tests.feeders import branched, feeder_of

MAIN = Candidate(8.753, (8.576, 8.921), "P73", "S2", "RMU2", 1.353)
LATERAL = Candidate(8.58, (8.41, 8.75), "T58", "S4", "head", 8.58)
LOCATED = Result(
    "located",
    "AG",
    8.753,
    (8.576, 8.921),
    "P73",
    "S2",
    1.024,
    "power-balance",
    candidates=[MAIN, LATERAL],
    warnings=["IA is clipped."],
    methods=[
        MethodOutcome("power-balance", True, None, "located", 8.753, (8.576, 8.921)),
        MethodOutcome("transient", False),
    ],
    shots=[ShotOutcome("located", "AG", 8.7, (8.5, 8.9), tripped=True), ShotOutcome("unlocated", "AG")],
)


def test_what_the_dispatcher_reads_out():
    assert describe(LOCATED).split("\n") == [
        "Phase A to earth fault (AG) at 8.75 km from the head, between 8.57 and 8.93 km. Other places fit too.",
        "  Where       1.35 km past RMU2, on the segment to P73",
        "  Section     S2",
        "  Resistance  1.02 ohm",
        "  Also fits   8.58 km (8.41 to 8.75): 8.58 km past the head, on the segment to T58, section S4",
        "  Method      power-balance: 8.75 km (8.57 to 8.93)",
        "  Shot 1      AG, 8.70 km (8.50 to 8.90), tripped",
        "  Shot 2      AG, unlocated",
        "Warning: IA is clipped.",
    ]


@pytest.mark.parametrize(
    ("result", "sentence"),
    [
        (Result("no-fault"), "No fault."),
        (Result("outside", "BC"), "Phase B to C fault (BC) outside this feeder."),
        (Result("unlocated", None, None, (0, 9)), "Fault on this feeder, but the evidence gives no distance."),
        (
            Result("located", None, 1.2345, (1.2301, 1.2399)),
            "Fault at 1.234 km from the head, between 1.230 and 1.240 km.",
        ),
    ],
)
def test_headlines(result, sentence):
    assert headline(result) == sentence


def test_an_unlocated_fault_says_why_and_where_to_search():
    text = describe(Result("unlocated", "CG", None, (2, 5.5), section="S2", reason="The current is too small."))
    assert text.split("\n") == [
        "Phase C to earth fault (CG) in section S2, but the evidence gives no distance.",
        "  Why     The current is too small.",
        "  Search  2.00 to 5.50 km",
    ]


@pytest.mark.parametrize(("probability", "warns"), [(0.6, True), (0.98, False)])
def test_the_headline_warns_of_other_places_that_matter(probability, warns):
    result = replace(LOCATED, candidates=[replace(MAIN, probability=probability), LATERAL])
    assert ("Other places fit too" in headline(result)) == warns


def test_fault_names():
    assert [fault_name(kind) for kind in ("CAG", "ABC")] == [
        "Phases C and A to earth fault (CAG)",
        "Three-phase fault (ABC)",
    ]


def test_names_cannot_steer_the_terminal():
    hostile = replace(LOCATED, section="\x1b[2J\n[red]S2", warnings=["\x07\u202e"])
    for text in (describe(hostile), results_table([("\x1b]0;r", hostile)])):
        assert "\\x1b[2J\\n[red]S2" in text
        assert text.replace("\n", "").isprintable()


def test_columns_line_up_with_wide_characters():
    assert aligned([("母线", "1"), ("bus", "10")], numeric=[1]) == "母线   1\nbus   10"


def test_the_table_spells_out_each_warning_once():
    lines = results_table([("a", LOCATED), ("b", InputError("b", "bad", "Mend.")), ("c", LOCATED)]).split("\n")
    assert " ".join(lines[1].split()) == "a located AG 8.75 8.57 to 8.93 P73 S2 T58 at 8.58 km [1]"
    assert lines[2].split() == ["b", "error"]
    assert lines[4:] == ["", "[1] IA is clipped."]


def test_csv_keeps_numbers_as_numbers_and_text_as_text():
    result = replace(LOCATED, segment='=cmd|"x"', section="@S,2", resistance_ohm=-0.1)
    good, bad = csv.DictReader(
        io.StringIO(results_csv([("+a", result), ("b", InputError("b", "bad", "Mend\nit."))]).decode())
    )
    assert [good[key] for key in ("record", "segment", "section")] == ["'+a", '\'=cmd|"x"', "'@S,2"]
    assert [float(good[key]) for key in ("distance_km", "interval_high_km", "resistance_ohm")] == [8.753, 8.921, -0.1]
    assert (bad["status"], bad["distance_km"], bad["error"]) == ("error", "", "b: bad. Mend it.")


PATROL = [Stretch("Farm", 4.5, 5.7, 0.5), Stretch("Quarry", 4.5, 5.0, 0.25), Stretch("Tee", 4.1, 4.5, 0.2)]


def test_the_patrol_is_told_as_walks_between_named_points():
    result = Result("unlocated", "AG", None, (4.1, 5.7), patrol=PATROL)
    assert describe(result, feeder_of(branched())).split("\n")[1:] == [
        "  Patrol  2.10 km in 2 walks, likeliest first",
        "          1. 70 %  1.60 km  from 2.60 km past Kiosk to 1.20 km past Tee, towards Farm; tee at Tee; "
        "sections North and West",
        "          2. 25 %    500 m  from Tee to 500 m past Tee, towards Quarry; section East",
    ]


@pytest.mark.parametrize("feeder", [None, feeder_of(branched())], ids=["no feeder", "another feeder"])
def test_without_its_feeder_the_stretches_are_listed_and_the_tail_is_summed_up(feeder):
    patrol = [Stretch(f"P{number}", 1.0, 1.1, 0.03) for number in range(30)]
    lines = [" ".join(line.split()) for line in describe(Result("unlocated", patrol=patrol), feeder).split("\n")]
    assert lines[1:3] == [
        "Patrol 3.00 km in 30 stretches",
        "1. 3 % 100 m 1.00 to 1.10 km from the head, on the segment to P0",
    ]
    assert lines[-1] == "66 % 2.20 km in 22 more stretches"


@pytest.mark.parametrize("status", ["located", "unlocated", "outside"])
@pytest.mark.parametrize(
    ("down", "words"), [("source-side", "fed directly"), ("load-side", "fed back"), (None, "both ends as live")]
)
def test_a_broken_conductor_begins_with_the_danger(status, down, words):
    result = Result(status, kind="broken-conductor", open_phase="B", conductor_down=down)
    assert describe(result).startswith("A live conductor may be on the ground. Broken conductor on phase B ")
    assert words in describe(result)
    for text in (results_table([("a", result)]), results_csv([("a", result)]).decode("utf-8-sig")):
        assert "live conductor" in text


@pytest.mark.parametrize(
    ("fields", "beginning"),
    [
        ({"kind": "short-circuit"}, "Phase A to earth fault (AG) at 8.75 km"),
        ({"kind": "intermittent", "strikes": 14}, "Intermittent phase A to earth fault (AG) of 14 strikes at 8.75"),
        ({"kind": "self-clearing"}, "Self-clearing phase A to earth fault (AG) at 8.75 km"),
        ({"kind": "fuse-cleared", "fuse": "F7"}, "Phase A to earth fault (AG), cleared by fuse F7, at 8.75 km"),
        ({"kind": "inrush", "status": "no-fault"}, "No fault: transformer inrush."),
        ({"kind": "vt-fuse", "status": "no-fault"}, "No fault: blown voltage-transformer fuse."),
        ({"kind": "switching", "status": "no-fault"}, "No fault: switching."),
    ],
)
def test_each_kind_has_its_words(fields, beginning):
    assert headline(replace(LOCATED, **fields)).startswith(beginning)


def test_a_cross_country_fault_gives_both_feet():
    here = SecondFoot("BG", True, 10.0, (9.8, 10.2), "Harbour", [Stretch("Harbour", 9.8, 10.2, 0.95)])
    result = replace(LOCATED, kind="cross-country", second=here)
    text = describe(result, feeder_of(branched()))
    assert "One foot: phase A to earth fault (AG) at 8.75 km" in text
    assert "The other foot: phase B to earth fault (BG) at 10.00 km" in text
    assert "from 300 m to 700 m past Quarry, towards Harbour" in text
    assert headline(replace(result, second=SecondFoot("BG", False))).endswith("(BG) on another feeder.")


def test_csv_adds_the_dispatchers_figures_after_the_released_columns():
    figures = {"fault_current_a": 812.0, "loop_reactance_ohm": 3.5, "loop_resistance_ohm": -0.25}
    result = replace(LOCATED, kind="short-circuit", patrol=PATROL, fault_time="2024-03-09T04:05:06.789", **figures)
    heading, row = csv.reader(io.StringIO(results_csv([("a", result)]).decode("utf-8-sig")))
    assert heading.index("error") == 12
    assert row[13:] == ["short-circuit", "2.1", "812.0", "3.5", "-0.25", "2024-03-09T04:05:06.789", ""]
