"""Tells when the shots of one event are of faults at different places, and where its samples must be parted."""

from collections.abc import Sequence
from dataclasses import replace

from relay.formats.comtrade_reader import read_comtrade
from relay.formats.roles import to_records
from relay.model.feeder import Feeder
from relay.model.record import Record
from relay.model.result import Result, ShotOutcome
from relay.model.settings.channels import ChannelMap
from relay.model.shot import Shot
from relay.protection.scan import scan
from relay.service.gathering.pieces import Piece, offsets_s
from relay.service.store.archive import Dossier

_HEALTHY_CYCLES = 2  # between two faults in one capture: the second is measured against them


def may_hold_strangers(result: Result) -> bool:
    located = [shot for shot in result.shots if shot.status == "located"]
    return any(_gap_km(one, other) > 0 for one in located for other in located)


def parted(pieces: Sequence[Piece], result: Result, feeder: Feeder) -> tuple[list[Piece], list[Piece]] | None:
    """The samples before the first shot that fits the place of no earlier one, and those from it on."""
    earlier: list[ShotOutcome] = []
    for number, shot in enumerate(result.shots):
        if shot.status != "located" or not (found := _find(pieces, shot, number)):
            continue
        index, position = found
        piece = pieces[index]
        # A reclose is measured with no load before it and with inrush in it, so it must lie well clear.
        is_reclose = bool(piece.faults) and piece.faults[position].from_dead
        if earlier and all(_gap_km(shot, other) > is_reclose * _width_km(shot, other) for other in earlier):
            if position == 0 and index > 0 and not (piece.continues or piece.begins_in_fault):
                return list(pieces[:index]), list(pieces[index:])
            if position and (halves := _cut(piece, position, feeder)):
                return [*pieces[:index], halves[0]], [halves[1], *pieces[index + 1 :]]
        earlier.append(shot)
    return None


def stored_pieces(dossier: Dossier, feeder: Feeder) -> list[Piece]:
    """Those of an event that is no longer in memory. Their times count from its first sample."""
    event = dossier.event
    recording = read_comtrade(dossier.cfg, dossier.dat, f"{event.record_name}.cfg", f"{event.record_name}.dat")
    records = to_records(recording, ChannelMap(), feeder.frequency_hz, event.test)
    return [Piece(each, each.offset_s, () if event.test else faults_in(each, feeder)) for each in records]


def _find(pieces: Sequence[Piece], shot: ShotOutcome, number: int) -> tuple[int, int] | None:
    """The piece that holds a shot, and which of its faults that is. A test shot is a piece of its own."""
    if shot.inception_s is None or not any(piece.faults for piece in pieces):
        return (number, 0) if number < len(pieces) else None
    misses_s = {
        (index, position): abs(offset_s + fault.inception / piece.record.rate_hz - shot.inception_s)
        for index, (piece, offset_s) in enumerate(zip(pieces, offsets_s(pieces), strict=True))
        for position, fault in enumerate(piece.faults)
    }
    return min(misses_s, key=misses_s.__getitem__)


def _cut(piece: Piece, position: int, feeder: Feeder) -> tuple[Piece, Piece] | None:
    """None where one fault runs into the other: that is one fault that evolves, or the two feet of one."""
    record, (before, fault) = piece.record, piece.faults[position - 1 : position + 1]
    healthy = round(_HEALTHY_CYCLES * record.rate_hz / feeder.frequency_hz)
    if fault.evolved_from is not None or not before.cleared or fault.inception - before.end < healthy:
        return None
    at = min((before.end + fault.inception) // 2, fault.inception - healthy)
    first, second = part_of(record, slice(at)), part_of(record, slice(at, None))
    if not (faults := faults_in(second, feeder)):
        return None
    first_index = None if piece.first_index is None else piece.first_index + at
    later = Piece(second, piece.start_s + at / record.rate_hz, faults, first_index)
    return replace(piece, record=first, faults=piece.faults[:position]), later


def part_of(record: Record, samples: slice) -> Record:
    signals = {role: values[samples] for role, values in record.signals.items()}
    closed = None if record.breaker_closed is None else record.breaker_closed[samples]
    return replace(record, signals=signals, breaker_closed=closed)


def faults_in(record: Record, feeder: Feeder) -> tuple[Shot, ...]:
    return tuple(shot for shot in scan(record, feeder) if shot.kind != "no-fault")


def _gap_km(one: ShotOutcome, other: ShotOutcome) -> float:
    if one.interval_km is None or other.interval_km is None:
        return 0.0
    return max(one.interval_km[0] - other.interval_km[1], other.interval_km[0] - one.interval_km[1])


def _width_km(*shots: ShotOutcome) -> float:
    return max((shot.interval_km[1] - shot.interval_km[0] for shot in shots if shot.interval_km), default=0.0)
