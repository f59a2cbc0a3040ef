"""The application service data unit that IEC 60870-5-101 and -104 share. Its measured objects are in points.py."""

from dataclasses import asdict, dataclass, replace
from enum import IntEnum
from functools import cache
from typing import Any

import construct as c

from drivers.wire.errors import WireError

STATION_INTERROGATION = 20  # the qualifier that asks for every point


class TypeId(IntEnum):
    SINGLE = 1
    SINGLE_SHORT_TIMED = 2
    DOUBLE = 3
    DOUBLE_SHORT_TIMED = 4
    NORMALISED = 9
    NORMALISED_SHORT_TIMED = 10
    SCALED = 11
    SCALED_SHORT_TIMED = 12
    FLOAT = 13
    FLOAT_SHORT_TIMED = 14
    NORMALISED_NO_QUALITY = 21
    SINGLE_TIMED = 30
    DOUBLE_TIMED = 31
    NORMALISED_TIMED = 34
    SCALED_TIMED = 35
    FLOAT_TIMED = 36
    END_OF_INITIALISATION = 70
    INTERROGATION = 100
    READ = 102
    CLOCK_SYNCHRONISATION = 103
    TEST_TIMED = 107


class Cause(IntEnum):
    SPONTANEOUS = 3
    REQUEST = 5
    ACTIVATION = 6
    CONFIRMATION = 7
    DEACTIVATION = 8
    DEACTIVATION_CONFIRMATION = 9
    TERMINATION = 10
    INTERROGATED = 20
    UNKNOWN_TYPE = 44
    UNKNOWN_CAUSE = 45
    UNKNOWN_COMMON_ADDRESS = 46
    UNKNOWN_OBJECT_ADDRESS = 47


@dataclass(frozen=True, slots=True)
class FieldSizes:
    """In bytes. A cause of two carries the originator's address."""

    cause: int
    common_address: int
    object_address: int

    @property
    def broadcast_address(self) -> int:
        return (1 << 8 * self.common_address) - 1


IEC104_SIZES = FieldSizes(cause=2, common_address=2, object_address=3)


@dataclass(frozen=True, slots=True)
class Asdu:
    """The objects stay as bytes, so that a unit of any type can be mirrored."""

    type_id: int
    cause: int
    common_address: int
    objects: bytes
    count: int = 1
    sequence: bool = False  # one object address stands for a run of elements
    negative: bool = False
    test: bool = False
    originator: int = 0

    def confirmed(self, cause: Cause = Cause.CONFIRMATION) -> "Asdu":
        return replace(self, cause=cause, negative=False)

    def refused(self, cause: Cause = Cause.CONFIRMATION) -> "Asdu":
        return replace(self, cause=cause, negative=True)


def encode_asdu(asdu: Asdu, sizes: FieldSizes) -> bytes:
    return bytes(_header(sizes).build(asdict(asdu))) + asdu.objects


def decode_asdu(data: bytes, sizes: FieldSizes) -> Asdu:
    header = _header(sizes)
    if len(data) < header.sizeof():
        raise WireError(f"an ASDU of {len(data)} bytes is shorter than its header")
    fields = {name: value for name, value in header.parse(data).items() if not name.startswith("_")}
    return Asdu(objects=data[header.sizeof() :], **fields)


def interrogation(common_address: int, sizes: FieldSizes) -> Asdu:
    objects = bytes(sizes.object_address) + bytes([STATION_INTERROGATION])
    return Asdu(TypeId.INTERROGATION, Cause.ACTIVATION, common_address, objects)


def split_command(asdu: Asdu, sizes: FieldSizes) -> tuple[int, bytes]:
    """The object address and the element of a command, which always has one object."""
    if asdu.count != 1 or len(asdu.objects) < sizes.object_address:
        raise WireError(f"a command of type {asdu.type_id} does not hold one object")
    return int.from_bytes(asdu.objects[: sizes.object_address], "little"), asdu.objects[sizes.object_address :]


@cache
def _header(sizes: FieldSizes) -> Any:
    return c.BitStruct(
        "type_id" / c.Octet,
        "sequence" / c.Flag,
        "count" / c.BitsInteger(7),
        "test" / c.Flag,
        "negative" / c.Flag,
        "cause" / c.BitsInteger(6),
        "originator" / (c.Octet if sizes.cause == 2 else c.Computed(0)),
        "common_address" / c.BitsInteger(8 * sizes.common_address, swapped=True),
    )
