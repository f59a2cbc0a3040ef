"""Serves emulated devices at the ports that the settings name, so that `run` can use the same settings unchanged."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from drivers.emulators.ads131 import Ads131Emulator
from drivers.emulators.dataq import DataqEmulator
from drivers.emulators.endpoints import Endpoint, Loopback, Pty
from drivers.emulators.merging_unit import LoopbackBus, MergingUnitEmulator
from drivers.emulators.rigol import RigolEmulator
from drivers.emulators.server import Emulator, EmulatorServer
from drivers.emulators.terminals import Terminals
from hal.clock import SystemClock
from hal.ports import Adc, Digitiser, Indicators
from relay.cli.wiring.devices import adc_channels, real_adc, real_couplers, scope_setup
from relay.cli.wiring.indicators import indicator_emulator
from relay.cli.wiring.process_bus import as_source, merging_units
from relay.cli.wiring.replay import RecordReplay
from relay.model.errors import InputError
from relay.model.record import Record
from relay.model.settings import Settings

_MEND = 'For a bench test, set port to a new name in a folder that you can write, or to "socket://127.0.0.1:PORT".'

_BUS_MEND = 'For a bench test, set port = "lo", and run both programs under "unshare --map-root-user --net".'


@contextlib.contextmanager
def serve_devices(
    settings: Settings,
    *,
    adc: Adc | None = None,
    digitiser: Digitiser | None = None,
    indicators: Indicators | None = None,
) -> Iterator[dict[str, EmulatorServer]]:
    """An emulator for each source given, by the name of its table. The sources set the pace, and stay the caller's."""
    emulators = {}
    if adc is not None:
        emulators["adc"] = _converter(settings, adc)
    if digitiser is not None:
        emulators["couplers"] = _oscilloscope(settings, digitiser)
    if indicators is not None:
        emulators["indicators"] = _stations(settings, indicators)
    with contextlib.ExitStack() as stack:
        yield {table: stack.enter_context(_serve(table, *served)) for table, served in emulators.items()}


def replay_adc(settings: Settings, records: Sequence[Record], lead_s: float = 2.0) -> Adc:
    """The records in real time, from `lead_s` after the first read."""
    return RecordReplay(records, settings.frequency_hz, as_source(real_adc(settings)[0]), SystemClock(), lead_s)


def _converter(settings: Settings, source: Adc) -> tuple[Emulator, str]:
    table, port = real_adc(settings)
    if table.driver == "iec61850":
        return merging_units(table, source), port
    terminals = Terminals(source, adc_channels(table))
    return DataqEmulator(terminals) if table.driver == "dataq" else Ads131Emulator(terminals), port


def _oscilloscope(settings: Settings, source: Digitiser) -> tuple[Emulator, str]:
    table, port = real_couplers(settings)
    setup = scope_setup(table)
    return RigolEmulator(source, setup.faulted, setup.healthy), port


def _stations(settings: Settings, source: Indicators) -> tuple[Emulator, str]:
    table = settings.indicators
    if table is None or table.driver == "sim" or table.port is None:
        raise InputError("", "no stations are named", 'Set driver = "iec101" or "modbus", and port.', "[indicators]")
    return indicator_emulator(settings, source), table.port


def _serve(table: str, emulator: Emulator, port: str) -> EmulatorServer:
    is_bus = isinstance(emulator, MergingUnitEmulator)
    try:
        return EmulatorServer(emulator, LoopbackBus(port) if is_bus else _endpoint(table, port))
    except (OSError, ValueError, OverflowError) as error:
        cause = f"cannot serve {port}: {getattr(error, 'strerror', error)}"
        raise InputError("", cause, _BUS_MEND if is_bus else _MEND, f"{table}.port") from error


def _endpoint(table: str, port: str) -> Endpoint:
    if "://" not in port:
        return Pty(Path(port))
    if address := re.fullmatch(r"socket://(?:127\.0\.0\.1|localhost):([0-9]{1,5})", port):
        return Loopback(int(address[1]))
    raise InputError("", f"{port} is not on this machine's loopback", _MEND, f"{table}.port")
