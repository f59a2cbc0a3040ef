"""`faultrelay check`: what the settings describe and what is unlikely in them; with a record, the wiring too."""

import argparse
import cmath
import math
from dataclasses import dataclass
from pathlib import Path

from relay.cli.terminal import print_json
from relay.commissioning.load import Load, measure_load
from relay.commissioning.plausibility import implausible_values
from relay.commissioning.wiring import WiringFinding, check_wiring
from relay.core.levels import levels_of
from relay.formats.files import read_records
from relay.formats.settings_file import load_settings
from relay.model.errors import InputError
from relay.model.feeder import Feeder
from relay.model.feeder_builder import build_feeder
from relay.model.record import CURRENTS, VOLTAGES, Record
from relay.model.settings import Settings
from relay.protection.admission import require_frequency
from relay.protection.scan import scan
from relay.report.plain import aligned, printable
from relay.signals.frequency import measure_frequency


@dataclass(frozen=True, slots=True)
class _Wiring:
    record: str
    frequency_hz: float | None
    phasors: dict[str, tuple[float, float]]  # by role: the RMS value, and the angle in degrees against the first
    findings: list[WiringFinding]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("record", nargs="?", type=Path, metavar="RECORD", help="a record that begins with normal load")
    parser.add_argument("--settings", required=True, type=Path, metavar="FILE", help="the feeder's settings")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    settings = load_settings(arguments.settings)
    feeder = build_feeder(settings, str(arguments.settings))
    if settings.sim.faults or settings.sim.switchings:
        from relay.cli.wiring.simulated import check_events

        check_events(settings, str(arguments.settings))
    if settings.adc:
        from relay.cli.wiring.board import check_runnable

        check_runnable(settings, str(arguments.settings))
    wiring = _check_record(arguments.record, settings, feeder) if arguments.record else None
    findings = wiring.findings if wiring else []
    warnings = implausible_values(feeder) + [finding.message for finding in findings]
    if arguments.json:
        print_json({"feeder": _facts(feeder), "wiring": wiring, "warnings": warnings})
    else:
        verdict = "\n".join(f"Warning: {printable(warning)}" for warning in warnings)
        clean = "The settings and the wiring look right." if wiring else "The settings look right."
        parts = _summary(feeder), _segments(feeder), _phasor_table(wiring) if wiring else "", verdict or clean
        print("\n\n".join(filter(None, parts)))
    return 0


def _check_record(path: Path, settings: Settings, feeder: Feeder) -> _Wiring:
    record = read_records(path, settings.channels, feeder.frequency_hz)[0]
    frequency_hz = _frequency_hz(record, feeder)
    shots = [shot for shot in scan(record, feeder) if shot.kind != "no-fault" or shot.tripped]
    stop = next((shot.origin for shot in shots if not shot.began_unseen), None)
    load = measure_load(record, feeder, stop)
    if load.voltages is None and load.currents is None:
        mend = "Record a cycle or more with the feeder in service, at 16 samples a cycle or more."
        raise InputError(record.source, "it holds no steady load to check the wiring by", mend)
    findings = check_wiring(record, feeder, stop)
    if shots and shots[0].began_unseen:
        findings.append(WiringFinding("The record looks like a fault from its start, or the wiring is wrong.", False))
    for name, phasors in (("voltage", load.voltages), ("current", load.currents)):
        if phasors is None:
            findings.append(WiringFinding(f"The record holds too little {name} to check those inputs.", False))
    findings += [WiringFinding(warning, False) for warning in record.warnings]
    return _Wiring(record.source, frequency_hz, _polar(load), findings)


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
    back = next(iter(phasors.values())).conjugate()
    return {role: (abs(phasor), math.degrees(cmath.phase(phasor * back))) for role, phasor in phasors.items()}


def _facts(feeder: Feeder) -> dict[str, object]:
    return {
        "name": feeder.name,
        "voltage_kv": feeder.voltage_v / 1e3,
        "frequency_hz": feeder.frequency_hz,
        "earthing": feeder.earthing,
        "length_km": feeder.length_m / 1e3,
        "segments": len(feeder.segments),
        "routes": [route[-1].name for route in feeder.routes],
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
    return aligned(list(rows.items()))


def _segments(feeder: Feeder) -> str:
    rows: list[tuple[str, ...]] = [
        ("From", "To", "Conductor", "Kind", "Length, km", "Ends at, km", "Load, kVA", "Section")
    ]
    for segment in feeder.segments:
        kind = "cable" if segment.conductor.is_cable else "overhead"
        sizes = (f"{size / 1e3:g}" for size in (segment.length_m, segment.end_m, segment.load_va))
        rows.append((segment.origin, segment.name, segment.conductor.name, kind, *sizes, segment.section or ""))
    return aligned(rows, numeric=(4, 5, 6))


def _phasor_table(wiring: _Wiring) -> str:
    rows = [("Input", "RMS", "Angle")]
    for role, (size, angle_deg) in wiring.phasors.items():
        rows.append((role, f"{size / 1e3:.4g} kV" if role in VOLTAGES else f"{size:.4g} A", f"{angle_deg:.1f}°"))
    at = f" at {wiring.frequency_hz:.2f} Hz" if wiring.frequency_hz else ""
    return f"Load in {printable(wiring.record)}{at}\n{aligned(rows, numeric=(1, 2))}"
