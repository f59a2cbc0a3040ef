import pytest

from relay.formats.settings_file import load_settings, parse_settings
from relay.model.errors import InputError

TEXT = """name = "Süd"
frequency_hz = 50
voltage_kv = 20
earthing = "resistance"

[conductors."Al 95"]
r1_ohm_km = 0.31
x1_ohm_km = 0.36
c1_uf_km = 0.01
r0_ohm_km = 0.46
x0_ohm_km = 1.56
c0_uf_km = 0.005

[[segments]]
to = "Mill"
conductor = "Al 95"
length_km = 2

[[segments]]
to = "Farm"
conductor = "Al 95"
length_km = 3.5
"""
ADC = '[adc]\ndriver = "dataq"\nport = "usb"\nscale = { va = 1 }\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_however_the_file_was_saved(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    settings = load_settings(tmp_path / "s.toml")
    assert (settings.name, [segment.length_km for segment in settings.segments]) == ("Süd", [2, 3.5])


@pytest.mark.parametrize(
    ("old", "new", "place", "words"),
    [
        ("length_km = 3.5", "lenght_km = 3.5", "line 22 (segments[2].lenght_km)", 'Did you mean "length_km"?'),
        ("length_km = 3.5", "length = 3.5", "line 22 (segments[2].length)", 'Did you mean "length_km"?'),
        ("length_km = 3.5", "length_km = -3.5", "line 22 (segments[2].length_km)", "at least 0 and at most 2000"),
        ("length_km = 3.5", "length_km = nan", "line 22 (segments[2].length_km)", "nan is not possible"),
        ("length_km = 3.5", 'length_km = "3.5"', "line 22 (segments[2].length_km)", "without quotes"),
        ("length_km = 3.5", "", "line 19 (segments[2])", '"length_km" is missing'),
        ("length_km = 3.5", "length_km = 3,5", "line 22", "decimal point"),
        ("length_km = 3.5", "length_km = 3.5 km", "line 22", "the number alone"),
        ("x1_ohm_km = 0.36", "x1_ohm_km = 0", "line 8 (conductors.Al 95.x1_ohm_km)", "above 0"),
        ('"resistance"', '"resistive"', "line 4 (earthing)", 'Did you mean "resistance"?'),
        ('"resistance"', "resistance", "line 4", "between quotes"),
        ('"resistance"', "“resistance”", "line 4", "plain quotes"),
        ("voltage_kv = 20\n", "", "", '"voltage_kv" is missing. Add it, above the first [table]'),
        ("voltage_kv = 20", "voltage_kv = 20\nvoltage_kv = 10", "line 4", "each key and each table once"),
        ("3.5\n", "3.5\n[acuracy]\n", "line 23 (acuracy)", 'Did you mean "accuracy"?'),
        ("3.5\n", "3.5\n[channels]\nva = 0\n", "line 24 (channels.va)", "or a whole number that is at least 1"),
        ("3.5\n", '3.5\n[adc]\ndriver = "dataq"\n', "line 23 (adc)", "needs a port. Add port = "),
        ("frequency_hz = 50", "frequency_hz = 400", "frequency_hz", "Write 50 or 60"),
        ('to = "Farm"', 'to = "Mill"', 'segment 2 (to = "Mill")', "form a loop"),
        ("3.5\n", f"3.5\n{ADC}breaker_input = 0\n[gpio]\nbreaker_line = 0\n", "gpio.breaker_line", "Keep one"),
        ("3.5\n", f"3.5\n{ADC}lockout_input = 0\n[gpio]\nlockout_line = 0\n", "gpio.lockout_line", "Keep one"),
        ("3.5\n", f'3.5\n{ADC}[couplers]\nport = "usb"\n', "couplers.port", "adc.port is the same"),
        ("3.5\n", '3.5\n[mqtt]\npeer = "Süd"\n', "mqtt.peer", "own name"),
        (TEXT, "# nothing\n", "", "holds no settings"),
    ],
    ids=lambda value: value[:24],
)
def test_a_mistake_is_told_with_its_place_and_mend(old, new, place, words):
    with pytest.raises(InputError) as refusal:
        parse_settings(TEXT.replace(old, new), "s.toml")
    assert (refusal.value.source, refusal.value.place) == ("s.toml", place)
    assert words in str(refusal.value)


@pytest.mark.parametrize("line", ["password = 987654", "password = hunter987654", 'pasword = "987654"'])
def test_a_password_is_never_quoted(line):
    with pytest.raises(InputError) as refusal:
        parse_settings(f"{TEXT}[web]\n{line}\n", "s.toml")
    assert "line 24" in str(refusal.value)
    assert "987654" not in str(refusal.value)
