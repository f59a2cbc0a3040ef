"""The options of `locate` that add evidence to a record, and what they give."""

import argparse
import math
from dataclasses import replace
from pathlib import Path
from typing import get_args

from relay.formats.files import read_bay
from relay.formats.formulas_file import read_formulas
from relay.formats.learnt_file import read_learnt
from relay.formats.lists import read_readings
from relay.formats.roles import bay_of
from relay.model.errors import InputError
from relay.model.evidence import Evidence, Test
from relay.model.feeder_builder import build_feeder
from relay.model.formulas import Readings
from relay.model.settings import Settings

_OF_ONE_FEEDER = (
    *("remote", "section", "far_voltage", "readings", "learnt", "open", "close", "formulas", "test", "geojson"),
)


def add_evidence_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("more evidence").add_argument
    add("--remote", type=Path, metavar="RECORD", help="the far end's record of the same fault")
    add("--section", metavar="NAME", help="the section that the indicators point to")
    add("--far-voltage", type=_magnitude, metavar="VOLTS", help="RMS, faulted phase to earth, at the far end")
    add("--readings", type=Path, metavar="FILE", help="rows of point,quantity,value from meters and indicators")
    add("--learnt", type=Path, metavar="FILE", help="what `faultrelay learn` saved")
    add("--open", action="append", default=[], metavar="NAME", help="a switch that was open; may be repeated")
    add("--close", action="append", default=[], metavar="NAME", help="a switch that was closed; may be repeated")
    add("--formulas", type=Path, metavar="FILE", help="section formulas that `faultrelay fit` saved")
    add("--test", choices=get_args(Test), help="the records are of a test set on a dead cable")
    add("--combine", action="store_true", help="the records are shots at one fault, oldest first: give one answer")

    add = parser.add_argument_group("readings instead of a record, with --far-voltage and --section").add_argument
    add("--head-current", type=_magnitude, metavar="AMPS", help="RMS, of the faulted phase")
    add("--head-voltage", type=_magnitude, metavar="VOLTS", help="RMS, faulted phase to earth")


def require_only_records(arguments: argparse.Namespace) -> None:
    """Where a station's feeders are compared, nothing may belong to one of them alone."""
    for key in _OF_ONE_FEEDER:
        if getattr(arguments, key) not in (None, []):
            raise InputError(f"--{key}".replace("_", "-"), "it belongs to one feeder", "Name that one with --feeder.")


def shared_evidence(arguments: argparse.Namespace, settings: Settings, readings: Readings | None) -> Evidence:
    """All but the records themselves."""
    for name in set(arguments.open) & set(arguments.close):
        raise InputError("locate", f'"{name}" is both opened and closed', "Give its state once.")
    closed = dict.fromkeys(arguments.open, False) | dict.fromkeys(arguments.close, True)
    usual = build_feeder(settings, str(arguments.settings))
    feeder = build_feeder(settings, str(arguments.settings), closed) if closed else usual
    evidence = Evidence(
        feeder, section=arguments.section, far_voltage_v=arguments.far_voltage, readings=readings, test=arguments.test
    )
    if arguments.remote:
        evidence = replace(
            evidence, remote=read_bay(arguments.remote, bay_of(settings, feeder, far=True), arguments.test)
        )
    if arguments.formulas:
        evidence = replace(evidence, formulas=read_formulas(arguments.formulas))
    if arguments.readings:
        # A point that today's switching leaves dead is no mistake in the file.
        points = {**usual.by_name, **feeder.by_name}
        evidence = replace(evidence, field_readings=read_readings(arguments.readings, points))
    if arguments.learnt:
        evidence = replace(evidence, learnt=read_learnt(arguments.learnt, usual).belief())
    return evidence


def _magnitude(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value < 1e9:
        raise argparse.ArgumentTypeError(f"{text!r} is not possible. Give an RMS value of zero or more, such as 5770.5")
    return value


def typed_readings(arguments: argparse.Namespace) -> Readings | None:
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
