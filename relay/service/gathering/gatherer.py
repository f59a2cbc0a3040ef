"""Gathers captures into events, and adds to each what is learnt of it afterwards."""

import math
from collections.abc import Sequence
from typing import Any, Literal

from msgspec import structs

from hal import ports
from hal.board import Board
from relay.model.comparison import Comparison
from relay.model.feeder import Feeder
from relay.model.record import Record
from relay.model.settings import Settings
from relay.service.event import Event, Telecontrol
from relay.service.gathering.episode import Episode
from relay.service.gathering.listener import Listener
from relay.service.gathering.peer import PeerExchange
from relay.service.gathering.pieces import Piece
from relay.service.gathering.scanning import Scanned, scan_capture
from relay.service.gathering.strangers import may_hold_strangers, parted, stored_pieces
from relay.service.ledger import Ledger
from relay.service.messages import Pulse, TimedCapture, Verdict

# A fault elsewhere, in the dead time of one of ours, must not cut our event in two. So each kind has its own.
Kind = Literal["feeder", "outside", "impulse", "harmless"]


class Gatherer:
    def __init__(self, settings: Settings, feeder: Feeder, board: Board, ledger: Ledger, label: str | None) -> None:
        """`label` is what its events call the feeder."""
        self.listener = Listener(settings, feeder, ledger)
        self.harmless = 0
        self.feeder, self.label = feeder, label
        self._table, self._board, self._ledger = settings.events, board, ledger
        self._peer = PeerExchange(board.peer) if board.peer else None
        self._latest: dict[Kind, Episode] = {}
        self._earthed_elsewhere_s = -math.inf

    @property
    def has_standing_fault(self) -> bool:
        ours = self._latest.get("feeder")
        return bool(ours and ours.is_open and not ours.has_ended)

    def goes_on_in(self, piece: Piece) -> bool:
        """Whether this is more of an earth fault that stands on this feeder, whatever direction it seems to have."""
        is_more = (piece.continues or piece.begins_in_fault) and any(each.kind != "reverse" for each in piece.faults)
        return is_more and self.has_standing_fault

    def scan(self, timed: TimedCapture, input_alarms: Sequence[str]) -> Scanned:
        return scan_capture(timed, self.listener.switches.at(timed.start_s).feeder, input_alarms)

    def take(self, scanned: Scanned, comparison: Comparison | None = None) -> None:
        piece, shots, input_alarms = scanned.piece, scanned.shots, scanned.input_alarms
        if shots is None:
            self._open("harmless", piece, input_alarms)
        elif piece.faults:
            kind: Kind = "outside" if all(fault.kind == "reverse" for fault in piece.faults) else "feeder"
            self._place(kind, piece, input_alarms)
            event = self._ledger.get(self._latest[kind].event_id) if comparison and kind in self._latest else None
            if event and not (event.comparison and event.named_feeder):
                self._ledger.amend(event.id, comparison=comparison)
        else:
            self._note_harmless()
            if self._table.keep_no_fault or any(shot.cause == "vt-fuse" for shot in shots):
                self._open("harmless", piece, input_alarms)
        self._note_breaker(scanned)

    def overhear(self, scanned: Scanned) -> None:
        """What another feeder's event holds."""
        if scanned.shots is None:
            self.take(scanned)
            return
        if not scanned.piece.faults:
            self._note_harmless()
        self._note_breaker(scanned)

    def note_fault_elsewhere(self, piece: Piece) -> None:
        """From then on, the busbar's residual voltage is not put down to a fault of ours that has gone out."""
        if piece.has_earth_fault and not self.has_standing_fault:
            self._earthed_elsewhere_s = piece.inception_s

    def _note_harmless(self) -> None:
        self.harmless += 1
        for episode in self._latest.values():
            episode.persists = False

    def _note_breaker(self, scanned: Scanned) -> None:
        last, piece = scanned.shots[-1] if scanned.shots else None, scanned.piece
        if last and last.kind == "no-fault" and (last.tripped or last.from_dead) and "feeder" in self._latest:
            self._latest["feeder"].note_supply(piece.end_s + 1 / piece.record.rate_hz, is_dead=last.tripped)

    def take_impulse(self, capture: ports.Capture, time_s: float) -> None:
        signals = {"faulted": capture.faulted_v, "healthy": capture.healthy_v}
        self._place("impulse", Piece(Record("couplers", capture.rate_hz, signals), time_s), ())

    def take_pulse(self, pulse: Pulse) -> None:
        """Let the open events end. None does while the unit is blind, or a capture is on its way."""
        if pulse.live is None or not pulse.live.is_whole or pulse.live.capturing:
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

    def split(self, verdict: Verdict) -> bool:
        """If later shots of an event prove to be of another place, make them an event of their own."""
        event = self._ledger.get(verdict.event.id)
        if event is None or not may_hold_strangers(verdict.result):
            return False
        kind, episode = next(((k, each) for k, each in self._latest.items() if each.event_id == event.id), (None, None))
        if episode is None and event.captures != verdict.event.captures:
            return True  # its longer record has yet to be analysed, and that verdict will part it
        episode = episode or self._recalled(event)
        if not (parts := parted(episode.pieces, verdict.result, self.feeder)):
            return False
        successor = episode.split(*parts)
        changes = _progress(episode)
        changes["captures"] = event.captures + 1
        if kind:
            self._register(kind, successor, event.input_alarms)
        else:  # nothing tells any longer which of the two faults the field's news was of
            parted_s = successor.pieces[0].start_s + successor.ahead_s
            changes["telecontrol"] = Telecontrol()
            changes["files"] = [each for each in event.files if min(each.shots_utc_s, default=0) < parted_s]
            later_files = [
                structs.replace(each, relay_report=None) if each in changes["files"] else each
                for each in event.files
                if max(each.shots_utc_s, default=parted_s) >= parted_s
            ]
            if not self._ledger.has_event_at(successor.inception_s + successor.ahead_s, after_id=event.id):
                inherited = "test", "input_alarms", "switches", "switching_warnings", "clock_synchronised"
                fields = {name: getattr(event, name) for name in inherited} | {"files": later_files}
                self._add(successor, split_from=event.split_from or event.id, **fields)
        self._ledger.amend(event.id, episode.encoded(self.feeder), **changes)
        return True

    def offer_to_peer(self, verdict: Verdict) -> None:
        if self._peer:
            self._peer.offer(verdict.event.id, verdict.phasors)

    def exchange_with_peer(self) -> None:
        if self._peer:
            for event_id, phasors in self._peer.exchange(self._board.clock.monotonic_s()).items():
                self._ledger.amend(event_id, remote=phasors)

    def _place(self, kind: Kind, piece: Piece, input_alarms: Sequence[str]) -> None:
        episode = self._latest.get(kind)
        if episode is None or not episode.admits(piece):
            self._open(kind, piece, input_alarms)
            return
        episode.note(piece)
        if not piece.is_nothing_new:
            episode.pieces.append(piece)
            changes: dict[str, Any] = {"input_alarms": list(input_alarms)} if input_alarms else {}
            if not self._ledger.amend(episode.event_id, episode.encoded(self.feeder), **_progress(episode), **changes):
                episode.pieces.pop()
                episode.is_open = False  # what follows may be the outcome of a fault that it has no record of
            elif kind == "feeder":
                self.listener.follow(episode)

    def _open(self, kind: Kind, piece: Piece, input_alarms: Sequence[str]) -> None:
        ahead_s = self._board.clock.utc_s() - self._board.clock.monotonic_s()
        if earlier := self._latest.get(kind):
            is_over = earlier.is_open and earlier.outcome is None and earlier.has_ended and not piece.is_reclose
            if kind == "feeder" and is_over:
                self._ledger.amend(earlier.event_id, outcome="transient")
            earlier.is_open = False
        episode = Episode([piece], self._table, self.feeder.triggers.longest_capture_s, ahead_s)
        episode.is_clock_locked = self._board.is_clock_synchronised()
        self._register(kind, episode, input_alarms)

    def _register(self, kind: Kind, episode: Episode, input_alarms: Sequence[str]) -> None:
        closed, warnings, _ = self.listener.switches.at(episode.inception_s)
        is_added = self._add(
            episode,
            test="impulse" if kind == "impulse" else None,
            input_alarms=list(input_alarms),
            switches=closed,
            switching_warnings=warnings,
            clock_synchronised=episode.is_clock_locked,
        )
        if not is_added:
            return
        if kind == "feeder":
            self.listener.follow(episode)
        elif kind == "outside":
            self.listener.note_outside_fault(episode.inception_s)
        self._latest[kind] = episode
        if self._peer and kind in ("feeder", "outside"):
            self._peer.note(episode.event_id, episode.inception_s)

    def _add(self, episode: Episode, **fields: Any) -> bool:
        time_utc_s = episode.inception_s + episode.ahead_s
        event_id = self._ledger.add(
            episode.encoded(self.feeder), time_utc_s=time_utc_s, feeder=self.label, **_progress(episode), **fields
        )
        episode.event_id = event_id or 0
        return event_id is not None

    def _recalled(self, event: Event) -> Episode:
        """An event that has left memory, because others came or the unit was restarted before it was analysed."""
        pieces = stored_pieces(self._ledger.archive.dossier(event.id), self.feeder)
        ahead_s = event.time_utc_s - pieces[0].inception_s
        episode = Episode(pieces, self._table, self.feeder.triggers.longest_capture_s, ahead_s, event.id)
        episode.outcome = event.outcome
        episode.is_clock_locked = event.clock_synchronised is not False and not event.files
        return episode

    def _latest_earth_fault(self) -> Episode | None:
        """The residual voltage is the whole bus's, so it is put down to the earth fault that was seen last."""
        earthed = (each for each in self._latest.values() if each.is_open and each.pieces[-1].has_earth_fault)
        latest = max(earthed, key=lambda each: each.pieces[-1].start_s, default=None)
        return latest if latest and latest.pieces[-1].end_s > self._earthed_elsewhere_s else None


def _progress(episode: Episode) -> dict[str, Any]:
    """The event's fields that change with its record. Only a fault on our own feeder has an outcome."""
    is_ours = any(fault.kind != "reverse" for fault in episode.pieces[0].faults)
    return {"captures": len(episode.pieces), "outcome": episode.outcome if is_ours else None}
