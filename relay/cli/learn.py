"""`faultrelay learn`: the errors of the instruments and of the line data, from faults whose place is known."""

import argparse
from pathlib import Path

import msgspec

from relay.cli.outputs import check_outputs
from relay.cli.terminal import print_json
from relay.formats.disk import write_bytes
from relay.formats.files import read_bay
from relay.formats.learnt_file import learnt_text
from relay.formats.lists import read_confirmed
from relay.formats.roles import bay_of
from relay.formats.settings_file import load_settings
from relay.locate.learning.teacher import Example, learnt_from
from relay.model.errors import InputError
from relay.model.evidence import Evidence
from relay.model.feeder_builder import build_feeder
from relay.report.learning import describe_learnt


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "confirmed", type=Path, metavar="CONFIRMED.csv", help="rows of record,segment,distance_km; a place may be empty"
    )
    add("--settings", type=Path, required=True, metavar="FILE", help="the feeder")
    add("--feeder", metavar="NAME", help="one of a station's")
    add("--out", type=Path, required=True, metavar="LEARNT.json", help="the file for `faultrelay locate --learnt`")
    add("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    settings = load_settings(arguments.settings, arguments.feeder)
    feeder = build_feeder(settings, str(arguments.settings))
    faults, bay = read_confirmed(arguments.confirmed, feeder), bay_of(settings, feeder)
    check_outputs([arguments.out], [arguments.confirmed, arguments.settings, *(each.record for each in faults)])
    examples = [
        Example(each.record.name, Evidence(feeder, read_bay(each.record, bay)), each.segment, each.distance_m)
        for each in faults
    ]
    learnt = learnt_from(feeder, examples)
    if not any(check.used for check in learnt.checks):
        remarks = " ".join(f"{check.record}: {check.remark}" for check in learnt.checks[:3])
        raise InputError(str(arguments.confirmed), "nothing could be learnt from its records", remarks)
    write_bytes(arguments.out, learnt_text(learnt).encode())
    if arguments.json:
        print_json({key: msgspec.to_builtins(getattr(learnt, key)) for key in ("feeder", "lessons", "checks")})
    else:
        print(describe_learnt(learnt))
    return 0
