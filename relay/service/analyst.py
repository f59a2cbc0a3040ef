"""Analyses a stored event from its stored files, by the same calls as `locate`, so that a replay gives the same."""

import logging
import os
from datetime import UTC, datetime

from msgspec.structs import replace

from relay.formats.comtrade_reader import read_comtrade
from relay.formats.roles import ScaleError, bay_of, bay_records
from relay.locate.analysis import Analysis, analyse, measure_end
from relay.locate.unplaced import unlocated
from relay.locate.warm_up import warm_up
from relay.model.errors import InputError
from relay.model.evidence import Evidence
from relay.model.feeder import Feeder
from relay.model.result import Result
from relay.model.settings.channels import ChannelMap
from relay.service.event import Event, without_answer
from relay.service.messages import Signal, Verdict
from relay.service.processes.channel import Channel
from relay.service.processes.child import requests
from relay.service.store.archive import Archive, Dossier

_REPORT_NICENESS = 10

log = logging.getLogger(__name__)


def examine(dossier: Dossier) -> tuple[Analysis, Result]:
    """The analysis, and its result with the unit's own warnings."""
    event = dossier.event
    settings, feeder = dossier.parsed()
    recording = read_comtrade(dossier.cfg, dossier.dat, f"{event.record_name}.cfg", f"{event.record_name}.dat")
    failures = list(event.input_alarms)
    try:  # [channels] describes other recorders' files
        records = bay_records(recording, bay_of(replace(settings, channels=ChannelMap()), feeder), event.test)
    except ScaleError as error:
        records = error.records
        failures.append(f"The scale is in doubt: {error.cause}. Check adc.scale and voltage_kv.")
    warnings = event.warnings

    def analysed(with_remote: bool) -> Analysis:
        remote = event.remote if with_remote and event.remote else ()
        far_voltages_v = event.telecontrol.far_voltages_v or None
        return analyse(Evidence(feeder, records, remote, event.telecontrol.section, far_voltages_v, test=event.test))

    try:
        analysis = analysed(with_remote=True)
    except InputError as error:
        if event.remote is None:
            raise
        analysis = analysed(with_remote=False)
        warnings.append(f"The far end's phasors were not used: {error.cause}.")
    result = _withheld(analysis.result, event, feeder, failures) if failures else analysis.result
    return analysis, replace(result, warnings=[*result.warnings, *warnings])


def _withheld(result: Result, event: Event, feeder: Feeder, failures: list[str]) -> Result:
    """SCADA carries no warnings, so a failed input must cost the distance itself."""
    if result.status == "no-fault":
        return result
    reason = f"An input had failed, so neither a distance nor a direction can be trusted. {' '.join(failures)}"
    shots = [replace(shot, status="unlocated", distance_km=None, interval_km=None) for shot in result.shots]
    return replace(unlocated(feeder, event.telecontrol.section, reason, Result("unlocated")), shots=shots)


def judge(archive: Archive, feeder: Feeder, has_peer: bool, event: Event) -> Verdict:
    """Always a verdict: an event that cannot be analysed is `unlocated`, with the cause."""
    try:
        dossier = archive.dossier(event.id)
        event = dossier.event
        analysis, result = examine(dossier)
        shares = has_peer and event.test is None and not event.input_alarms
        return Verdict(
            event, result, measure_end(analysis.evidence.records, analysis.evidence.feeder) if shares else None
        )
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
        time=datetime.fromtimestamp(event.time_utc_s, UTC),
        fault_passed=event.telecontrol.fault_passed or None,
        facts={"Outcome": event.outcome} if event.outcome else None,
    )


def serve_verdicts(archive: Archive, feeder: Feeder, has_peer: bool, channel: Channel) -> None:
    """The analysis process."""
    warm_up()
    channel.send(Signal.WARM)
    for request in requests(channel):
        if isinstance(request, Event):
            channel.send(judge(archive, feeder, has_peer, request))


def serve_reports(channel: Channel) -> None:
    """The report process."""
    os.nice(_REPORT_NICENESS)
    for request in requests(channel):
        if isinstance(request, Dossier):
            try:
                channel.send(report_of(request))
            except InputError as error:
                channel.send(error)
