"""The parts of [adc] that describe a process bus: its streams of sampled values, and its contacts by GOOSE."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Annotated

from msgspec import Meta

from relay.model.settings.table import Name, Table

MOST_STREAMS = 32

Identifier = Annotated[str, Meta(pattern=r"^[ -~]{1,129}\Z")]
Revision = Annotated[int, Meta(ge=0, le=0xFFFFFFFF)]
Entries = dict[Name, Annotated[int, Meta(ge=1, le=64)]]
GooseEntry = Annotated[int, Meta(ge=1, le=500)]

# Of 9-2LE. The residual is left out, because most merging units only compute it.
_USUAL_CURRENTS, _USUAL_VOLTAGES = {"ia": 1, "ib": 2, "ic": 3}, {"va": 5, "vb": 6, "vc": 7}


class StreamTable(Table, frozen=True):
    sv_id: Identifier
    app_id: Annotated[int, Meta(ge=0, le=0xFFFF)] | None = None
    conf_rev: Revision | None = None
    currents: Entries | None = None  # each input's place in the data set, from 1
    voltages: Entries | None = None

    def __post_init__(self) -> None:
        currents, voltages = self.entries
        places = [*currents.values(), *voltages.values()]
        if not places or len(set(places)) < len(places):
            raise ValueError("each input needs an entry of its own. Write them as currents = { ia = 1, ib = 2, ... }.")
        for names, other in (currents, "v"), (voltages, "i"):
            if misplaced := [name for name in names if re.fullmatch(f"{other}[abcn]{{1,2}}", name)]:
                raise ValueError(f"{misplaced[0]} is in the wrong table. Move it between currents and voltages.")

    @property
    def entries(self) -> tuple[dict[str, int], dict[str, int]]:
        """The currents and the voltages."""
        if self.currents is None and self.voltages is None:
            return _USUAL_CURRENTS, _USUAL_VOLTAGES
        return self.currents or {}, self.voltages or {}


class GooseContactTable(Table, frozen=True):
    control_block: Identifier
    entry: GooseEntry
    quality_entry: GooseEntry | None = None
    conf_rev: Revision | None = None
    inverted: bool = False


class GooseTable(Table, frozen=True):
    breaker: GooseContactTable | None = None
    lockout: GooseContactTable | None = None
    trip: GooseContactTable | None = None


def input_names(streams: Sequence[StreamTable]) -> list[str]:
    return [name for stream in streams for entries in stream.entries for name in entries]


def check_streams(streams: Sequence[StreamTable], port: str | None, rate_hz: float) -> None:
    if port is None or not re.fullmatch(r"[!-.0-9;-~]{1,15}", port):
        raise ValueError('the iec61850 driver needs a network interface as its port. Add port = "eth1".')
    if not streams:
        raise ValueError("the iec61850 driver needs a stream. Add [[adc.streams]] with the merging unit's sv_id.")
    if rate_hz != round(rate_hz) or rate_hz > 0x10000:
        raise ValueError("rate_hz is not what a merging unit counts in a second. Use 4000, 4800, 12800 or the like.")
    if twice := [name for name, count in Counter(input_names(streams)).items() if count > 1]:
        raise ValueError(f"{twice[0]} is named twice. Give each stream the currents and voltages that it is to supply.")
    for number, stream in enumerate(streams):
        for other in streams[:number]:
            if stream.sv_id == other.sv_id and len({stream.app_id, other.app_id} - {None}) < 2:
                raise ValueError(f"two streams have the sv_id {stream.sv_id!r}. Join them, or give each its app_id.")
