"""Joins the shots that a relay saved in files of their own, and knows a second record of the same shot."""

from dataclasses import replace

import numpy as np

from relay.model.feeder import Feeder
from relay.model.settings.unit import EventsTable
from relay.model.shot import Shot
from relay.protection.sighting import sight
from relay.service.gathering.episode import Episode
from relay.service.gathering.pieces import Piece
from relay.service.gathering.strangers import faults_in, part_of

_SAME_CYCLES = 2  # a relay's filtered report lags its raw one by up to a cycle
_SAME_SHARE = 0.03  # two records of one shot have the same transformers, and differ only in their filters


def joined(earlier: list[Piece], new: list[Piece], table: EventsTable, feeder: Feeder) -> list[Piece] | None:
    """All in order of time: `earlier` itself if the new ones add nothing, and None if they are of another fault."""
    old_shots, new_shots = _shots(earlier), _shots(new)
    if not old_shots or _is_behind(earlier) != _is_behind(new):
        return None
    known = [shot for shot in new_shots if any(_is_same(shot, old) for old in old_shots)]
    covered = [old for old in old_shots if any(_is_same(shot, old) for shot in new_shots)]
    overlapped = [one for one in earlier if any(one.start_s < two.end_s and two.start_s < one.end_s for two in new)]
    if overlapped and len(covered) == len(_shots(overlapped)) and _worth(new) > _worth(overlapped):
        pieces = [*(one for one in earlier if one not in overlapped), *new]
    elif len(known) == len(new_shots):
        return earlier
    elif overlapped and not known and any(_holds(one, *shot) for one in overlapped for shot in new_shots):
        return None  # two faults at one moment: the recorder's clock stands still
    else:
        pieces = [*earlier, *new]
    pieces = _apart(sorted(pieces, key=lambda piece: piece.start_s), feeder)
    if len({_wiring(piece) for piece in pieces}) > 1:
        return None
    first, *later = (piece for piece in pieces if piece.faults)
    episode = Episode([first], table, feeder.triggers.longest_capture_s, 0.0)
    for piece in later:
        if not episode.admits(piece):
            return None
        episode.note(piece)
        episode.pieces.append(piece)
    return pieces


def _shots(pieces: list[Piece]) -> list[tuple[Piece, Shot]]:
    return [(piece, fault) for piece in pieces for fault in piece.faults]


def _is_behind(pieces: list[Piece]) -> bool:
    return all(fault.kind == "reverse" for _, fault in _shots(pieces))


def _holds(one: Piece, piece: Piece, fault: Shot) -> bool:
    return one.start_s <= piece.time_s(fault) < one.end_s


def _worth(pieces: list[Piece]) -> tuple[int, int]:
    return len(_shots(pieces)), sum(piece.record.sample_count for piece in pieces)


def _wiring(piece: Piece) -> tuple[object, ...]:
    """One stored record has one of each."""
    return piece.record.sensors, piece.record.mirrored, frozenset(piece.record.skew_s.items())


def _is_same(one: tuple[Piece, Shot], other: tuple[Piece, Shot]) -> bool:
    apart_s = abs(one[0].time_s(one[1]) - other[0].time_s(other[1]))
    if one[1].fault_type != other[1].fault_type or apart_s * one[1].frequency_hz > _SAME_CYCLES:
        return False
    first, second = (sight(piece.record, fault).measurement for piece, fault in (one, other))
    if first is None or second is None:
        return True
    sizes_a = np.abs([first.during[3:], second.during[3:]])
    return bool(np.ptp(sizes_a, axis=0).max() <= _SAME_SHARE * sizes_a.max())


def _apart(pieces: list[Piece], feeder: Feeder) -> list[Piece]:
    """Each loses what the one before holds, or a shot would count twice."""
    kept = pieces[:1]
    for piece in pieces[1:]:
        rate_hz = piece.record.rate_hz
        if (shared := round((kept[-1].end_s - piece.start_s) * rate_hz)) <= 0:
            kept.append(piece)
        elif shared < piece.record.sample_count:
            record = part_of(piece.record, slice(shared, None))
            start_s = piece.start_s + shared / rate_hz
            kept.append(replace(piece, record=record, start_s=start_s, faults=faults_in(record, feeder)))
    return kept
