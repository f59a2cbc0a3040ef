"""The rules that span two tables, which neither table can check by itself."""

from relay.model.errors import InputError
from relay.model.settings import Settings


def check_across_tables(settings: Settings, source: str) -> None:
    _check_contacts(settings, source)
    _check_ports(settings, source)
    if settings.scada and settings.dnp3 and settings.scada.address == settings.dnp3.address:
        raise InputError(source, "scada.listen is the same", "Give each protocol its own port.", "dnp3.listen")
    if settings.mqtt and settings.mqtt.peer == (settings.mqtt.unit or settings.name):
        mend = "Give each end of the line its own `unit`, and the other's as `peer`."
        raise InputError(source, f'"{settings.mqtt.peer}" is this unit\'s own name', mend, "mqtt.peer")


def _check_contacts(settings: Settings, source: str) -> None:
    adc, gpio = settings.adc, settings.gpio
    if adc is None or gpio is None:
        return
    for name in "breaker", "lockout":
        places = {f"adc.{name}_input": getattr(adc, f"{name}_input"), f"adc.goose.{name}": getattr(adc.goose, name)}
        for key, place in places.items():
            if place is not None and getattr(gpio, f"{name}_line") is not None:
                raise InputError(source, f"{key} names this contact too", "Keep one of them.", f"gpio.{name}_line")


def _check_ports(settings: Settings, source: str) -> None:
    owners: dict[str | None, str] = {}
    for name, table in ("adc", settings.adc), ("couplers", settings.couplers), ("indicators", settings.indicators):
        if table and table.driver != "sim" and owners.setdefault(table.port, name) != name:
            cause = f"{owners[table.port]}.port is the same"
            raise InputError(source, cause, "Give each device its own port.", f"{name}.port")
