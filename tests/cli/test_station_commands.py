"""`simulate`, `check` and `locate` on a station's settings."""

import pytest

from tests.command_line import faultrelay
from tests.stations import station_text


def simulated(folder, earthing, *options):
    settings, record = folder / "station.toml", folder / "bays.cfg"
    settings.write_text(station_text(earthing))
    assert faultrelay("simulate", "--settings", settings, "--out", record, *options).status == 0
    return record, "--settings", settings


def test_locate_finds_the_feeder_in_a_record_of_all_bays(tmp_path):
    given = simulated(tmp_path, "resistance", "--feeder", "harbour", "--type", "BC", "--distance-km", 7)
    (result,) = faultrelay("locate", *given, "--json").objects
    assert (result["feeder"], result["feeders_compared"]) == ("Harbour", ["Town", "Harbour", "Town North"])
    assert result["distance_km"] == pytest.approx(7, abs=0.1)
    assert faultrelay("locate", *given).out.startswith("Harbour: ")
    (alone,) = faultrelay("locate", *given, "--feeder", "Town", "--json").objects
    assert (alone["feeder"], alone["status"]) == ("Town", "outside")
    assert "--feeder" in faultrelay("locate", *given, "--section", "In").err
    (checked,) = faultrelay("check", *given, "--json").objects
    assert [each["feeder"]["length_km"] for each in checked["feeders"]] == [6, 9, 4]
    assert all(each["wiring"]["phasors"]["ia"][0] > 10 for each in checked["feeders"])


def test_locate_pairs_the_feet_and_writes_a_report_for_each(tmp_path):
    feet = "--distance-km", 3.5, "--second-place", "other-feeder", "--second-distance-km", 2.5
    given = simulated(tmp_path, "resonant", "--kind", "cross-country", *feet)
    town, harbour = faultrelay("locate", *given, "--json", "--report", tmp_path / "report.html").objects
    assert (town["second"]["feeder"], harbour["second"]["feeder"]) == ("Harbour", "Town")
    assert (town["distance_km"], town["second"]["distance_km"]) == pytest.approx((3.5, 2.5), abs=0.4)
    assert "on Harbour" in (tmp_path / "report.html").read_text()
    assert "on Town" in (tmp_path / "report.feeder-2.html").read_text()


def test_a_fault_on_the_busbar_is_no_feeders(tmp_path):
    ran = faultrelay("locate", *simulated(tmp_path, "resistance", "--place", "bus", "--type", "BC"))
    assert "outside the feeders" in ran.out
