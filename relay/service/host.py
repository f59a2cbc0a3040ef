"""Runs the unit in real time: the step and the analysis each in a process, and slow ports each in a thread."""

import gc
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial

from hal.board import Board, Frontend
from relay.locate.warm_up import warm_up_scan
from relay.model.errors import InputError
from relay.service.acquisition import acquire
from relay.service.analyst import Analyst, serve_verdicts
from relay.service.event import Event
from relay.service.health.alarms import Trouble
from relay.service.messages import Pulse, Signal, Verdict, unpacked
from relay.service.processes.channel import wait
from relay.service.processes.pollers import Poller
from relay.service.processes.worker import Worker
from relay.service.store.archive import Archive
from relay.service.unit import Unit

_TICK_S = 0.05
_POLL_S = 0.25
_STEP_SILENCE_S = 10.0
_ANALYSIS_S = 120.0
_WARM_UP_S = 1800.0  # a small board with a cold cache
_STOP_S = 3.0
_FAILED_STARTS = 2  # after these, the unit records without waiting for its analysis
_DOWN_S = 10.0

log = logging.getLogger(__name__)


class Host:
    def __init__(
        self,
        unit: Unit,
        board: Board,
        archive: Archive,
        open_frontend: Callable[[], Frontend] | None,
        launcher: Executor,
    ) -> None:
        """`open_frontend` must pickle: it is called in the step's process, which `launcher` starts."""
        self._unit, self._board = unit, board
        stepping = partial(acquire, list(unit.feeders.values()), open_frontend) if open_frontend else None
        self._step = Worker("step", stepping, launcher) if stepping else None
        analyst = Analyst(archive, unit.station, unit.feeders, board.peer is not None)
        self._analysis = Worker("analysis", partial(serve_verdicts, analyst))
        self._workers = [worker for worker in (self._step, self._analysis) if worker]
        self._warm: set[Worker] = set()
        self._is_ready = self._is_stepping = False
        self._job: Event | None = None
        self._scan_warmer = threading.Thread(target=warm_up_scan, daemon=True)
        self._indications = Poller("indicators", board.indicators.read, _POLL_S) if board.indicators else None
        self._impulses = Poller("digitiser", board.digitiser.read, _POLL_S) if board.digitiser else None
        self._files = Poller("folders", unit.intake.watch.read, _TICK_S, queued=1) if unit.intake else None

    def run(self, should_stop: Callable[[], bool]) -> None:
        try:
            if self._indications:
                self._indications.start()  # at once: a flag counts only if it was seen down before the fault
            while not should_stop():
                self._turn()
            self._stop()
        finally:
            for worker in self._workers:
                worker.close()

    def _turn(self) -> None:
        for worker in self._workers:
            worker.keep_running(_WARM_UP_S)
        wait([worker.channel for worker in self._workers if worker.channel], _TICK_S)
        for worker in self._workers:
            self._hear(worker)
        self._take_polled()
        self._become_ready()
        self._unit.tick()
        self._give_work()

    def _hear(self, worker: Worker) -> None:
        for message in map(unpacked, worker.receive()):
            if isinstance(message, InputError) and not self._is_ready:
                raise message
            if message is Signal.WARM:
                self._warm.add(worker)
                worker.expect(None)
            elif message is Signal.STOP:
                self._is_stepping = False
            elif isinstance(message, Pulse):
                worker.expect(_STEP_SILENCE_S)
            elif isinstance(message, Verdict):
                self._job = None
                worker.expect(None)
            self._unit.take(message)
        if worker.channel is None:
            self._note_loss(worker)
        if self._is_ready and worker not in self._warm:
            self._unit.troubles[worker.name] = Trouble(f"The {worker.name} process is not running.", _DOWN_S)
        else:
            self._unit.troubles.pop(worker.name, None)

    def _note_loss(self, worker: Worker) -> None:
        self._warm.discard(worker)
        if worker is self._step:
            if self._is_stepping:
                self._unit.supervisor.note_lost_step()
            self._is_stepping = False
        elif self._job:
            self._unit.note_crash(self._job)
            self._job = None

    def _take_polled(self) -> None:
        for time_s, indications in self._indications.take() if self._indications else ():
            self._unit.take_indications(time_s, indications)
        for time_s, capture in self._impulses.take() if self._impulses else ():
            if capture:
                self._unit.take_impulse(time_s, capture)
            if self._step is None and self._board.digitiser:  # waiting for a shot is all the work there is
                status = self._board.digitiser.status()
                self._unit.supervisor.vouch(is_working=status.healthy, device=status)
        if self._files and (intake := self._unit.intake):
            if not intake.waiting:
                intake.waiting += [arrival for _, arrival in self._files.take() if arrival]
            status = intake.watch.status()
            self._unit.supervisor.vouch(is_working=self._is_ready and status.healthy, device=status)

    def _become_ready(self) -> None:
        if self._is_ready:
            return
        if self._step:
            if self._scan_warmer.ident is None and self._step in self._warm:
                self._scan_warmer.start()  # only now, when the step has filled the cache that they share
            if self._scan_warmer.ident is None or self._scan_warmer.is_alive():
                return
        if self._analysis in self._warm or self._analysis.failures >= _FAILED_STARTS:
            self._is_ready = True
            gc.freeze()  # or a capture would now and then wait for a collection to walk all of numba
            for poller in (self._impulses, self._files):
                if poller:
                    poller.start()
            self._unit.begin()

    def _give_work(self) -> None:
        step, analysis = self._step, self._analysis
        if self._is_ready and step and step in self._warm and not self._is_stepping:
            step.ask(Signal.START, _STEP_SILENCE_S)
            self._is_stepping = True
        if analysis in self._warm and self._job is None and (job := self._unit.next_job()):
            analysis.ask(job, _ANALYSIS_S)
            self._job = job

    def _stop(self) -> None:
        """Store what is in progress. Its analysis can wait for the next start."""
        log.info("Stopping.")
        if self._step and self._is_stepping:
            self._step.ask(Signal.STOP, _STOP_S)
            deadline_s = time.monotonic() + _STOP_S
            while self._is_stepping and self._step.channel and time.monotonic() < deadline_s:
                wait([self._step.channel], _TICK_S)
                self._hear(self._step)
        for poller in (self._indications, self._impulses, self._files):
            if poller:
                poller.stop(2 * _POLL_S)
        self._take_polled()
        self._unit.end()
