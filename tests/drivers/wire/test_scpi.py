import pytest

from drivers.wire import scpi
from drivers.wire.errors import WireError


@pytest.mark.parametrize(
    ("wire", "payload"), [(b"#9000000004\n#\r\0\n", b"\n#\r\0"), (b"#9000000000\n", b""), (b"\n#12ab\r", b"ab")]
)
def test_a_block_is_taken_with_its_last_byte_and_not_before(wire, payload):
    received = bytearray()
    for byte in wire:
        assert scpi.take_block(received) is None
        received.append(byte)
    received += b"1\r\n"
    assert scpi.take_block(received) == payload
    assert scpi.take_line(received) == "1"


@pytest.mark.parametrize("wire", [b"WAIT\n", b"#0ab\n", b"#9999999999", b"#2-1", b"#2 1a\n", b"#12abc\n"])
def test_a_malformed_block_is_refused(wire):
    with pytest.raises(WireError):
        scpi.take_block(bytearray(wire))


def test_an_endless_line_is_refused():
    with pytest.raises(WireError):
        scpi.take_line(bytearray(b"x" * 2000))


def test_volts_follow_the_preamble():
    preamble = scpi.parse_preamble("0,2,6000,1,2.000000e-09,-6.000000e-06,0,4.000000e-02,-25,127")
    assert (preamble.points, preamble.interval_s) == (6000, 2e-9)
    assert preamble.volts(bytes([102, 127, 2])) == pytest.approx([0, 1, -4])


@pytest.mark.parametrize(
    ("field", "text"), [(0, "1"), (1, "0"), (2, "0"), (2, "1e12"), (4, "0"), (4, "nan"), (7, "0"), (8, "x"), (9, "1,2")]
)
def test_an_impossible_preamble_is_refused(field, text):
    fields = ["0", "2", "6000", "1", "2e-09", "0", "0", "0.04", "0", "127"]
    fields[field] = text
    with pytest.raises(WireError):
        scpi.parse_preamble(",".join(fields))
