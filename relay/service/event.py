"""An event: one fault with all its shots, what else is known about it, and the answer."""

from datetime import UTC, datetime
from typing import Any, Literal

import msgspec
from msgspec import Struct

from hal.ports import Reading
from relay.model.comparison import Comparison
from relay.model.evidence import Test
from relay.model.feeder import Feeder
from relay.model.phasors import EndPhasors
from relay.model.result import RelayAnswer, Result

Outcome = Literal["transient", "permanent", "standing"]


class Telecontrol(Struct, frozen=True):
    """What the indicators and the far end's meter said, and what was made of it."""

    fault_passed: dict[str, bool | None] = {}  # by section; None where the indicator was not trusted
    far_voltages_v: dict[str, float] = {}  # by phase
    section: str | None = None
    warnings: list[str] = []
    readings: list[Reading] = []  # of meters and indicators at named points


class Confirmation(Struct, frozen=True):
    """Where the crew found the fault, on the feeder as it was switched at the time."""

    segment: str
    distance_km: float  # from the head
    past_point: str  # the named point at the segment's start
    past_km: float
    section: str | None
    given: str  # the place in the crew's own words
    cause: str
    note: str
    time_utc_s: float  # when it was entered

    def document(self) -> dict[str, Any]:
        fields = msgspec.structs.asdict(self)
        fields["time"] = iso_time(fields.pop("time_utc_s"))
        return fields


class SourceFile(Struct, frozen=True):
    """A file from a watched folder, and what it said beyond its samples."""

    name: str
    shots_utc_s: list[float]  # when each fault in it began; empty if the file has no date
    warnings: list[str] = []
    relay_report: RelayAnswer | None = None


class Event(Struct, frozen=True, kw_only=True):
    """This structure is stored as JSON: add to it, never rename."""

    id: int
    time_utc_s: float  # of the first inception
    test: Test | None = None
    captures: int = 1  # in its record; one more than before when a part of that goes to another event
    outcome: Outcome | None = None  # None until it is known
    telecontrol: Telecontrol = Telecontrol()
    remote: EndPhasors | None = None  # from the unit at the other end
    input_alarms: list[str] = []  # that were up at one of its shots
    result: Result | None = None  # None until the first analysis has ended
    revision: int = 0  # how many answers have been published
    pending: bool = True  # there is evidence that the result does not yet rest on
    attempts: int = 0  # analyses of this evidence that began and never ended
    switches: dict[str, bool] = {}  # whether each was closed before the fault, for those that are watched
    switching_warnings: list[str] = []
    clock_synchronised: bool | None = None  # when it began; None in an event of format 1
    split_from: int | None = None  # the event that held it at first, where later events have lower ids than its own
    recovered: bool = False  # its settings were lost, and it has been given those of a later day
    confirmation: Confirmation | None = None  # stored apart, and added by whoever reads the store
    feeder: str | None = None  # of a station's feeders, the one whose record and settings it has
    comparison: Comparison | None = None
    files: list[SourceFile] = []

    @property
    def time(self) -> str:
        return iso_time(self.time_utc_s)

    @property
    def record_name(self) -> str:
        """The stem of its COMTRADE pair. A longer record gets a new name, so a pair is never half replaced."""
        return f"{self.id:06d}-{self.captures}"

    @property
    def evidence(self) -> tuple[object, ...]:
        """What an analysis rests on. When this changes, the event is analysed again."""
        switching = self.switches, self.switching_warnings
        return self.captures, self.telecontrol, self.remote, *switching, self.comparison, self.files

    @property
    def warnings(self) -> list[str]:
        """The unit's own, which it adds to the locator's."""
        lost = [
            "Only this event's record was left: its settings were lost, and the next start's stand in."
        ] * self.recovered
        read = dict.fromkeys(warning for file in self.files for warning in file.warnings)
        return [*read, *self.telecontrol.warnings, *self.switching_warnings, *lost]

    @property
    def relay_report(self) -> RelayAnswer | None:
        """Of its first file that gives a distance, or else of the first that says anything."""
        reports = [file.relay_report for file in self.files if file.relay_report]
        return min(reports, key=lambda report: report.distance is None, default=None)

    @property
    def named_feeder(self) -> str | None:
        """None where the feeders were compared, and the fault could be put down to none."""
        return self.feeder if not self.comparison or self.feeder in self.comparison.faulted else None

    def document(self) -> dict[str, Any]:
        """The public JSON object: the result's own, with what tells this event from others."""
        return {
            "id": self.id,
            "time": self.time,
            **(msgspec.to_builtins(self.result) or {}),
            "feeder": self.named_feeder,
            "files": [file.name for file in self.files],
            "revision": self.revision,
            "outcome": self.outcome,
            "test": self.test,
            "fault_passed": self.telecontrol.fault_passed,
            "indicated_section": self.telecontrol.section,
            "far_voltages_v": self.telecontrol.far_voltages_v,
            "readings": msgspec.to_builtins(self.telecontrol.readings),
            "switches_closed": self.switches,
            "clock_synchronised": self.clock_synchronised,
            "confirmed": self.confirmation.document() if self.confirmation else None,
        }


def iso_time(time_utc_s: float) -> str:
    return datetime.fromtimestamp(time_utc_s, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def without_answer(event: Event, feeder: Feeder, cause: str) -> Result:
    """The result of an analysis that failed: the one before, if there is one, and otherwise no distance."""
    warning = f"The analysis failed: {cause}"
    if event.result is None:
        whole_km = 0.0, feeder.length_m / 1e3
        return Result("unlocated", interval_km=whole_km, warnings=[warning], reason=warning, feeder=event.named_feeder)
    return msgspec.structs.replace(event.result, warnings=list(dict.fromkeys([*event.result.warnings, warning])))
