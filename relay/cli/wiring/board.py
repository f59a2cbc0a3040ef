"""Puts a board together from the settings: real drivers, simulated devices, or some of each."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hal.board import Board, Frontend
from hal.clock import SystemClock, is_synchronised
from hal.ports import Clock, Digitiser, Telemetry
from relay.cli.wiring import devices, links
from relay.cli.wiring.indicators import check_named_points, open_indicators
from relay.cli.wiring.passwords import read_password
from relay.model.connections import derivation
from relay.model.errors import InputError
from relay.model.record import CURRENTS, POWER_ROLES, VOLTAGES
from relay.model.settings import Settings
from relay.service.inline import InlineRelay
from relay.service.reports import Reports
from relay.service.store.archive import Archive
from relay.service.unit import Unit

if TYPE_CHECKING:
    from relay.cli.wiring.simulated import SimulatedDevices


def check_runnable(settings: Settings, source: str) -> None:
    if settings.adc is None and settings.couplers is None:
        mend = 'Add an [adc] table (driver = "sim" needs no hardware), or [couplers] for an impulse test.'
        raise InputError(source, "there is nothing to watch", mend)
    inputs = settings.adc.inputs if settings.adc and not _is_simulated(settings.adc) else POWER_ROLES
    if missing := [role for role in (*VOLTAGES, *CURRENTS) if role not in derivation(inputs)]:
        cause = f"the relay needs three voltages and three currents, and lacks {', '.join(missing)}"
        raise InputError(source, cause, "Wire them, and name each with its primary value per volt.", "adc.scale")
    if _is_simulated(settings.indicators) and not _is_simulated(settings.adc):
        mend = 'Set driver = "sim" in [adc] too, or name a real driver here.'
        raise InputError(source, "simulated indicators need the simulated converter", mend, "indicators.driver")
    check_named_points(settings, source)
    if _is_simulated(settings.adc) or _is_simulated(settings.couplers):
        from relay.cli.wiring.simulated import check_events

        check_events(settings, source)


def open_frontend(settings: Settings) -> Frontend:
    """The ports of the step. It is called in the step's own process."""
    clock = SystemClock()
    if _is_simulated(settings.adc):
        simulated = _simulated(settings, clock)
        indicators = simulated.indicators if _is_simulated(settings.indicators) else None
        return Frontend(clock, simulated.adc, simulated.contacts, indicators)
    adc = devices.open_adc(settings)
    return Frontend(clock, adc, devices.open_contacts(settings, adc.rate_hz))


def open_board(settings: Settings) -> Board:
    clock = SystemClock()
    uplinks, peer = links.open_uplinks(settings)
    telemetry = next((uplink for uplink in uplinks if isinstance(uplink, Telemetry)), None)
    return Board(
        clock,
        digitiser=_open_digitiser(settings, clock),
        indicators=open_indicators(settings),
        uplinks={uplink.status().name: uplink for uplink in uplinks},
        peer=peer,
        watchdog=devices.open_watchdog(),
        health_output=devices.open_health_output(settings),
        telemetry=telemetry if settings.mqtt and settings.mqtt.inputs else None,
        is_clock_synchronised=is_synchronised,
    )


@contextmanager
def open_status_page(settings: Settings, unit: Unit, archive: Archive) -> Iterator[None]:
    """Serve the page, if the settings ask for one. The unit watches it like any device."""
    with ExitStack() as resources:
        if settings.web:
            from relay.service.web.server import StatusPage

            reports = resources.enter_context(closing(Reports(archive)))
            view = unit.view(reports.report)
            page = StatusPage(settings.web.address, view, read_password(settings.web, "web"))
            resources.enter_context(closing(page)).start()
            unit.devices.append(page)
        yield


def simulated_relay(settings: Settings, folder: Path, **ports: Any) -> InlineRelay:
    """The relay on the simulated board's virtual clock. Keywords add ports to the `Board`, such as `uplinks`."""
    from hal.sim.clock import VirtualClock

    clock = VirtualClock()
    simulated = _simulated(settings, clock)
    board = Board(
        clock,
        digitiser=simulated.digitiser if settings.couplers else None,
        indicators=simulated.indicators if settings.indicators else None,
    )
    frontend = Frontend(clock, simulated.adc, simulated.contacts) if settings.adc else None
    return InlineRelay(settings, folder, replace(board, **ports), frontend)


def _open_digitiser(settings: Settings, clock: Clock) -> Digitiser | None:
    if _is_simulated(settings.couplers):
        return _simulated(settings, clock).digitiser
    return devices.open_digitiser(settings) if settings.couplers else None


def _is_simulated(table: Any) -> bool:
    return table is not None and table.driver == "sim"


def _simulated(settings: Settings, clock: Clock) -> "SimulatedDevices":
    from relay.cli.wiring.simulated import SimulatedDevices  # a real board has no use for the solver's memory

    return SimulatedDevices(settings, clock)
