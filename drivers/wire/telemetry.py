"""The MQTT messages that tell the unit of readings and of switches."""

import msgspec
from msgspec import Struct

from drivers.wire.errors import WireError
from hal.ports import Quantity, Reading

MOST_READINGS = 1000  # in one message
_LONGEST_NAME = 200
_LARGEST = 1e9  # volts or amperes
_STATES = {"closed": True, "close": True, "open": False, "opened": False, "unknown": None, "": None}


class _Row(Struct, frozen=True):
    point: str | int
    quantity: str
    value: float | bool | None


def decode_readings(payload: bytes) -> list[Reading]:
    """One JSON object with `point`, `quantity` and `value`, or a list of them. A null value is no reading."""
    try:
        rows = msgspec.json.decode(payload.removeprefix(b"\xef\xbb\xbf"), type=_Row | list[_Row], strict=False)
        rows = rows if isinstance(rows, list) else [rows]
        if len(rows) > MOST_READINGS:
            raise WireError(f"it holds more than {MOST_READINGS} readings")
        return [_reading(row, row.value) for row in rows if row.value is not None]
    except (msgspec.MsgspecError, UnicodeError, RecursionError) as error:
        raise WireError(f"it is not the JSON of a reading ({str(error)[:100]})") from None


def decode_switch(payload: bytes) -> bool | None:
    """Whether it is closed. 1, 0, on and off are refused, since gateways differ on which of them is closed."""
    word = payload.decode("utf-8-sig", errors="replace").strip().strip('"').lower()
    if word not in _STATES:
        raise WireError('it is not "closed", "open" or "unknown"')
    return _STATES[word]


def _reading(row: _Row, value: float) -> Reading:
    point, quantity = str(row.point), msgspec.convert(row.quantity.strip().lower(), Quantity)
    if not 0 < len(point) <= _LONGEST_NAME:
        raise WireError(f"a point's name has 1 to {_LONGEST_NAME} characters")
    if quantity == "passed" and value not in (0, 1):
        raise WireError("`passed` is true or false")
    if quantity != "passed" and (isinstance(value, bool) or not 0 <= value <= _LARGEST):
        raise WireError(f"`{quantity}` is an RMS value, from 0 up")
    return Reading(point, quantity, float(value))
