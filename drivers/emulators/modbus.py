"""Modbus RTU fault indicators on one line, reporting what an Indicators port says."""

from collections.abc import Sequence

from pymodbus.constants import ExcCodes
from pymodbus.pdu import ExceptionResponse, ModbusPDU
from pymodbus.pdu.bit_message import ReadDiscreteInputsRequest, ReadDiscreteInputsResponse
from pymodbus.pdu.register_message import ReadInputRegistersRequest, ReadInputRegistersResponse

from drivers.emulators.server import Emulator
from drivers.modbus import FULL_SCALE, UnitMap
from drivers.wire.modbus_rtu import encode_frame, find_request
from hal.ports import Indications, Indicators

_LONGEST_FRAME_BYTES = 256
_SET_BY_A_FAULT = ("phase_fault", "phase_forward", "earth_fault", "earth_forward")


class ModbusEmulator(Emulator):
    """A flag that the port gives as None fails the unit, and such a voltage reads full scale."""

    def __init__(self, units: Sequence[UnitMap], source: Indicators) -> None:
        self.silent: set[int] = set()  # the units that do not answer
        self._units = {unit.unit: unit for unit in units}
        self._source = source
        self._received = b""

    def receive(self, data: bytes) -> bytes:
        self._received += data
        output = b""
        while found := find_request(self._received):
            request, end = found
            self._received = self._received[end:]
            if request.dev_id in self._units and request.dev_id not in self.silent:
                response = _respond(request, self._units[request.dev_id], self._source.read(0))
                response.dev_id = request.dev_id
                output += encode_frame(response)
        self._received = self._received[-_LONGEST_FRAME_BYTES:]
        return output


def _respond(request: ModbusPDU, unit: UnitMap, now: Indications) -> ModbusPDU:
    if not isinstance(request, ReadDiscreteInputsRequest | ReadInputRegistersRequest):
        return ExceptionResponse(request.function_code, ExcCodes.ILLEGAL_FUNCTION)
    if not 1 <= request.count <= request.MAX_COUNT:
        return ExceptionResponse(request.function_code, ExcCodes.ILLEGAL_VALUE)
    asked = range(request.address, request.address + request.count)
    if isinstance(request, ReadInputRegistersRequest):
        counts = {at: _count(now.far_voltages_v.get(phase), unit.scale_v) for phase, at in unit.far_voltages.items()}
        return ReadInputRegistersResponse(registers=[counts.get(address, 0) for address in asked])
    passed = False if unit.section is None else now.fault_passed.get(unit.section)
    if passed is None and not unit.inputs.keys() & {"healthy", "failed"}:
        return ExceptionResponse(request.function_code, ExcCodes.DEVICE_FAILURE)
    states = {None: ("failed",), False: ("healthy",), True: ("healthy", *_SET_BY_A_FAULT)}[passed]
    high = {address for name, address in unit.inputs.items() if name in states}
    return ReadDiscreteInputsResponse(bits=[address in high for address in asked])


def _count(volts: float | None, scale_v: float) -> int:
    return FULL_SCALE if volts is None else min(round(volts / scale_v), FULL_SCALE)
