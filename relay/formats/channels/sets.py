"""Gathers a recording's channels into the sets of transformers that they come from."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import permutations

from relay.formats.channels.names import PAIR, PHASE_SCHEMES, RESIDUAL_MARK, ZERO_MARK, Label, is_aside, readings
from relay.formats.channels.units import Quantity
from relay.model.recording import AnalogChannel

Labels = dict[int, tuple[Label, ...]]  # the readings of each channel, by its index
Marked = list[tuple[int, str]]  # channels in file order, each with a mark

_VECTORS = (("#0", "#1", "#2"), ("#1", "#2", "#3"))
_SCHEMES = (*map(tuple, PHASE_SCHEMES), *_VECTORS)


@dataclass(frozen=True, slots=True)
class ChannelSet:
    """The channels of one bay's voltages, or of its currents."""

    phases: dict[str, int]  # the index for a, b and c, or for two of them, or for pairs such as ab and cb
    bay: str = ""
    residual: int | None = None

    @property
    def is_between_phases(self) -> bool:
        return all(len(phase) == 2 for phase in self.phases)


def labels_of(channels: Sequence[AnalogChannel], quantity: Quantity | None) -> Labels:
    """The channels that hold waveforms of this quantity."""
    every = (readings(channel.name, channel.phase, channel.unit) for channel in channels)
    fitting = (tuple(label for label in labels if label.quantity == quantity) for labels in every)
    return {index: labels for index, labels in enumerate(fitting) if labels}


def all_sets(channels: Sequence[AnalogChannel], quantity: Quantity) -> list[ChannelSet]:
    """In file order. Channels that differ only in their phase are a set; failing that, neighbours are."""
    labels = labels_of(channels, quantity)
    bays: dict[tuple[str, str], Marked] = defaultdict(list)
    for rank in range(max(map(len, labels.values()), default=0)):
        for index, own in labels.items():
            if rank < len(own):
                bays[own[rank].bay, channels[index].circuit].append((index, own[rank].mark))
    groups = [(bay, sorted(members)) for (bay, _), members in bays.items()]
    groups.append(("", [(index, own[0].mark) for index, own in labels.items()]))
    sets: list[ChannelSet] = []
    taken: set[int] = set()
    for find in _whole, _numbered, _two_phases if quantity == "current" else _between_phases:
        for bay, members in groups:
            for phases in find([(index, mark) for index, mark in members if index not in taken]):
                sets.append(ChannelSet(phases, bay))
                taken.update(phases.values())
    residuals = {index: own[0] for index, own in labels.items() if index not in taken and is_residual(own[0])}
    rivals = len(likely_sets(sets, channels))
    sets.sort(key=lambda one: min(one.phases.values()))
    return [replace(one, residual=_residual(one, residuals, channels, rivals)) for one in sets]


def likely_sets(sets: list[ChannelSet], channels: Sequence[AnalogChannel]) -> list[ChannelSet]:
    """Those that may be the feeder's. Channels that never go negative are magnitudes, or spare inputs."""

    def doubts(one: ChannelSet) -> tuple[bool, ...]:
        members = [channels[index] for index in one.phases.values()]
        alternates = any((channel.values < 0).any() for channel in members)
        return not alternates, is_aside(members[0].name), one.is_between_phases

    if len(sets) < 2:
        return sets
    judged = [(doubts(one), one) for one in sets]
    least = min(doubt for doubt, _ in judged)
    return [one for doubt, one in judged if doubt == least]


def find_sets(channels: Sequence[AnalogChannel], quantity: Quantity) -> list[ChannelSet]:
    return likely_sets(all_sets(channels, quantity), channels)


def is_residual(label: Label) -> bool:
    """Of a channel that is in no set: an R with no S or Y beside it is no phase."""
    return label.mark in (RESIDUAL_MARK, ZERO_MARK, "R")


def is_named(one: ChannelSet, channels: Sequence[AnalogChannel], feeder_name: str) -> bool:
    """Whether the feeder's name stands, in whole words, in the set's names or its circuit field."""
    members = [channels[index] for index in one.phases.values()]
    return all(stands_in(feeder_name, f"{each.name} | {each.circuit}") for each in members)


