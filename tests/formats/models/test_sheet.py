"""Spreadsheets of segments, as they are really saved."""

import contextlib
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relay.formats.models.conductors import built_in, usual_zero_sequence
from relay.formats.models.grid import Given
from relay.formats.models.reading import read_model
from relay.formats.models.tables import network_beyond
from relay.model.errors import InputError
from tests.imported import ALDER_CREEK, EXAMPLES, imported, refusal

SYSTEM = ("--voltage-kv", 11, "--frequency-hz", 50)
SHEET = """from,to,conductor,length_km,phases,load_kva
Bar,Mühle,ACSR 4/0,1.25,ABC,1200
Mühle,Farm,ACSR #2,0.5,B,50
Farm,Barn,ACSR #2,2,,25
"""


def sheet(folder, text, encoding="utf-8"):
    (folder / "lines.csv").write_bytes(text.encode(encoding))
    return folder / "lines.csv"


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    return imported(sheet(folder, SHEET), "Mühle", folder, *SYSTEM)


def test_a_plain_sheet(plain):
    assert [(each.name, each.end_m, each.phases, each.load_va) for each in plain.feeder.segments] == [
        ("Mühle", 1250, (0, 1, 2), pytest.approx(1200e3)),
        ("Farm", 1750, (1,), pytest.approx(50e3)),
        ("Barn", 3750, (1,), pytest.approx(25e3)),
    ]


def reordered(text):
    heading, *rows = text.splitlines()
    return "\n".join(",".join(line.split(",")[::-1]) for line in (heading, *rows[::-1]))


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace(",", ";").replace(".", ",").replace("\n", "\r\n"), "cp1252"),
        (lambda text: text.replace(",", "\t"), "utf-16"),
        (
            lambda text: "sep=,\nFeeder 12, as built\n\n" + text.replace("\n", ",,\n,,,\n") + "Total,,,3.75,,",
            "utf-8-sig",
        ),
        (lambda text: re.sub(r"[^,\n]+", r' "\g<0>"', text).replace("1200", "1,200"), "utf-8"),
        (lambda text: text.replace("from,to", "From Pole,ToBus").replace("length_km", "Length (km)"), "utf-8"),
        (lambda text: text.replace("_km", "").replace("_kva\n", "\n,,,[km],,[kVA]\n"), "utf-8"),
        (lambda text: text.replace("0.5,B", "500 m,L2").replace("ABC", "3-ph").replace("\nFarm", "\nFARM "), "utf-8"),
        (lambda text: text.replace("ACSR #2", "2 acsr"), "utf-8"),
        (reordered, "utf-8"),
    ],
)
def test_however_it_was_saved(tmp_path, plain, change, encoding):
    assert imported(sheet(tmp_path, change(SHEET), encoding), "Mühle", tmp_path, *SYSTEM).settings == plain.settings


def test_a_conductor_of_ones_own_is_given_once(tmp_path):
    text = "from,to,conductor,length_ft,R1 (Ω/mi),X1 (Ω/mi),r0_ohm_km,x0_ohm_km,owner\n"
    text += "A,B,Hare,1000\nB,C,hare,500,1,2,3,4,us"
    result = imported(sheet(tmp_path, text), "B", tmp_path, *SYSTEM)
    (hare,) = result.settings.conductors.values()
    assert (hare.r1_ohm_km, hare.x1_ohm_km, hare.r0_ohm_km) == pytest.approx((1 / 1.609344, 2 / 1.609344, 3))
    assert (result.summary["total_km"], "not read: owner" in result.warnings) == (0.4572, True)


def test_the_example(tmp_path):
    options = ("--voltage-kv", 20, "--frequency-hz", 50)
    summary, found, feeder = imported(EXAMPLES / "mill-road.csv", "Station Yard", tmp_path, *options)
    assert (summary["total_km"], summary["length_km"], feeder.head_position.y) == (18.95, 9.58, 52.2051)
    assert [(tie.name, tie.open) for tie in found.ties] == [("NOP 2", True)]
    assert (feeder.by_name["Top Barn"].section, feeder.by_name["Dairy"].generators[0].rated_w) == ("F18", 150e3)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("length_km", "span", "no heading has a column for length"),
        ("length_km", "length", "line 2: the length has no unit"),
        ("length_km", "length_furlongs", '"furlongs" is no unit of length'),
        ("0.5", "half", 'line 3: the length "half" is not a number'),
        ("0.5", "", "line 3: its length is missing"),
        ("0.5", "0,5", "line 3: the row has more cells"),
        ("ACSR 4/0", "ACSR 3/0", 'line 2: the conductor "ACSR 3/0" is not known'),
        (",B,", ",1,", "does not say which phases"),
        (",,25", ",A,25", 'line 4: it has phases A, but "Farm" has only B'),
        (
            "Farm,Barn",
            "Fram,Barn",
            'line 4: no segment joins "Fram" to "Bar", so it is an island. Did you mean "Farm"?',
        ),
        ("Farm,Barn", ",Barn", 'line 4: its "from" is empty'),
        (SHEET, "from;to;conductor;length_m\nBar;Mühle;ACSR #2;1.250", "decimal mark or a thousands separator"),
    ],
)
def test_a_broken_sheet_gets_one_message(tmp_path, old, new, words):
    assert words in refusal(sheet(tmp_path, SHEET.replace(old, new)), "Mühle", tmp_path, *SYSTEM)


def test_the_voltage_and_the_frequency_must_be_given(tmp_path):
    assert "--voltage-kv" in refusal(sheet(tmp_path, SHEET), "Mühle", tmp_path)


@pytest.mark.parametrize(
    ("name", "point"), [("ACSR 336.4", "Alder_1"), ("ACSR 4/0", "Mill_1"), ("ACSR 1/0", "Orchard_1")]
)
def test_built_in_lines_agree_with_opendss_on_the_same_pole(tmp_path, name, point):
    """The example's earth model is Deri's and the table's is Carson's, which differ by a few per cent."""
    line, (_, ours) = imported(ALDER_CREEK, "Getaway_1", tmp_path).feeder.by_name[point].conductor, built_in(name, 60)
    z1, z0 = complex(line.r1_ohm_m, 377 * line.l1_h_m), complex(line.r0_ohm_m, 377 * line.l0_h_m)
    assert ours == pytest.approx((z1 * 1e3, line.c1_f_m * 1e12, z0 * 1e3, line.c0_f_m * 1e12), rel=0.02)


def test_the_estimated_earth_path_of_an_overhead_line_is_near_carsons():
    """Three wires 1.2 m apart, of 5 mm mean radius, over 100 Ω·m."""
    own, mutual = (0.0493 + 0.0628j * np.log(931 / metres) for metres in (0.005, 1.2))
    z0, _ = usual_zero_sequence(0.3 + own - mutual, 10, 50, 20)
    assert z0 == pytest.approx(0.3 + own + 2 * mutual, rel=0.15)


SPLICES = st.binary(max_size=4) | st.sampled_from(
    [b"\n", b",", b";", b'"', b"1e999", b"nan", b"-", b"Mill Road", b"open"]
)


@settings(deadline=None)
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 40), SPLICES), max_size=4))
def test_spliced_sheets(tmp_path_factory, edits):
    content = bytearray((EXAMPLES / "mill-road.csv").read_bytes())
    for share, removed, added in edits:
        start = int(share * len(content))
        content[start : start + removed] = added
    path = tmp_path_factory.getbasetemp() / "spliced.csv"
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        assert network_beyond(read_model(path, Given(None, 20, 50)), "Station Yard").tables["segments"]
