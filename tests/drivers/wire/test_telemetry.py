import json
import math
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.wire.errors import WireError
from drivers.wire.telemetry import decode_readings, decode_switch
from hal.ports import Reading


def row(**changes):
    return {"point": "Farm", "quantity": "ia", "value": 310.5} | changes


def test_one_reading_or_a_list_with_or_without_a_byte_order_mark():
    assert decode_readings(json.dumps(row()).encode("utf-8-sig")) == [Reading("Farm", "ia", 310.5)]
    assert decode_readings(json.dumps([row(value=None), row(value="310.5")]).encode()) == [Reading("Farm", "ia", 310.5)]
    flags = [row(quantity="passed", value=value) for value in (True, 0)]
    assert [each.value for each in decode_readings(json.dumps(flags).encode())] == [1, 0]


@pytest.mark.parametrize(
    "document",
    [
        row(value=-1),
        row(value=True),
        row(value="nan"),
        row(quantity="v"),
        row(quantity="passed"),
        row(point=""),
        [row()] * 1001,
    ],
)
def test_what_is_no_reading_is_refused(document):
    with pytest.raises(WireError):
        decode_readings(json.dumps(document).encode())


VALUES = (
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5) | st.sampled_from(["va", "passed"])
)
ROWS = st.dictionaries(st.sampled_from(list(row())), VALUES).map(lambda changes: row(**changes))


@given(
    st.binary(max_size=40)
    | st.just(b'{"x":' + b"[" * 70_000)
    | (ROWS | st.lists(ROWS)).map(lambda d: json.dumps(d).encode())
)
def test_any_payload_gives_values_or_one_error(payload):
    with suppress(WireError):
        assert all(math.isfinite(each.value) and each.value >= 0 for each in decode_readings(payload))
    with suppress(WireError):
        assert decode_switch(payload) in (True, False, None)
