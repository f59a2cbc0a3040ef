import csv
import io

import pytest
from msgspec.structs import replace

from relay.model.errors import InputError
from relay.model.result import Candidate, MethodOutcome, Result, ShotOutcome
from relay.report.plain import aligned
from relay.report.table import results_csv, results_table
from relay.report.text import describe, fault_name, headline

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
        "Phase A to earth fault (AG) at 8.75 km from the head, between 8.57 and 8.93 km.",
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
    good, bad = csv.DictReader(io.StringIO(results_csv([("+a", result), ("b", InputError("b", "bad", "Mend\nit."))])))
    assert [good[key] for key in ("record", "segment", "section")] == ["'+a", '\'=cmd|"x"', "'@S,2"]
    assert [float(good[key]) for key in ("distance_km", "interval_high_km", "resistance_ohm")] == [8.753, 8.921, -0.1]
    assert (bad["status"], bad["distance_km"], bad["error"]) == ("error", "", "b: bad. Mend it.")
