"""What a dispatcher asks first: how the feeder stands now, and whether an answer may yet change."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, get_args

from relay.model.feeder import Feeder
from relay.model.record import CURRENTS, VOLTAGES
from relay.model.settings.unit import EventsTable
from relay.service.event import Event
from relay.service.state import FeederState, UnitState

_DEAD_V = 0.05  # of nominal, as for the inputs' supervision
_DEAD_A = 1.0  # with no contact to ask: less than one distribution transformer's load
_RECENT_S = 86_400.0  # after this, an open breaker is no longer put down to the last fault
_IN_SERVICE = "Feeder in service"

Tone = Literal["good", "doubtful", "bad"]


class Condition(NamedTuple):
    words: str
    tone: Tone
    cause: Event | None = None


def feeder_conditions(state: UnitState, feeders: Sequence[Feeder], newest: Sequence[Event]) -> dict[str, Condition]:
    """Of each of a station's feeders."""
    conditions = {}
    for feeder in feeders:
        own = state.feeders.get(feeder.name, FeederState({}, None))
        alone = replace(state, phasors=own.phasors, breaker_closed=own.breaker_closed)
        events = [event for event in newest if event.named_feeder == feeder.name]
        conditions[feeder.name] = feeder_condition(alone, feeder, events)
    return conditions


def station_condition(conditions: Mapping[str, Condition]) -> Condition:
    """What all have in common, or else the worst."""
    name, worst = max(conditions.items(), key=lambda item: get_args(Tone).index(item[1].tone))
    if all(each.words == worst.words for each in conditions.values()):
        return worst._replace(words="All feeders in service") if worst.words == _IN_SERVICE else worst
    return worst._replace(words=f"{name}: {worst.words}")


def feeder_condition(state: UnitState, feeder: Feeder, newest: Sequence[Event]) -> Condition:
    """From what is measured now. The latest fault on this feeder only explains it."""

    def is_recent(event: Event) -> bool:
        return state.time_utc_s - event.time_utc_s < _RECENT_S

    faults = [event for event in newest if _is_on_the_feeder(event)]
    recent = next(filter(is_recent, faults[:1]), None)
    if state.watches_folders:
        if all(device.healthy for device in state.devices if device.name == "folders"):
            return Condition("Waiting for the relays' files", "good")
        return Condition("A folder cannot be read: faults will be missed", "bad", recent)
    if not state.phasors:
        if state.healthy:  # it has no converter, and only takes test shots
            return Condition("The feeder is not watched", "doubtful")
        return Condition("Not measuring: faults will be missed", "bad", recent)
    volts = [state.phasors[role] for role in VOLTAGES if role in state.phasors]
    amperes = [abs(state.phasors[role]) for role in CURRENTS if role in state.phasors]
    is_idle = state.breaker_closed is None and max(amperes, default=_DEAD_A) < _DEAD_A
    if state.breaker_closed is False or is_idle:
        if recent and recent.outcome == "permanent":
            return Condition("Feeder locked out", "bad", recent)
        if recent and recent.outcome is None:
            return Condition("Feeder tripped", "bad", recent)
        return Condition("No current flows" if is_idle else "Breaker open", "doubtful" if is_idle else "bad", recent)
    if volts and max(map(abs, volts)) < _DEAD_V * feeder.phase_voltage_v:
        return Condition("No voltage is measured", "bad", recent)
    for event in faults:
        if event.result and event.result.kind == "broken-conductor" and not event.confirmation and is_recent(event):
            return Condition("Feeder live, with a broken conductor reported", "bad", event)
    residual_pct = 100 * abs(sum(volts)) / 3 / feeder.phase_voltage_v
    if len(volts) == len(VOLTAGES) and residual_pct > feeder.triggers.residual_voltage_pct:
        if faults and faults[0] is newest[0] and faults[0].outcome == "standing":
            return Condition("Earth fault standing on this feeder", "bad", faults[0])
        return Condition("Feeder live, with a residual voltage", "doubtful")
    return Condition(_IN_SERVICE, "good")


def why_provisional(event: Event, state: UnitState, table: EventsTable) -> str | None:
    """None once no more evidence is awaited."""
    if event.pending:
        return "New evidence is being analysed."
    if not event.result or not _is_on_the_feeder(event):
        return None
    shots_s = max((shot.cleared_s or shot.inception_s or 0.0 for shot in event.result.shots), default=0.0)
    since_s = state.time_utc_s - event.time_utc_s - shots_s
    if event.files:
        return None  # nothing tells whether another will come
    if state.fault_passed and -shots_s <= since_s < table.indications_s:
        if event.telecontrol.fault_passed:
            return "More indicators may yet report."
        return "The indicators have not reported yet, and may point to another branch."
    if event.outcome is None and -shots_s <= since_s < max(table.lockout_s, table.reclaim_s):
        return "A reclose may yet add a shot."
    return None


def _is_on_the_feeder(event: Event) -> bool:
    """One that waits for its analysis may be."""
    return event.test is None and (event.result is None or event.result.status in ("located", "unlocated"))
