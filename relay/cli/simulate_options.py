"""The options of `faultrelay simulate`, and the settings that they make."""

import argparse
from pathlib import Path
from typing import Any, TypeVar, get_args

import msgspec

from relay.cli.wiring.simulated.places import find_place
from relay.formats.settings_errors import find_mistake
from relay.model.errors import InputError
from relay.model.evidence import Test
from relay.model.feeder_builder import build_feeder
from relay.model.settings import Settings
from relay.model.settings.sim import (
    Across,
    Fault,
    FaultKind,
    FaultPlace,
    Phase,
    Side,
    SimTable,
    Switching,
    SwitchingKind,
)
from relay.model.shot import FaultType

_Table = TypeVar("_Table", bound=msgspec.Struct)

EVENT_KEYS = tuple(dict.fromkeys(("switching", *Fault.__struct_fields__, *Switching.__struct_fields__)))
ERROR_KEYS = ("seed", "field_errors", "line_errors")
RECORD_KEYS = ("rate_hz", "far_rate_hz", "before_s", "after_s", "reclose")
_RATES_HZ = {None: (200, 20e6), "ac": (200, 1e6), "impulse": (1e6, 1e9)}
_LONGEST_S = 60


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
    kind.add_argument("--switching", choices=get_args(SwitchingKind), help="instead of a short circuit")
    kind.add_argument("--no-fault", action="store_true", help="only load, or a cable that passes its test")
    event.add_argument("--kind", choices=get_args(FaultKind), help="of fault; default short-circuit")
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

    _add_stage_arguments(parser)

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
    record.add_argument("--readings", type=Path, metavar="FILE.csv", help="write the meters' voltages in the fault")
    record.add_argument("--meter", action="append", metavar="POINT", help="for --readings; give it once for each")


def _add_stage_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what only some events have").add_argument
    types, phases = get_args(FaultType), get_args(Phase)
    add(
        "--becomes",
        type=str.upper,
        choices=types,
        nargs="+",
        metavar="TYPE",
        help="the types that a fault evolves into",
    )
    add("--second-type", type=str.upper, choices=types, metavar="TYPE", help="of a cross-country fault's later foot")
    add("--second-place", choices=get_args(FaultPlace), help="default other-feeder, unless it is given a place on this")
    add("--second-distance-km", type=float, metavar="KM", help="of that foot")
    add("--second-segment", metavar="NAME", help="of that foot")
    add("--restrike-pct", type=float, metavar="PCT", help="of the crest voltage, which strikes an intermittent fault")
    add("--blown-vt", type=str.upper, choices=phases, help="this phase's VT fuse blows before the fault")
    add("--phase", type=str.upper, choices=phases, help="that breaks, or whose VT fuse blows")
    add("--across", type=str.upper, choices=get_args(Across), help="switch on one phase to earth, or between two")
    add("--down", choices=get_args(Side), help="the end of a broken conductor that reaches the ground")
    add("--backfeed-pct", type=float, metavar="PCT", help="of the other phases' mean, which a blown VT shows")
    add("--delay-s", type=float, metavar="S", help="from each stage to the next")
    add("--standing", action="store_true", default=None, help="the first stage comes before the record begins")


def _given(arguments: argparse.Namespace, keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key in keys if (value := getattr(arguments, key, None)) is not None}


def _flag(key: object) -> str:
    return f"--{key}".replace("_", "-")


def refuse(arguments: argparse.Namespace, keys: tuple[str, ...], other: str) -> None:
    for key in _given(arguments, keys):
        raise InputError(_flag(key), f"it has no meaning with {other}", "Leave one of them out.")


def _table(values: dict[str, Any], kind: type[_Table]) -> _Table:
    try:
        return msgspec.convert(values, kind)
    except msgspec.ValidationError:
        mistake = find_mistake(values, kind)
        raise InputError(_flag(mistake.keys[0]), mistake.cause, mistake.mend) from None


def with_options(settings: Settings, arguments: argparse.Namespace) -> Settings:
    """The options go into [sim]. An event that they describe replaces its events."""
    given = _given(arguments, EVENT_KEYS)
    changes = _given(arguments, ERROR_KEYS)
    _table(changes, SimTable)
    if arguments.no_fault:
        refuse(arguments, EVENT_KEYS, "--no-fault")
        changes |= {"faults": (), "switchings": ()}
    elif kind := given.pop("switching", None):
        refuse(
            arguments,
            ("test", "kind", *(key for key in given if key not in Switching.__struct_fields__)),
            "--switching",
        )
        own_phase = {"phase": _first_phase(settings, given)} if kind == "broken-conductor" else {}
        changes |= {"faults": (), "switchings": (_table(own_phase | given | {"kind": kind}, Switching),)}
    elif given or not (settings.sim.faults or settings.sim.switchings):
        refuse(arguments, tuple(key for key in given if key not in Fault.__struct_fields__), "a short circuit")
        own_type = {"type": f"{_first_phase(settings, given)}G"} if "place" not in given else {}
        changes |= {"faults": (_table(own_type | given, Fault),), "switchings": ()}
    return msgspec.structs.replace(settings, sim=msgspec.structs.replace(settings.sim, **changes))


def _first_phase(settings: Settings, given: dict[str, Any]) -> str:
    """Of the segment that the options name."""
    place = _table({key: given[key] for key in ("distance_km", "segment") if key in given}, Fault)
    return "ABC"[find_place(build_feeder(settings), place.distance_km, place.segment)[0].phases[0]]


def record_options(arguments: argparse.Namespace) -> dict[str, Any]:
    options = _given(arguments, RECORD_KEYS)
    for key, value in options.items():
        least, most = _RATES_HZ[arguments.test] if key.endswith("_hz") else (0, _LONGEST_S)
        if not least <= value <= most:
            raise InputError(_flag(key), f"{value:g} is not possible here", f"Give {least:,.0f} to {most:,.0f}.")
    if arguments.test:
        unused = (*RECORD_KEYS[1:], "angle_deg", "duration_s", "permanent", "readings", "meter")
        refuse(arguments, unused, "--test")
    elif bool(arguments.readings) != bool(arguments.meter):
        raise InputError("--readings", "it goes together with --meter", "Give a file, and each point that is read.")
    elif arguments.meter:
        options["meters"] = list(dict.fromkeys(arguments.meter))
    return options
