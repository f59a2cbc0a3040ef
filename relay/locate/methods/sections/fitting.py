"""Fits a feeder's section formulas, to its model or to a table of faults."""

from dataclasses import fields

import numpy as np

from relay.locate.line.network import Network
from relay.locate.line.trials import line_trials
from relay.locate.methods.sections.earth_fault import Places, Supply, look_from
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


def fitted_span_m(feeder: Feeder, section: str) -> tuple[float, float]:
    """The section's part of the route to the far end. U2 says nothing of how far a fault is along a lateral."""
    if feeder.far_source:
        raise UnfittableError("it needs a line that is fed from one end")
    if feeder.earthing == "resonant":
        # Nearly all of I1 is then the faulted phase's load, so z is no impedance of the line.
        raise UnfittableError("it needs a steady fault current, which a resonant neutral cancels")
    members = {each.index for each in sections_of(feeder)[section]}
    on_route = [each for each in feeder.route_to(feeder.far_end) if each.index in members]
    if not on_route:
        raise UnfittableError(f"it needs a section on the way from the head to {feeder.far_end.name}")
    return on_route[0].start_m, on_route[-1].end_m


def trial_distances_m(feeder: Feeder, section: str) -> Floats:
    return np.linspace(*fitted_span_m(feeder, section), _PLACES)


def modelled_table(distances_m: Floats, places: Places, supply: Supply, resistances_ohm: Floats) -> FaultTable:
    columns = np.broadcast_arrays(distances_m[:, None], resistances_ohm, *places.readings(supply, resistances_ohm))
    return FaultTable(*(column.ravel() for column in columns))


def fit_to_model(feeder: Feeder, section: str, resistances_ohm: Floats | None = None) -> SectionFormula:
    """With no fault at hand, the supply and the load are assumed."""
    trials, distances_m = line_trials(feeder).nominal(), trial_distances_m(feeder, section)
    network = Network(trials.sequence_lines(feeder.frequency_hz, trials.load_scale(feeder.frequency_hz, None)))
    places, supply = look_from(feeder, network, distances_m), assumed_supply(feeder)
    if resistances_ohm is None:
        # U2 follows the resistance in a straight line only while that is below half of the network's own impedance.
        highest_ohm = min(float(np.abs(places.loop_ohm(supply)).min()) / 6, _PAPER_RESISTANCES_OHM[-1])
        resistances_ohm = _PAPER_RESISTANCES_OHM * highest_ohm / _PAPER_RESISTANCES_OHM[-1]
    return fit_section(section, modelled_table(distances_m, places, supply, resistances_ohm))


def fit_to_table(feeder: Feeder, section: str, table: FaultTable) -> SectionFormula:
    (start_m, end_m), rounding_m = fitted_span_m(feeder, section), _ROUNDING * feeder.length_m
    within = (start_m - rounding_m <= table.distance_m) & (table.distance_m <= end_m + rounding_m)
    return fit_section(section, FaultTable(*(getattr(table, column.name)[within] for column in fields(table))))
