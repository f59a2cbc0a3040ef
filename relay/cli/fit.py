"""`faultrelay fit`: each section's formulas, from the feeder's model or from a table of faults."""

import argparse
import math
import sys
from pathlib import Path

import numpy as np

from relay.cli.outputs import check_outputs
from relay.cli.terminal import print_json
from relay.formats.fault_table import read_fault_table
from relay.formats.formulas_file import write_formulas
from relay.formats.settings_file import load_settings
from relay.locate.methods.sections.fitting import fit_to_model, fit_to_table, sections_of
from relay.locate.methods.sections.regression import UnfittableError
from relay.model.errors import InputError
from relay.model.feeder import Feeder
from relay.model.feeder_builder import build_feeder
from relay.model.formulas import FaultTable, Formulas, SectionFormula, fingerprint
from relay.report.plain import aligned, printable

_HEADING = ("section", "km", "R_f (Ω)", "a", "b", "k_z", "k_r", "k_0", "faults", "rms residual (km)", "worst (km)")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--settings", type=Path, required=True, metavar="FILE", help="the feeder")
    add("--section", metavar="NAME", help="only this section")
    source = parser.add_mutually_exclusive_group().add_argument
    source("--table", type=Path, metavar="CSV", help="fit to these faults: distance, resistance, I1, U1 and U2")
    source("--resistances", type=_resistance, nargs="+", metavar="OHMS", help="those of the model's faults")
    add("--out", type=Path, metavar="FILE", help="save the formulas, for `locate --formulas`")
    add("--json", action="store_true", help="print them as one JSON object")


def run(arguments: argparse.Namespace) -> int:
    check_outputs([arguments.out] if arguments.out else [], filter(None, (arguments.settings, arguments.table)))
    feeder = build_feeder(load_settings(arguments.settings))
    table = _table(arguments.table, feeder) if arguments.table else None
    resistances_ohm = np.array(arguments.resistances) if arguments.resistances else None
    fitted, lacks = [], []
    for section in _sections(feeder, arguments.section):
        try:
            fitted.append(
                fit_to_table(feeder, section, table) if table else fit_to_model(feeder, section, resistances_ohm)
            )
        except UnfittableError as lack:
            lacks.append(f"section {section} cannot be fitted: {lack}")
    if not fitted:
        mend = "Check the table's distances against the sections." if table else "Check the sections and --resistances."
        raise InputError(str(arguments.table or arguments.settings), "; ".join(lacks), mend)

    formulas = Formulas(
        feeder=feeder.name, fingerprint=fingerprint(feeder), fitted_to="table" if table else "model", sections=fitted
    )
    if arguments.out:
        write_formulas(arguments.out, formulas)
    for warning in lacks:
        print(f"Warning: {printable(warning)}.", file=sys.stderr)
    if arguments.json:
        print_json(formulas)
    else:
        print(_describe(formulas, arguments.out))
    return 0


def _resistance(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0.01 <= value <= 1e6:
        raise argparse.ArgumentTypeError(f"{printable(text)} is no resistance from 0.01 to 1000000 ohms")
    return value


def _sections(feeder: Feeder, only: str | None) -> list[str]:
    known = list(sections_of(feeder))
    if only is not None and only not in known:
        raise InputError("--section", f'the feeder has no section "{only}"', f"Use one of: {', '.join(known)}.")
    return known if only is None else [only]


def _table(path: Path, feeder: Feeder) -> FaultTable:
    table = read_fault_table(path)
    if table.distance_m.max() > 1.01 * feeder.length_m:
        cause = f"a fault at {table.distance_m.max() / 1e3:g} km lies beyond the feeder's {feeder.length_m / 1e3:g} km"
        raise InputError(str(path), cause, "If the distances are in metres, name their column distance_m.")
    return table


def _describe(formulas: Formulas, saved: Path | None) -> str:
    lines = [
        f"{printable(formulas.feeder)}: fitted to the {formulas.fitted_to}, in V, A, Ω and km",
        "  z = (U1 − U2)/I1    R_f = a·U2 + b    d = k_z·z + k_r/R_f + k_0",
        "",
        aligned([_HEADING, *map(_row, formulas.sections)], numeric=range(3, len(_HEADING))),
    ]
    if formulas.fitted_to == "model":
        lines += ["", "The model's feeder is alone on its bus, and carries half of its installed load."]
    if saved:
        lines += ["", f"Saved in {printable(str(saved))}: give it to `faultrelay locate` as --formulas."]
    return "\n".join(lines)


def _row(formula: SectionFormula) -> tuple[str, ...]:
    return (
        formula.section,
        "{:.5g} to {:.5g}".format(*formula.distance_km),
        "{:.3g} to {:.3g}".format(*formula.resistance_ohm),
        *(f"{value:.5g}" for value in (formula.a, formula.b, formula.k_z, formula.k_r, formula.k_0)),
        str(formula.faults),
        f"{formula.rms_residual_km:.3f}",
        f"{formula.worst_residual_km:.3f}",
    )
