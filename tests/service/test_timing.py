import numpy as np
import pytest

from relay.service.health.timing import StepHistogram
from relay.service.sample_clock import SampleClock


def test_the_sample_clock_sees_through_jitter_drift_and_a_stall():
    random = np.random.default_rng(1)
    true_rate_hz = 4000 * (1 + 150e-6)
    clock = SampleClock(4000)
    for index in range(0, 400_000, 20):
        sampled_s = 50 + index / true_rate_hz
        clock.observe(index, max(sampled_s + random.exponential(0.016), 150 * (sampled_s > 147)))
    assert clock.monotonic_s(399_000) == pytest.approx(50 + 399_000 / true_rate_hz, abs=5e-4)


def test_the_sample_clock_starts_anew_after_a_gap():
    clock = SampleClock(1000)
    clock.observe(1000, 1.0)
    clock.restart()
    clock.observe(2000, 9.0)
    assert clock.monotonic_s(1500) == pytest.approx(8.5)


def test_percentiles_agree_with_numpy():
    durations_s = np.random.default_rng(2).lognormal(np.log(3e-5), 1.5, 50_000)
    histogram = StepHistogram()
    histogram.add(durations_s.tolist())
    timing = histogram.summary()
    assert [timing.median_s, timing.p999_s] == pytest.approx(np.percentile(durations_s, [50, 99.9]), rel=0.02)
    assert (timing.worst_s, timing.overruns) == (durations_s.max(), (durations_s > 0.005).sum())
