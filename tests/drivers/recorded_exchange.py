"""An exchange between hat-drivers' IEC 101 master and slave."""

from pathlib import Path

from drivers.wire.asdu import FieldSizes

SIZES = FieldSizes(cause=1, common_address=1, object_address=2)

_LINES = (Path(__file__).parent / "data" / "iec101-exchange.hex").read_text().splitlines()
EXCHANGE = [(line[0] == "M", bytes.fromhex(line[2:])) for line in _LINES]  # whether the master sent it, and the frame
STATION_DATA = [frame for from_master, frame in EXCHANGE if not from_master and frame[0] == 0x68]
