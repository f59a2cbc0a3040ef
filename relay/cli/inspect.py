"""`faultrelay inspect`: what a file holds."""

import argparse
from pathlib import Path

import numpy as np

from relay.cli.terminal import print_json
from relay.formats.channels.sets import find_sets
from relay.formats.files import read_recording
from relay.model.record import RelayReport
from relay.model.recording import AnalogChannel, Recording
from relay.model.result import RelayAnswer
from relay.report.plain import aligned, labelled, printable
from relay.report.text import relay_text

_MOST_RATES_SHOWN = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("record", type=Path, metavar="RECORD", help="COMTRADE (also zipped), SEL CEV or CSV")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    recording = read_recording(arguments.record)
    if arguments.json:
        print_json(_contents(recording))
    else:
        print("\n\n".join(filter(None, (part(recording) for part in (_summary, _analog, _digital, _warnings)))))
    return 0


def _contents(recording: Recording) -> dict[str, object]:
    return {
        "record": recording.source,
        "station": recording.station,
        "start": recording.start,
        "trigger_s": recording.trigger_s,
        "frequency_hz": recording.frequency_hz,
        "samples": len(recording.times_s),
        "duration_s": _duration_s(recording),
        "paused_s": _paused_s(recording),
        "rates": [{"rate_hz": rate_hz, "samples": count} for rate_hz, count in recording.rates],
        "channels": [
            {"number": one.number, "name": one.name, "unit": one.unit, "phase": one.phase, "peak": _peak(one)}
            for one in recording.analog
        ],
        "digital": [{"number": one.number, "name": one.name} for one in recording.digital],
        "relay_report": recording.relay_report,
        "warnings": recording.warnings,
    }


def _duration_s(recording: Recording) -> float:
    """From the first sample to the last: by the header's rates, where it has any."""
    if not recording.rates:
        return float(recording.times_s[-1])
    (first_hz, first_count), *others = recording.rates
    return (first_count - 1) / first_hz + sum(count / rate_hz for rate_hz, count in others)


def _paused_s(recording: Recording) -> float:
    return max(0.0, round(float(recording.times_s[-1]) - _duration_s(recording), 9))


def _peak(channel: AnalogChannel) -> float | None:
    peak = float(np.fmax.reduce(np.abs(channel.values)))
    return None if np.isnan(peak) else peak


def _summary(recording: Recording) -> str:
    count, duration_s, paused_s = len(recording.times_s), _duration_s(recording), _paused_s(recording)
    rates = [f"{rate_hz:.10g} Hz" for rate_hz in dict(recording.rates)]
    if duration_s and not 0 < len(rates) <= _MOST_RATES_SHOWN:
        rates = [f"{(count - 1) / duration_s:,.6g} Hz on average"]
    facts = {
        "Record": recording.source,
        "Station": recording.station,
        "Start": recording.start and recording.start.isoformat(" "),
        "Trigger": recording.trigger_s and f"{recording.trigger_s:g} s after the start",
        "Frequency": recording.frequency_hz and f"{recording.frequency_hz:g} Hz, by the header",
        "Samples": f"{count} in {duration_s:g} s" + f", and pauses of {paused_s:g} s" * bool(paused_s),
        "Rate": ", ".join(rates),
        "The relay says": _relay_report(recording.relay_report),
    }
    return labelled(facts)


def _relay_report(report: RelayReport | None) -> str:
    if report is None or report.distance is None:
        return report.event if report else ""
    return relay_text(RelayAnswer(report.event, report.distance, report.line_length))


def _analog(recording: Recording) -> str:
    meanings = {}
    for letter, sets in (("v", find_sets(recording.analog, "voltage")), ("i", find_sets(recording.analog, "current"))):
        for number, found in enumerate(sets, start=1):
            for phase, index in (*found.phases.items(), ("n", found.residual)):
                meanings[index] = letter + phase + f" of set {number}" * (len(sets) > 1)
    rows = [("No.", "Analog channel", "Phase", "Peak", "Unit", "Recognised as")]
    for index, channel in enumerate(recording.analog):
        peak = "missing" if _peak(channel) is None else f"{_peak(channel):.6g}"
        rows.append((str(channel.number), channel.name, channel.phase, peak, channel.unit, meanings.get(index, "")))
    return aligned(rows, numeric=(0, 3))


def _digital(recording: Recording) -> str:
    """Recorders have hundreds of contacts, so only those that move are listed."""
    rows = [("No.", "Digital channel", "Starts", "Changes at")]
    for channel in recording.digital:
        changes_s = recording.times_s[1:][np.diff(channel.states)]
        if len(changes_s):
            shown = ", ".join(f"{time_s:.4f} s" for time_s in changes_s[:4]) + " and more" * (len(changes_s) > 4)
            rows.append((str(channel.number), channel.name, f"{channel.states[0]:d}", shown))
    steady = len(recording.digital) - len(rows) + 1
    lines = [aligned(rows, numeric=(0,))] * (len(rows) > 1)
    return "\n".join(lines + [f"Digital channels that never change: {steady}; --json lists them."] * bool(steady))


def _warnings(recording: Recording) -> str:
    return "\n".join(f"Warning: {printable(warning)}" for warning in recording.warnings)
