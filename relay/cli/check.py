"""`faultrelay check`: what the settings describe and what is unlikely in them; with a record, the wiring too."""

import argparse
import cmath
import math
from dataclasses import dataclass
from pathlib import Path

from relay.cli.terminal import print_json
from relay.commissioning.finding import WiringFinding
from relay.commissioning.load import Load, measure_load
from relay.commissioning.plausibility import implausible_values
from relay.commissioning.wiring import check_wiring
from relay.core.levels import levels_of
from relay.formats.feeder_finding import feeders_in
from relay.formats.files import read_bay, read_recording
from relay.formats.roles import ScaleError, bay_of
from relay.formats.settings_file import load_station
from relay.model.building.lines import letters_of
from relay.model.connections import as_wired, mirrored_name
from relay.model.errors import InputError
from relay.model.feeder import Feeder, Segment
from relay.model.feeder_builder import build_feeder
from relay.model.record import CURRENTS, VOLTAGES, Record
from relay.model.settings import Settings
from relay.protection.admission import require_frequency
from relay.protection.scan import scan
from relay.report.plain import aligned, labelled, printable
from relay.signals.frequency import measure_frequency

_MOST_SEGMENTS_SHOWN = 40


@dataclass(frozen=True, slots=True)
class _Wiring:
    record: str
    frequency_hz: float | None
    phasors: dict[str, tuple[float, float]]  # by role: the RMS value, and the angle in degrees against the first
    findings: list[WiringFinding]
    sensors: tuple[str, ...]
    rotation: str


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("record", nargs="?", type=Path, metavar="RECORD", help="a record that begins with normal load")
    parser.add_argument("--settings", required=True, type=Path, metavar="FILE", help="the feeder's settings")
    parser.add_argument("--feeder", metavar="NAME", help="only this one of a station's")
    parser.add_argument("--segments", action="store_true", help="list every segment, however many there are")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    station, source = load_station(arguments.settings), str(arguments.settings)
    chosen = [station.feeder(arguments.feeder, source)] if arguments.feeder else list(station.feeders)
    for settings in chosen:
        if settings.sim.faults or settings.sim.switchings:
            from relay.cli.wiring.simulated import check_events

            check_events(settings, source)
    if station.unit.adc or station.watch:
        from relay.cli.wiring.station import check_station

        check_station(station, source)
    recorded = chosen if arguments.record else []
    if len(recorded) > 1:
        recorded = feeders_in(read_recording(arguments.record), chosen, str(arguments.record))
    absent = [f"The folder {name} is not there." for name in station.folders if not Path(name).is_dir()]
    checked = [_check(each, arguments.record if each in recorded else None, absent, arguments) for each in chosen]
    if not arguments.json:
        print("\n\n".join(text for _, text in checked))
    elif station.names_feeders and not arguments.feeder:
        print_json({"name": station.unit.name, "feeders": [document for document, _ in checked]})
    else:
        print_json(checked[0][0])
    return 0


def _check(
    settings: Settings, record: Path | None, of_station: list[str], arguments: argparse.Namespace
) -> tuple[dict[str, object], str]:
    """One feeder, as JSON and as text."""
    feeder = build_feeder(settings, str(arguments.settings))
    wiring = _check_record(record, settings, feeder) if record else None
    findings = wiring.findings if wiring else []
    warnings = implausible_values(feeder) + [finding.message for finding in findings] + of_station
    verdict = "\n".join(f"Warning: {printable(warning)}" for warning in warnings)
    clean = "The settings and the wiring look right." if wiring else "The settings look right."
    parts = (
        _summary(feeder),
        _segments(feeder, every=arguments.segments),
        _phasor_table(wiring) if wiring else "",
        verdict or clean,
    )
    return {"feeder": _facts(feeder), "wiring": wiring, "warnings": warnings}, "\n\n".join(filter(None, parts))


def _check_record(path: Path, settings: Settings, feeder: Feeder) -> _Wiring:
    try:
        record, doubts = read_bay(path, bay_of(settings, feeder))[0], []
    except ScaleError as error:
        record, doubts = error.records[0], [WiringFinding(f"The scale is in doubt: {error.cause}. {error.mend}", True)]
    frequency_hz = _frequency_hz(record, feeder)
    shots = [shot for shot in scan(record, feeder) if shot.kind != "no-fault" or shot.tripped]
    stop = next((shot.origin for shot in shots if not shot.began_unseen), None)
    load = measure_load(record, feeder, stop)
    if load.voltages is None and load.currents is None and not doubts:
        mend = "Record a cycle or more with the feeder in service."
        raise InputError(record.source, "it holds no steady load to check the wiring by", mend)
    findings = doubts + check_wiring(record, feeder, stop)
    if shots and shots[0].began_unseen:
        findings.append(WiringFinding("The record looks like a fault from its start, or the wiring is wrong.", False))
    for name, phases in (("voltage", load.voltages), ("current", load.currents)):
        if phases is None:
            findings.append(WiringFinding(f"The record holds too little {name} to check those inputs.", False))
    findings += [WiringFinding(warning, False) for warning in record.warnings]
    phasors, sensors = _polar(load), record.sensors
    if record.mirrored:
        phasors, sensors = {role: phasors[mirrored_name(role)] for role in phasors}, as_wired(record).sensors
    return _Wiring(record.source, frequency_hz, phasors, findings, sensors, "ACB" if record.mirrored else "ABC")


