"""Analyses a stored event from its stored files, by the same calls as `locate`, so that a replay gives the same."""

import dataclasses
import gc
import logging
import os
import threading
import time
from collections.abc import Mapping
from datetime import UTC, datetime

from msgspec.structs import replace

from relay.formats.learnt_file import parse_learnt
from relay.formats.roles import ScaleError
from relay.locate.analysis import Analysis, analyse, measure_end
from relay.locate.busbar import with_comparison
from relay.locate.unplaced import unlocated
from relay.locate.warm_up import warm_up
from relay.model.belief import Belief
from relay.model.errors import InputError
from relay.model.evidence import Evidence, FieldReading
from relay.model.feeder import Feeder
from relay.model.record import VOLTAGES
from relay.model.result import Result
from relay.model.settings.station import Station
from relay.service.event import Event, without_answer
from relay.service.health.input_faults import lost_voltage_alarm
from relay.service.messages import Signal, Verdict
from relay.service.processes.channel import Channel
from relay.service.processes.child import requests
from relay.service.store.archive import Archive, Dossier
from relay.service.store.settings_text import StoredSettings
from relay.service.stored_records import stored_records
from relay.service.tutor import Tutor

_REPORT_NICENESS = 10
_LEARN_EVERY_S = 5.0

log = logging.getLogger(__name__)


def examine(dossier: Dossier) -> tuple[Analysis, Result]:
    """The analysis, and its result with the unit's own warnings."""
    event = dossier.event
    settings, feeder = dossier.parsed()
    failures = list(event.input_alarms)
    try:
        records = stored_records(dossier, settings, feeder)
    except ScaleError as error:
        records = error.records
        failures.append(f"The scale is in doubt: {error.cause}. Check adc.scale and voltage_kv.")
    warnings, telecontrol = event.warnings, event.telecontrol
    readings = tuple(
        FieldReading(each.point, each.quantity, each.value) for each in telecontrol.readings if each.value is not None
    )
    learnt = (
        parse_learnt(dossier.learnt, f"what event {event.id} was located with").belief() if dossier.learnt else Belief()
    )
    evidence = Evidence(
        feeder,
        records,
        (),
        telecontrol.section,
        telecontrol.far_voltages_v or None,
        test=event.test,
        field_readings=readings,
        learnt=learnt,
    )

    def analysed(with_remote: bool) -> Analysis:
        return analyse(dataclasses.replace(evidence, remote=event.remote if with_remote and event.remote else ()))

    try:
        analysis = analysed(with_remote=True)
    except InputError as error:
        if event.remote is None:
            raise
        analysis = analysed(with_remote=False)
        warnings.append(f"The far end's phasors were not used: {error.cause}.")
    if len(failures) == 1 and _spares_lost_voltage(analysis, failures[0]):
        failures = []
    result = _withheld(analysis.result, event, feeder, failures) if failures else analysis.result
    if event.feeder:
        result = with_comparison(result, dataclasses.replace(feeder, name=event.feeder), event.comparison)
    warnings = list(dict.fromkeys([*result.warnings, *warnings]))
    return analysis, replace(result, warnings=warnings, relay_report=event.relay_report)


def _spares_lost_voltage(analysis: Analysis, alarm: str) -> bool:
    """Whether the alarm is of one blown fuse, and no method used that voltage."""
    lost = [role for role in VOLTAGES if alarm == lost_voltage_alarm(role)]
    measurements = [opinion.case.measurement for opinion in analysis.opinions]
    return bool(lost and measurements) and all(each and lost[0] not in each.sensors for each in measurements)


def _withheld(result: Result, event: Event, feeder: Feeder, failures: list[str]) -> Result:
    """SCADA carries no warnings, so a failed input must cost the distance itself."""
    if result.status == "no-fault":
        return result
    reason = f"An input had failed, so neither a distance nor a direction can be trusted. {' '.join(failures)}"
    shots = [replace(shot, status="unlocated", distance_km=None, interval_km=None) for shot in result.shots]
    return replace(
        unlocated(feeder, event.telecontrol.section, reason, Result("unlocated")), shots=shots, kind=result.kind
    )


def judge(archive: Archive, feeder: Feeder, has_peer: bool, event: Event, learnt: str = "") -> Verdict:
    """Always a verdict: an event that cannot be analysed is `unlocated`, with the cause."""
    try:
        dossier = archive.dossier(event.id)
        event = dossier.event
        # A fault that has been confirmed must not be located with what it taught.
        learnt = (dossier.learnt or "") if event.confirmation else learnt
        analysis, result = examine(dataclasses.replace(dossier, learnt=learnt))
        shares = has_peer and event.test is None and not event.input_alarms
        phasors = measure_end(analysis.evidence.records, analysis.evidence.feeder) if shares else None
        return Verdict(event, result, phasors, learnt)
    except InputError as error:
        return Verdict(event, without_answer(event, feeder, f"{error.cause}. {error.mend}"))
    except Exception as error:
        log.exception("The analysis of event %d failed", event.id)
        return Verdict(event, without_answer(event, feeder, f"{type(error).__name__} in a locator."))


def report_of(dossier: Dossier) -> str:
    return render(dossier.event, examine(dossier)[0])


def render(event: Event, analysis: Analysis) -> str:
    """The HTML report: the event's result, with the waveforms and charts of this analysis."""
    from relay.report.html import render_report

    return render_report(
        event.result or analysis.result,
        analysis.evidence.feeder,
        analysis.evidence.records,
        analysis.charts(),
        title=f"Event {event.id}",
        time=datetime.fromtimestamp(event.time_utc_s, UTC).astimezone(),
        fault_passed=event.telecontrol.fault_passed or None,
        facts={"Outcome": event.outcome} if event.outcome else None,
    )


class Analyst:
    """Judges each event with what its own feeder has taught."""

    def __init__(self, archive: Archive, station: Station, feeders: Mapping[str, Feeder], has_peer: bool) -> None:
        self._archive, self._has_peer, self._first = archive, has_peer, station.feeders[0]
        self._feeders = {station.label(each): feeders[each.name] for each in station.feeders}
        self._tutors = {station.label(each): Tutor(archive, each, station.label(each)) for each in station.feeders}

    def prepare(self) -> None:
        """Build the network as an event will have stored it, which takes seconds for a large one."""
        StoredSettings.of(self._first).parsed({}, "the settings")

    def learn(self) -> None:
        for tutor in self._tutors.values():
            tutor.refresh()

    def keep_learning(self) -> None:
        """In a thread of its own, so that no fault waits for it."""

        def watch() -> None:
            while True:
                self.learn()
                time.sleep(_LEARN_EVERY_S)

        threading.Thread(target=watch, name="tutor", daemon=True).start()

    def judge(self, event: Event) -> Verdict:
        feeder = self._feeders.get(event.feeder) or next(iter(self._feeders.values()))
        tutor = self._tutors.get(event.feeder)
        return judge(self._archive, feeder, self._has_peer, event, tutor.learnt if tutor else "")


def serve_verdicts(analyst: Analyst, channel: Channel) -> None:
    """The analysis process."""
    warm_up()
    analyst.prepare()
    gc.freeze()  # or a fault would now and then wait for a collection to walk all of numba
    analyst.keep_learning()
    channel.send(Signal.WARM)
    for request in requests(channel):
        if isinstance(request, Event):
            channel.send(analyst.judge(request))


def serve_reports(channel: Channel) -> None:
    """The report process."""
    os.nice(_REPORT_NICENESS)
    for request in requests(channel):
        if isinstance(request, Dossier):
            try:
                channel.send(report_of(request))
            except InputError as error:
                channel.send(error)
