"""Asks the elements in turn what a change was. The first that picks up decides."""

from dataclasses import replace

from relay.model.arrays import Complexes
from relay.model.feeder import Feeder
from relay.protection.elements import (
    broken_conductor,
    cross_country,
    ct_supervision,
    direction,
    earth_fault,
    fuse_failure,
    inrush,
    load_encroachment,
    open_pole,
    phase_selection,
    unmeasured_phase,
)
from relay.protection.superimposed import Hints, Superimposed
from relay.protection.verdict import Verdict

_ELEMENTS = (
    load_encroachment.recovery,
    unmeasured_phase.earth_fault_in_voltages,
    fuse_failure.lost_voltage,
    fuse_failure.injected_current,
    open_pole.interruption,
    ct_supervision.lost_current,
    inrush.restraint,
    cross_country.two_feet,
    direction.behind_during_earth_fault,
    broken_conductor.lost_load,
    broken_conductor.backfeed,
    earth_fault.neutral_displacement,
    earth_fault.residual_current_alone,
    direction.behind,
    load_encroachment.blinder,
)


def classify(before: Complexes, during: Complexes, feeder: Feeder, hints: Hints | None = None) -> Verdict:
    """Both hold the RMS phasors of POWER_ROLES, with angles taken at one instant."""
    change = Superimposed(before, during, feeder, hints or Hints())
    verdict = next(filter(None, (element(change) for element in _ELEMENTS)), None)
    verdict = verdict or Verdict("forward", "shorted", phase_selection.fault_type(change))
    if lack := direction.lack_of_evidence(change, verdict):
        return replace(verdict, kind="forward", directed=False, reason=lack)
    return verdict
