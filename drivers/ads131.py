"""A TI ADS131M08 behind the UART bridge of docs/devices.md."""

from collections.abc import Sequence

from drivers.adc_channel import AdcChannel
from drivers.serial_adc import Dialect, SerialAdc
from drivers.serial_link import SerialLink
from drivers.wire import ads131


def open_ads131(url: str, channels: Sequence[AdcChannel], rate_hz: float, baud: int) -> SerialAdc:
    """The channels are its first inputs, in order."""
    dialect = Dialect(
        model="ADS131M08 bridge",
        identity=ads131.IDENTITY,
        setup=ads131.setup_commands([channel.range_v for channel in channels], rate_hz),
        start="start",
        rate_hz=rate_hz,
        full_scale_code=ads131.FULL_SCALE_CODE,
        new_decoder=lambda: ads131.FrameStream(len(channels)),
    )
    return SerialAdc(SerialLink(url, baud), dialect, channels)
