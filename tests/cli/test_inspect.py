import numpy as np
import pytest

from tests.command_line import faultrelay
from tests.comtrade_files import Comtrade, analog


def test_json_gives_primary_peaks_in_the_files_unit(tmp_path):
    stored = np.zeros((80, 2))
    stored[:3, 0], stored[:, 1] = (100, -250, -32768), -32768
    channels = [analog("母线 Ua", "A", "kV", a=0.01, ratio="200,1,S"), analog("dead")]
    (found,) = faultrelay("inspect", Comtrade(channels=channels, stored=stored).save(tmp_path), "--json").objects
    assert (found["samples"], found["duration_s"]) == (80, pytest.approx(0.079))
    assert [(one["name"], one["unit"], one["peak"]) for one in found["channels"]] == [
        ("母线 Ua", "kV", 500),
        ("dead", "V", None),
    ]


def test_pauses_are_counted_apart_from_the_duration(tmp_path):
    made = Comtrade(times_s=np.arange(80) / 1000 + 2 * (np.arange(80) >= 40))
    (found,) = faultrelay("inspect", made.save(tmp_path), "--json").objects
    assert (found["duration_s"], found["paused_s"]) == pytest.approx((0.079, 2))


def test_text_shows_roles_contacts_and_warnings(tmp_path):
    ran = faultrelay("inspect", Comtrade(rates=[(1000, 99)]).save(tmp_path))
    lines = [" ".join(line.split()) for line in ran.out.splitlines()]
    assert ran.status == 0
    assert {"Samples 80 in 0.079 s", "Rate 1000 Hz", "4 IA A 29982 A ia", "1 52A 1 0.0600 s"} <= set(lines)
    assert lines[-1].startswith("Warning: The header announces 99 samples")


def test_a_single_sample(tmp_path):
    (tmp_path / "r.csv").write_text("time,VA\n0,1.5\n")
    assert "1 in 0 s" in faultrelay("inspect", tmp_path / "r.csv").out
