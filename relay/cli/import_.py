"""`faultrelay import`: settings and a network file, from another program's model."""

import argparse
import json
import shlex
from pathlib import Path
from typing import Any, get_args

import msgspec

from relay.cli.terminal import print_json
from relay.formats.disk import write_bytes
from relay.formats.models.grid import KM_PER_UNIT, Given, Grid
from relay.formats.models.heads import likely_heads
from relay.formats.models.reading import read_model
from relay.formats.models.tables import Network, network_beyond
from relay.formats.network_file import network_bytes
from relay.formats.settings_errors import find_mistake
from relay.model.errors import InputError
from relay.model.feeder import Feeder
from relay.model.feeder_builder import build_feeder
from relay.model.settings import Settings
from relay.model.settings.network import Earthing
from relay.model.voltage_classes import LOW_VOLTAGE_KV
from relay.report.plain import aligned, printable

_SETTINGS = """\
# Written by `faultrelay import`. Edit it freely: tables typed here add to those of the network file.

name = {name}
frequency_hz = {frequency_hz:g}
voltage_kv = {voltage_kv}  # line to line
earthing = {earthing}  # solid, resistance, isolated or resonant
network = {network}

# How far each input may be off, either way. The answer's width comes from these; shown are the defaults.
{accuracy}
# gain_pct = 1     # each voltage and current channel
# phase_deg = 0.67
# z1_pct = 5       # each conductor's impedance
{earth_path}
# c_pct = 10
# load_pct = 50    # each load's share
"""
_KNOWN_EARTH_PATH = {"accuracy": "# [accuracy]", "earth_path": "# z0_pct = 15      # the earth path"}
_GUESSED_EARTH_PATH = {
    "accuracy": "[accuracy]",
    "earth_path": "z0_pct = 50        # not 15: the earth path was estimated",
}
_COUNTED = ("conductors", "switches", "ties", "transformers", "regulators", "capacitors", "generators")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL", help="an OpenDSS master file, pandapower JSON or a CSV")
    parser.add_argument("--head", metavar="LINE", help="the line that is measured; without it, list the likely ones")
    parser.add_argument("--out", type=Path, metavar="SETTINGS", help="where to write (default: settings.toml)")
    parser.add_argument("--earthing", choices=get_args(Earthing), help="the neutral (default: as the model's source)")
    parser.add_argument("--length-unit", choices=KM_PER_UNIT, help="for lengths that the model gives without one")
    parser.add_argument("--voltage-kv", type=float, metavar="KV", help="line to line, for a CSV")
    parser.add_argument("--frequency-hz", type=int, choices=(50, 60), help="for a CSV")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    grid = read_model(arguments.model, Given(arguments.length_unit, arguments.voltage_kv, arguments.frequency_hz))
    if arguments.head is None:
        _list_heads(grid, as_json=arguments.json)
        return 0
    network = network_beyond(grid, arguments.head)
    earthing, assumed = _earthing(network, arguments.earthing)
    own = {"name": network.name[:200], "frequency_hz": network.frequency_hz, "voltage_kv": network.voltage_kv}
    feeder = _checked(own | {"earthing": earthing} | network.tables, grid.source)
    out = arguments.out or Path()
    out = out / "settings.toml" if out.is_dir() else out
    network_path = _write(out, feeder, network)
    summary = {
        "settings": str(out),
        "network": str(network_path),
        "points": len(feeder.segments),
        "total_km": round(feeder.total_m / 1e3, 5),
        "length_km": round(feeder.length_m / 1e3, 5),
        "earthing": earthing,
        "warnings": [*assumed, *network.warnings],
    }
    if arguments.json:
        print_json(summary)
    else:
        print("\n".join(map(printable, _told(summary, feeder, network))))
    return 0


