"""From a process bus's frames to blocks of scans, with no I/O. A scan is a gap unless some feeder has all of it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from drivers.process_bus.contacts import GooseContact, Subscription
from hal.iec61850.alignment import NEVER, Aligner, Stream, Tally
from hal.iec61850.frames import GOOSE, Frames
from hal.iec61850.sampled_values import find_asdus
from hal.ports import Block, block_scans

_PATIENCE_S = 0.02  # for a late frame: twice the 10 ms that IEC 61869-9 allows a merging unit for metering
_WRONG_RATE_S = 1.5  # a wrong rate shows once a second, and spoils the samples between as well
_REVIEW_S = 1.0
_UPSETS = np.array([Tally.OTHER_RATE, Tally.CONTRADICTED])
_TOLERATED_SHARE = 0.01  # more often than this, no whole cycle is left between the gaps

# In the order in which one explains the next.
_TROUBLES = {
    Tally.OTHER_DATA_SET: "has another data set: check its conf_rev and entries",
    Tally.CONTRADICTED: "comes from two senders: give it its app_id",
    Tally.INVALID: "is not of good quality",
    Tally.TEST: "is marked as a test",
    Tally.UNSYNCHRONISED: "does not share a clock with the others",
    Tally.DERIVED: "computes its residual, and does not measure it: leave that input out",
    Tally.LOST: "loses samples",
}


class BusScans:
    def __init__(
        self,
        streams: Sequence[Stream],
        contacts: Sequence[GooseContact],
        rate_hz: int,
        feeders: Sequence[Sequence[int]] = (),
    ) -> None:
        """`feeders` lists the inputs that each feeder needs, if there are several."""
        self._stream_of = np.repeat(range(len(streams)), [len(each.inputs) for each in streams])  # by input
        self._feeders = [list(own) for own in feeders] or [list(range(len(self._stream_of)))]
        self._feeder_streams = [{*self._stream_of[own].tolist()} for own in self._feeders]
        self._simulated, self._rate_hz = streams[0].simulated, rate_hz
        self._aligner = Aligner(streams, rate_hz, accepts_test=self._simulated)
        self._aligner.make_room(rate_hz)
        self._subscriptions = [Subscription(contact, self._simulated) for contact in contacts]
        self._origin = self._next = NEVER  # the aligner's indices of the first scan, and of the next
        self._spoilt_until = [NEVER] * len(streams)  # the index up to which each stream is not believed
        self._malformed = self._lost_scans = self._given_until = 0
        self._reviewed_s: float | None = None
        self._reviewed_counts = self._aligner.counts.copy()
        self.problem, self.remark = "no sampled values have come yet", ""
        self._aligner.count_whole(0, 0)  # these compile now, and not with samples waiting
        self._aligner.judge(0, 0)

    @property
    def counters(self) -> dict[str, int]:
        totals = self._aligner.counts.sum(axis=0).tolist()
        return {
            "lost_scans": self._lost_scans,
            "malformed_frames": self._malformed + sum(each.malformed for each in self._subscriptions),
            **{f"{tally.name.lower()}_samples": totals[tally] for tally in Tally if tally != Tally.RECEIVED},
            "trips": sum(each.closings for each in self._subscriptions if each.contact.name == "trip"),
        }

    def feed(self, frames: Frames) -> list[Block]:
        aligner, before = self._aligner, self._upsets()
        rows, malformed = find_asdus(frames)
        self._malformed += malformed
        aligner.number(rows)
        aligner.place(frames, rows)
        if not len(frames.table):
            return []
        now_s = float(frames.table[-1]["time_s"])
        self._hear_goose(frames, now_s)
        if max(aligner.newest) == NEVER:
            return []
        if self._next == NEVER:
            self._origin = self._next = int(rows["index"][rows["stream"] >= 0].min())
        newest = self._newest()
        first = max(self._next, newest - self._rate_hz)
        if (after := self._upsets()) != before:
            self._spoil(before, after, first, newest)
        overdue = max(first, newest - round(_PATIENCE_S * self._rate_hz))
        # Waiting for a stream that has been silent for a second would delay every scan, and so the events' times.
        heard_since = newest - self._rate_hz if newest - self._rate_hz > self._origin else NEVER
        self._next = overdue + aligner.count_whole(overdue, newest + 1, heard_since)
        return list(self._blocks(first, self._next))

    def review(self, now_s: float) -> None:
        """Once a second, put what that second's counts show into `problem` and `remark`."""
        if self._reviewed_s is None:
            self._reviewed_s = now_s
        if now_s - self._reviewed_s < _REVIEW_S:
            return
        counts = self._aligner.counts.copy()
        recent, self._reviewed_counts, self._reviewed_s = (counts - self._reviewed_counts).tolist(), counts, now_s
        streams = self._aligner.streams
        is_adrift = len(streams) == 1 and recent[0][Tally.UNSYNCHRONISED]
        troubles = [(f"the stream {each.sv_id}", self._trouble(own)) for each, own in zip(streams, recent, strict=True)]
        troubles += [(f"the GOOSE for the {each.contact.name}", each.doubt) for each in self._subscriptions]
        self.problem = "; ".join(f"{subject} {trouble}" for subject, trouble in troubles if trouble)
        remarks = {"it hears only a test set": self._simulated, "the merging unit is not synchronised": is_adrift}
        self.remark = "; ".join(remark for remark, holds in remarks.items() if holds)

    def _trouble(self, recent: list[int]) -> str:
        if recent[Tally.OTHER_RATE]:
            return f"does not count {self._rate_hz} samples a second: check rate_hz"
        if not recent[Tally.RECEIVED] + recent[Tally.OTHER_DATA_SET]:
            mode = "is not marked as simulated" if self._simulated else "comes only from a test set"
            return mode if recent[Tally.OTHER_MODE] else "is silent"
        harmless = {Tally.TEST: self._simulated, Tally.UNSYNCHRONISED: len(self._aligner.streams) == 1}
        tolerated = _TOLERATED_SHARE * self._rate_hz
        return next((what for t, what in _TROUBLES.items() if recent[t] > tolerated and not harmless.get(t)), "")

    def _newest(self) -> int:
        """The index that the bus has reached. One feeder's stream that runs ahead must not make the others late."""
        reached = self._aligner.newest
        if len(self._feeders) == 1:
            return max(reached)
        return max(self._next - 1, *(min(map(reached.__getitem__, own)) for own in self._feeder_streams))

    def _upsets(self) -> list[list[int]]:
        """For each stream, its signs of a wrong rate and its contradictions so far."""
        return list(self._aligner.counts.take(_UPSETS, axis=1).tolist())

    def _spoil(self, before: list[list[int]], after: list[list[int]], first: int, newest: int) -> None:
        for number, (old, new) in enumerate(zip(before, after, strict=True)):
            if new[0] > old[0]:
                self._spoilt_until[number] = max(first, newest) + round(_WRONG_RATE_S * self._rate_hz)
            elif new[1] > old[1]:
                # A counter that steps back repeats scans which have gone, and the stream would seem to run on unbroken.
                self._spoilt_until[number] = max(self._spoilt_until[number], first) + 1

    def _hear_goose(self, frames: Frames, now_s: float) -> None:
        payloads = frames.payloads(GOOSE) if self._subscriptions else []
        for subscription in self._subscriptions:
            for time_s, goose in subscription.own(payloads):
                subscription.hear(goose, time_s, self._aligner.index_at(time_s))
            subscription.expire(now_s, self._aligner.index_at(now_s))

    def _blocks(self, first: int, end: int) -> Iterator[Block]:
        samples, digital = self._aligner.judge(first, end), np.zeros(end - first, np.uint8)
        for subscription in self._subscriptions:
            subscription.paint(digital, first)
        for number, until in enumerate(self._spoilt_until):
            if until > first:
                samples[: until - first, self._stream_of == number] = np.nan
        edges, has_holes = [0, len(samples)], math.isnan(samples.sum())
        if has_holes:
            missing = np.isnan(samples)
            is_of_use = ~np.all([missing[:, own].any(axis=1) for own in self._feeders], axis=0)
            edges = np.flatnonzero(np.diff(is_of_use, prepend=False, append=False)).tolist()
        longest = block_scans(self._rate_hz)
        for run_start, run_end in zip(edges[::2], edges[1::2], strict=True):
            for start in range(run_start, run_end, longest):
                part, index = slice(start, min(start + longest, run_end)), first + start - self._origin
                if not self._given_until:
                    self.problem, self._given_until = "", index
                self._lost_scans += index - self._given_until
                self._given_until = index + part.stop - start
                yield Block(index, samples[part], digital[part], may_have_holes=has_holes)
