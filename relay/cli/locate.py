"""`faultrelay locate`: the fault in each record, or in three typed readings."""

import argparse
import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import get_args

from msgspec import structs

from relay.cli.batch import run_batch
from relay.cli.evidence import add_evidence_options, require_only_records, shared_evidence, typed_readings
from relay.cli.first_start import hasten_compiling
from relay.cli.locate_station import StationLocator
from relay.cli.outputs import check_outputs, report_paths
from relay.cli.progress import progress
from relay.cli.terminal import BAD_INPUT, DEFECT, DefectError, complain, defect, print_json
from relay.formats.disk import write_bytes
from relay.formats.files import read_bay, records_in
from relay.formats.roles import Bay, bay_of
from relay.formats.settings_file import load_station
from relay.locate.analysis import Analysis, analyse
from relay.locate.busbar import relay_answer
from relay.model.errors import InputError
from relay.model.evidence import Evidence
from relay.model.feeder import Feeder
from relay.model.feeder_builder import build_feeder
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
class _FeederLocator:
    """What all tasks on one feeder share."""

    evidence: Evidence
    bay: Bay
    method: Method | None
    name: str | None  # where it is one of a station's

    def __call__(self, paths: Sequence[Path]) -> list[Analysis]:
        records = tuple(record for path in paths for record in read_bay(path, self.bay, self.evidence.test))
        analysis = analyse(dataclasses.replace(self.evidence, records=records), self.method)
        return [dataclasses.replace(analysis, result=structs.replace(analysis.result, feeder=self.name))]


def _answer(locator: Callable[[Sequence[Path]], list[Analysis]], task: _Task) -> list[Result] | InputError:
    """Errors are returned, so that one bad file does not stop the rest."""
    results = []
    try:
        for number, analysis in enumerate(locator(task.paths), start=1):
            results.append(structs.replace(analysis.result, relay_report=relay_answer(analysis.evidence.records)))
            if task.report:
                path = task.report.with_stem(f"{task.report.stem}.feeder-{number}") if number > 1 else task.report
                title = " + ".join(path.name for path in task.paths) or "Typed readings"
                _write_report(path, dataclasses.replace(analysis, result=results[-1]), title)
    except InputError as error:
        return error
    except Exception as error:  # noqa: BLE001 - nor does a defect that one file runs into
        return defect(task.name, error)
    return results


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("records", type=Path, nargs="*", metavar="RECORD", help="COMTRADE (also zipped), SEL CEV, CSV, or a folder")
    add("--settings", type=Path, required=True, metavar="FILE", help="the feeder; `faultrelay init` writes an example")
    add("--feeder", metavar="NAME", help="only this one of a station's (default: compare all that a record holds)")
    add("--method", choices=get_args(Method), help="use only this one (default: all that the evidence allows)")

    add_evidence_options(parser)

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object a line")
    add("--csv", type=Path, metavar="FILE", help="also write one row for each record")
    add("--geojson", type=Path, metavar="FILE", help="also write the patrols for a map")
    add("--report", metavar="FILE.html", help="also write a report; one for each record, if there are many")


def run(arguments: argparse.Namespace) -> int:
    readings = typed_readings(arguments)
    station = load_station(arguments.settings)
    tasks = _tasks(arguments)
    locator: Callable[[Sequence[Path]], list[Analysis]]
    if len(station.feeders) > 1 and not arguments.feeder:
        require_only_records(arguments)
        feeders = {each.name: build_feeder(each) for each in station.feeders}
        locator = StationLocator(station, feeders, arguments.method)
    else:
        settings = station.feeder(arguments.feeder, str(arguments.settings))
        evidence = shared_evidence(arguments, settings, readings)
        feeders = {settings.name: evidence.feeder}
        locator = _FeederLocator(evidence, bay_of(settings, evidence.feeder), arguments.method, station.label(settings))
    first = next(iter(feeders.values()))
    if arguments.geojson:
        globe_positions(first)
    if arguments.records and not arguments.test:
        hasten_compiling()
    rows: list[Row] = []
    with progress(len(tasks), "Locating") as count_one:
        for task, outcome in zip(tasks, run_batch(partial(_answer, locator), tasks), strict=True):
            rows += [(task.name, each) for each in outcome] if isinstance(outcome, list) else [(task.name, outcome)]
            count_one()
    try:
        if arguments.csv:
            write_bytes(arguments.csv, results_csv(rows))
        if arguments.geojson:
            write_bytes(arguments.geojson, results_geojson(rows, first))
    finally:
        _print(rows, feeders, as_json=arguments.json, as_table=len(tasks) > 1)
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


def _print(rows: list[Row], feeders: dict[str, Feeder], *, as_json: bool, as_table: bool) -> None:
    results = [(name, outcome) for name, outcome in rows if isinstance(outcome, Result)]
    if as_json:
        for name, result in results:
            print_json(structs.asdict(result) | {"record": name})
    elif as_table:
        print(results_table(rows), flush=True)
    elif results:
        first = next(iter(feeders.values()))
        print("\n\n".join(describe(result, feeders.get(result.feeder or "", first)) for _, result in results))
    # A mistake in the flags fails every record in the same words.
    for error in {str(outcome): outcome for _, outcome in rows if isinstance(outcome, InputError)}.values():
        complain(error)