def is_named_alone(one: ChannelSet, channels: Sequence[AnalogChannel], feeder_name: str) -> bool:
    """Whether no further word, as in Town North beside Town, stands with the feeder's name and the phase's."""
    members, words = [channels[index] for index in one.phases.values()], len(feeder_name.split())
    return all(
        (stands_in(feeder_name, each.circuit) and stands_in(each.circuit, feeder_name))
        or (stands_in(feeder_name, each.name) and len(each.name.replace("_", " ").split()) <= words + 1)
        for each in members
    )


def stands_in(name: str, text: str) -> bool:
    """In whole words, whatever their case and whatever parts them."""
    name, text = (unicodedata.normalize("NFC", each.casefold()) for each in (name[:200], text))
    words = re.findall(r"[^\W\d_]+|\d+", name)
    return bool(words and re.search(r"(?<![a-z0-9])" + r"[\W_]*".join(words) + r"(?![a-z0-9])", text))


def _whole(members: Marked) -> Iterator[dict[str, int]]:
    """Each three neighbours that are the phases of one scheme, in any order."""
    members = [(index, mark) for index, mark in members if any(mark in scheme for scheme in _SCHEMES)]
    at = 0
    while at < len(members):
        by_mark = {mark: index for index, mark in members[at : at + 3]}
        scheme = next((scheme for scheme in _SCHEMES if set(scheme) == set(by_mark)), None)
        if scheme and len(set(by_mark.values())) == 3:
            yield {phase: by_mark[mark] for phase, mark in zip("abc", scheme, strict=True)}
            at += 2
        at += 1


def _numbered(members: Marked) -> Iterator[dict[str, int]]:
    """Inputs that are numbered on from I1 to I3: in threes, or in fours where each bay has a residual."""
    numbers = {int(mark): index for index, mark in members if mark.isdigit() and int(mark) > 3}
    last = max(numbers, default=0)
    in_fours = last % 4 == 0 and last % 3 != 0
    for first in sorted(numbers):
        run = [number for number in range(first, first + 3) if number in numbers]
        if len(run) == 3 and not (in_fours and first % 4 == 0):
            yield {phase: numbers.pop(number) for phase, number in zip("abc", run, strict=True)}


def _two_phases(members: Marked) -> Iterator[dict[str, int]]:
    """Current transformers on the outer phases alone."""
    for first, middle, last in _SCHEMES:
        own = [(index, mark) for index, mark in members if mark in (first, middle, last)]
        if [mark for _, mark in own] in ([first, last] * (len(own) // 2), [last, first]):
            for pair in zip(own[::2], own[1::2], strict=True):
                yield {"a" if mark == first else "c": index for index, mark in pair}
            if own:
                return


def _between_phases(members: Marked) -> Iterator[dict[str, int]]:
    """Two or three voltages, each between another two phases."""
    for scheme in PHASE_SCHEMES:
        pairs = dict(zip(map(PAIR.join, permutations(scheme, 2)), map("".join, permutations("abc", 2)), strict=True))
        found: list[dict[str, int]] = [{}]
        for index, pair in ((index, pairs[mark]) for index, mark in members if mark in pairs):
            if pair in found[-1] or pair[::-1] in found[-1]:
                found.append({})
            found[-1][pair] = index
        if sets := [phases for phases in found if len(phases) > 1]:
            yield from sets
            return


def _residual(
    one: ChannelSet, residuals: dict[int, Label], channels: Sequence[AnalogChannel], rivals: int
) -> int | None:
    """The set's own residual channel, where exactly one can be meant."""
    first, last = min(one.phases.values()), max(one.phases.values())
    own = [at for at in residuals if is_aside(channels[at].name) <= is_aside(channels[first].name)]
    kin = [at for at in own if (residuals[at].bay, channels[at].circuit) == (one.bay, channels[first].circuit)]
    if not kin and rivals == 1:
        kin = own
    elif rivals > 1 and len(kin) != 1:
        kin = [at for at in kin or own if at == last + 1]
    return kin[0] if len(kin) == 1 else None
