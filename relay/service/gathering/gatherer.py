"""Gathers captures into events, and adds to each what is learnt of it afterwards."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, Literal

from hal import ports
from hal.board import Board
from relay.formats.comtrade_writer import encode_comtrade
from relay.model.feeder import Feeder
from relay.model.record import Record
from relay.model.settings.unit import EventsTable
from relay.protection.scan import scan
from relay.service.gathering.episode import Episode
from relay.service.gathering.peer import PeerExchange
from relay.service.gathering.pieces import Piece, as_records
from relay.service.gathering.telecontrol import TelecontrolLog
from relay.service.ledger import Ledger
from relay.service.messages import Pulse, TimedCapture, Verdict
from relay.service.store.store import Pair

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
            self._open("harmless", piece, input_alarms)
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
                self._open("harmless", piece, input_alarms)
        last = shots[-1] if shots else None
        if last and last.kind == "no-fault" and (last.tripped or last.from_dead) and "feeder" in self._latest:
            self._latest["feeder"].note_supply(piece.end_s + 1 / record.rate_hz, is_dead=last.tripped)

    def take_impulse(self, capture: ports.Capture, time_s: float) -> None:
        signals = {"faulted": capture.faulted_v, "healthy": capture.healthy_v}
        self._place("impulse", Piece(Record("couplers", capture.rate_hz, signals), time_s), ())

    def take_pulse(self, pulse: Pulse) -> None:
        """Let the open events end. None does while the unit is blind, or a capture is on its way."""
        if pulse.live is None or pulse.live.capturing:
            return
        ours, outside = self._latest.get("feeder"), self._latest.get("outside")
        earthed = self._latest_earth_fault() if pulse.live.earth_fault_standing else None
        if outside:
            outside.advance(pulse.sampled_s, outside is earthed, locked_out=False)
        if ours and ours.is_open:
            if pulse.contacts.breaker_closed is None:
                ours.note_current(pulse.sampled_s, abs(pulse.live.currents[1]))
            else:
                ours.note_supply(pulse.sampled_s, is_dead=not pulse.contacts.breaker_closed)
            ours.advance(pulse.sampled_s, ours is earthed, bool(pulse.contacts.locked_out))
            self._ledger.amend(ours.event_id, outcome=ours.outcome)

    def take_indications(self, time_s: float, indications: ports.Indications, is_capturing: bool) -> None:
        self.telecontrol.add(time_s, indications)
        if self._is_listening and not is_capturing:  # a capture may prove to be another fault, and these its flags
            self._listen(self._latest["feeder"], time_s)

    def split(self, verdict: Verdict) -> bool:
        """If later shots of an event prove to be of another place, make them an event of their own."""
        for kind, episode in self._latest.items():
            if episode.event_id == verdict.event.id and (index := episode.first_stranger(verdict.result)):
                self._register(kind, episode.split(index), verdict.event.input_alarms)  # first: a power cut may follow
                self._ledger.amend(episode.event_id, self._encode(episode), **_progress(episode))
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
            self._open(kind, piece, input_alarms)
            return
        episode.note(piece)
        if episode.has_room_for(piece) and not piece.is_nothing_new:
            episode.pieces.append(piece)
            changes: dict[str, Any] = {"input_alarms": list(input_alarms)} if input_alarms else {}
            if not self._ledger.amend(episode.event_id, self._encode(episode), **_progress(episode), **changes):
                episode.pieces.pop()
            self._is_listening |= kind == "feeder"

    def _open(self, kind: Kind, piece: Piece, input_alarms: Sequence[str]) -> None:
        self._register(kind, Episode([piece], self._table, self._feeder.triggers.longest_capture_s), input_alarms)

    def _register(self, kind: Kind, episode: Episode, input_alarms: Sequence[str]) -> None:
        first = episode.pieces[0]
        ahead_s = self._clock.utc_s() - self._clock.monotonic_s()
        start = datetime.fromtimestamp(first.start_s + ahead_s, UTC)
        episode.pieces[0] = replace(first, record=replace(first.record, start=start))
        event_id = self._ledger.add(
            self._encode(episode),
            time_utc_s=first.inception_s + ahead_s,
            test="impulse" if kind == "impulse" else None,
            **_progress(episode),
            input_alarms=list(input_alarms),
        )
        if event_id is None:
            return
        episode.event_id = event_id
        if kind == "feeder":
            self._close_before(episode)
        elif kind == "outside":
            self.telecontrol.note_outside_fault(episode.inception_s)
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
        if not self.telecontrol.remembers(episode.inception_s):
            self._is_listening = False
            return
        deadline_s = episode.pieces[-1].end_s + self._table.indications_s
        self._is_listening = until_s < deadline_s
        judged = self.telecontrol.judge(
            episode.inception_s, min(until_s, deadline_s), not self._is_listening, self._earlier_fault_s
        )
        self._ledger.amend(episode.event_id, telecontrol=judged)

    def _latest_earth_fault(self) -> Episode | None:
        """The residual voltage is the whole bus's, so it is put down to the earth fault that was seen last."""
        earthed = (each for each in self._latest.values() if each.is_open and each.pieces[-1].has_earth_fault)
        return max(earthed, key=lambda each: each.pieces[-1].start_s, default=None)

    def _encode(self, episode: Episode) -> Pair:
        trigger_s = episode.inception_s - episode.pieces[0].start_s
        return encode_comtrade(as_records(episode.pieces), self._feeder.name, self._feeder.frequency_hz, trigger_s)


def _progress(episode: Episode) -> dict[str, Any]:
    """The event's fields that change with its record. Only a fault on our own feeder has an outcome."""
    is_ours = any(fault.kind != "reverse" for fault in episode.pieces[0].faults)
    return {"captures": len(episode.pieces), "outcome": episode.outcome if is_ours else None}