def _list_heads(grid: Grid, *, as_json: bool) -> None:
    if not (heads := likely_heads(grid)):
        mend = "Check the model's source and switches. If it gives no unit of length, add --length-unit."
        raise InputError(grid.source, "no source feeds a line with a length", mend)
    if as_json:
        print_json({"heads": heads})
        return
    rows = [(head.line, head.bus, f"{head.voltage_kv:g}", f"{head.total_km:.2f}") for head in heads]
    print(aligned([("Line", "From", "kV", "km beyond"), *rows], numeric=(2, 3)))
    print(f"Nothing was written. Name the line that is measured, as in --head {printable(shlex.quote(heads[0].line))}.")


def _earthing(network: Network, given: Earthing | None) -> tuple[Earthing, list[str]]:
    if not (neutral := network.neutral):
        usual: Earthing = (
            "solid" if network.voltage_kv <= LOW_VOLTAGE_KV or network.frequency_hz == 60 else "resistance"
        )
        warning = f"The model does not say how the neutral is earthed, so {usual} was assumed. Check `earthing`."
        return (given, []) if given else (usual, [warning])
    if not given and neutral.earthing == "isolated":
        return "isolated", [
            "The model has no path to earth, but models often leave out a coil or a resistor. Check `earthing`."
        ]
    differs = given not in (None, neutral.earthing)
    return given or neutral.earthing, [f"The earthing is {given} as you said, but {neutral.reason}."] * differs


def _checked(document: dict[str, Any], source: str) -> Feeder:
    """Nothing is written that would not load."""
    try:
        return build_feeder(msgspec.convert(document, Settings), source)
    except msgspec.ValidationError:
        mistake = find_mistake(document, Settings)
        table, *rest = mistake.keys
        row = document[str(table)][rest[0]] if len(rest) > 1 else {}
        place = f'{table} "{row.get("to") or row.get("at") or rest[0]}", {rest[-1]}' if rest else str(table)
        raise InputError(source, mistake.cause, "Check the model's values and their units there.", place) from None


def _write(out: Path, feeder: Feeder, network: Network) -> Path:
    network_path = out.with_name(f"{out.stem}.network.json")
    texts = {"name": feeder.name, "earthing": feeder.earthing, "network": network_path.name}
    quoted = {key: json.dumps(printable(text), ensure_ascii=False) for key, text in texts.items()}
    quoted |= _KNOWN_EARTH_PATH if network.earth_path_known else _GUESSED_EARTH_PATH
    settings = _SETTINGS.format(frequency_hz=feeder.frequency_hz, voltage_kv=network.voltage_kv, **quoted)
    write_bytes(out, settings.encode(), overwrite=False)
    try:
        write_bytes(network_path, network_bytes(network.tables), overwrite=False)
    except InputError:
        out.unlink()
        raise
    return network_path


def _told(summary: dict[str, Any], feeder: Feeder, network: Network) -> list[str]:
    tables, neutral = network.tables, network.neutral
    load_kw = sum(row["kw"] for row in tables.get("loads", ()) if not row.get("fixed"))
    placed = sum(segment.position is not None for segment in feeder.segments)
    reason = f", because {neutral.reason}" if neutral and neutral.earthing == feeder.earthing else ""
    return [
        f"Took {summary['points']:,} points beyond {feeder.head_name}: {summary['total_km']:.2f} km of line, "
        f"and {summary['length_km']:.2f} km to the farthest end.",
        f"  {network.voltage_kv:g} kV, {feeder.frequency_hz:g} Hz, {load_kw:,.0f} kW of load; "
        f"{placed:,} points have coordinates.",
        f"  {', '.join(f'{name}: {len(tables[name]):,}' for name in _COUNTED if name in tables).capitalize()}.",
        f"  The earthing is {feeder.earthing}{reason}.",
        *[f"  Buses behind service transformers, reduced to loads: {network.reduced_buses:,}."]
        * bool(network.reduced_buses),
        *[f"  Buses outside this feeder, left out: {network.other_buses:,}."] * bool(network.other_buses),
        *(f"Warning: {warning}" for warning in summary["warnings"]),
        f"Wrote {summary['settings']} and {summary['network']}. Next:",
        f"  faultrelay locate RECORD --settings {shlex.quote(summary['settings'])}",
    ]
