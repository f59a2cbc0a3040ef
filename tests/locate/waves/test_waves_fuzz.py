"""Whatever the samples, the method answers or declines, and its numbers are finite."""

import contextlib
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay.locate.finding import NotApplicableError
from tests.feeders import dead_cable, feeder_of, network, segment, tie_line
from tests.wave_models import ImpulseTest, LiveFault, locate_in

FEEDERS = {"impulse": feeder_of(dead_cable()), None: feeder_of(tie_line())}
TINY = feeder_of(network(50, 11, "solid", [segment("End", "cable", 0.1)]))
SHARES = st.floats(0, 1)


@cache
def clean(test):
    model = ImpulseTest(900, rate_hz=20e6, bits=8) if test else LiveFault(30e3, rate_hz=1e6)
    return model.record(FEEDERS[test])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("test", ["impulse", None])
@given(
    kept=st.tuples(st.just(0) | SHARES, SHARES),
    spoilt=st.tuples(SHARES, st.sampled_from([1, 5, 100, 10_000]), st.sampled_from([0, 1e6, math.nan, math.inf])),
    every=st.booleans(),
    limit=st.sampled_from([1, 0.3, 0.02]),
    tiny=st.booleans(),
)
def test_damaged_records(test, kept, spoilt, every, limit, tiny):
    record = clean(test)
    start, stop = sorted(round(share * record.sample_count) for share in kept)
    signals = {
        role: np.clip(each, *limit * np.abs(each).max() * np.array([-1, 1])) for role, each in record.signals.items()
    }
    for signal in list(signals.values())[: None if every else 1]:
        signal[round(spoilt[0] * len(signal)) :][: spoilt[1]] = spoilt[2]
    damaged = replace(record, signals={role: each[start:stop] for role, each in signals.items()})
    with contextlib.suppress(NotApplicableError):
        finding = locate_in(damaged, TINY if tiny else FEEDERS[test], test)
        assert bool(finding.estimates) == (finding.status == "located") == (finding.reason is None)
        assert all(math.isfinite(each.distance_m) and 0 < each.sigma_m < math.inf for each in finding.estimates)
        assert all(len(curve.x) == len(curve.y) for chart in finding.charts() for curve in chart.curves)
