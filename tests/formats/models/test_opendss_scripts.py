"""A script is read however it is written, is only data, and gets one message when it is broken."""

import contextlib
import os
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relay.formats.models.grid import Given
from relay.formats.models.reading import read_model
from relay.formats.models.tables import network_beyond
from relay.model.errors import InputError
from tests.command_line import faultrelay
from tests.imported import ALDER_CREEK, imported, refusal

CIRCUIT = "Clear\nNew Circuit.Town basekv=12.47 bus1=Bar\n"
CODE = "New LineCode.oh nphases=3 r1=.3 x1=.4 r0=.6 x0=1.3 c1=10 c0=5 units=km\n"
LINES = """New Line.L1 bus1=Bar bus2=Mill linecode=oh length=2 units=km
New Line.L2 bus1=Mill bus2=Farm linecode=oh length=3 units=km
New Load.Farm bus1=Farm kV=12.47 kW=300 kvar=100
"""
MODEL = CIRCUIT + CODE + LINES


def model(folder, text, name="master.dss", encoding="utf-8"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    return imported(model(folder, MODEL), "L1", folder).settings


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("=", " = "),
        (" bus2", ",\tbus2"),
        (" length=3 units=km", " ! a remark\n~len=(1.5 2 *) // another\nmore u='km'"),
        ("New Line.L2 bus1=Mill bus2=Farm linecode=oh length=3", 'new object="LINE.L2" Mill Farm oh 3'),
        ("New Load", "/* New Line.L3 Farm Gone oh 9\n New Load.gone Farm */\nNew Load"),
        ("kW=300 kvar=100\n", "kW=1 kvar=1\nLoad.Farm.kW=300 kvar=100\n"),
        ("kW=300 kvar=100\n", "\nBatchEdit Load..* kW=300 kvar=100\nSet LoadMult=0.2\n"),
        ("kW=300 kvar=100\n", "\nNew Load.Farm kW=300 kvar=100\n"),
        ("kW=300 kvar=100\n", "yearly=none\nvar @peak=300\nSelect Load.Farm\n~ kW=@peak kvar=100\n"),
        ("Clear\n", "New Circuit.Old\nNew Line.L1 a b\nClear\n"),
    ],
)
def test_spellings_give_the_same_settings(tmp_path, plain, old, new):
    assert imported(model(tmp_path, MODEL.replace(old, new)), "L1", tmp_path).settings == plain


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    path = model(tmp_path, MODEL.replace("Farm", "Mühle"), encoding=encoding)
    assert list(imported(path, "L1", tmp_path).feeder.by_name) == ["Mill", "Mühle"]


def test_files_are_found_as_on_windows(tmp_path, plain):
    model(tmp_path, CODE, "shared codes/CODES.DSS")
    model(tmp_path, 'Redirect "..\\Shared Codes\\codes.dss"\n' + LINES, "Feeder/lines.dss")
    path = model(tmp_path, f"{CIRCUIT}Compile (C:\\Users\\planner\\study\\feeder\\Lines)\n")
    assert imported(path, "L1", tmp_path).settings == plain


def test_the_frequency_of_one_model_does_not_reach_the_next(tmp_path):
    european = model(tmp_path, MODEL.replace("Clear", "Clear\nSet DefaultBaseFrequency=50"), "50.dss")
    found = [imported(path, "L1", tmp_path).settings for path in (european, model(tmp_path, MODEL))]
    assert [(each.frequency_hz, each.conductors["oh"].x1_ohm_km) for each in found] == [(50, 0.4), (60, 0.4)]


def test_loads_are_allocated_where_the_script_asks(tmp_path):
    text = MODEL.replace("kW=300 kvar=100", "xfkva=5000 pf=1") + "Set VoltageBases=[12.47] NumAllocIterations=5\n"
    path = model(tmp_path, text + "New EnergyMeter.m Line.L1 peakcurrent=[50 50 50]\nAllocateLoads\n")
    assert imported(path, "L1", tmp_path).settings.loads[0].kw == pytest.approx(3**0.5 * 12.47 * 50, rel=0.02)


@pytest.mark.parametrize(("step", "on_globe"), [(0.02, True), (2, False)])
def test_coordinates_are_degrees_if_they_give_the_lines_their_lengths(tmp_path, step, on_globe):
    model(tmp_path, f"bus,x,y\nbar,10,50\nMILL, 10, {50 + step}\nfarm 10 {50 + 2.4 * step}\n", "xy.csv")
    farm = imported(model(tmp_path, MODEL + "BusCoords XY.csv"), "L1", tmp_path).feeder.by_name["Farm"]
    assert (farm.position.x, farm.position.on_globe) == (10, on_globe)


