"""Swaps phasors with the unit at the line's other end, and tells which of its events is which of ours.

The two clocks are never compared. A unit asks, and the other answers with the age of each of its recent events. That
answer was written between the question and its arrival, which places those events on our own clock. An answer that a
broker has held back is known by its stale token, and ignored.
"""

import secrets
from collections import deque
from dataclasses import dataclass

import msgspec
from msgspec import Struct

from hal.ports import PeerLink
from relay.model.phasors import EndPhasors

_REMEMBERED = 16
_PATIENCE_S = 3600.0  # how long an event waits for the other end
_ROUND_TRIP_S = 2.0  # the longest that counts, and the time between questions about a fresh event
_FRESH_S, _STALE_ASKING_S = 60.0, 20.0
_SAME_MOMENT_S = 2.0
_DRIFT = 2e-4  # between two crystals
_MAX_MESSAGE_BYTES = 1 << 16
_CHANNELS = 6


class Sighting(Struct, frozen=True):
    age_s: float
    phasors: EndPhasors | None  # None until they have been measured


class Question(Struct, frozen=True, tag="question"):
    token: str


class Answer(Struct, frozen=True, tag="answer"):
    token: str
    events: list[Sighting]


@dataclass(slots=True)
class _Own:
    event_id: int
    inception_s: float
    phasors: EndPhasors | None = None
    is_paired: bool = False


class PeerExchange:
    def __init__(self, link: PeerLink) -> None:
        self._link = link
        self._events: deque[_Own] = deque(maxlen=_REMEMBERED)
        self._name = secrets.token_hex(8)  # begins each token, so that we never answer ourselves
        self._token = ""
        self._asked_s = -float("inf")
        self._decoder: msgspec.json.Decoder[Question | Answer] = msgspec.json.Decoder(Question | Answer)

    def note(self, event_id: int, inception_s: float) -> None:
        self._events.append(_Own(event_id, inception_s))

    def offer(self, event_id: int, phasors: EndPhasors | None) -> None:
        for own in self._events:
            if own.event_id == event_id:
                own.phasors = phasors

    def exchange(self, now_s: float) -> dict[int, EndPhasors]:
        """Answer, and ask if it is time. Gives the far end's phasors for each event that has just been paired."""
        paired: dict[int, EndPhasors] = {}
        for message in map(self._decode, self._link.receive()):
            if isinstance(message, Question) and not message.token.startswith(self._name):
                seen = [Sighting(now_s - own.inception_s, own.phasors) for own in self._events]
                self._link.send(msgspec.json.encode(Answer(message.token, seen)))
            elif isinstance(message, Answer) and message.token == self._token:
                paired |= self._pair(message.events, now_s)
        self._ask(now_s)
        return paired

    def _decode(self, message: bytes) -> Question | Answer | None:
        try:
            return self._decoder.decode(message) if len(message) <= _MAX_MESSAGE_BYTES else None
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            return None

    def _ask(self, now_s: float) -> None:
        ages_s = [now_s - own.inception_s for own in self._events if own.phasors and not own.is_paired]
        youngest_s = min(ages_s, default=_PATIENCE_S)
        pause_s = _ROUND_TRIP_S if youngest_s < _FRESH_S else _STALE_ASKING_S
        if youngest_s < _PATIENCE_S and now_s - self._asked_s >= pause_s:
            self._token, self._asked_s = self._name + secrets.token_hex(8), now_s
            self._link.send(msgspec.json.encode(Question(self._token)))

    def _pair(self, sightings: list[Sighting], now_s: float) -> dict[int, EndPhasors]:
        """Pair two events only where each is the other's sole match."""
        if now_s - self._asked_s > _ROUND_TRIP_S:
            return {}
        answered_s = (self._asked_s + now_s) / 2

        def coincide(own: _Own, far: Sighting) -> bool:
            age_s = answered_s - own.inception_s
            return abs(age_s - far.age_s) <= _SAME_MOMENT_S + _DRIFT * age_s

        paired = {}
        for own in self._events:
            matches = [far for far in sightings if coincide(own, far)]
            if own.is_paired or len(matches) != 1 or sum(coincide(other, matches[0]) for other in self._events) != 1:
                continue
            if (phasors := matches[0].phasors) and _is_whole(phasors):
                own.is_paired, paired[own.event_id] = True, phasors
        return paired


def _is_whole(phasors: EndPhasors) -> bool:
    return all(len(each) == _CHANNELS for each in (phasors.before, phasors.during, *phasors.noise))
