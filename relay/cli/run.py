"""`faultrelay run`: the relay."""

import argparse
import logging
import os
import signal
import sys
import time
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from relay.report.plain import printable
from relay.service.processes.priority import set_priority_aside

if TYPE_CHECKING:  # the rest is imported only once SIGTERM is handled and the priority is set aside
    from relay.model.settings.station import Station
    from relay.service.store.store import Store

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--settings", required=True, type=Path, metavar="FILE", help="the feeders, and the devices or folders"
    )
    parser.add_argument("--data", required=True, type=Path, metavar="DIR", help="where events are stored")


def run(arguments: argparse.Namespace) -> int:
    _on_stop(_leave)  # nothing is at stake yet, and the imports take a while
    launcher = set_priority_aside()
    _start_log()
    from relay.formats.settings_file import load_station
    from relay.service.store.store import open_store

    station = load_station(arguments.settings)
    with closing(open_store(arguments.data, station)) as store:
        _serve(station, str(arguments.settings), store, launcher)
    _leave()


def _serve(station: "Station", source: str, store: "Store", launcher: Executor) -> None:
    from relay.cli.wiring.board import open_board, open_status_page
    from relay.cli.wiring.station import check_station, open_station_frontend
    from relay.service.host import Host
    from relay.service.unit import Unit

    check_station(station, source)
    settings = station.unit
    with closing(open_board(settings)) as board:
        unit = Unit(station, board, store)
        with open_status_page(settings, unit, store.archive):
            stops: list[bool] = []
            _on_stop(lambda: stops.append(True))
            frontend = partial(open_station_frontend, station) if settings.adc else None
            Host(unit, board, store.archive, frontend, launcher).run(should_stop=lambda: bool(stops))


def _on_stop(action: Callable[[], object]) -> None:
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: action())


def _leave() -> NoReturn:
    """Exit without waiting for threads: one may be in the compiler, or in a read from a silent device."""
    os._exit(0)


class _LogFormat(logging.Formatter):
    converter = staticmethod(time.gmtime)

    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        """Names from settings and devices stay text, and never begin a line of their own."""
        return printable(super().formatMessage(record))

    def format(self, record: logging.LogRecord) -> str:
        """Only a traceback has further lines. They are indented, since an error may quote a name."""
        return "\n    ".join(map(printable, super().format(record).split("\n")))


def _start_log() -> None:
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "  # the journal adds its own
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_LogFormat(f"{stamp}%(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ"))
    logging.basicConfig(level=logging.INFO, handlers=[handler])
    logging.raiseExceptions = False  # the log may be on the disk that is full
