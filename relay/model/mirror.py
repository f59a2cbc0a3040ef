"""A network that turns A, C, B is located with B and C exchanged, and answered in its own names."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import cast, get_args

import numpy as np
from msgspec import structs

from relay.model.conductor import Conductor
from relay.model.connections import mirrored_name
from relay.model.evidence import Evidence
from relay.model.feeder import Feeder, Segment
from relay.model.plant import EARTH, Leg
from relay.model.record import VOLTAGES
from relay.model.result import Result
from relay.model.shot import FaultType

_EXCHANGED = (*(VOLTAGES.index(mirrored_name(role)) for role in VOLTAGES), EARTH)
_MATRIX = np.ix_(_EXCHANGED[:3], _EXCHANGED[:3])
_LETTERS = str.maketrans("ABC", "".join("ABC"[phase] for phase in _EXCHANGED[:3]))
_TYPES = {frozenset(name): cast(FaultType, name) for name in get_args(FaultType)}


def mirrored_evidence(evidence: Evidence) -> Evidence:
    """The records have been mirrored already, as they were read."""
    far_v = evidence.far_voltage_v
    if isinstance(far_v, Mapping):
        far_v = {phase.translate(_LETTERS): volts for phase, volts in far_v.items()}
    return replace(evidence, feeder=mirrored_feeder(evidence.feeder), far_voltage_v=far_v)


def mirrored_result(result: Result) -> Result:
    second = result.second
    return structs.replace(
        result,
        fault_type=_type(result.fault_type),
        open_phase=result.open_phase and result.open_phase.translate(_LETTERS),
        second=second and structs.replace(second, fault_type=_type(second.fault_type)),
        shots=[structs.replace(shot, fault_type=_type(shot.fault_type)) for shot in result.shots],
    )


@lru_cache(maxsize=2)
def mirrored_feeder(feeder: Feeder) -> Feeder:
    conductors = {each: _conductor(each) for each in {segment.conductor for segment in feeder.segments}}
    return replace(
        feeder,
        segments=tuple(_segment(each, conductors[each.conductor]) for each in feeder.segments),
        loops=tuple(replace(loop, phases=_phases(loop.phases)) for loop in feeder.loops),
    )


def _type(fault_type: FaultType | None) -> FaultType | None:
    return _TYPES[frozenset(fault_type.translate(_LETTERS))] if fault_type else None


def _phases(phases: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(sorted(_EXCHANGED[phase] for phase in phases))


def _leg(leg: Leg) -> Leg:
    return _EXCHANGED[leg[0]], _EXCHANGED[leg[1]]


def _conductor(conductor: Conductor) -> Conductor:
    r_ohm_m, l_h_m, c_f_m = (matrix[_MATRIX] for matrix in (conductor.r_ohm_m, conductor.l_h_m, conductor.c_f_m))
    return replace(conductor, phases=_phases(conductor.phases), r_ohm_m=r_ohm_m, l_h_m=l_h_m, c_f_m=c_f_m)


def _segment(segment: Segment, conductor: Conductor) -> Segment:
    """A transformer stays: its vector group says how it turns the network's own sequence."""
    return replace(
        segment,
        conductor=conductor,
        loads=tuple(replace(load, leg=_leg(load.leg)) for load in segment.loads),
        capacitors=tuple(
            replace(bank, legs=tuple(map(_leg, bank.legs)), senses=_EXCHANGED[bank.senses])
            for bank in segment.capacitors
        ),
        generators=tuple(replace(plant, phases=_phases(plant.phases)) for plant in segment.generators),
        regulators=tuple(replace(each, legs=tuple(map(_leg, each.legs))) for each in segment.regulators),
        reactor_ohm=None if segment.reactor_ohm is None else segment.reactor_ohm[_MATRIX],
    )
