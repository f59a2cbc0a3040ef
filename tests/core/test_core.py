import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay.core.core import Core
from relay.model.record import POWER_ROLES
from relay.protection.scan import scan
from tests import feeders
from tests.core.painted import block_of, displaced, faulted, faults, load, paint, restriking, state, switched_off

FEEDER = feeders.feeder_of(feeders.branched())
ISOLATED = feeders.feeder_of(feeders.town_cable(earthing="isolated"))
LOAD = load(FEEDER)
FAULT, OFF = faulted(LOAD, "BC"), switched_off(LOAD)
RATE_HZ = 2000
CYCLE = RATE_HZ / 60
RECLOSING = block_of(paint(FEEDER, (LOAD, 20), (FAULT, 5), (OFF, 20), (FAULT, 4), (OFF, 12), rate_hz=RATE_HZ))


def captures_of(samples, feeder=FEEDER, closed=None):
    return list(Core(feeder, RATE_HZ, POWER_ROLES).step(samples, closed))


def play(feeder, *steps):
    return captures_of(block_of(paint(feeder, *steps, rate_hz=RATE_HZ)), feeder)


def shots_of(capture, feeder=FEEDER):
    return scan(capture.record("capture"), feeder)


def test_a_capture_holds_history_the_fault_and_a_tail():
    first, second = captures_of(RECLOSING)
    assert 9 * CYCLE < 20 * CYCLE - first.first_index < 11 * CYCLE
    assert 29 * CYCLE < first.end_index < 32 * CYCLE
    np.testing.assert_array_equal(first.samples, RECLOSING[first.first_index : first.end_index])
    (shot,), (reclose,) = shots_of(first), shots_of(second)
    assert (shot.fault_type, shot.tripped, shot.from_dead) == ("BC", True, False)
    assert (reclose.fault_type, reclose.tripped, reclose.from_dead) == ("BC", True, True)
    assert first.first_index + shot.inception == pytest.approx(20 * CYCLE, abs=1)


@given(st.lists(st.integers(0, len(RECLOSING)), max_size=40), st.integers(1, 60))
def test_nothing_depends_on_how_the_blocks_are_cut(cuts, size):
    def outcome(blocks):
        core = Core(FEEDER, RATE_HZ, POWER_ROLES)
        captures = [capture for block in blocks for capture in core.step(block)]
        return [(one.first_index, one.trigger_index, one.samples.tobytes()) for one in captures], core.live()

    whole = outcome([RECLOSING])
    assert outcome(np.split(RECLOSING, sorted(cuts))) == whole
    assert outcome(np.split(RECLOSING, range(size, len(RECLOSING), size))) == whole


def test_the_ring_wraps():
    lead_in = block_of(paint(FEEDER, (LOAD, 3), rate_hz=RATE_HZ))
    for repeats in range(50, 75, 3):
        samples = np.vstack([*[lead_in] * repeats, RECLOSING])
        for capture in captures_of(samples):
            np.testing.assert_array_equal(capture.samples, samples[capture.first_index : capture.end_index])


@pytest.mark.parametrize("frequency_hz", [59, 60, 61])
def test_steady_load_is_never_captured(frequency_hz):
    record = paint(FEEDER, (LOAD, 300), rate_hz=RATE_HZ, frequency_hz=frequency_hz, noise=0.005)
    assert captures_of(block_of(record)) == []


@pytest.mark.parametrize(
    "change",
    [
        state([0, 0, 0], 0.3 * LOAD[3:6]),
        state([0, 0, 0], [3, 0, 0]),
        state(0.12 * LOAD[0] * np.ones(3), [0, 0, 0]),
        state(-0.1 * LOAD[:3], [0, 0, 0]),
    ],
    ids=["current", "residual current", "residual voltage", "voltage"],
)
def test_each_trigger_works_alone(change):
    (capture,) = play(FEEDER, (LOAD, 20), (LOAD + change, 5), (LOAD, 20))[:1]
    assert 20 * CYCLE <= capture.trigger_index <= 21.2 * CYCLE


def test_the_contact_triggers_alone():
    samples = block_of(paint(FEEDER, (OFF, 30), rate_hz=RATE_HZ))
    closed = np.arange(len(samples)) < 500
    (capture,) = captures_of(samples, closed=closed)
    assert 500 <= capture.trigger_index <= 500 + CYCLE / 8 + 1
    np.testing.assert_array_equal(capture.record("").breaker_closed, closed[capture.first_index : capture.end_index])


def test_a_slow_trip_stays_in_one_capture():
    (capture,) = play(FEEDER, (LOAD, 20), (FAULT, 90), (OFF, 20))
    (shot,) = shots_of(capture)
    assert shot.tripped


