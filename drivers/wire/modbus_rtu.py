"""Modbus RTU frames through pymodbus, with a search for them that garbage and echoes do not derail."""

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU, ModbusPDU

_REQUESTS = FramerRTU(DecodePDU(is_server=True))
_RESPONSES = FramerRTU(DecodePDU(is_server=False))
_ERROR_BIT = 0x80


def encode_frame(pdu: ModbusPDU) -> bytes:
    return _REQUESTS.buildFrame(pdu)


def find_response(received: bytes, request: ModbusPDU) -> ModbusPDU | None:
    """The response, or the exception, of the unit that was asked.

    A two-wire adapter may echo the request. With a start address from 768 to 1023 that is also a well-formed response
    of three bytes, so the first copy of the request is never taken for one.
    """
    before, echo, after = received.partition(encode_frame(request))
    received = after if echo else before
    for start in range(len(received) - 1):
        unit, function = received[start : start + 2]
        if (unit, function & ~_ERROR_BIT) == (request.dev_id, request.function_code) and (
            found := _frame_at(_RESPONSES, received[start:])
        ):
            return found[0]
    return None


def find_request(received: bytes) -> tuple[ModbusPDU, int] | None:
    """The first whole request, and where it ends."""
    for start in range(len(received) - 1):
        if found := _frame_at(_REQUESTS, received[start:]):
            return found[0], start + found[1]
    return None


def _frame_at(framer: FramerRTU, data: bytes) -> tuple[ModbusPDU, int] | None:
    try:
        size = framer.decoder.calculateRtuFrameSize(data)
        if not 0 < size <= len(data) or not framer.check_CRC(data[: size - 2], int.from_bytes(data[size - 2 : size])):
            return None
        pdu = framer.decoder.decode(data[1 : size - 2])
    except (IndexError, ModbusException):
        return None
    pdu.dev_id = data[0]
    return pdu, size
