"""`faultrelay run`: the relay."""

import argparse
import logging
import os
import signal
import sys
import time
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import NoReturn

from relay.report.plain import printable
from relay.service.priority import set_priority_aside

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--settings", required=True, type=Path, metavar="FILE", help="the feeder and its devices")
    parser.add_argument("--data", required=True, type=Path, metavar="DIR", help="where events are stored")


def run(arguments: argparse.Namespace) -> int:
    _on_stop(_leave)  # nothing is at stake yet, and the imports take a while
    launcher = set_priority_aside()
    _start_log()
    _serve(arguments.settings, arguments.data, launcher)
    _leave()


def _serve(settings_path: Path, folder: Path, launcher: Executor) -> None:
    from relay.cli.wiring.board import check_runnable, open_board, open_frontend
    from relay.cli.wiring.passwords import read_password
    from relay.formats.settings_file import load_settings
    from relay.service.host import Host
    from relay.service.reports import Reports
    from relay.service.store.store import open_store
    from relay.service.unit import Unit
    from relay.service.view import View

    settings = load_settings(settings_path)
    check_runnable(settings, str(settings_path))
    password = read_password(settings.web, "web") if settings.web else None
    with ExitStack() as resources:
        store = resources.enter_context(closing(open_store(folder, settings)))
        board = resources.enter_context(closing(open_board(settings)))
        unit = Unit(settings, board, store)
        if settings.web:
            from relay.service.web.server import StatusPage

            reports = resources.enter_context(closing(Reports(store.archive)))
            view = View(unit.feeder, lambda: unit.state, store.archive, reports.report)
            page = resources.enter_context(closing(StatusPage(settings.web.address, view, password)))
            page.start()
            unit.devices.append(page)
        stops: list[bool] = []
        _on_stop(lambda: stops.append(True))
        frontend = partial(open_frontend, settings) if settings.adc else None
        Host(unit, board, store.archive, frontend, launcher).run(should_stop=lambda: bool(stops))


def _on_stop(action: Callable[[], object]) -> None:
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: action())


def _leave() -> NoReturn:
    """Exit without waiting for threads: one may be in the compiler, or in a read from a silent device."""
    os._exit(0)


class _LogFormat(logging.Formatter):
    converter = staticmethod(time.gmtime)

    def format(self, record: logging.LogRecord) -> str:
        """Names from settings and devices stay text."""
        return "\n".join(map(printable, super().format(record).split("\n")))


def _start_log() -> None:
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "  # the journal adds its own
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_LogFormat(f"{stamp}%(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ"))
    logging.basicConfig(level=logging.INFO, handlers=[handler])
    logging.raiseExceptions = False  # the log may be on the disk that is full
