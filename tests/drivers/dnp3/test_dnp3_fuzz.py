"""Whatever a master sends, the answers are well formed and no event is passed over."""

from hypothesis import given
from hypothesis import strategies as st

from tests.drivers.bench import in_pieces
from tests.drivers.dnp3.wire import CLEAR_RESTART, DISABLE, ENABLE, INTEGRITY, Wire, event_numbers, frame
from tests.drivers.reports import event
from tests.drivers.spoiling import EDITS, edited

REQUESTS = [INTEGRITY, ENABLE, DISABLE, CLEAR_RESTART, "00", "01 1e00 01 0000 ffff", "01 0100 17 01 c8 3c02 07 05"]

requests = st.builds(edited, st.sampled_from(REQUESTS).map(bytes.fromhex), st.just([]) | EDITS)
controls = st.sampled_from([0xC0, 0xC1, 0xD0, 0xD1]) | st.integers(0, 255)
frames = st.builds(lambda first, second, rest: frame(bytes([first, second]) + rest), controls, controls, requests)
streams = frames | st.builds(edited, frames, EDITS) | st.binary(max_size=30)


@given(st.lists(st.tuples(streams, st.sampled_from([0, 0, 5]), st.booleans()), max_size=12))
def test_only_events_that_were_sent_count_as_delivered(steps):
    wire, sent = Wire(unsolicited=True), []
    for number, (data, pause_s, confirms) in enumerate(steps, start=1):
        wire.outstation.report_event(event(number))
        fragments = wire.send(data) + wire.wait(pause_s)
        fragments += wire.confirm(fragments[-1]) if fragments and confirms else []
        assert all(len(fragment) <= 2048 for fragment in fragments)
        sent += event_numbers(*fragments)
    delivered = [number for number, _ in wire.outstation.log.take_delivered()]
    assert delivered == list(range(1, len(delivered) + 1))
    assert set(delivered) <= set(sent)


@given(st.lists(streams, max_size=6).map(b"".join), st.integers(1, 40))
def test_the_answers_do_not_depend_on_how_the_bytes_are_cut(data, size):
    cut = Wire()
    assert [reply for piece in in_pieces(data, size) for reply in cut.send(piece)] == Wire().send(data)
