"""Makes one event of a fault that several feeders capture, and gives it to the one that has it."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from relay.locate.busbar import FeederView, compare
from relay.service.gathering.gatherer import Gatherer
from relay.service.gathering.scanning import Scanned
from relay.service.messages import Pulse

_REMEMBERED = 256
_LATE_S = 1.0  # beyond its longest capture, a feeder has nothing more to say of a fault


class Busbar:
    def __init__(self, gatherers: Sequence[Gatherer]) -> None:
        self._gatherers = gatherers
        self._held: list[tuple[Gatherer, Scanned]] = []
        self._owned_s: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED)  # the faults that a feeder has taken
        self._quiet_s = [0.0] * len(gatherers)  # up to when each has handed over all that it saw
        self._capturing: set[int] = set()
        self._longest_s = max(each.feeder.triggers.longest_capture_s for each in gatherers) + _LATE_S

    def take_capture(self, gatherer: Gatherer, scanned: Scanned) -> None:
        self._held.append((gatherer, scanned))

    def take_pulse(self, pulse: Pulse) -> None:
        """A feeder that is sure waits for no other's capture to end."""
        if pulse.live and not pulse.live.capturing:
            self._quiet_s[pulse.feeder] = pulse.sampled_s
            self._capturing.discard(pulse.feeder)
        else:
            self._capturing.add(pulse.feeder)
        if self._held and pulse.feeder == len(self._gatherers) - 1:
            first_s, last_s = self._held[0][1].piece.end_s, max(each.piece.inception_s for _, each in self._held)
            is_claimed = any(_view(*pair).claims for pair in self._held)
            if is_claimed or min(self._quiet_s) > last_s or pulse.time_s - first_s > self._longest_s:
                self.settle()
        gatherer = self._gatherers[pulse.feeder]
        # A capture that is on its way may show the residual voltage to be of another feeder's fault.
        is_in_doubt = pulse.live and pulse.live.earth_fault_standing and not gatherer.has_standing_fault
        if not (is_in_doubt and (self._capturing or self._held)) and all(own is not gatherer for own, _ in self._held):
            gatherer.take_pulse(pulse)

    def settle(self) -> None:
        held, self._held = self._held, []
        group: list[tuple[Gatherer, Scanned]] = []
        for pair in sorted(held, key=lambda pair: pair[1].piece.inception_s):
            if group and pair[1].piece.inception_s >= max(each.piece.end_s for _, each in group):
                self._share_out(group)
                group = []
            group.append(pair)
        if group:
            self._share_out(group)

    def _share_out(self, group: list[tuple[Gatherer, Scanned]]) -> None:
        group = [
            (each, self._disowned(each, scanned)) for each in self._gatherers for own, scanned in group if own is each
        ]
        comparison = compare([_view(*pair) for pair in group])
        owners = [pair for pair in group if _view(*pair).is_suspect and pair[0].feeder.name in comparison.faulted]
        for _, scanned in [*owners, *(pair for pair in group if pair[0].goes_on_in(pair[1].piece))]:
            self._owned_s.append((scanned.piece.start_s, scanned.piece.end_s))
        strays = [pair for pair in group if pair not in owners and not self._is_explained(pair[1])]
        strays.sort(key=lambda pair: not _view(*pair).is_suspect)
        unowned = compare([_view(*pair) for pair in strays]) if owners else comparison
        # A blown fuse is the busbar's, and every feeder shows it.
        harmless = [pair for pair in group if not any(each.piece.faults for _, each in group)]
        for pair in group:
            gatherer, scanned = pair
            if pair in owners:
                gatherer.take(scanned, comparison)
            elif pair in strays and gatherer is strays[0][0]:
                gatherer.take(scanned, unowned)
            elif pair in harmless[:1] or gatherer.goes_on_in(scanned.piece):
                gatherer.take(scanned)
            else:
                gatherer.overhear(scanned)
        for gatherer, scanned in [*owners, *strays[:1]]:
            for other in self._gatherers:
                if other is not gatherer and all(other is not owner for owner, _ in owners):
                    other.note_fault_elsewhere(scanned.piece)

    def _disowned(self, gatherer: Gatherer, scanned: Scanned) -> Scanned:
        """An earth fault that stands elsewhere is not this feeder's, though with no healthy cycle it may seem so."""
        piece = scanned.piece
        stands_elsewhere = not gatherer.has_standing_fault and any(each.has_standing_fault for each in self._gatherers)
        if not (stands_elsewhere and piece.begins_in_fault):
            return scanned
        standing = "earthed", piece.faults[0].fault_type
        faults = (
            replace(each, kind="reverse") if (each.state, each.fault_type) == standing else each
            for each in piece.faults
        )
        return replace(scanned, piece=replace(piece, faults=tuple(faults)))

    def _is_explained(self, scanned: Scanned) -> bool:
        """Whether each fault in it is one that some feeder has taken."""
        piece = scanned.piece
        if (piece.continues or piece.begins_in_fault) and any(each.has_standing_fault for each in self._gatherers):
            return True
        return all(
            any(first_s <= latest_s and piece.time_s(fault) <= last_s for first_s, last_s in self._owned_s)
            for fault in piece.faults
            for latest_s in [piece.time_s(fault) if fault.inception else piece.end_s]
        )


def _view(gatherer: Gatherer, scanned: Scanned) -> FeederView:
    return FeederView(gatherer.feeder, scanned.piece.record, scanned.piece.faults)
