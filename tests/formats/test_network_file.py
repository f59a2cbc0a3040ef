import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay.formats.network_file import network_bytes
from relay.formats.settings_file import load_settings, parse_settings
from relay.model.errors import InputError
from relay.model.feeder_builder import build_feeder
from relay.model.settings.network import MOST_POINTS
from tests.feeders import CONDUCTORS

OWN = 'frequency_hz = 50\nvoltage_kv = 20\nearthing = "solid"\nnetwork = "town.network.json"\n'
TABLES = {
    "conductors": CONDUCTORS,
    "segments": [{"to": name, "conductor": "cable", "length_km": 2} for name in ("Mühle", "Farm")],
    "switches": [{"name": "S1", "at": "Farm"}],
}
CONTENT = network_bytes(TABLES)


def loaded(folder, typed="", content=CONTENT):
    (folder / "town.network.json").write_bytes(content)
    (folder / "town.toml").write_text(OWN + typed, encoding="utf-8")
    return load_settings(folder / "town.toml")


def test_typed_tables_add_to_the_file_and_replace_their_namesakes(tmp_path):
    typed = '[[segments]]\nfrom = "Mühle"\nto = "Barn"\nconductor = "twin"\nlength_km = 1\n'
    typed += '[[switches]]\nname = "S1"\nat = "Farm"\nopen = true\n'
    typed += "[conductors.twin]\n" + "".join(f"{key} = {value / 2}\n" for key, value in CONDUCTORS["twin"].items())
    settings = loaded(tmp_path, typed)
    assert list(build_feeder(settings).by_name) == ["Mühle", "Barn"]
    assert (settings.conductors["twin"].x1_ohm_km, settings.conductors["cable"].x1_ohm_km) == (0.195, 0.122)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_saved_again(tmp_path, encoding):
    assert loaded(tmp_path, content=CONTENT.decode().replace("\n", "\r\n").encode(encoding)) == loaded(tmp_path)


@pytest.mark.parametrize(
    ("typed", "content", "words"),
    [
        ("", CONTENT.replace(b'"length_km": 2}\n', b'"length_km": -2}\n'), r"network.json, segments\[2\].length_km"),
        ('[[segments]]\nto = "Barn"\nlength_km = -1', CONTENT, r"town.toml, line 7 \(segments\[1\].length_km\)"),
        ("[conductors.new]\nr1_ohm_km = -1", CONTENT, "town.toml, line 6"),
        ("", CONTENT.replace(b'"format": 1', b'"format": 2'), "has format 2"),
        ("", CONTENT.replace(b'"switches"', b'"mqtt"'), 'no table "mqtt"'),
        ("", CONTENT[:-20], "not valid JSON"),
        ("", b"[]", "no network file"),
    ],
)
def test_a_mistake_is_told_in_the_file_that_holds_it(tmp_path, typed, content, words):
    with pytest.raises(InputError, match=words):
        loaded(tmp_path, typed, content)


def test_a_file_that_is_missing_or_cannot_be_looked_for(tmp_path):
    with pytest.raises(InputError, match=r"town\.network\.json: there is no such file"):
        parse_settings(OWN, "settings", tmp_path)
    with pytest.raises(InputError, match="no folder"):
        parse_settings(OWN, "settings")


def test_the_most_points_load(tmp_path):
    rows = [
        {"from": f"P{n // 2}", "to": f"P{n}", "conductor": "cable", "length_km": 0.1} for n in range(1, MOST_POINTS + 1)
    ]
    content = network_bytes({"head": {"name": "P0"}, "conductors": CONDUCTORS, "segments": rows})
    assert len(loaded(tmp_path, content=content).segments) == 50_000


@given(
    start=st.integers(0, len(CONTENT)),
    removed=st.integers(0, 30),
    added=st.binary(max_size=3) | st.sampled_from([b"null", b"[]", b"{}", b"NaN", b"[" * 5000]),
)
def test_spliced_files(tmp_path_factory, start, removed, added):
    typed = '[[switches]]\nname = "S2"\nat = "Mühle"\n'
    with contextlib.suppress(InputError):
        assert loaded(tmp_path_factory.getbasetemp(), typed, CONTENT[:start] + added + CONTENT[start + removed :])
