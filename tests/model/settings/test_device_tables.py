import tomllib

import msgspec
import pytest

from drivers.wire import ads131, dataq
from relay.model.settings.devices import AdcTable, CouplersTable, GpioTable

SCALE = "scale = { va = 4800, vb = 4800, vc = 4800, ia = 1200, ib = 1200, ic = 1200, in = 400 }"
DATAQ = f'driver = "dataq"\nport = "/dev/faultrelay-adc"\nrate_hz = 4000\n{SCALE}\nbreaker_input = 0'
ADS131 = DATAQ.replace("dataq", "ads131")
RIGOL = 'driver = "rigol"\nport = "socket://127.0.0.1:5555"'


def table(kind, text, changes=""):
    return msgspec.convert(tomllib.loads(text) | tomllib.loads(changes), kind)


@pytest.mark.parametrize(
    "names", ["va vb vc ia ib ic in", "ic ib ia spare vc vb va", "va vb vc ia ib ic battery", "ia"]
)
def test_inputs_keep_the_order_in_which_they_are_written(names):
    scale = ", ".join(f"{name} = 100" for name in names.split())
    assert list(table(AdcTable, DATAQ, f"scale = {{ {scale} }}").scale) == names.split()


def test_a_range_is_for_all_inputs_or_for_those_named():
    assert table(AdcTable, DATAQ, "range_v = 5").input_range_v("in") == 5
    by_name = table(AdcTable, ADS131, "range_v = { in = 0.0375 }")
    assert (by_name.input_range_v("in"), by_name.input_range_v("va")) == (0.0375, 1.2)


def test_the_simulated_converter_needs_no_port_or_scale():
    assert table(AdcTable, 'driver = "sim"').rate_hz == 4000


def test_all_that_the_drivers_can_set_is_allowed():
    for range_v in dataq.RANGES_V:
        assert table(AdcTable, DATAQ, f"range_v = {range_v}").input_range_v("va") == range_v
    for range_v in (ads131.REFERENCE_V / gain for gain in ads131.GAINS):
        assert table(AdcTable, ADS131, f"range_v = {range_v}").input_range_v("va") == range_v
    for rate_hz in ads131.RATES_HZ:
        baud = rate_hz * 10 * ads131.FRAME_BYTES
        assert table(AdcTable, ADS131, f"rate_hz = {rate_hz}\nbaud = {baud}").rate_hz == rate_hz
        with pytest.raises(msgspec.ValidationError, match="baud is too low"):
            table(AdcTable, ADS131, f"rate_hz = {rate_hz}\nbaud = {baud - 1}")


@pytest.mark.parametrize(
    ("kind", "text", "changes", "message"),
    [
        (AdcTable, 'driver = "dataq"', SCALE, "needs a port"),
        (AdcTable, DATAQ, "scale = {}", "names 0 inputs"),
        (AdcTable, DATAQ, SCALE.replace("}", ", aux1 = 1, aux2 = 1 }"), "names 9 inputs"),
        (AdcTable, DATAQ, SCALE.replace("vc", "vd"), "'vd', which looks like a misspelt role"),
        (AdcTable, DATAQ, SCALE.replace("in =", "IN ="), "'IN', which looks like a misspelt role"),
        (AdcTable, DATAQ, SCALE.replace("400", "0"), "scale.in is 0"),
        (AdcTable, DATAQ, SCALE.replace("400", "nan"), "scale"),
        (AdcTable, DATAQ, "skew_us = { vx = 6 }", "skew_us names 'vx'"),
        (AdcTable, DATAQ, "range_v = { ia = 3 }", "range_v is 3 for ia"),
        (AdcTable, DATAQ, "range_v = 1\noffset_v = { va = 0.9 }", "offset_v.va"),
        (AdcTable, DATAQ, "rate_hz = 20001", "20000 or less"),
        (AdcTable, DATAQ, "lockout_input = 0", "both 0"),
        (AdcTable, DATAQ, "breaker_input = 7", "breaker_input"),
        (AdcTable, ADS131, "rate_hz = 5000", "no rate_hz of 5000"),
        (CouplersTable, 'driver = "rigol"', "", "needs a port"),
        (CouplersTable, RIGOL, "healthy_channel = 1", "both 1"),
        (CouplersTable, RIGOL, "healthy_scale = 0", "scale is 0"),
        (CouplersTable, RIGOL, "trigger_v = -25", "trigger_v"),
        (GpioTable, "breaker_line = 4", "health_line = 4", "breaker_line and health_line are both 4"),
    ],
)
def test_an_impossible_table_is_refused_with_its_cause(kind, text, changes, message):
    with pytest.raises(msgspec.ValidationError, match=message):
        table(kind, text, changes)
