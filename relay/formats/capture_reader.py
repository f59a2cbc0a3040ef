"""Reads a packet capture of a process bus as a recording: sampled values as analog channels, GOOSE as digital."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from hal.iec61850.alignment import MOST_STREAMS, Aligner, Input, Stream, Tally
from hal.iec61850.frames import FRAME, Frames, Table, untagged
from hal.iec61850.sampled_values import AMPERES_PER_COUNT, DERIVED, GLOBAL_CLOCK, VOLTS_PER_COUNT, find_asdus
from relay.formats.capture_contacts import read_contacts
from relay.formats.capture_rate import rate_of
from relay.formats.limits import check_values
from relay.formats.packets import SPLIT, find_frames
from relay.model.errors import InputError
from relay.model.recording import AnalogChannel, Recording

MOST_PACKETS = 5_000_000

_USUAL_ENTRIES = ("Ia", "Ib", "Ic", "In", "Va", "Vb", "Vc", "Vn")  # of 9-2LE, and of IEC 61869-9's I4U4
_SPARSEST = 10  # scans for each sample that came, beyond the first seconds
_FILTER = "Keep only the feeder's streams, as with tshark -Y 'sv.svID == \"ID\" || goose' -w."


def read_capture(content: bytes, source: str) -> Recording:
    warnings: list[str] = []
    frames = _read_frames(content, source, warnings)
    rows, malformed = find_asdus(frames)
    if not len(rows):
        cause = "its sampled values are all malformed or cut short" if malformed else "it holds no sampled values"
        raise InputError(source, cause, "Capture whole frames, on a port that carries the merging unit's stream.")
    warnings += [f"{malformed:,} frames of sampled values are malformed or cut short."] * bool(malformed)
    rate_hz, streams = _choose_streams(frames, rows, source, warnings)
    aligner = Aligner(list(streams.values()), rate_hz, accepts_test=True)
    aligner.number(rows)
    rows = rows[rows["stream"] >= 0]
    first, end = int(rows["index"].min()), int(rows["index"].max()) + 1
    if end - first > _SPARSEST * (len(rows) + rate_hz):
        raise InputError(source, "its pauses are far longer than its samples", SPLIT)
    check_values(source, end - first, sum(len(stream.inputs) for stream in streams.values()))
    aligner.make_room(end - first)
    aligner.place(frames, rows)
    samples = aligner.judge(first, end)
    if (
        len(streams) > 1
        and (aligner.counts[:, Tally.UNSYNCHRONISED] + aligner.counts[:, Tally.LOST] == len(samples)).all()
    ):
        raise InputError(source, f"the streams {', '.join(streams)} share no clock", _FILTER)
    warnings += _troubles(streams, aligner.counts, rows, len(samples))
    arrivals_s = np.maximum.accumulate(rows["time_s"])
    digital = read_contacts(frames, arrivals_s, rows["index"] - first, end - first, source, warnings)
    return Recording(
        source=source,
        times_s=np.arange(end - first) / rate_hz,
        analog=tuple(_channels(streams, samples)),
        digital=digital,
        start=_start(rows[0], first, rate_hz),
        warnings=tuple(warnings),
        rates=((float(rate_hz), end - first),),
    )


def _read_frames(content: bytes, source: str, warnings: list[str]) -> Frames:
    table = np.fromiter(islice(find_frames(content, warnings), MOST_PACKETS + 1), FRAME)
    if len(table) > MOST_PACKETS:
        raise InputError(source, f"it holds more than the limit of {MOST_PACKETS:,} packets", SPLIT)
    if not len(table):
        raise InputError(source, "the capture holds no Ethernet frame", "Capture on the process bus's own port.")
    return untagged(content, table)


def _choose_streams(frames: Frames, rows: Table, source: str, warnings: list[str]) -> tuple[int, dict[str, Stream]]:
    """The commonest rate, and the streams that have it, by their names for people."""
    identities = rows["id_key"] ^ rows["app_id"].astype(np.int64) << 46 ^ rows["simulated"].astype(np.int64) << 62
    if len(distinct := np.unique(identities)) > MOST_STREAMS:
        raise InputError(source, f"it holds more than the limit of {MOST_STREAMS} streams", _FILTER)
    found = [(_stream(frames, own := rows[identities == each]), rate_of(own)) for each in distinct]
    found.sort(key=lambda pair: (pair[0].sv_id, pair[0].app_id, pair[0].simulated))
    rates = Counter(sorted(rate_hz for _, rate_hz in found if rate_hz))
    if not rates:
        cause = "neither the counters nor the times of the packets show the sample rate"
        raise InputError(source, cause, "Capture a second or more, and keep the packets' own times.")
    ((chosen_hz, _),) = rates.most_common(1)
    twins, streams = Counter((stream.sv_id, stream.simulated) for stream, _ in found), {}
    for stream, rate_hz in found:
        name = stream.sv_id + f" {stream.app_id:04X}" * (twins[stream.sv_id, stream.simulated] > 1)
        name += " simulated" * stream.simulated
        if rate_hz == chosen_hz:
            streams[name] = stream
        else:
            warnings.append(f"The stream {name} was left out, because its rate is not {chosen_hz} a second.")
    return chosen_hz, streams


def _stream(frames: Frames, rows: Table) -> Stream:
    """As its middle sample describes it. Frames carry no units, so an unusual data set is read both ways."""
    row = rows[len(rows) // 2]
    if row["entries"] == len(_USUAL_ENTRIES):
        derived = np.frombuffer(frames.data, ">u4", 2 * len(_USUAL_ENTRIES), int(row["entries_at"]))[1::2] & DERIVED
        inputs = [
            Input(name, entry, AMPERES_PER_COUNT if name[0] == "I" else VOLTS_PER_COUNT)
            for entry, name in enumerate(_USUAL_ENTRIES)
            if not (name[1] == "n" and derived[entry])
        ]
    else:
        ways = ("amperes", AMPERES_PER_COUNT), ("volts", VOLTS_PER_COUNT)
        inputs = [Input(f"Entry {n + 1} in {unit}", n, size) for unit, size in ways for n in range(row["entries"])]
    sv_id = frames.data[row["id_at"] : row["id_at"] + row["id_bytes"]].decode("latin-1")
    return Stream(sv_id, tuple(inputs), int(row["app_id"]), int(row["conf_rev"]), bool(row["simulated"]))


def _channels(streams: dict[str, Stream], samples: NDArray[np.float32]) -> Iterator[AnalogChannel]:
    named = [(name, each) for name, stream in streams.items() for each in stream.inputs]
    for column, (name, each) in enumerate(named):
        yield AnalogChannel(
            number=column + 1,
            name=f"{each.name} {name}",
            unit="A" if each.per_count == AMPERES_PER_COUNT else "V",
            values=samples[:, column].astype(np.float64),
            phase=each.name[1].upper() if each.name in _USUAL_ENTRIES else "",
            circuit=name,
        )


def _troubles(streams: dict[str, Stream], counts: NDArray[np.int64], rows: Table, scans: int) -> Iterator[str]:
    """A stream that only begins a little later than another, or ends sooner, has lost nothing."""
    in_company = "and count as missing" if len(streams) > 1 else "which matters only to their time of day"
    troubles = {
        Tally.LOST: "were lost",
        Tally.CONTRADICTED: "came twice with different values, and count as missing",
        Tally.INVALID: "are not of good quality, and count as missing",
        Tally.UNSYNCHRONISED: f"are not synchronised, {in_company}",
        Tally.TEST: "are marked as a test",
        Tally.OTHER_DATA_SET: "belong to another revision of the data set, and were left out",
    }
    for number, (name, stream) in enumerate(streams.items()):
        own, tallies = rows["index"][rows["stream"] == number], counts[number].copy()
        tallies[Tally.LOST] -= scans - (np.ptp(own) + 1 if len(own) else 0)
        yield from (
            f"{tallies[t]:,} samples of the stream {name} {what}." for t, what in troubles.items() if tallies[t]
        )
        if stream.simulated:
            yield f"The stream {name} comes from a test set, and not from the network."


def _start(row: np.void, first: int, rate_hz: int) -> datetime | None:
    """On the global clock the counter gives the part of the second, and the capturing computer only the second."""
    time_s, within_s = float(row["time_s"]), int(row["counter"]) / rate_hz
    if row["synch"] == GLOBAL_CLOCK:
        time_s = round(time_s - within_s) + within_s
    try:
        return datetime.fromtimestamp(time_s - (int(row["index"]) - first) / rate_hz, UTC)
    except (OverflowError, ValueError, OSError):
        return None
