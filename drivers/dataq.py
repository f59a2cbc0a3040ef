"""The DATAQ DI-4108, in its USB-CDC mode."""

from collections.abc import Sequence

from drivers.adc_channel import AdcChannel
from drivers.serial_adc import Dialect, SerialAdc
from drivers.serial_link import SerialLink
from drivers.wire import dataq


def open_dataq(url: str, channels: Sequence[AdcChannel], rate_hz: float) -> SerialAdc:
    """The channels are its first inputs, in order. It runs at the nearest rate that its dividers give."""
    srate, dec = dataq.choose_divisors(rate_hz, len(channels))
    true_rate_hz = dataq.scan_rate_hz(srate, dec)
    dialect = Dialect(
        model="DATAQ DI-4108",
        identity=dataq.IDENTITY,
        setup=dataq.setup_commands([channel.range_v for channel in channels], srate, dec),
        start="start 0",
        rate_hz=true_rate_hz,
        full_scale_code=dataq.FULL_SCALE_CODE,
        new_decoder=lambda: dataq.ScanStream(len(channels), true_rate_hz),
        advice={dataq.FIRMWARE_QUERY: dataq.firmware_warning},
    )
    return SerialAdc(SerialLink(url), dialect, channels)
