"""Fits a feeder's section formulas, to its model or to a table of faults."""

from dataclasses import fields

import numpy as np

from relay.locate.methods.sections.earth_fault import Line, Places, Supply, usual_load
from relay.locate.methods.sections.regression import UnfittableError, fit_section
from relay.locate.methods.sections.supply import assumed_supply
from relay.model.arrays import Floats
from relay.model.feeder import Feeder, Segment
from relay.model.formulas import FaultTable, SectionFormula

WHOLE_FEEDER = "feeder"  # the one section of a feeder whose settings name none
_PAPER_RESISTANCES_OHM = np.array([20.0, 50.0, 100.0, 200.0])
_PLACES = 17
# A table's fault this near to a section's end, as a share of the feeder, belongs to both sections that meet there.
_ROUNDING = 1e-3


def sections_of(feeder: Feeder) -> dict[str, tuple[Segment, ...]]:
    return feeder.sections or {WHOLE_FEEDER: feeder.segments}


def fitted_lines(feeder: Feeder, section: str) -> list[Segment]:
    """The section's part of the route to the far end. U2 says nothing of how far a fault is along a lateral."""
    if feeder.far_source or any(each.generators for each in feeder.segments):
        raise UnfittableError("it needs a line that is fed from one end, with no generation")
    if feeder.loops:
        raise UnfittableError("it needs a line with no closed loop")
    if feeder.earthing == "resonant":
        # Nearly all of I1 is then the faulted phase's load, so z is no impedance of the line.
        raise UnfittableError("it needs a steady fault current, which a resonant neutral cancels")
    route, members = feeder.route_to(feeder.far_end), set(sections_of(feeder)[section])
    if stepped := next((each for each in route if each.transformer or each.regulators), None):
        raise UnfittableError(f"it needs U1 − U2 to be a line's drop, and the plant at {stepped.name} steps it")
    if not (lines := [each for each in route if each in members and each.length_m]):
        raise UnfittableError(f"it needs a section on the way from the head to {feeder.far_end.name}")
    return lines


def trial_distances_m(feeder: Feeder, section: str) -> Floats:
    """Evenly along the section, and none where another interrupts it."""
    lines = fitted_lines(feeder, section)
    totals_m = np.cumsum([each.length_m for each in lines])
    along_m = np.linspace(0, totals_m[-1], _PLACES)
    line = np.minimum(np.searchsorted(totals_m, along_m - 1e-6), len(lines) - 1)
    return np.asarray(np.array([each.end_m for each in lines])[line] - totals_m[line] + along_m)


def modelled_table(places: Places, supply: Supply, resistances_ohm: Floats) -> FaultTable:
    readings = places.readings(supply, resistances_ohm)
    columns = np.broadcast_arrays(places.distances_m[:, None], resistances_ohm, *readings)
    return FaultTable(*(column.ravel() for column in columns))


def fit_to_model(feeder: Feeder, section: str, resistances_ohm: Floats | None = None) -> SectionFormula:
    """With no fault at hand, the supply and the load are assumed."""
    distances_m = trial_distances_m(feeder, section)
    line = Line(feeder, feeder.frequency_hz, usual_load(feeder))
    places, supply = line.places(distances_m, line.unlike_phases()), assumed_supply(feeder)
    if resistances_ohm is None:
        # U2 follows the resistance in a straight line only while that is below half of the network's own impedance.
        highest_ohm = min(float(np.abs(places.loop_ohm(supply)).min()) / 2, _PAPER_RESISTANCES_OHM[-1])
        resistances_ohm = _PAPER_RESISTANCES_OHM * highest_ohm / _PAPER_RESISTANCES_OHM[-1]
    return fit_section(section, modelled_table(places, supply, resistances_ohm))


def fit_to_table(feeder: Feeder, section: str, table: FaultTable) -> SectionFormula:
    starts_m, ends_m = np.transpose([(each.start_m, each.end_m) for each in fitted_lines(feeder, section)])
    rounding_m = _ROUNDING * feeder.length_m
    line = np.searchsorted(starts_m - rounding_m, table.distance_m, side="right") - 1
    within = (line >= 0) & (table.distance_m <= ends_m[line] + rounding_m)
    return fit_section(section, FaultTable(*(getattr(table, column.name)[within] for column in fields(table))))
