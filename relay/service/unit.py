"""All that the relay does off the step, with no thread or process of its own: a host brings it news and ticks it."""

import cmath
import logging
from collections.abc import Iterator
from contextlib import contextmanager

from hal import ports
from hal.board import Board
from relay.model.errors import InputError
from relay.model.feeder_builder import build_feeder
from relay.model.settings import Settings
from relay.service.event import Event, without_answer
from relay.service.gathering.gatherer import Gatherer
from relay.service.health.alarms import STARTING, Trouble
from relay.service.health.index_patrol import IndexPatrol
from relay.service.health.recurring import RecurringAlarms
from relay.service.health.supervisor import Supervisor
from relay.service.ledger import Ledger
from relay.service.messages import Pulse, TimedCapture, Verdict
from relay.service.publisher import Publisher
from relay.service.state import UnitState
from relay.service.store.store import Store, StoreError

_REVIEW_S = 0.25
_HOUSEKEEPING_S = 1.0  # also the pause before a failed write is tried again
_MAX_ATTEMPTS = 3
_STRANGE_NAME_S = 60.0

log = logging.getLogger(__name__)


class Unit:
    def __init__(self, settings: Settings, board: Board, store: Store) -> None:
        self.settings = settings
        self.feeder = build_feeder(settings)
        self.state = UnitState(board.clock.utc_s(), alarms=(STARTING["start"].text,))
        self.troubles = dict(STARTING)  # the host adds its own
        self.devices: list[ports.Device] = [
            device for device in (board.digitiser, board.indicators, *board.uplinks.values()) if device
        ]
        self.supervisor = Supervisor(self.feeder, board)
        self._board, self._store, self._has_adc = board, store, settings.adc is not None
        self._min_free_bytes = settings.storage.min_free_mb * 1e6
        self._publisher = Publisher(board.uplinks, store, self.feeder, _sections(settings))
        self._recurring = RecurringAlarms(store.archive, settings.events)
        self._patrol = IndexPatrol(store.archive)
        self._ledger = Ledger(store, self._publisher, self._recurring.note)
        self._gatherer = Gatherer(settings, self.feeder, board, self._ledger)
        self._listener = self._gatherer.listener
        self._started_s = board.clock.monotonic_s()
        self._review_s = self._housekeeping_s = self._started_s
        self._may_have_work = True
        self._store_bytes = self._free_bytes = 0

    def begin(self) -> None:
        """The kernels are warm, and the host is about to start the devices."""
        del self.troubles["start"]
        if self._has_adc:
            self.supervisor.expect_samples()
        if self._board.watchdog:
            self._board.watchdog.ready()
        log.info("Ready: watching %s.", self.feeder.name)

    def end(self) -> None:
        self._save()
        if not self._ledger.is_saved:
            log.error("Events that waited for the disk are lost.")

    def take(self, message: object) -> None:
        """Act on a message from the step or from analysis."""
        with self._disk_guard():
            if isinstance(message, TimedCapture):
                self._gatherer.take_capture(message, self.supervisor.input_alarms())
            elif isinstance(message, Pulse):
                self.supervisor.take_pulse(message)
                self._gatherer.take_pulse(message)
                if message.indications:
                    self.take_indications(message.time_s, message.indications)
            elif isinstance(message, Verdict):
                self._take_verdict(message)

    def take_indications(self, time_s: float, indications: ports.Indications) -> None:
        self._listener.take_polled(time_s, indications)
        self._listen(time_s)

    def take_impulse(self, time_s: float, capture: ports.Capture) -> None:
        with self._disk_guard():
            self._gatherer.take_impulse(capture, time_s)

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
        """The analysis died or hung on this event. After a few tries it is given up, so that others get their turn."""
        with self._disk_guard():
            event = self._ledger.get(job.id)
            if event and event.attempts + 1 < _MAX_ATTEMPTS:
                self._ledger.amend(event.id, attempts=event.attempts + 1)
            elif event:
                cause = f"it crashed or hung {_MAX_ATTEMPTS} times on this record."
                self._ledger.amend(event.id, result=without_answer(event, self.feeder, cause), pending=False)

    def tick(self) -> None:
        """Save what has changed, and do what is due."""
        now_s = self._board.clock.monotonic_s()
        with self._disk_guard():
            self._gatherer.exchange_with_peer()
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

    def _take_verdict(self, verdict: Verdict) -> None:
        event = self._ledger.get(verdict.event.id)
        if event and not self._gatherer.split(verdict):
            if event.captures != verdict.event.captures and event.outcome != verdict.event.outcome:
                return  # that outcome may be of a fault at another place, in the shots that have yet to be located
            self._gatherer.offer_to_peer(verdict)
            is_outdated = event.evidence != verdict.event.evidence
            self._ledger.amend(event.id, learnt=verdict.learnt, result=verdict.result, pending=is_outdated)
            if verdict.result.kind == "vt-fuse":
                self.supervisor.note_blown_fuse(event.id)

    def _review(self, now_s: float) -> None:
        supervisor, pulse = self.supervisor, self.supervisor.pulse
        devices = (*(pulse.devices if pulse else ()), *(device.status() for device in self.devices))
        troubles = dict(self.troubles)
        if self._store_bytes and self._free_bytes < self._min_free_bytes:
            troubles["disk"] = Trouble("The disk is filling: less than `min_free_mb` is free.")
        if self._patrol.trouble:
            troubles["index"] = self._patrol.trouble
        supervisor.review(now_s, devices, troubles)
        live = pulse.live if pulse and supervisor.is_sampling(now_s) else None
        state = self.state = UnitState(
            time_utc_s=self._board.clock.utc_s(),
            uptime_s=now_s - self._started_s,
            alarms=tuple(supervisor.alarms.active.values()),
            devices=devices,
            phasors={role: value for role, value in live.phasors.items() if cmath.isfinite(value)} if live else {},
            frequency_hz=live.frequency_hz if live else None,
            breaker_closed=pulse.contacts.breaker_closed if pulse and live else None,
            fault_passed=self._listener.telecontrol.latest,
            timing=supervisor.histogram.summary(),
            counters={
                **supervisor.counters,
                "harmless_disturbances": self._gatherer.harmless,
                "records_dropped": self._ledger.dropped,
            },
            store_bytes=self._store_bytes,
            free_bytes=self._free_bytes,
            recurring=self._recurring.standing,
            switches_closed=dict(self._listener.switches.latest),
            clock_synchronised=self._board.is_clock_synchronised(),
        )
        is_time_valid = bool(state.clock_synchronised)
        health = ports.HealthReport(
            state.time_utc_s, state.healthy, state.alarms, self._recurring.reports, is_time_valid
        )
        self._publisher.publish_health(health)
        if self._board.health_output:
            self._board.health_output.show(self.state.healthy)


def _sections(settings: Settings) -> list[str]:
    """In the order that the settings name them, which no switching changes."""
    return list(dict.fromkeys(segment.section for segment in settings.segments if segment.section))
