"""Finds the faults in a capture that the step has handed over."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

from relay.model.feeder import Feeder
from relay.model.shot import Shot
from relay.protection.scan import scan
from relay.service.gathering.pieces import Piece
from relay.service.messages import TimedCapture

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, eq=False)
class Scanned:
    piece: Piece
    shots: Sequence[Shot] | None  # None if it could not be classified
    input_alarms: Sequence[str]


def scan_capture(timed: TimedCapture, feeder: Feeder, input_alarms: Sequence[str]) -> Scanned:
    capture = timed.capture
    piece = Piece(capture.record("capture"), timed.start_s, (), capture.first_index, capture.continues)
    try:
        shots = scan(piece.record, feeder)
    except Exception:
        log.exception("A capture could not be classified, and is stored as it is")
        return Scanned(piece, None, input_alarms)
    # A failed input looks like a fault that was there before the capture began.
    faults = tuple(shot for shot in shots if shot.kind != "no-fault" and (shot.inception or not input_alarms))
    return Scanned(replace(piece, faults=faults), shots, input_alarms)
