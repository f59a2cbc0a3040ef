"""`faultrelay simulate`: write a simulated record, or serve the simulated board as real devices."""

import argparse
from pathlib import Path
from typing import Any, TypeVar, get_args

import msgspec

from relay.cli.terminal import print_json
from relay.cli.truth import describe_truth, truth_of
from relay.cli.wiring.simulated import check_events, simulate_ac, simulate_fault, simulate_impulse
from relay.formats.comtrade_writer import write_comtrade
from relay.formats.settings_errors import find_mistake
from relay.formats.settings_file import load_settings
from relay.model.errors import InputError
from relay.model.evidence import Test
from relay.model.feeder_builder import build_feeder
from relay.model.settings import Settings
from relay.model.settings.sim import Fault, FaultPlace, SimTable, Switching, SwitchingKind
from relay.model.shot import FaultType
from relay.report.plain import aligned

_Table = TypeVar("_Table", bound=msgspec.Struct)

_EVENT_KEYS = tuple(dict.fromkeys((*Fault.__struct_fields__, *Switching.__struct_fields__)))
_ERROR_KEYS = ("seed", "field_errors", "line_errors")
_RECORD_KEYS = ("rate_hz", "far_rate_hz", "before_s", "after_s", "reclose")
_RATES_HZ = {None: (200, 20e6), "ac": (200, 1e6), "impulse": (1e6, 1e9)}
_LONGEST_S = 60
_STATION = "Simulated"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--settings", required=True, type=Path, metavar="FILE", help="the feeder, and [sim]")
    output = parser.add_mutually_exclusive_group(required=True)
    output.add_argument("--out", type=Path, metavar="FILE.cfg", help="write COMTRADE; a far end's goes to FILE-far.cfg")
    output.add_argument("--serve", action="store_true", help="emulate the settings' devices at their ports")
    parser.add_argument("--record", type=Path, metavar="FILE", help="with --serve: play this record instead")
    parser.add_argument("--test", choices=get_args(Test), help="a test set on the dead cable")
    parser.add_argument("--json", action="store_true", help="print the truth as one JSON object")

    event = parser.add_argument_group("the event (default: those of [sim], or else an AG fault halfway along)")
    kind = event.add_mutually_exclusive_group()
    kind.add_argument("--type", type=str.upper, choices=get_args(FaultType))
    kind.add_argument("--switching", dest="kind", choices=get_args(SwitchingKind), help="instead of a short circuit")
    kind.add_argument("--no-fault", action="store_true", help="only load, or a cable that passes its test")
    event.add_argument("--distance-km", type=float, metavar="KM", help="along the route from the head")
    event.add_argument("--segment", metavar="NAME", help="needed on a lateral")
    event.add_argument("--place", choices=get_args(FaultPlace), help="for a fault that is not on the feeder")
    event.add_argument("--resistance-ohm", type=float, metavar="OHM", help="default 1")
    event.add_argument("--arc-v", type=float, metavar="VOLTS", help="an arc in series with the resistance")
    event.add_argument("--angle-deg", type=float, metavar="DEG", help="of the voltage at inception; 90 is the crest")
    event.add_argument("--duration-s", type=float, metavar="S", help="until the fault is tripped or goes out")
    event.add_argument("--permanent", action="store_true", default=None, help="the recloser goes on to lock out")
    event.add_argument("--size-kva", type=float, metavar="KVA", help="of what is switched")
    event.add_argument("--at-s", type=float, metavar="S", help="with --serve: how long after sampling starts")

    record = parser.add_argument_group("the record")
    record.add_argument(
        "--rate-hz", type=float, metavar="HZ", help="default 4000; 200000 or more shows travelling waves"
    )
    record.add_argument("--far-rate-hz", type=float, metavar="HZ", help="of the far end's recorder")
    record.add_argument("--before-s", type=float, metavar="S", help="before the inception")
    record.add_argument("--after-s", type=float, metavar="S", help="after it, or after the recloser's last move")
    record.add_argument("--reclose", action="store_true", default=None, help="go on through the reclosing")
    record.add_argument(
        "--field-errors", action="store_true", default=None, help="instruments and supply as in the field"
    )
    record.add_argument("--line-errors", action="store_true", default=None, help="line data off within [accuracy]")
    record.add_argument("--seed", type=int, metavar="N", help="draws the errors")


def run(arguments: argparse.Namespace) -> int:
    settings = load_settings(arguments.settings)
    check_events(settings, str(arguments.settings))
    settings = _with_options(settings, arguments)
    if not arguments.serve:
        _refuse(arguments, ("record", "at_s"), "--out")
        _write(settings, arguments)
        return 0
    from relay.cli.serve import serve

    _refuse(arguments, _RECORD_KEYS, "--serve")
    if arguments.record:
        _refuse(arguments, (*_EVENT_KEYS, *_ERROR_KEYS), "--record")
    serve(settings, str(arguments.settings), arguments.record, arguments.test, arguments.json)
    return 0


