"""All that the relay does off the step, with no thread or process of its own: a host brings it news and ticks it."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from hal import ports
from hal.board import Board
from relay.model.errors import InputError
from relay.model.feeder_builder import build_feeder
from relay.model.settings import Settings
from relay.model.settings.station import Station
from relay.service.event import Event
from relay.service.folders.filing import Filer
from relay.service.folders.intake import Intake
from relay.service.folders.watch import FolderWatch
from relay.service.gathering.router import Router
from relay.service.health.alarms import STARTING, Trouble
from relay.service.health.index_patrol import IndexPatrol
from relay.service.health.recurring import RecurringAlarms
from relay.service.health.supervisor import Supervisor
from relay.service.ledger import Ledger
from relay.service.messages import Pulse, TimedCapture, Verdict
from relay.service.publisher import Publisher
from relay.service.state import UnitState
from relay.service.store.store import Store, StoreError
from relay.service.view import View

_REVIEW_S = 0.25
_HOUSEKEEPING_S = 1.0  # also the pause before a failed write is tried again
_STRANGE_NAME_S = 60.0

log = logging.getLogger(__name__)


class Unit:
    def __init__(self, settings: Settings | Station, board: Board, store: Store) -> None:
        self.station = station = Station.of(settings)
        self.feeders = {each.name: build_feeder(each) for each in station.feeders}
        self.state = UnitState(board.clock.utc_s(), alarms=(STARTING["start"].text,))
        self.troubles = dict(STARTING)  # the host adds its own
        self.devices: list[ports.Device] = [
            device for device in (board.digitiser, board.indicators, *board.uplinks.values()) if device
        ]
        self.supervisor = Supervisor(list(self.feeders.values()), board)
        self._board, self._store, self._has_adc = board, store, station.unit.adc is not None
        self._min_free_bytes = station.unit.storage.min_free_mb * 1e6
        self._publisher = Publisher(board.uplinks, store, station)
        self._recurring = RecurringAlarms(store.archive, station.unit.events)
        self._patrol = IndexPatrol(store.archive)
        self._ledger = ledger = Ledger(store, self._publisher, self._recurring.note)
        self._router = Router(station, self.feeders, board, ledger)
        self._listener = self._router.listener
        self.intake: Intake | None = None
        if station.folders:
            watch = FolderWatch(station, self.feeders, board.clock, store.archive.folder)
            self.intake = Intake(watch, Filer(station, ledger), ledger)
            self.devices.append(watch)
        self._started_s = board.clock.monotonic_s()
        self._review_s = self._housekeeping_s = self._started_s
        self._may_have_work = True
        self._store_bytes = self._free_bytes = 0

    def view(self, report: Callable[[int], str]) -> View:
        feeders, archive = list(self.feeders.values()), self._store.archive
        if not self.station.names_feeders:
            return View(feeders[0], lambda: self.state, archive, report)
        return View(feeders[0], lambda: self.state, archive, report, self.station.unit.name, feeders)

    def begin(self) -> None:
        """The kernels are warm, and the host is about to start the devices."""
        del self.troubles["start"]
        if self._has_adc:
            self.supervisor.expect_samples()
        if self._board.watchdog:
            self._board.watchdog.ready()
        log.info("Ready: watching %s.", ", ".join(self.feeders))

    def end(self) -> None:
        with self._disk_guard():
            self._router.settle()
        self._save()
        if not self._ledger.is_saved:
            log.error("Events that waited for the disk are lost.")

    def take(self, message: object) -> None:
        """Act on a message from the step or from analysis."""
        with self._disk_guard():
            if isinstance(message, TimedCapture):
                self._router.take_capture(message, self.supervisor.input_alarms(message.feeder))
            elif isinstance(message, Pulse):
                self.supervisor.take_pulse(message)
                self._router.take_pulse(message)
                if message.indications:
                    self.take_indications(message.time_s, message.indications)
            elif isinstance(message, Verdict):
                is_taken = self._router.take_verdict(message)
                if is_taken and message.result.kind == "vt-fuse":
                    self.supervisor.note_blown_fuse(message.event.id)

    def take_indications(self, time_s: float, indications: ports.Indications) -> None:
        self._listener.take_polled(time_s, indications)
        self._listen(time_s)

    def take_impulse(self, time_s: float, capture: ports.Capture) -> None:
        with self._disk_guard():
            self._router.take_impulse(capture, time_s)

    def next_job(self) -> Event | None:
        """The oldest event that waits for analysis, once all that is known of it is on the disk."""
        if not self._may_have_work or "store" in self.troubles:
            return None
        with self._disk_guard():
            if event := self._store.oldest_pending():
                return event
            self._may_have_work = False
        return None

    def note_crash(self, job: Event) -> None:
        with self._disk_guard():
            self._router.note_crash(job)

    def tick(self) -> None:
        """Save what has changed, and do what is due."""
        now_s = self._board.clock.monotonic_s()
        with self._disk_guard():
            self._router.exchange_with_peer()
            if self.intake and "store" not in self.troubles:
                self.intake.work(now_s)
        if now_s >= self._housekeeping_s or not (self._ledger.is_saved or "store" in self.troubles):
            self._housekeeping_s = now_s + _HOUSEKEEPING_S
            self._save()
            self._recurring.review(self._board.clock.utc_s())
            self._patrol.walk(now_s)
        if now_s >= self._review_s:
            self._review_s = now_s + _REVIEW_S
            if self._board.telemetry:
                self._take_telemetry(now_s, self._board.telemetry)
            self._review(now_s)

    def _take_telemetry(self, now_s: float, telemetry: ports.Telemetry) -> None:
        self.troubles.pop("names", None)
        if strange := self._listener.take_sent(now_s, telemetry.take_readings(), telemetry.switches_closed()):
            text = f'MQTT tells of "{strange[0]}", which is no point or switch in the settings.'
            self.troubles["names"] = Trouble(text, linger_s=_STRANGE_NAME_S)
        self._listen(now_s)

    def _listen(self, until_s: float) -> None:
        live = self.supervisor.pulse.live if self.supervisor.pulse else None
        if not (live and live.capturing):  # a capture may prove to be another fault, and this news to be of that
            with self._disk_guard():
                self._listener.listen(until_s)

    def _save(self) -> None:
        with self._disk_guard():
            self._may_have_work |= not self._ledger.is_saved
            if removed := self._store.trim():  # first, since it may make the room
                log.info("Events %d to %d were removed, to keep the store within its size.", removed[0], removed[-1])
                self._recurring.forget(removed)
            self._ledger.flush()
            if self.intake:
                self.intake.note_saved()
            self._publisher.note_deliveries()
            self._store_bytes, self._free_bytes = self._store.space_bytes()
            self.troubles.pop("store", None)

    @contextmanager
    def _disk_guard(self) -> Iterator[None]:
        """A failing disk is an alarm, never the end."""
        try:
            yield
        except (StoreError, InputError) as error:
            cause = error.cause if isinstance(error, InputError) else error
            self.troubles["store"] = Trouble(f"Events cannot be stored, and wait in memory: {cause}.")

    def _review(self, now_s: float) -> None:
        supervisor, pulse = self.supervisor, self.supervisor.pulse
        devices = (*(pulse.devices if pulse else ()), *(device.status() for device in self.devices))
        troubles = self.troubles | (self.intake.troubles() if self.intake else {})
        if self._store_bytes and self._free_bytes < self._min_free_bytes:
            troubles["disk"] = Trouble("The disk is filling: less than `min_free_mb` is free.")
        if self._patrol.trouble:
            troubles["index"] = self._patrol.trouble
        supervisor.review(now_s, devices, troubles)
        feeders = dict(zip(self.feeders, supervisor.feeder_states(now_s), strict=True))
        first = next(iter(feeders.values()))
        harmless = self.intake.filer.harmless if self.intake else self._router.harmless
        state = self.state = UnitState(
            time_utc_s=self._board.clock.utc_s(),
            uptime_s=now_s - self._started_s,
            alarms=tuple(supervisor.alarms.active.values()),
            devices=devices,
            phasors=first.phasors,
            frequency_hz=first.frequency_hz,
            breaker_closed=first.breaker_closed,
            fault_passed=self._listener.telecontrol.latest,
            timing=supervisor.histogram.summary(),
            counters={
                **supervisor.counters,
                "harmless_disturbances": harmless,
                "records_dropped": self._ledger.dropped,
            },
            store_bytes=self._store_bytes,
            free_bytes=self._free_bytes,
            recurring=self._recurring.standing,
            switches_closed=dict(self._listener.switches.latest),
            clock_synchronised=self._board.is_clock_synchronised(),
            feeders=feeders if self.station.names_feeders else {},
            watches_folders=self.intake is not None,
        )
        is_time_valid = bool(state.clock_synchronised)
        health = ports.HealthReport(
            state.time_utc_s, state.healthy, state.alarms, self._recurring.reports, is_time_valid
        )
        self._publisher.publish_health(health)
        if self._board.health_output:
            self._board.health_output.show(self.state.healthy)
