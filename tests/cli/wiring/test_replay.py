import numpy as np
import pytest

from hal.sim.clock import VirtualClock
from relay.cli.wiring.replay import RecordReplay
from relay.model.errors import InputError
from relay.model.record import Record
from relay.model.settings.devices import AdcTable

TABLE = AdcTable(driver="sim", breaker_input=1, lockout_input=3, lockout_inverted=True)
RATE_HZ = 4000  # 66⅔ samples a cycle


def sine(times_s):
    return np.sin(2 * np.pi * 60 * times_s + 1)


def record(amplitudes, offset_s=0.0, rate_hz=RATE_HZ):
    signal = amplitudes * sine(offset_s + np.arange(len(amplitudes)) / rate_hz)
    return Record("r", rate_hz, {"ia": signal}, breaker_closed=amplitudes > 0, offset_s=offset_s)


def play(records, duration_s):
    clock, blocks = VirtualClock(), []
    replay, started_s = RecordReplay(records, 60, TABLE, clock, lead_s=0.25), clock.monotonic_s()
    while sum(len(block.digital) for block in blocks) < duration_s * RATE_HZ:
        blocks += filter(None, [replay.read(1)])
    assert clock.monotonic_s() - started_s == pytest.approx(duration_s, abs=0.011)
    return np.vstack([block.samples for block in blocks])[:, 0], np.concatenate([block.digital for block in blocks])


def test_load_runs_into_the_record_and_on_after_it_without_a_step():
    samples, digital = play([record(np.repeat([1, 9, 0], 150))], 1)
    amplitudes = np.repeat([1, 9, 0, 1], [1000 + 150, 150, 150, len(samples) - 1450])
    assert samples == pytest.approx(amplitudes * sine((np.arange(len(samples)) - 1000) / RATE_HZ), abs=2e-3)
    assert digital.tolist() == np.where(amplitudes > 0, 0b1010, 0b1000).tolist()


def test_the_dead_time_between_shots_is_kept():
    shots = [record(np.repeat([1, 9, 0], 150), offset_s=2), record(np.repeat([0, 7], 301), 2.5, rate_hz=2 * RATE_HZ)]
    samples, digital = play(shots, 1)
    assert not samples[1300:3150].any()
    assert (digital[1300:3150] == 0b1000).all()
    assert samples[3151:3300] == pytest.approx(7 * sine(2.5 + np.arange(151, 300) / RATE_HZ), abs=1e-5)


def test_a_record_with_no_whole_cycle_is_refused():
    with pytest.raises(InputError, match="shorter than a cycle"):
        play([record(np.ones(60))], 1)
