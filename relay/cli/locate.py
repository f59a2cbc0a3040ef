"""`faultrelay locate`: the fault in each record, or in three typed readings."""

import argparse
import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import msgspec

from relay.cli.batch import run_batch
from relay.cli.evidence import add_evidence_options, shared_evidence, typed_readings
from relay.cli.first_start import hasten_compiling
from relay.cli.outputs import check_outputs, report_paths
from relay.cli.progress import progress
from relay.cli.terminal import BAD_INPUT, DEFECT, DefectError, complain, defect, print_json
from relay.formats.disk import write_bytes
from relay.formats.files import read_bay, records_in
from relay.formats.roles import Bay, bay_of
from relay.formats.settings_file import load_settings
from relay.locate.analysis import Analysis, analyse
from relay.model.errors import InputError
from relay.model.evidence import Evidence
from relay.model.feeder import Feeder
from relay.model.result import Method, Result
from relay.report.geojson import globe_positions, results_geojson
from relay.report.table import Row, results_csv, results_table
from relay.report.text import describe

_READINGS = "readings"


@dataclass(frozen=True, slots=True)
class _Task:
    """The files that give one answer."""

    paths: tuple[Path, ...]
    report: Path | None

    @property
    def name(self) -> str:
        return " + ".join(map(str, self.paths)) or _READINGS


@dataclass(frozen=True, slots=True)
class _Locator:
    """What all tasks share."""

    evidence: Evidence
    bay: Bay
    method: Method | None

    def __call__(self, task: _Task) -> Result | InputError:
        """Errors are returned, so that one bad file does not stop the rest."""
        try:
            analysis = analyse(self._evidence_in(task.paths), self.method)
            if task.report:
                _write_report(task.report, analysis, " + ".join(path.name for path in task.paths) or "Typed readings")
        except InputError as error:
            return error
        except Exception as error:  # noqa: BLE001 - nor does a defect that one file runs into
            return defect(task.name, error)
        return analysis.result

    def _evidence_in(self, paths: tuple[Path, ...]) -> Evidence:
        shared = self.evidence
        files = [read_bay(path, self.bay, shared.test) for path in paths]
        return dataclasses.replace(shared, records=tuple(record for records in files for record in records))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("records", type=Path, nargs="*", metavar="RECORD", help="COMTRADE (also zipped), SEL CEV, CSV, or a folder")
    add("--settings", type=Path, required=True, metavar="FILE", help="the feeder; `faultrelay init` writes an example")
    add("--method", choices=get_args(Method), help="use only this one (default: all that the evidence allows)")

    add_evidence_options(parser)

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object a line")
    add("--csv", type=Path, metavar="FILE", help="also write one row for each record")
    add("--geojson", type=Path, metavar="FILE", help="also write the patrols for a map")
    add("--report", metavar="FILE.html", help="also write a report; one for each record, if there are many")


def run(arguments: argparse.Namespace) -> int:
    readings = typed_readings(arguments)
    settings = load_settings(arguments.settings)
    tasks = _tasks(arguments)
    evidence = shared_evidence(arguments, settings, readings)
    if arguments.geojson:
        globe_positions(evidence.feeder)
    locator = _Locator(evidence, bay_of(settings, evidence.feeder), arguments.method)
    if arguments.records and not arguments.test:
        hasten_compiling()
    rows: list[Row] = []
    with progress(len(tasks), "Locating") as count_one:
        for task, outcome in zip(tasks, run_batch(locator, tasks), strict=True):
            rows.append((task.name, outcome))
            count_one()
    try:
        if arguments.csv:
            # The mark tells spreadsheets that the text is UTF-8; plain ASCII needs none.
            text = results_csv(rows)
            write_bytes(arguments.csv, text.encode("ascii" if text.isascii() else "utf-8-sig"))
        if arguments.geojson:
            write_bytes(arguments.geojson, results_geojson(rows, evidence.feeder))
    finally:
        _print(rows, evidence.feeder, as_json=arguments.json)
    if any(isinstance(outcome, DefectError) for _, outcome in rows):
        return DEFECT
    return BAD_INPUT if any(isinstance(outcome, InputError) for _, outcome in rows) else 0


def _tasks(arguments: argparse.Namespace) -> list[_Task]:
    paths = records_in(arguments.records)
    groups = [tuple(dict.fromkeys(paths))] if arguments.combine or not paths else [(path,) for path in paths]
    for flag, path in {"--remote is the far end": arguments.remote, "--readings are": arguments.readings}.items():
        if path and len(groups) > 1:
            cause = f"{flag} of one fault, but there are {len(groups)} records"
            raise InputError(str(path), cause, "Locate each fault on its own, or add --combine.")
    leaders = [group[0] if group else Path(_READINGS) for group in groups]
    reports = report_paths(arguments.report, leaders) if arguments.report else []
    inputs = [*paths, arguments.settings, arguments.remote, arguments.formulas, arguments.readings, arguments.learnt]
    check_outputs([*reports, *filter(None, [arguments.csv, arguments.geojson])], filter(None, inputs))
    return [_Task(group, reports[index] if reports else None) for index, group in enumerate(groups)]


def _write_report(path: Path, analysis: Analysis, title: str) -> None:
    from relay.report.html import render_report

    evidence, facts = analysis.evidence, {}
    if readings := evidence.readings:
        facts["Head"] = f"{readings.head_current_a:g} A, {readings.head_voltage_v:g} V"
        facts["Far end"] = f"{readings.far_voltage_v:g} V"
    page = render_report(
        analysis.result,
        evidence.feeder,
        evidence.records,
        analysis.charts(),
        title=title,
        time=evidence.records[0].start if evidence.records else None,
        remote=evidence.remote if isinstance(evidence.remote, tuple) else (),
        facts=facts,
    )
    write_bytes(path, page.encode(errors="replace"))


def _print(rows: list[Row], feeder: Feeder, *, as_json: bool) -> None:
    results = [(name, outcome) for name, outcome in rows if isinstance(outcome, Result)]
    if as_json:
        for name, result in results:
            print_json(msgspec.structs.asdict(result) | {"record": name})
    elif len(rows) > 1:
        print(results_table(rows), flush=True)
    elif results:
        print(describe(results[0][1], feeder))
    # A mistake in the flags fails every record in the same words.
    for error in {str(outcome): outcome for _, outcome in rows if isinstance(outcome, InputError)}.values():
        complain(error)