def _frequency_hz(record: Record, feeder: Feeder) -> float | None:
    if missing := [role for role in (*VOLTAGES, *CURRENTS) if not record.has(role)]:
        raise InputError(record.source, f"it has no channel for {', '.join(missing)}", "Name them under [channels].")
    frequency_hz = measure_frequency(record)
    require_frequency(record, feeder, frequency_hz)
    return frequency_hz


def _polar(load: Load) -> dict[str, tuple[float, float]]:
    phasors: dict[str, complex] = {}
    for roles, phases in ((VOLTAGES, load.voltages), (CURRENTS, load.currents)):
        phasors |= {} if phases is None else dict(zip(roles, phases.tolist(), strict=True))
    back = next(iter(phasors.values()), 1 + 0j).conjugate()
    return {role: (abs(phasor), math.degrees(cmath.phase(phasor * back))) for role, phasor in phasors.items()}


def _facts(feeder: Feeder) -> dict[str, object]:
    return {
        "name": feeder.name,
        "voltage_kv": feeder.voltage_v / 1e3,
        "frequency_hz": feeder.frequency_hz,
        "earthing": feeder.earthing,
        "length_km": feeder.length_m / 1e3,
        "segments": len(feeder.segments),
        "routes": [end.name for end in feeder.ends],
        "sections": list(feeder.sections),
        "load_kva": sum(segment.load_va for segment in feeder.segments) / 1e3,
        "far_source": feeder.far_end.name if feeder.far_source else None,
    }


def _summary(feeder: Feeder) -> str:
    levels = levels_of(feeder)
    earth_fault_a = 3 * 2 * math.pi * feeder.frequency_hz * feeder.earth_capacitance_f * levels.voltage_v
    rows = {
        "Feeder": feeder.name,
        "Network": f"{feeder.voltage_v / 1e3:g} kV, {feeder.frequency_hz:g} Hz, {feeder.earthing} neutral",
        "Length": f"{feeder.length_m / 1e3:g} km to {feeder.farthest.name}",
        "Sources": f"the head and {feeder.far_end.name}" if feeder.far_source else "the head alone",
        "Charging": f"{levels.charging_a:.3g} A a phase, and {earth_fault_a:.3g} A into an earth fault",
        "Triggers": f"a change of {levels.current_a:.3g} A and {levels.current_share:.0%} of the load; "
        f"load steps reach {levels.load_step_a:.3g} A",
    }
    return labelled(rows)


def _segments(feeder: Feeder, *, every: bool) -> str:
    if len(feeder.segments) > _MOST_SEGMENTS_SHOWN and not every:
        sizes = f"{len(feeder.segments):,} segments, {feeder.total_m / 1e3:.5g} km and {len(feeder.ends):,} ends"
        return f"It has {sizes}; --segments lists them."
    rows: list[tuple[str, ...]] = [
        ("From", "To", "Conductor", "Kind", "Length, km", "Ends at, km", "Load, kVA", "Section")
    ]
    for segment in feeder.segments:
        numbers = (f"{size / 1e3:g}" for size in (segment.length_m, segment.end_m, segment.load_va))
        rows.append(
            (segment.origin, segment.name, segment.conductor.name, _kind(segment), *numbers, segment.section or "")
        )
    return aligned(rows, numeric=(4, 5, 6))


def _kind(segment: Segment) -> str:
    plant = {"transformer": segment.transformer, "regulator": segment.regulators, "switch": segment.switch}
    if segment.length_m:
        kind = "cable" if segment.conductor.is_cable else "overhead"
    else:
        kind = next((name for name, one in plant.items() if one), "link" if segment.reactor_ohm is None else "reactor")
    return kind if len(segment.phases) == 3 else f"{kind} on {letters_of(segment.phases)}"


def _phasor_table(wiring: _Wiring) -> str:
    rows = [("Input", "RMS", "Angle")]
    for role, (size, angle_deg) in wiring.phasors.items():
        rows.append((role, f"{size / 1e3:.4g} kV" if role in VOLTAGES else f"{size:.4g} A", f"{angle_deg:.1f}°"))
    at = f" at {wiring.frequency_hz:.2f} Hz" if wiring.frequency_hz else ""
    derived = [role for role in wiring.phasors if role not in wiring.sensors]
    notes = [f"Derived, not measured: {', '.join(derived)}."] * bool(derived)
    notes += ["The phases turn A, C, B. If the network does not, two are swapped."] * (wiring.rotation == "ACB")
    return "\n".join([f"Load in {printable(wiring.record)}{at}", aligned(rows, numeric=(1, 2)), *notes])
