"""Sequence numbers, windows and timers of IEC 104, on a clock that the tests turn."""

import pytest

from drivers.wire.errors import WireError
from drivers.wire.iec104_session import Session, Timing
from tests.drivers.iec104.frames import (
    INTERROGATION,
    STARTDT_ACT,
    STARTDT_CON,
    STOPDT_ACT,
    STOPDT_CON,
    TESTFR_ACT,
    TESTFR_CON,
    i_frame,
    s_frame,
)


@pytest.fixture
def session():
    session = Session(Timing(), now_s=0)
    assert not session.can_send
    session.receive(STARTDT_ACT, 0)
    assert session.take_output() == STARTDT_CON
    return session


def output_at(session, now_s):
    session.run_timers(now_s)
    return session.take_output()


def test_frames_may_be_cut_anywhere(session):
    stream = i_frame(0, 0) + TESTFR_ACT + i_frame(1, 0) + b"\x68"
    assert [asdu for byte in stream for asdu in session.receive(bytes([byte]), 0)] == [INTERROGATION] * 2
    assert session.take_output() == TESTFR_CON


def test_k_frames_may_be_outstanding(session):
    while session.can_send:
        session.send(b"x", 0)
    assert session.take_output() == b"".join(i_frame(number, 0, b"x") for number in range(12))
    session.receive(s_frame(1), 0)
    assert (session.can_send, session.acknowledged) == (True, 1)


def test_w_frames_are_acknowledged_at_once_and_fewer_after_t2(session):
    for number in range(9):
        session.receive(i_frame(number, 0), 1)
        assert session.take_output() == (s_frame(8) if number == 7 else b"")
    assert output_at(session, 10.9) == b""
    assert output_at(session, 11) == s_frame(9)


def test_our_own_frame_carries_the_acknowledgement(session):
    session.receive(i_frame(0, 0), 0)
    session.send(b"x", 0)
    assert output_at(session, 14) == i_frame(0, 1, b"x")


def test_t1_runs_from_the_oldest_frame_that_is_not_acknowledged(session):
    session.send(b"x", 0)
    session.send(b"y", 5)
    session.receive(s_frame(1), 14)
    session.run_timers(19.9)
    with pytest.raises(WireError, match="t1"):
        session.run_timers(20)


def test_silence_is_tested_after_t3_and_the_test_must_be_answered(session):
    assert output_at(session, 19.9) == b""
    assert output_at(session, 20) == TESTFR_ACT
    session.receive(TESTFR_CON, 21)
    assert output_at(session, 40.9) == b""
    assert output_at(session, 41) == TESTFR_ACT
    assert output_at(session, 55.9) == b""
    with pytest.raises(WireError, match="test frame"):
        session.run_timers(56)


def test_a_stop_is_confirmed_once_both_sides_have_acknowledged_everything(session):
    session.send(b"x", 0)
    session.take_output()
    session.receive(i_frame(0, 0) + STOPDT_ACT, 1)
    assert (session.take_output(), session.can_send) == (s_frame(1), False)
    session.receive(s_frame(1), 2)
    assert session.take_output() == STOPDT_CON
    session.receive(STARTDT_ACT, 3)
    session.send(b"y", 3)
    assert session.take_output() == STARTDT_CON + i_frame(1, 1, b"y")


def test_both_sequence_numbers_wrap(session):
    for number in range(32770):
        session.receive(i_frame(number, max(number - 3, 0)), 0)
        session.send(b"x", 0)
        assert session.take_output() == i_frame(number, number + 1, b"x")
    assert session.acknowledged == 32766


@pytest.mark.parametrize(
    "data",
    [
        pytest.param(i_frame(1, 0), id="a frame is missing"),
        pytest.param(s_frame(1), id="acknowledges what was not sent"),
        pytest.param(STOPDT_ACT + i_frame(0, 0), id="data while stopped"),
        pytest.param(STARTDT_CON, id="a station's frame"),
        pytest.param(b"GET / HTTP/1.1", id="another protocol"),
        pytest.param(b"\x68\xfe", id="too long"),
        pytest.param(b"\x68\x03", id="too short"),
        pytest.param(i_frame(0, 0, b""), id="no ASDU"),
        pytest.param(bytes.fromhex("68 04 47 00 00 00"), id="two functions"),
    ],
)
def test_a_breach_ends_the_connection(session, data):
    with pytest.raises(WireError):
        session.receive(data, 0)
