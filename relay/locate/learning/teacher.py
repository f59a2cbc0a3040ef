"""Learns from all the examples at once, so that their order does not matter and any one can be withdrawn."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from msgspec import structs

from relay.circuit.cells import cells_of
from relay.locate.case import Case
from relay.locate.estimator.patrol import km
from relay.locate.estimator.update import Update
from relay.locate.estimator.witness import Rows
from relay.locate.finding import NotApplicableError
from relay.locate.learning.lessons import Place, at_place, without_crew
from relay.locate.learning.wording import in_words
from relay.locate.methods import power_balance
from relay.locate.opinion import Opinion
from relay.locate.verdict import decide
from relay.model.belief import Belief
from relay.model.evidence import Evidence
from relay.model.feeder import Feeder
from relay.model.learnt import Check, Learnt
from relay.model.mirror import mirrored_evidence
from relay.protection.lookout import look

# The circuit is solved again about each new belief. One linear step would be sure of the wrong values.
_ROUNDS = 4
# χ² beyond its degrees of freedom, at which an example is likelier wrong than so unlucky.
_CONTRADICTION = 20.0
# What the model lacks is the same in every record, so any number of them without a place count as this many.
_WORTH_WITHOUT_CREW = 8
# Of its tolerance, each doubt keeps this much: transformers move with their burden, and lines with the season.
_DRIFT = 0.05
_ON_PATROL_M = 10.0


@dataclass(frozen=True, slots=True, eq=False)
class Example:
    name: str
    evidence: Evidence  # the feeder as it was switched, and the records
    segment: str | None = None  # where the crew found the fault, if it did
    distance_m: float = 0.0


def learnt_from(feeder: Feeder, examples: Sequence[Example]) -> Learnt:
    """`feeder` is switched as its settings are. Raises InputError as `analyse` does."""
    pupils, belief = [_Pupil(example) for example in examples], Belief()
    weight = math.sqrt(min(_WORTH_WITHOUT_CREW / max(len(pupils), 1), 1.0))
    believed: list[_Pupil] = []
    for _ in range(_ROUNDS):
        for pupil in pupils:
            pupil.study(belief, weight)
        believed = _consistent([pupil for pupil in pupils if pupil.rows])
        belief = _believed([rows for pupil in believed for rows in pupil.rows])
    checks = [
        pupil.check(
            _believed([rows for other in believed if other is not pupil for rows in other.rows]), pupil in believed
        )
        for pupil in pupils
    ]
    mirrored = any(record.mirrored for example in examples for record in example.evidence.records)
    return Learnt.of(feeder, belief, in_words(belief, feeder, mirrored=mirrored), checks)


class _Pupil:
    """One example, and its rows about the latest belief. They are kept as if taken with every doubt at zero."""

    def __init__(self, example: Example) -> None:
        self._example, evidence = example, example.evidence
        if any(record.mirrored for record in evidence.records):
            evidence = mirrored_evidence(evidence)
        self._evidence, head = evidence, look(evidence.records, evidence.feeder)
        self._first = next((seen.measurement for seen in head.sightings if seen.measurement), None)
        self._fault = next((seen for seen in head.faults() if seen.shot.kind == "forward"), None)
        self._place = Place(evidence.feeder.by_name[example.segment], example.distance_m) if example.segment else None
        self._refusal = f"{head.distrust}." if head.distrust else ""
        if self._place and not (self._fault or self._refusal):
            self._refusal = "The record shows no short circuit on this feeder."
        self.rows: list[Rows] = []

    def study(self, belief: Belief, weight_without_crew: float) -> None:
        feeder, found = self._evidence.feeder, []
        if self._place and (opinion := self._opinion(belief)) and opinion.witness:
            found.append(at_place(opinion.witness, cells_of(feeder), self._place))
            if found[0] is None:
                self._refusal = "The confirmed segment lacks the fault's phases."
        if self._first and (rows := without_crew(feeder, self._first, belief)):
            found.append(Rows(rows.doubts, rows.residual * weight_without_crew, rows.slopes * weight_without_crew))
        self.rows = [
            replace(rows, residual=rows.residual - rows.slopes @ [belief.means.get(each, 0.0) for each in rows.doubts])
            for rows in found
            if rows and not self._refusal
        ]

    def check(self, others: Belief, used: bool) -> Check:
        """Locates the fault by power balance, knowing only what the other examples teach."""
        example, place = self._example, self._place
        remark = self._refusal or ("It contradicts the rest." if self.rows else "It holds nothing to learn from.")
        check = Check(
            example.name, example.segment, km(example.distance_m) if place else None, used, remark * (not used)
        )
        if place is None or (opinion := self._opinion(others)) is None:
            return check
        result = decide(self._evidence.feeder, [opinion], None)
        on_patrol = any(
            each.segment == place.segment.name
            and each.from_km * 1e3 - _ON_PATROL_M <= place.distance_m <= each.to_km * 1e3 + _ON_PATROL_M
            for each in result.patrol
        )
        patrol_km = round(sum(each.to_km - each.from_km for each in result.patrol), 4)
        return structs.replace(check, predicted_km=result.distance_km, patrol_km=patrol_km, on_patrol=on_patrol)

    def _opinion(self, belief: Belief) -> Opinion | None:
        """It is not kept: on a large feeder, each takes many megabytes."""
        if self._fault is None:
            return None
        case = Case(replace(self._evidence, learnt=belief), self._fault.record, self._fault.measurement)
        try:
            return Opinion("power-balance", 0, case, power_balance.locate(case))
        except NotApplicableError as lack:
            self._refusal = f"To learn from it, {lack}."
            return None


def _believed(lessons: Sequence[Rows]) -> Belief:
    doubts = tuple(sorted({doubt for rows in lessons for doubt in rows.doubts}))
    if not doubts:
        return Belief()
    column = {doubt: k for k, doubt in enumerate(doubts)}
    update = Update.by(
        np.vstack([rows.slopes @ np.eye(len(doubts))[[column[d] for d in rows.doubts]] for rows in lessons])
    )
    mean = -update.gain @ np.concatenate([rows.residual for rows in lessons])
    return Belief(doubts, mean, (1 - _DRIFT**2) * update.root @ update.root + _DRIFT**2 * np.eye(len(doubts)))


def _consistent(pupils: list[_Pupil]) -> list[_Pupil]:
    """Sets aside the one that the others predict worst, for as long as that one contradicts them."""
    while pupils:
        surprises = [
            _surprise(pupil.rows, _believed([rows for other in pupils if other is not pupil for rows in other.rows]))
            for pupil in pupils
        ]
        if max(surprises) < _CONTRADICTION:
            break
        del pupils[int(np.argmax(surprises))]
    return pupils


def _surprise(lessons: Sequence[Rows], belief: Belief) -> float:
    total = 0.0
    for rows in lessons:
        residual = rows.residual + rows.slopes @ [belief.means.get(doubt, 0.0) for doubt in rows.doubts]
        total += float(np.sum((Update.by(rows.slopes @ belief.root(rows.doubts)).whitener @ residual) ** 2)) - len(
            residual
        )
    return total
