"""Gathers a recording's channels into three-phase sets."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from relay.formats.channel_names import PHASE_SCHEMES, RESIDUAL_MARK, Label, is_aside, label_channel
from relay.formats.units import Quantity
from relay.model.recording import AnalogChannel

Labels = dict[int, Label]  # by the channel's index


@dataclass(frozen=True, slots=True)
class ChannelSet:
    phases: tuple[int, ...]  # the indices of a, b and c
    residual: int | None = None


def labels_of(channels: Sequence[AnalogChannel], quantity: Quantity | None) -> Labels:
    """The channels that hold waveforms of this quantity."""
    labels = (label_channel(channel.name, channel.phase, channel.unit) for channel in channels)
    return {index: label for index, label in enumerate(labels) if label and label.quantity == quantity}


def find_sets(channels: Sequence[AnalogChannel], quantity: Quantity) -> list[ChannelSet]:
    """Every set that may be the feeder's, in file order."""
    labels = labels_of(channels, quantity)
    phased = [index for index, label in labels.items() if label.mark not in ("", RESIDUAL_MARK)]
    families: dict[tuple[str, str], list[int]] = defaultdict(list)
    for index in phased:
        families[labels[index].family, channels[index].circuit].append(index)
    triples = [triple for members in families.values() for triple in _triples(members, labels)]
    taken = {index for triple in triples for index in triple}
    triples += _triples([index for index in phased if index not in taken], labels)
    if len(triples) > 1:
        triples = [triple for triple in triples if _is_likely([channels[index] for index in triple])] or triples
    residuals = [index for index, label in labels.items() if label.mark == RESIDUAL_MARK]
    return [
        ChannelSet(triple, _residual(triple, residuals, labels, channels, len(triples))) for triple in sorted(triples)
    ]


def _is_likely(phases: list[AnalogChannel]) -> bool:
    """Channels that never go negative are magnitudes, or spare inputs."""
    return not is_aside(phases[0].name) and any((channel.values < 0).any() for channel in phases)


def _triples(members: list[int], labels: Labels) -> list[tuple[int, ...]]:
    """Each three neighbours that are the phases of one scheme, in any order."""
    triples: list[tuple[int, ...]] = []
    at = 0
    while at < len(members):
        triple = _ordered(members[at : at + 3], labels)
        triples += [triple] if triple else []
        at += 3 if triple else 1
    return triples


def _ordered(members: list[int], labels: Labels) -> tuple[int, ...]:
    by_mark = {labels[index].mark: index for index in members}
    scheme = next((scheme for scheme in PHASE_SCHEMES if set(scheme) == set(by_mark)), "")
    return tuple(by_mark[mark] for mark in scheme)


def _residual(
    triple: tuple[int, ...], residuals: list[int], labels: Labels, channels: Sequence[AnalogChannel], set_count: int
) -> int | None:
    """The set's own residual channel, where exactly one can be meant."""
    first = triple[0]
    kin = [
        index
        for index in residuals
        if (labels[index].family, channels[index].circuit) == (labels[first].family, channels[first].circuit)
    ]
    if not kin and set_count == 1:
        kin = residuals
    elif set_count > 1 and len(kin) != 1:
        kin = [index for index in kin or residuals if index == max(triple) + 1]
    return kin[0] if len(kin) == 1 else None
