import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay.formats.learnt_file import learnt_text, read_learnt
from relay.formats.lists import read_confirmed, read_readings
from relay.model.belief import Belief
from relay.model.errors import InputError
from relay.model.evidence import FieldReading
from relay.model.learnt import Learnt
from tests.feeders import branched, feeder_of

FEEDER = feeder_of(branched())
READINGS = "point,quantity,value\nFarm,va,1529.4\nTee,passed,1\nQuarry,ib,25\n"
EXPECTED = (FieldReading("Farm", "va", 1529.4), FieldReading("Tee", "passed", 1), FieldReading("Quarry", "ib", 25))
CONFIRMED = "record,segment,distance_km\na.cfg,Farm,7.25\nb.cfg,,\n"


def saved(tmp_path, text, encoding="utf-8"):
    (tmp_path / "list.csv").write_bytes(text.encode(encoding))
    return tmp_path / "list.csv"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (READINGS, "utf-8"),
        (READINGS.replace("\n", "\r\n"), "utf-16"),
        ("Storm of 3 May\n\n" + READINGS.replace(",", ";").replace(".", ","), "cp1252"),
        (
            'Value,Note,Point,Quantity\n"1,529.4",x,FARM,VA\nyes,,tee,Passed\n,,,\n25,,Quarry,ib\nn/a,,Kiosk,va',
            "utf-8-sig",
        ),
    ],
)
def test_readings_as_spreadsheets_save_them(tmp_path, text, encoding):
    assert read_readings(saved(tmp_path, text, encoding), FEEDER.by_name) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Farm", "Fram", 'line 2: no point of the feeder is called "Fram". Did you mean "Farm"'),
        ("va,", "vab,", 'there is no quantity "vab"'),
        ("1529.4", "-3", "not a number of zero or more"),
        ("1529.4", "1529,4", "more cells than the heading"),
        ("passed,1", "passed,2", "Write 1 or 0"),
        ("Quarry,ib", "Farm,va", "Farm has two values of va"),
        ("point,", "", "no line names its columns"),
    ],
)
def test_a_mistake_in_the_readings_is_named(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        read_readings(saved(tmp_path, READINGS.replace(old, new)), FEEDER.by_name)


def test_confirmed_faults_lie_beside_their_list(tmp_path):
    one, other = read_confirmed(saved(tmp_path, CONFIRMED), FEEDER)
    assert (one.record, one.segment, one.distance_m) == (tmp_path / "a.cfg", "Farm", 7250)
    assert (other.record, other.segment) == (tmp_path / "b.cfg", None)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("7.25", "2.75", "Farm runs from 4.5 to 8.5 km"), ("b.cfg", "a.cfg", "listed above"), ("7.25", "", "is missing")],
)
def test_a_mistake_in_the_confirmations_is_named(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        read_confirmed(saved(tmp_path, CONFIRMED.replace(old, new)), FEEDER)


SPLICES = st.binary(max_size=6) | st.sampled_from([b"\n", b",", b";", b'"', b"1e999", b"nan", b"-", b"[" * 5000])
LEARNT = learnt_text(Learnt.of(FEEDER, Belief(), [], [])).replace('"doubts":[]', '"doubts":[["a","b"]]')
SAMPLES = {
    "readings": (lambda path: read_readings(path, FEEDER.by_name), READINGS),
    "confirmed": (lambda path: read_confirmed(path, FEEDER), CONFIRMED),
    "learnt": (
        lambda path: read_learnt(path, FEEDER).belief(),
        LEARNT.replace('"mean":[]', '"mean":[0.5]').replace('"covariance":[]', '"covariance":[[0.1]]'),
    ),
}


@pytest.mark.parametrize("name", SAMPLES)
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 40), SPLICES), max_size=4))
def test_only_our_own_error_comes_of_spliced_files(tmp_path_factory, name, edits):
    read, text = SAMPLES[name]
    content = bytearray(text.encode())
    for share, removed, added in edits:
        start = int(share * len(content))
        content[start : start + removed] = added
    path = tmp_path_factory.getbasetemp() / "spliced-list"
    path.write_bytes(content)
    with contextlib.suppress(InputError) if edits else contextlib.nullcontext():
        assert read(path) is not None
