import re

from relay.formats.settings_file import load_settings, parse_settings
from relay.model.settings.network import Accuracy
from tests.command_line import faultrelay


def test_the_settings_work_as_they_are(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert faultrelay("init").status == 0
    assert load_settings(tmp_path / "settings.toml").adc.driver == "sim"
    for command in ("check", "fit", "simulate --out r.cfg", "check r.cfg", "locate r.cfg"):
        ran = faultrelay(*command.split(), "--settings", "settings.toml")
        assert ran.status == 0, ran.err


def test_they_also_work_with_every_table_switched_on(tmp_path):
    faultrelay("init", "--settings", tmp_path / "s.toml")
    text = re.sub(r"(?m)^# (\[|\w+ = )", r"\1", (tmp_path / "s.toml").read_text())
    settings = parse_settings(text.replace('"sim"', '"dataq"'), "s.toml")
    assert None not in (settings.far_source, settings.adc.port, settings.scada, settings.mqtt, settings.web)
    assert settings.accuracy == Accuracy(model_pct=1)


def test_it_never_overwrites(tmp_path):
    (tmp_path / "s.toml").write_text("mine")
    ran = faultrelay("init", tmp_path / "s.toml")
    assert (ran.status, (tmp_path / "s.toml").read_text()) == (2, "mine")
    assert "exists already" in ran.err


def test_two_names_are_refused(tmp_path):
    assert faultrelay("init", tmp_path / "a.toml", "--settings", tmp_path / "b.toml").status == 2
    assert list(tmp_path.iterdir()) == []


def test_a_folder_that_is_not_there(tmp_path):
    ran = faultrelay("init", tmp_path / "absent" / "s.toml")
    assert (ran.status, "cannot be written (No such file or directory)" in ran.err) == (2, True)
