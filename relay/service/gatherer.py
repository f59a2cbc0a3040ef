"""Gathers captures into events, and adds to each what is learnt of it afterwards."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from hal import ports
from hal.board import Board
from relay.core.scan import scan
from relay.formats.comtrade_writer import encode_comtrade
from relay.model.feeder import Feeder
from relay.model.record import POWER_ROLES, VOLTAGES, Record
from relay.model.settings.unit import EventsTable
from relay.service.episode import Episode, Piece
from relay.service.ledger import Ledger
from relay.service.messages import Pulse, TimedCapture, Verdict
from relay.service.peer import PeerExchange
from relay.service.store.store import Pair
from relay.service.telecontrol import TelecontrolLog

# A fault elsewhere, in the dead time of one of ours, must not cut our event in two. So each kind has its own.
Kind = Literal["feeder", "outside", "impulse", "harmless"]

log = logging.getLogger(__name__)


class Gatherer:
    def __init__(self, feeder: Feeder, table: EventsTable, board: Board, ledger: Ledger) -> None:
        self.telecontrol = TelecontrolLog(feeder)
        self.harmless = 0
        self._feeder, self._table, self._clock, self._ledger = feeder, table, board.clock, ledger
        self._peer = PeerExchange(board.peer) if board.peer else None
        self._latest: dict[Kind, Episode] = {}
        self._is_listening = False  # to telecontrol, on behalf of the latest event on the feeder
        self._earlier_fault_s: float | None = None

    def take_capture(self, timed: TimedCapture, input_alarms: Sequence[str]) -> None:
        capture = timed.capture
        record = capture.record("capture")
        piece = Piece(record, timed.start_s, (), capture.first_index, capture.continues)
        try:
            shots = scan(record, self._feeder)
        except Exception:
            log.exception("A capture could not be classified, and is stored as it is")
            self._open("harmless", [piece], input_alarms)
            return
        # A failed input looks like a fault that was there before the capture began.
        faults = tuple(shot for shot in shots if shot.kind != "no-fault" and (shot.inception or not input_alarms))
        if faults:
            is_outside = all(fault.kind == "reverse" for fault in faults)
            self._place("outside" if is_outside else "feeder", replace(piece, faults=faults), input_alarms)
        else:
            self.harmless += 1
            for episode in self._latest.values():
                episode.persists = False
            if self._table.keep_no_fault:
                self._open("harmless", [piece], input_alarms)
        last = shots[-1] if shots else None
        if last and last.kind == "no-fault" and (last.tripped or last.from_dead) and "feeder" in self._latest:
            self._latest["feeder"].note_supply(piece.end_s + 1 / record.rate_hz, is_dead=last.tripped)

    def take_impulse(self, capture: ports.Capture, time_s: float) -> None:
        signals = {"faulted": capture.faulted_v, "healthy": capture.healthy_v}
        self._place("impulse", Piece(Record("couplers", capture.rate_hz, signals), time_s), ())

    def take_pulse(self, pulse: Pulse) -> None:
        """Let time pass for the open events. It stands still while the unit is blind, or a capture is on its way."""
        if pulse.live is None or pulse.live.capturing:
            return
        for kind, episode in self._latest.items():
            if kind in ("feeder", "outside") and episode.is_open:
                if kind == "feeder" and pulse.contacts.breaker_closed is not None:
                    episode.note_supply(pulse.time_s, is_dead=not pulse.contacts.breaker_closed)
                is_earthed = pulse.live.earth_fault_standing and self._is_latest_earth_fault(episode)
                episode.advance(pulse.time_s, is_earthed, bool(pulse.contacts.locked_out))
                if kind == "feeder":
                    self._ledger.amend(episode.event_id, outcome=episode.outcome)

    def take_indications(self, time_s: float, indications: ports.Indications, is_capturing: bool) -> None:
        self.telecontrol.add(time_s, indications)
        if self._is_listening and not is_capturing:  # a capture may prove to be another fault, and these its flags
            self._listen(self._latest["feeder"], time_s)

    def split(self, verdict: Verdict) -> bool:
        """If later shots of an event prove to be of another place, make them an event of their own."""
        for kind, episode in self._latest.items():
            if episode.event_id == verdict.event.id and (index := episode.first_stranger(verdict.result)):
                strangers, episode.pieces = episode.pieces[index:], episode.pieces[:index]
                episode.note(episode.pieces[-1])
                self._open(
                    kind, strangers, verdict.event.input_alarms
                )  # stored first, so that a power cut loses nothing
                self._ledger.amend(episode.event_id, self._encode(episode), captures=index)
                return True
        return False

    def offer_to_peer(self, verdict: Verdict) -> None:
        if self._peer:
            self._peer.offer(verdict.event.id, verdict.phasors)

    def exchange_with_peer(self) -> None:
        if self._peer:
            for event_id, phasors in self._peer.exchange(self._clock.monotonic_s()).items():
                self._ledger.amend(event_id, remote=phasors)

    def _place(self, kind: Kind, piece: Piece, input_alarms: Sequence[str]) -> None:
        episode = self._latest.get(kind)
        if episode is None or not episode.admits(piece):
            self._open(kind, [piece], input_alarms)
            return
        episode.note(piece)
        if episode.has_room_for(piece) and not piece.is_nothing_new:
            episode.pieces.append(piece)
            record = self._encode(episode)
            if not self._ledger.amend(episode.event_id, record, captures=len(episode.pieces)):
                episode.pieces.pop()

    def _open(self, kind: Kind, pieces: list[Piece], input_alarms: Sequence[str]) -> None:
        first = pieces[0]
        ahead_s = self._clock.utc_s() - self._clock.monotonic_s()
        start = datetime.fromtimestamp(first.start_s + ahead_s, UTC)
        dated = replace(first, record=replace(first.record, start=start))
        episode = Episode(0, [dated, *pieces[1:]], self._table, self._feeder.triggers.longest_capture_s)
        event_id = self._ledger.add(
            self._encode(episode),
            time_utc_s=first.inception_s + ahead_s,
            test="impulse" if kind == "impulse" else None,
            captures=len(pieces),
            input_alarms=list(input_alarms),
        )
        if event_id is None:
            return
        episode.event_id = event_id
        if kind == "feeder":
            self._close_before(episode)
        self._latest[kind] = episode
        if self._peer and kind in ("feeder", "outside"):
            self._peer.note(event_id, episode.inception_s)

    def _close_before(self, successor: Episode) -> None:
        """Settle the earlier event on the feeder, and listen to telecontrol for its successor."""
        if earlier := self._latest.get("feeder"):
            if earlier.is_open and earlier.outcome is None and earlier.has_ended and not successor.pieces[0].is_reclose:
                self._ledger.amend(earlier.event_id, outcome="transient")
            if self._is_listening:
                self._listen(earlier, successor.pieces[0].start_s)
            self._earlier_fault_s = earlier.inception_s
        self._is_listening = True

    def _listen(self, episode: Episode, until_s: float) -> None:
        # An earth fault may stand for hours, and its indications are long in by then.
        deadline_s = episode.pieces[-1].end_s + self._table.indications_s
        self._is_listening = until_s < deadline_s
        judged = self.telecontrol.judge(
            episode.inception_s, min(until_s, deadline_s), not self._is_listening, self._earlier_fault_s
        )
        self._ledger.amend(episode.event_id, telecontrol=judged)

    def _is_latest_earth_fault(self, episode: Episode) -> bool:
        """The residual voltage is the whole bus's, so it is put down to the earth fault that was seen last."""
        earthed = [
            other
            for other in self._latest.values()
            if any("G" in (fault.fault_type or "G") for fault in other.pieces[-1].faults) and other.is_open
        ]
        return episode is max(earthed, key=lambda other: other.pieces[-1].start_s, default=None)

    def _encode(self, episode: Episode) -> Pair:
        trigger_s = episode.inception_s - episode.pieces[0].start_s
        return encode_comtrade(episode.records(), self._feeder.name, self._feeder.frequency_hz, trigger_s)


def warm_up_scan(feeder: Feeder) -> None:
    """Load the kernels that classify a capture."""
    times_s = np.arange(1600) / 4000
    signals = {role: np.cos(2 * np.pi * (feeder.frequency_hz * times_s - n / 3)) for n, role in enumerate(POWER_ROLES)}
    signals |= {role: feeder.voltage_v * signals[role] for role in VOLTAGES}
    signals["ia"] *= np.where(times_s > 0.2, 1e4, 1)
    scan(Record("warm-up", 4000.0, signals), feeder)