@pytest.mark.parametrize("ending", ["trips", "evolves", "goes out"])
def test_a_standing_earth_fault_is_one_capture_and_its_ending_is_seen(ending):
    healthy = load(ISOLATED)
    standing = displaced(healthy)
    last = {
        "trips": [(switched_off(healthy), 20)],
        "evolves": [(faulted(healthy, "ABG", zero_source_ohm=-1e3j), 5), (switched_off(healthy), 20)],
        "goes out": [(healthy, 80), (standing, 110)],
    }[ending]
    first, second = play(ISOLATED, (healthy, 20), (standing, 500), *last)
    assert len(first.samples) < 2.3 * RATE_HZ
    assert [(shot.fault_type, shot.cleared) for shot in shots_of(first, ISOLATED)] == [("AG", False)]
    assert second.continues == (ending != "goes out")
    shots = shots_of(second, ISOLATED)
    assert shots[-1].tripped == shots[0].began_unseen == second.continues
    assert [shot.fault_type for shot in shots] == (["AG", "ABG"] if ending == "evolves" else ["AG"])


@pytest.mark.parametrize("pause_cycles", [3, 11.5, 30])
def test_an_intermittent_earth_fault_is_one_capture_and_one_shot(pause_cycles):
    healthy = load(ISOLATED)
    (capture,) = play(ISOLATED, (healthy, 20), *[(displaced(healthy), 2), (healthy, pause_cycles)] * 40)
    (shot,) = shots_of(capture, ISOLATED)
    assert (shot.kind, shot.fault_type) == ("forward", "AG")
    assert shot.end - shot.inception <= 2 * RATE_HZ / 50


@pytest.mark.parametrize("ours", [True, False])
@pytest.mark.parametrize(("strike_share", "detuning"), [(0.3, 0), (0.6, -0.1), (0.9, 0.08)])
def test_an_arc_that_restrikes_in_spikes_is_one_shot_on_the_right_feeder(ours, strike_share, detuning):
    feeder = feeders.feeder_of(feeders.town_cable())
    record = restriking(feeder, ours=ours, strike_share=strike_share, detuning=detuning)
    core = Core(feeder, record.rate_hz, POWER_ROLES)
    (capture,) = [*core.step(block_of(record)), *core.flush()]
    assert faults(shots_of(capture, feeder)) == [("forward" if ours else "reverse", "BG")]


@given(st.integers(0, 3000), st.integers(0, 100), st.integers(100, 900))
def test_a_gap_in_load_is_never_captured(lost, suspect, resume_at):
    samples = block_of(paint(FEEDER, (LOAD, 60), rate_hz=RATE_HZ))
    core = Core(FEEDER, RATE_HZ, POWER_ROLES)
    assert [*core.step(samples[:700]), *core.skip(lost, suspect), *core.step(samples[resume_at:]), *core.flush()] == []
    assert core.index == 700 + lost + len(samples) - resume_at


@pytest.mark.parametrize("lost", [0, 1, 40])
def test_no_shot_spans_a_gap(lost):
    core, gap_at = Core(FEEDER, RATE_HZ, POWER_ROLES), round(22.5 * CYCLE)
    capture, _ = [*core.step(RECLOSING[:gap_at]), *core.skip(lost), *core.step(RECLOSING[gap_at + (lost or 7) :])]
    (shot,) = shots_of(capture)
    assert (shot.fault_type, shot.tripped) == ("BC", True)
    assert capture.first_index + shot.end <= gap_at


def test_a_fault_that_begins_in_a_gap_is_found():
    core = Core(FEEDER, RATE_HZ, POWER_ROLES)
    capture, _ = [*core.step(RECLOSING[:640]), *core.skip(50), *core.step(RECLOSING[690:])]
    (shot,) = shots_of(capture)
    assert (shot.fault_type, shot.began_unseen, capture.first_index + shot.inception) == ("BC", True, 690)


def test_a_long_gap_and_a_flush_hand_over_the_open_capture():
    for interrupt in (lambda core: core.skip(10**9), Core.flush):
        core = Core(FEEDER, RATE_HZ, POWER_ROLES)
        assert not core.step(RECLOSING[: round(24 * CYCLE)])
        (capture,) = interrupt(core)
        assert faults(shots_of(capture)) == [("forward", "BC")]
        assert not core.flush()


def test_unusable_inputs_are_refused():
    with pytest.raises(ValueError, match="vc, ia"):
        Core(FEEDER, RATE_HZ, ("va", "vb", "ib", "ic"))
    with pytest.raises(ValueError, match="samples a cycle"):
        Core(FEEDER, 400, POWER_ROLES)
    with pytest.raises(ValueError, match="7 columns"):
        Core(FEEDER, RATE_HZ, POWER_ROLES).step(np.zeros((5, 9), np.float32))
    with pytest.raises(ValueError, match="contact"):
        Core(FEEDER, RATE_HZ, POWER_ROLES).step(np.zeros((5, 7), np.float32), np.ones(1, bool))
