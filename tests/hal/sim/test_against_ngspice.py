"""Whole waveforms, transients included, against those of an independent circuit simulator."""

from pathlib import Path

import numpy as np
import pytest

from relay.cli.wiring.simulated import simulate_fault
from relay.formats.files import read_recording
from relay.formats.roles import to_records
from relay.formats.settings_file import load_settings
from relay.model.record import CURRENTS, RESIDUAL, VOLTAGES
from relay.model.settings.sim import Fault

FOLDER = Path(__file__).parent / "ngspice"
# What lies behind the bus, the loading and the inception were fitted to the records. Lines and faults were not.
BEHIND_THE_BUS = {"short_circuit_mva": 210.24, "source_x_r": 19, "neutral_ohm": 12, "other_feeders_uf": 0}
LOAD = {"loading_pct": 70, "power_factor": 0.9285}
CASES = [
    ("01", Fault(type="AG", distance_km=8.753, segment="P73", angle_deg=-148.095), 0.0913384),
    ("07", Fault(type="ABG", distance_km=13.719, segment="P128", angle_deg=-21.067), 0.0960294),
    ("10", Fault(type="ABC", distance_km=7.479, segment="T22", angle_deg=-157.176), 0.0898541),
]


@pytest.mark.parametrize(("name", "fault", "inception_s"), CASES)
def test_load_and_three_cycles_of_fault_agree(name, fault, inception_s):
    settings = load_settings(FOLDER / "settings.toml")
    [theirs] = to_records(read_recording(FOLDER / f"{name}.cfg"), settings.channels, settings.frequency_hz)
    ours = simulate_fault(settings, fault, before_s=inception_s, after_s=0.06, **BEHIND_THE_BUS, **LOAD).head
    for roles in VOLTAGES, (*CURRENTS, RESIDUAL):
        expected = np.array([theirs.signals[role][: ours.sample_count] for role in roles])
        error = (np.array([ours.signals[role] for role in roles]) - expected) / np.abs(expected).max()
        assert error.std() < 0.0005
        assert np.abs(error).max() < 0.007
