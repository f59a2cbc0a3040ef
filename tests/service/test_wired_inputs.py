import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hal.board import Board, Frontend
from hal.ports import AdcInput
from hal.sim.clock import VirtualClock
from relay.cli.wiring.replay import RecordReplay
from relay.cli.wiring.simulated import SimulatedDevices, simulate_fault
from relay.core.core import Core
from relay.formats.comtrade_reader import read_comtrade
from relay.formats.comtrade_writer import encode_comtrade
from relay.formats.roles import to_records
from relay.model.settings.channels import ChannelMap
from relay.model.settings.devices import AdcTable
from relay.model.settings.sim import Fault
from relay.protection.scan import scan
from relay.service.inline import InlineRelay
from relay.service.wired_inputs import WiredInputs
from tests import feeders
from tests.core.painted import changed, faulted, faults, load, paint
from tests.stories import ADC, holds

FEEDER = feeders.feeder_of(feeders.branched())
LOAD = load(FEEDER)
TRUE = paint(FEEDER, (LOAD, 20), (faulted(LOAD, "AB"), 4), (LOAD, 20))


@pytest.mark.parametrize("turns_acb", [False, True])
@pytest.mark.parametrize("roles", ["va vb vc ia ib ic in", "va vb vc ia ic spare", "vab vbc ia ic s1 s2 s3 s4"])
def test_the_unit_sees_a_fault_through_any_connection_and_stores_what_it_saw(roles, turns_acb):
    roles = roles.split()
    wires = {(role.translate({98: "c", 99: "b"}) if turns_acb else role): one for role, one in TRUE.signals.items()}
    wires |= {"vab": wires["va"] - wires["vb"], "vbc": wires["vb"] - wires["vc"]}
    block = np.array([wires.get(role, 0 * wires["va"]) for role in roles], np.float32).T.copy()
    inputs = WiredInputs([AdcInput(role, 1e5) for role in roles], FEEDER.frequency_hz)
    core = Core(FEEDER, TRUE.rate_hz, inputs.roles, inputs.skew_s, inputs.full_scale)
    (capture,) = [*core.step(inputs.phases(block)), *core.flush()]
    record = pickle.loads(pickle.dumps(inputs.wired(capture))).record("capture")
    assert (faults(scan(record, FEEDER)), record.mirrored) == ([("forward", "AB")], turns_acb)
    assert_allclose(record.signals["ib"], TRUE.signals["ib"][capture.first_index : capture.end_index], atol=0.2)

    stored = read_comtrade(*encode_comtrade([record], "", FEEDER.frequency_hz), "r.cfg", "r.dat")
    assert [one.name.lower() for one in stored.analog] == [role for role in roles if role[0] != "s"]
    (again,) = to_records(stored, ChannelMap(), FEEDER.frequency_hz)
    assert (again.sensors, again.mirrored) == (record.sensors, record.mirrored)


@pytest.mark.parametrize(("voltage_gain", "status"), [(1, "located"), (3**0.5, "unlocated")])
def test_a_unit_with_two_current_transformers_and_ratios_meant_for_files(tmp_path, voltage_gain, status):
    settings = feeders.branched(adc=ADC, ratios={"voltage": 200, "current": 80})
    true = simulate_fault(settings, Fault(type="BC", distance_km=1.5), before_s=0.25).head
    voltages = {role: voltage_gain * true.signals[role] for role in ("va", "vb", "vc")}
    wired, clock = changed(true, ib=None, **voltages, **{"in": None}), VirtualClock()
    adc = RecordReplay([wired], settings.frequency_hz, AdcTable(**ADC), clock, lead_s=0.5)
    with InlineRelay(settings, tmp_path, Board(clock), Frontend(clock, adc)) as relay:
        relay.run_for(3)
        result = relay.events()[0].result
    assert result.status == status
    assert holds(result, 1.5) if status == "located" else "The scale is in doubt" in " ".join(result.warnings)


def test_the_simulated_board_feeds_line_voltages_and_an_open_delta():
    scale = dict.fromkeys(("vab", "vbc", "vn", "ia", "ic"), 1)
    adc = SimulatedDevices(feeders.branched(adc={"driver": "sim", "scale": scale}), VirtualClock()).adc
    volts = dict(zip((each.role for each in adc.inputs), adc.read(1).samples.T, strict=True))
    assert abs(volts["vab"]).max() > 10e3
    assert volts["vab"] == pytest.approx(volts["va"] - volts["vb"], abs=0.1)
    assert volts["vbc"] == pytest.approx(volts["vb"] - volts["vc"], abs=0.1)
    assert volts["vn"] == pytest.approx(volts["va"] + volts["vb"] + volts["vc"], abs=0.1)
