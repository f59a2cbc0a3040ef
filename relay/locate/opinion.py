"""What one method made of one shot, ready for the estimator."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relay.circuit.cells import cells_of
from relay.locate.case import Case
from relay.locate.estimator.fit import Fit
from relay.locate.estimator.witness import Witness
from relay.locate.evidence.estimates import from_estimates
from relay.locate.finding import Finding
from relay.model.arrays import Floats
from relay.model.chart import Chart
from relay.model.feeder import Segment
from relay.model.result import Method
from relay.model.shot import FaultType


@dataclass(frozen=True, slots=True)
class Weighed(Finding):
    """The finding of a method that weighs every place, and so needs no estimates."""

    witness: Witness | None = None
    tells_resistance: bool = True
    charts_along: Callable[[Sequence[Segment]], tuple[Chart, ...]] | None = None  # the routes to these segments


@dataclass(frozen=True, eq=False)
class Opinion:
    method: Method
    shot: int  # which of the cases
    case: Case
    finding: Finding

    @property
    def fault_type(self) -> FaultType | None:
        measurement = self.case.measurement
        return (measurement.shot.fault_type if measurement else None) or self.finding.fault_type

    @cached_property
    def witness(self) -> Witness | None:
        if isinstance(self.finding, Weighed):
            return self.finding.witness
        estimates, evidence = self.finding.estimates, self.case.evidence
        return (
            from_estimates(cells_of(evidence.feeder), estimates, self.fault_type, evidence.learnt)
            if estimates
            else None
        )

    @cached_property
    def fit(self) -> Fit:
        return fit_of([self])

    def resistance_ohm(self, line: int, share: float) -> float | None:
        if self.witness is None or (isinstance(self.finding, Weighed) and not self.finding.tells_resistance):
            return None
        found: Floats = self.fit.resistances_ohm(np.array([line]), np.array([share]))[0]
        if self.witness.told_ohm is not None:
            found = np.array([self.witness.told_ohm[line] @ [1 - share, share]])
        return max(float(found[0]), 0.0) if len(found) and np.isfinite(found[0]) else None

    def charts(self, segments: Sequence[Segment]) -> tuple[Chart, ...]:
        finding = self.finding
        return (
            finding.charts_along(segments)
            if isinstance(finding, Weighed) and finding.charts_along
            else finding.charts()
        )

    def is_of_same_fault(self, other: "Opinion") -> bool:
        """Two states of a fault that evolved are one fault."""
        one, two = self.case.measurement, other.case.measurement
        evolved = one is not None and two is not None and one.shot.origin == two.shot.origin
        return self.shot == other.shot or (evolved and self.case.record is other.case.record)


def fit_of(opinions: Sequence[Opinion]) -> Fit:
    evidence = opinions[0].case.evidence
    shots = max(Counter(each.method for each in opinions).values())
    return Fit(cells_of(evidence.feeder), [each.witness for each in opinions if each.witness], evidence.learnt, shots)