def _given(arguments: argparse.Namespace, keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key in keys if (value := getattr(arguments, key, None)) is not None}


def _flag(key: object) -> str:
    return "--switching" if key == "kind" else f"--{key}".replace("_", "-")


def _refuse(arguments: argparse.Namespace, keys: tuple[str, ...], other: str) -> None:
    for key in _given(arguments, keys):
        raise InputError(_flag(key), f"it has no meaning with {other}", "Leave one of them out.")


def _table(values: dict[str, Any], kind: type[_Table]) -> _Table:
    try:
        return msgspec.convert(values, kind)
    except msgspec.ValidationError:
        mistake = find_mistake(values, kind)
        raise InputError(_flag(mistake.keys[0]), mistake.cause, mistake.mend) from None


def _with_options(settings: Settings, arguments: argparse.Namespace) -> Settings:
    """The options go into [sim]. An event that they describe replaces its events."""
    given = _given(arguments, _EVENT_KEYS)
    changes = _given(arguments, _ERROR_KEYS)
    _table(changes, SimTable)
    if arguments.no_fault:
        _refuse(arguments, _EVENT_KEYS, "--no-fault")
        changes |= {"faults": (), "switchings": ()}
    elif arguments.kind:
        _refuse(arguments, ("test", *(key for key in given if key not in Switching.__struct_fields__)), "--switching")
        changes |= {"faults": (), "switchings": (_table(given, Switching),)}
    elif given or not (settings.sim.faults or settings.sim.switchings):
        _refuse(arguments, ("size_kva",), "a short circuit")
        changes |= {"faults": (_table(given, Fault),), "switchings": ()}
    return msgspec.structs.replace(settings, sim=msgspec.structs.replace(settings.sim, **changes))


def _record_options(arguments: argparse.Namespace) -> dict[str, Any]:
    options = _given(arguments, _RECORD_KEYS)
    for key, value in options.items():
        least, most = _RATES_HZ[arguments.test] if key.endswith("_hz") else (0, _LONGEST_S)
        if not least <= value <= most:
            raise InputError(_flag(key), f"{value:g} is not possible here", f"Give {least:,.0f} to {most:,.0f}.")
    if arguments.test:
        unused = (*_RECORD_KEYS[1:], "angle_deg", "duration_s", "permanent")
        _refuse(arguments, unused, "--test")
    return options


def _spare_real_record(path: Path) -> None:
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(_STATION)) not in (b"", _STATION.encode()):
                raise InputError(
                    str(path), "this record was not simulated, so it is not replaced", "Name another file."
                )


def _write(settings: Settings, arguments: argparse.Namespace) -> None:
    path: Path = arguments.out
    if path.suffix.lower() != ".cfg":
        raise InputError(str(path), "a COMTRADE record is named by its .cfg file", "End the name in .cfg.")
    far_path = path.with_stem(f"{path.stem}-far") if settings.far_source and not arguments.test else None
    for output in filter(None, (path, far_path)):
        _spare_real_record(output)
    options, fault = _record_options(arguments), next(iter(settings.sim.faults), None)
    event = fault if fault or arguments.test else next(iter(settings.sim.switchings), None)
    if arguments.test:
        records = (simulate_ac if arguments.test == "ac" else simulate_impulse)(settings, fault, **options)
    else:
        records = simulate_fault(settings, event, **{"reclose": bool(fault and fault.permanent)} | options)

    write_comtrade(path, [records.head], f"{_STATION} {settings.name}", settings.frequency_hz, records.inception_s)
    if records.far and far_path:
        write_comtrade(far_path, [records.far], f"{_STATION} far end of {settings.name}", settings.frequency_hz)
    truth = truth_of(build_feeder(settings), event)
    if arguments.json:
        seen = {key: getattr(records, key) for key in ("inception_s", "cleared_s", "fault_passed", "far_voltages_v")}
        print_json({"record": str(path), "remote": far_path and str(far_path), **truth, **seen})
        return
    facts = {
        "Simulated": describe_truth(truth),
        "Indicators": ", ".join(name for name, passed in records.fault_passed.items() if passed),
        "Far voltages": ", ".join(f"{phase} {volts:.1f} V" for phase, volts in records.far_voltages_v.items()),
        "Record": str(path),
        "Far end's record": str(far_path or ""),
    }
    print(aligned([(label, fact) for label, fact in facts.items() if fact]))
