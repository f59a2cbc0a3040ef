"""The booleans and double points of a capture's GOOSE messages, as digital channels."""

from collections import defaultdict

import numpy as np

from hal.iec61850.frames import GOOSE, Frames
from hal.iec61850.goose import Goose, Publisher, decode_goose
from relay.formats.limits import MAX_DIGITAL_CHANNELS, check_values
from relay.formats.packets import SPLIT
from relay.model.arrays import Floats, Integers
from relay.model.errors import InputError
from relay.model.recording import DigitalChannel

MOST_MESSAGES = 50_000


def read_contacts(
    frames: Frames, arrivals_s: Floats, scans: Integers, scan_count: int, source: str, warnings: list[str]
) -> tuple[DigitalChannel, ...]:
    """A message takes effect at the sample that arrived with it. A state that is not trusted leaves the one before."""
    changes: dict[str, list[tuple[int, bool]]] = defaultdict(list)
    for name, messages in sorted(_publishers(frames, float(arrivals_s[-1]), source, warnings).items()):
        doubted = set()
        for time_s, goose in messages:
            scan = int(scans[min(int(np.searchsorted(arrivals_s, time_s)), len(scans) - 1)])
            for number, entry in enumerate(goose.entries, start=1):
                if entry.state is not None and entry.is_trusted(accepts_test=True) and not goose.needs_commissioning:
                    changes[f"{name} {number}"].append((scan, entry.state))
                elif entry.is_contact and not entry.is_moving:
                    doubted.add(number)
        if doubted:
            warnings.append(f"GOOSE {name} is at times not valid in entry {', '.join(map(str, sorted(doubted)))}.")
    if len(changes) > MAX_DIGITAL_CHANNELS:
        raise InputError(source, f"its GOOSE has more than the limit of {MAX_DIGITAL_CHANNELS:,} contacts", SPLIT)
    check_values(source, scan_count, 0, len(changes))
    channels = []
    for number, (name, states) in enumerate(changes.items(), start=1):
        starts = np.maximum.accumulate([0, *(scan for scan, _ in states[1:]), scan_count])
        channels.append(DigitalChannel(number, name, np.repeat([state for _, state in states], np.diff(starts))))
    return tuple(channels)


def _publishers(frames: Frames, end_s: float, source: str, warnings: list[str]) -> dict[str, list[tuple[float, Goose]]]:
    payloads = frames.payloads(GOOSE)
    if len(payloads) > MOST_MESSAGES:
        raise InputError(source, f"it holds more than the limit of {MOST_MESSAGES:,} GOOSE messages", SPLIT)
    publishers: dict[str, Publisher] = defaultdict(Publisher)
    messages: dict[str, list[tuple[float, Goose]]] = defaultdict(list)
    lapsed, malformed = set(), 0
    for time_s, payload in payloads:
        if (goose := decode_goose(payload)) is None:
            malformed += 1
            continue
        name = goose.control_block + " simulated" * goose.simulated
        if messages[name] and time_s > publishers[name].expires_s:
            lapsed.add(name)
        if publishers[name].is_current(goose, time_s):
            messages[name].append((time_s, goose))
    lapsed |= {name for name, publisher in publishers.items() if end_s > publisher.expires_s}
    warnings += [f"GOOSE {name} fell silent, and its last state was kept meanwhile." for name in sorted(lapsed)]
    warnings += [f"{malformed:,} GOOSE messages are malformed or cut short."] * bool(malformed)
    return messages