def test_a_model_runs_nothing_and_writes_nothing(tmp_path, monkeypatch, plain):
    (work := tmp_path / "work").mkdir()
    monkeypatch.chdir(work)
    monkeypatch.setenv("DSS_CAPI_ALLOW_DOSCMD", "1")
    program = model(tmp_path, f"#!/bin/sh\ntouch {work}/editor-ran\n", "model/editor.sh")
    program.chmod(0o755)
    commands = f"""
DOScmd touch {work}/doscmd-ran
dos touch {work}/short-ran
var @run=DOScmd
@run touch {work}/variable-ran
Set Editor={program} Recorder=yes TraceControl=yes QueryLog=yes DemandInterval=yes DataPath={work}/made
New LoadShape.day npts=2 mult=(1 2) action=dblsave
~ action=sngsave
New EnergyMeter.m Line.L1 1 zonedump
~ act=save
New Monitor.v Line.L1 action=save
New Generator.g bus1=Elsewhere usermodel={work}/library.so debugtrace=yes enabled=no
Generator.g.debug=yes
BatchEdit Generator..* debugtrace=yes
Solve mode=daily number=2 DemandInterval=yes
Export Voltages {work}/voltages.csv
Show Voltages
Save Circuit dir={work}/saved
Dump Line.L1
Plot Circuit
FileEdit {work}/edited.txt
AlignFile {program}
Distribute kw=10 file={work}/generators.dss
CloseDI
CD {tmp_path}
"""
    path = model(tmp_path, MODEL + commands, "model/master.dss")
    before = set(tmp_path.rglob("*"))
    assert imported(path, "L1", tmp_path).settings == plain
    assert {each.name for each in set(tmp_path.rglob("*")) - before} == {"imported-0.toml", "imported-0.network.json"}
    assert Path.cwd() == work


@pytest.mark.parametrize(
    ("text", "head", "words"),
    [
        (MODEL, "L22", 'no line "L22". Did you mean "L2"?'),
        (MODEL + "New Line.L9 Far Away oh 1 units=km", "L9", "island"),
        (MODEL + "Open Line.L1 1", "L1", "open or out of service"),
        (MODEL + "Nwe Line.L3 Farm Barn", "L1", 'line 7: "Nwe" is no OpenDSS command'),
        (MODEL + "New Lien.L3 Farm Barn", "L1", 'line 7: "Lien.L3" is of no OpenDSS class'),
        (MODEL + "New Line.L3 lenght=3", "L1", 'no property "lenght". Did you mean "length"?'),
        (MODEL + "New Line.L3 Farm Barn linecode=ug", "L1", "line 7: OpenDSS refuses it"),
        (MODEL + "New Line.L3 phases=100000", "L1", "from 1 to 24"),
        (MODEL + "New Transformer.t kvs=(file=kvs.txt)", "L1", "read from a file"),
        (MODEL + "Redirect loads.dss", "L1", 'line 7: there is no file "loads.dss"'),
        (MODEL + "Redirect master.dss", "L1", "without end"),
        (MODEL.replace("length=3", "length=3e6"), "L1", 'segments "Farm", length_km'),
        (MODEL.replace(" units=km", ""), "L1", "--length-unit"),
        (CODE, "L1", "circuit"),
        ("", "L1", "defines no circuit"),
    ],
)
def test_a_broken_model_gets_one_message(tmp_path, text, head, words):
    assert words in refusal(model(tmp_path, text), head, tmp_path)


def test_a_pipe_is_no_file_of_a_model(tmp_path):
    os.mkfifo(tmp_path / "pipe.dss")
    assert "no file" in refusal(model(tmp_path, MODEL + "Redirect pipe.dss"), "L1", tmp_path)


def test_an_island_beside_the_feeder_is_told(tmp_path):
    path = model(tmp_path, MODEL + "New Line.L9 Far Away oh 1 units=km")
    assert "No source feeds these buses, which were left out: Far, Away." in imported(path, "L1", tmp_path).warnings


def test_without_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "opendssdirect", None)
    assert 'pip install ".[import]"' in refusal(ALDER_CREEK, "Getaway_1", tmp_path)


def test_with_no_head_the_likely_ones_are_listed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = model(tmp_path, MODEL + "New Line.West Bar Quarry oh 8 units=km")
    (listed,) = faultrelay("import", path, "--json").objects
    assert [(head["line"], head["total_km"]) for head in listed["heads"]] == [("West", 8), ("L1", 5)]
    assert ("--head West" in faultrelay("import", path).out, list(tmp_path.iterdir())) == (True, [path])


@pytest.mark.parametrize("existing", ["settings.toml", "settings.network.json"])
def test_nothing_is_overwritten(tmp_path, existing):
    (tmp_path / existing).write_text("mine")
    ran = faultrelay("import", model(tmp_path, MODEL), "--head", "L1", "--out", tmp_path)
    assert (ran.status, [path.read_text() for path in tmp_path.glob("settings*")]) == (2, ["mine"])


SPLICES = st.binary(max_size=3) | st.sampled_from([b"\n", b"~", b"(", b'"', b"=", b".", b"0", b"-", b"1e99", b"nan"])


@settings(max_examples=40, deadline=None)
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), SPLICES), max_size=3))
def test_spliced_scripts(tmp_path_factory, edits):
    content = bytearray(MODEL.encode())
    for share, removed, added in edits:
        start = int(share * len(content))
        content[start : start + removed] = added
    path = tmp_path_factory.getbasetemp() / "spliced.dss"
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        assert network_beyond(read_model(path, Given()), "L1").tables["segments"]
