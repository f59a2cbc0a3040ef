"""`faultrelay locate`: the fault in each record, or in three typed readings."""

import argparse
import dataclasses
import math
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import msgspec

from hal.jit import is_cached
from relay.cli.batch import run_aside, run_batch
from relay.cli.outputs import check_outputs, report_paths
from relay.cli.progress import progress
from relay.cli.terminal import BAD_INPUT, DEFECT, DefectError, complain, defect, print_json
from relay.core.step import advance
from relay.formats.disk import write_bytes
from relay.formats.files import read_bay, records_in
from relay.formats.roles import Bay, bay_of
from relay.formats.settings_file import load_settings
from relay.locate.analysis import Analysis, analyse
from relay.locate.warm_up import warm_up_methods
from relay.model.errors import InputError
from relay.model.evidence import Evidence, Test
from relay.model.feeder_builder import build_feeder
from relay.model.formulas import Readings
from relay.model.result import Method, Result
from relay.model.settings import Settings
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

    add = parser.add_argument_group("more evidence").add_argument
    add("--remote", type=Path, metavar="RECORD", help="the far end's record of the same fault")
    add("--section", metavar="NAME", help="the section that the indicators point to")
    add("--far-voltage", type=_magnitude, metavar="VOLTS", help="RMS, faulted phase to earth, at the far end")
    add("--formulas", type=Path, metavar="FILE", help="section formulas that `faultrelay fit` saved")
    add("--test", choices=get_args(Test), help="the records are of a test set on a dead cable")
    add("--combine", action="store_true", help="the records are shots at one fault, oldest first: give one answer")

    add = parser.add_argument_group("readings instead of a record, with --far-voltage and --section").add_argument
    add("--head-current", type=_magnitude, metavar="AMPS", help="RMS, of the faulted phase")
    add("--head-voltage", type=_magnitude, metavar="VOLTS", help="RMS, faulted phase to earth")

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object a line")
    add("--csv", type=Path, metavar="FILE", help="also write one row for each record")
    add("--report", metavar="FILE.html", help="also write a report; one for each record, if there are many")


def run(arguments: argparse.Namespace) -> int:
    readings = _readings(arguments)
    settings = load_settings(arguments.settings)
    tasks = _tasks(arguments)
    evidence = _shared_evidence(arguments, settings, readings)
    locator = _Locator(evidence, bay_of(settings, evidence.feeder), arguments.method)
    if arguments.records and not arguments.test and not is_cached(advance):
        run_aside(warm_up_methods)  # into the cache, while this process compiles the core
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
    finally:
        _print(rows, as_json=arguments.json)
    if any(isinstance(outcome, DefectError) for _, outcome in rows):
        return DEFECT
    return BAD_INPUT if any(isinstance(outcome, InputError) for _, outcome in rows) else 0


def _magnitude(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value < 1e9:
        raise argparse.ArgumentTypeError(f"{text!r} is not possible. Give an RMS value of zero or more, such as 5770.5")
    return value


def _readings(arguments: argparse.Namespace) -> Readings | None:
    typed = {"--head-current": arguments.head_current, "--head-voltage": arguments.head_voltage}
    if all(value is None for value in typed.values()):
        if not arguments.records:
            mend = "Name a record or a folder, or type --head-current, --head-voltage, --far-voltage and --section."
            raise InputError("locate", "there is nothing to locate from", mend)
        return None
    if arguments.records or arguments.remote or arguments.test:
        raise InputError("locate", "typed readings stand instead of a record", "Give one or the other.")
    typed["--far-voltage"] = arguments.far_voltage
    if missing := [flag for flag, value in typed.items() if value is None]:
        raise InputError("locate", "typed readings come in threes", f"Add {' and '.join(missing)}.")
    return Readings(*typed.values())


def _tasks(arguments: argparse.Namespace) -> list[_Task]:
    paths = records_in(arguments.records)
    groups = [tuple(dict.fromkeys(paths))] if arguments.combine or not paths else [(path,) for path in paths]
    if arguments.remote and len(groups) > 1:
        cause = f"--remote is the far end of one fault, but there are {len(groups)} records"
        raise InputError(str(arguments.remote), cause, "Locate each pair on its own, or add --combine.")
    leaders = [group[0] if group else Path(_READINGS) for group in groups]
    reports = report_paths(arguments.report, leaders) if arguments.report else []
    inputs = filter(None, [*paths, arguments.settings, arguments.remote, arguments.formulas])
    check_outputs([*reports, *filter(None, [arguments.csv])], inputs)
    return [_Task(group, reports[index] if reports else None) for index, group in enumerate(groups)]


def _shared_evidence(arguments: argparse.Namespace, settings: Settings, readings: Readings | None) -> Evidence:
    feeder = build_feeder(settings, str(arguments.settings))
    evidence = Evidence(
        feeder, section=arguments.section, far_voltage_v=arguments.far_voltage, readings=readings, test=arguments.test
    )
    if arguments.remote:
        remote = read_bay(arguments.remote, bay_of(settings, feeder, far=True), arguments.test)
        evidence = dataclasses.replace(evidence, remote=remote)
    if arguments.formulas:
        from relay.formats.formulas_file import read_formulas

        evidence = dataclasses.replace(evidence, formulas=read_formulas(arguments.formulas))
    return evidence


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


def _print(rows: list[Row], *, as_json: bool) -> None:
    results = [(name, outcome) for name, outcome in rows if isinstance(outcome, Result)]
    if as_json:
        for name, result in results:
            print_json(msgspec.structs.asdict(result) | {"record": name})
    elif len(rows) > 1:
        print(results_table(rows), flush=True)
    elif results:
        print(describe(results[0][1]))
    # A mistake in the flags fails every record in the same words.
    for error in {str(outcome): outcome for _, outcome in rows if isinstance(outcome, InputError)}.values():
        complain(error)
