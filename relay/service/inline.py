"""Runs the same unit in one thread, so that a virtual clock can drive it: for the demo and for tests."""

import socket
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Self

from hal.board import Board, Frontend
from relay.model.settings import Settings
from relay.model.settings.station import Station
from relay.service.acquisition import Acquisition
from relay.service.analyst import Analyst, report_of
from relay.service.event import Event
from relay.service.messages import unpacked
from relay.service.processes.channel import Channel
from relay.service.store.store import open_store
from relay.service.unit import Unit

_TICK_S = 0.25


class InlineRelay:
    """Use it in a `with` block, which stops it as SIGTERM would and closes its ports."""

    def __init__(self, settings: Settings | Station, folder: Path, board: Board, frontend: Frontend | None) -> None:
        self.board, self.frontend = board, frontend
        with ExitStack() as resources:
            store = resources.enter_context(closing(open_store(folder, settings)))
            resources.enter_context(closing(board))
            self._outlet, self._inlet = (Channel(resources.enter_context(end)) for end in socket.socketpair())
            self._unit = unit = Unit(settings, board, store)
            self._acquisition = None
            if frontend:
                resources.enter_context(closing(frontend))
                self._acquisition = Acquisition(list(unit.feeders.values()), frontend, self._outlet)
            self._resources = resources.pop_all()
        archive = store.archive
        self._analyst = Analyst(archive, unit.station, unit.feeders, board.peer is not None)
        self.view = unit.view(lambda key: report_of(archive.dossier(key)))
        unit.begin()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._resources:
            if self._acquisition:
                self._acquisition.finish()
            self._deliver()
            self._unit.end()

    def events(self) -> list[Event]:
        """The stored events, oldest first."""
        return list(self.view.archive)

    def run_until(self, condition: Callable[[], object], timeout_s: float) -> bool:
        """Whether the condition came true in time, on the board's clock. It is tried four times a second."""
        deadline_s = self.board.clock.monotonic_s() + timeout_s
        while not condition():
            if self.board.clock.monotonic_s() >= deadline_s:
                return False
            self._tick()
        return True

    def run_for(self, duration_s: float) -> None:
        self.run_until(lambda: False, duration_s)

    def _tick(self) -> None:
        unit, board, clock = self._unit, self.board, self.board.clock
        end_s = clock.monotonic_s() + _TICK_S
        if board.indicators:
            unit.take_indications(clock.monotonic_s(), board.indicators.read(0))
        if board.digitiser and (capture := board.digitiser.read(0 if self._acquisition else _TICK_S)):
            unit.take_impulse(clock.monotonic_s(), capture)
        if unit.intake and not unit.intake.waiting and (arrival := unit.intake.watch.read()):
            unit.intake.waiting.append(arrival)
        while self._acquisition and clock.monotonic_s() < end_s:
            self._acquisition.turn()
        clock.sleep(max(0.0, end_s - clock.monotonic_s()))
        self._deliver()
        unit.tick()
        while job := unit.next_job():
            self._analyst.learn()
            unit.take(self._analyst.judge(job))
            unit.tick()

    def _deliver(self) -> None:
        while True:
            for message in self._inlet.receive():
                self._unit.take(unpacked(message))
            if not self._outlet.queued_bytes:
                return
            self._outlet.flush()
