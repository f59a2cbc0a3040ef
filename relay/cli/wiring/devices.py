"""Opens the real devices that the settings name. Nothing here waits for a device, or fails because one is absent."""

import os

from drivers.adc_channel import AdcChannel
from drivers.ads131 import open_ads131
from drivers.contacts import Contact, ContactInput, DebouncedContacts, Debouncer, DigitalInput
from drivers.dataq import open_dataq
from drivers.rigol import Coupler, RigolDigitiser, ScopeSetup
from drivers.systemd import SystemdWatchdog
from hal.ports import Adc, Contacts, Digitiser, HealthOutput, Watchdog
from relay.cli.wiring import process_bus
from relay.model.errors import InputError
from relay.model.settings import Settings
from relay.model.settings.devices import AdcTable, ContactKeys, CouplersTable, GpioTable


def open_adc(settings: Settings) -> Adc:
    table, port = real_adc(settings)
    if table.driver == "iec61850":
        return process_bus.open_process_bus(table, port)
    if table.driver == "dataq":
        return open_dataq(port, adc_channels(table), table.rate_hz)
    return open_ads131(port, adc_channels(table), table.rate_hz, table.baud)


def open_digitiser(settings: Settings) -> Digitiser:
    table, port = real_couplers(settings)
    return RigolDigitiser(port, scope_setup(table))


def open_contacts(settings: Settings, rate_hz: float) -> Contacts | None:
    """None if no contact is wired. Each may be on the converter, on a GPIO line, or come by GOOSE."""
    adc, gpio = settings.adc or AdcTable(driver="sim"), settings.gpio or GpioTable()
    breaker = _on_converter(adc, adc.breaker_input, adc.breaker_inverted, rate_hz)
    breaker = breaker or _on_gpio(gpio, gpio.breaker_line, gpio.breaker_inverted, rate_hz)
    lockout = _on_converter(adc, adc.lockout_input, adc.lockout_inverted, rate_hz)
    lockout = lockout or _on_gpio(gpio, gpio.lockout_line, gpio.lockout_inverted, rate_hz)
    breaker = breaker or process_bus.goose_contact(adc, "breaker")
    lockout = lockout or process_bus.goose_contact(adc, "lockout")
    return DebouncedContacts(breaker, lockout) if breaker or lockout else None


def open_watchdog() -> Watchdog:
    return SystemdWatchdog(os.environ)


def open_health_output(settings: Settings) -> HealthOutput | None:
    if settings.gpio is None or settings.gpio.health_line is None:
        return None
    from drivers.gpio import GpioHealthOutput  # gpiod exists only on Linux

    return GpioHealthOutput(settings.gpio.chip, settings.gpio.health_line, settings.gpio.health_inverted)


def real_adc(settings: Settings) -> tuple[AdcTable, str]:
    """The table and its port."""
    table = settings.adc
    if table is None or table.driver == "sim" or table.port is None:
        raise InputError(
            "", "no converter is named", 'Set driver = "dataq", "ads131" or "iec61850", and its port.', "[adc]"
        )
    return table, table.port


def real_couplers(settings: Settings) -> tuple[CouplersTable, str]:
    """The table and its port."""
    table = settings.couplers
    if table is None or table.driver == "sim" or table.port is None:
        raise InputError("", "no oscilloscope is named", 'Set driver = "rigol" and port.', "[couplers]")
    return table, table.port


def adc_channels(table: AdcTable) -> list[AdcChannel]:
    return [
        AdcChannel(
            name, scale, table.input_range_v(name), table.offset_v.get(name, 0), table.skew_us.get(name, 0) / 1e6
        )
        for name, scale in table.scale.items()
    ]


def scope_setup(table: CouplersTable) -> ScopeSetup:
    return ScopeSetup(
        faulted=Coupler(table.faulted_channel, table.faulted_scale),
        healthy=Coupler(table.healthy_channel, table.healthy_scale),
        range_v=table.range_v,
        trigger_v=table.trigger_v,
        window_s=table.window_us / 1e6,
        points=table.points,
    )


def _on_converter(table: AdcTable, number: int | None, inverted: bool, rate_hz: float) -> Contact | None:
    return None if number is None else _debounced(DigitalInput(number, inverted), table, rate_hz)


def _on_gpio(table: GpioTable, line: int | None, inverted: bool, rate_hz: float) -> Contact | None:
    if line is None:
        return None
    from drivers.gpio import GpioInput  # gpiod exists only on Linux

    return _debounced(GpioInput(table.chip, line, inverted, table.bias, rate_hz), table, rate_hz)


def _debounced(source: ContactInput, keys: ContactKeys, rate_hz: float) -> Contact:
    return Contact(source, Debouncer(round(keys.glitch_ms * rate_hz / 1000), round(keys.debounce_ms * rate_hz / 1000)))
