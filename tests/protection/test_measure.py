"""Phasors of painted waveforms, whose true values are known, and of simulated instruments that spoil them."""

import numpy as np
import pytest

from relay.cli.wiring.simulated import simulate_fault
from relay.model.record import CURRENTS, VOLTAGES, Record
from relay.model.shot import Shot
from relay.protection.measure import UnmeasurableError, measure_shot
from tests.analyses import altered, fault, holds, located, simulated_and_located
from tests.feeders import CLASS_HALF, branched

RATE_HZ, INCEPTION, FREQUENCY_HZ = 3000, 300, 49.6
BALANCED = np.exp(-2j * np.pi / 3 * np.arange(3))
BEFORE = np.concatenate((6000 * BALANCED, 100 * BALANCED * np.exp(-0.3j)))
DURING = BEFORE * [0.6, 1, 1, 15 * np.exp(-0.8j), 1, 1]
FEEDER = branched(accuracy=CLASS_HALF)


def painted(cycles=4, skew_s=0.0, decay_s=0.03):
    times_s = (np.arange(INCEPTION + round(cycles * RATE_HZ / FREQUENCY_HZ)) - INCEPTION) / RATE_HZ
    turning = np.sqrt(2) * np.exp(2j * np.pi * FREQUENCY_HZ * (times_s + skew_s))
    signals = (np.where(times_s < 0, BEFORE[:, None], DURING[:, None]) * (turning + 0.04 * turning**5 / 4)).real
    signals[3] += np.where(times_s < 0, 0, 1800 * np.exp(-np.abs(times_s) / decay_s))
    roles = (*VOLTAGES, *CURRENTS)
    return Record("painted", RATE_HZ, dict(zip(roles, signals, strict=True)), dict.fromkeys(roles, skew_s))


def measured(record):
    return measure_shot(record, Shot("forward", "AG", INCEPTION, record.sample_count, False, False, False, 50.0))


@pytest.mark.parametrize("decay_s", [0.004, 0.03, 0.2])
@pytest.mark.parametrize("skew_s", [0.0, 1.2e-4])
def test_phasors_are_free_of_offset_harmonics_skew_and_the_nominal_frequency(decay_s, skew_s):
    found = measured(painted(decay_s=decay_s, skew_s=skew_s))
    assert found.frequency_hz == pytest.approx(FREQUENCY_HZ, abs=1e-4)
    np.testing.assert_allclose(found.before[:6], BEFORE, rtol=1e-4)
    np.testing.assert_allclose(found.during[:6], DURING, rtol=3e-4)


def test_half_a_cycle_is_too_little():
    with pytest.raises(UnmeasurableError, match="only 10 ms"):
        measured(painted(cycles=0.5))


def test_a_flat_top_is_clipping_even_where_no_full_scale_is_known():
    found = measured(altered(painted(), ia=lambda samples: np.clip(samples, -1700, 1700)))
    assert "IA is clipped" in found.warnings[0]
    assert found.during[3] == pytest.approx(DURING[3], rel=0.05)


def test_clipped_samples_are_avoided_and_named():
    result = simulated_and_located(FEEDER, fault("AB", 3.0, 0.5), clip_a=3000)
    assert any("clipped" in warning for warning in result.warnings)
    assert result.distance_km == pytest.approx(3.0, abs=0.03)


def test_a_clipped_residual_channel_gives_way_to_the_phase_currents():
    record = simulate_fault(FEEDER, fault("AG", 3.0)).head
    result = located(FEEDER, altered(record, **{"in": lambda samples: np.clip(samples, -20, 20)}))
    assert result.distance_km == pytest.approx(3.0, abs=0.03)
    assert any(warning.startswith(("IN ", "The residual")) for warning in result.warnings)


@pytest.mark.parametrize("knee_a", [1200, 2000, 2800])
@pytest.mark.parametrize("angle_deg", [0, 80])
def test_a_saturated_transformer_is_named_and_the_interval_holds(knee_a, angle_deg):
    result = simulated_and_located(FEEDER, fault("AB", 3.0, 0.5, angle_deg=angle_deg), ct_saturation_a=knee_a)
    assert any("saturated" in warning for warning in result.warnings)
    assert holds(result, 3.0)


def test_a_current_that_swells_and_fades_is_no_saturation():
    def beating(samples):
        times_s = (np.arange(len(samples)) - INCEPTION) / RATE_HZ
        return samples + np.where(times_s < 0, 0, 700 * np.sin(2 * np.pi * 32 * times_s))

    assert measured(altered(painted(cycles=2.8), ia=beating)).warnings == ()
