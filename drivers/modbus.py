"""A fault indicator on Modbus RTU. Only functions 2 and 4, which read, are ever sent.

The profile is from Siemens' manual for the SICAM FCM, E50417-H8940-C580-A4.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pymodbus.pdu import ModbusPDU
from pymodbus.pdu.bit_message import ReadDiscreteInputsRequest
from pymodbus.pdu.register_message import ReadInputRegistersRequest

from drivers.indicators import TRIES, StationError
from drivers.party_line import PartyLine
from drivers.wire.modbus_rtu import encode_frame, find_response
from hal.ports import Indications

SICAM_FCM_INPUTS = {
    "self_test": 2,
    "earth_fault": 4,
    "phase_forward": 9,
    "phase_reverse": 10,
    "earth_forward": 11,
    "earth_reverse": 12,
    "phase_fault": 23,
    "healthy": 25,
}
SICAM_FCM_VOLTAGES = {"A": 1007, "B": 1008, "C": 1009}
SICAM_FCM_SCALE_V = 10.0  # with any sensor but the 230 V one

FULL_SCALE = 0xFFFF


@dataclass(frozen=True, slots=True)
class UnitMap:
    """What a unit watches, and the addresses of its values as they go on the wire."""

    unit: int
    section: str | None
    inputs: Mapping[str, int]  # named as in SICAM_FCM_INPUTS; `failed` is the opposite of `healthy`
    far_voltages: Mapping[str, int] = field(default_factory=dict)  # input registers, by phase
    scale_v: float = SICAM_FCM_SCALE_V


class ModbusStation:
    def __init__(self, line: PartyLine, unit: UnitMap, needs_direction: bool) -> None:
        """`needs_direction` is for a feeder with two sources, where current flows on both sides of a fault."""
        self.address = unit.unit
        self._sections = [] if unit.section is None else [unit.section]
        self.unknown = Indications(dict.fromkeys(self._sections), dict.fromkeys(unit.far_voltages))
        self._line, self._map, self._needs_direction = line, unit, needs_direction

    def identify(self) -> None:
        self._read_inputs(tries=1)

    def poll(self) -> Indications:
        inputs = self._read_inputs(TRIES)
        if not inputs.get("healthy", True) or inputs.get("failed"):
            raise StationError("reports that it has failed")
        if inputs.get("self_test"):
            raise StationError("is testing itself")
        return Indications(dict.fromkeys(self._sections, self._passed(inputs)), self._read_voltages_v())

    def _passed(self, inputs: Mapping[str, bool]) -> bool | None:
        """Whether the fault lies beyond the indicator."""
        fault, forward, reverse = (
            any(inputs.get(f"{kind}_{what}") for kind in ("phase", "earth")) for what in ("fault", "forward", "reverse")
        )
        if forward != reverse:
            return forward
        if forward or (fault and self._needs_direction):
            return None  # the device sets both directions when it cannot tell
        return fault

    def _read_inputs(self, tries: int) -> dict[str, bool]:
        request = self._spanning(ReadDiscreteInputsRequest, self._map.inputs)
        response = self._ask(request, tries)
        if response.isError():
            raise StationError(f"refuses to give its inputs (Modbus exception {response.exception_code})")
        if not request.count <= len(response.bits) < request.count + 8:
            raise StationError("gives other inputs than were asked for")
        return {name: response.bits[address - request.address] for name, address in self._map.inputs.items()}

    def _read_voltages_v(self) -> Mapping[str, float | None]:
        if not self._map.far_voltages:
            return {}
        request = self._spanning(ReadInputRegistersRequest, self._map.far_voltages)
        registers = self._ask(request, TRIES).registers
        if len(registers) != request.count:
            return self.unknown.far_voltages_v
        counts = {phase: registers[address - request.address] for phase, address in self._map.far_voltages.items()}
        return {phase: count * self._map.scale_v if count < FULL_SCALE else None for phase, count in counts.items()}

    def _spanning(self, request_type: type[ModbusPDU], addresses: Mapping[str, int]) -> ModbusPDU:
        first, last = min(addresses.values()), max(addresses.values())
        return request_type(dev_id=self.address, address=first, count=last - first + 1)

    def _ask(self, request: ModbusPDU, tries: int) -> ModbusPDU:
        for _ in range(tries):
            if response := self._line.ask(encode_frame(request), lambda received: find_response(received, request)):
                return response
        raise StationError("does not answer")
