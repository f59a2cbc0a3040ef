"""A shot's phasors, as the locators receive them."""

from dataclasses import dataclass

import numpy as np

from relay.model.arrays import Complexes
from relay.model.phasors import EndPhasors, Phasor
from relay.model.record import POWER_ROLES
from relay.model.shot import Shot


@dataclass(frozen=True, slots=True, eq=False)
class Measurement:
    """A fault's RMS phasors, in the order of POWER_ROLES, with angles taken at the inception.

    Without a residual channel, the last phasor is the sum of the three currents.
    """

    shot: Shot
    frequency_hz: float
    before: Complexes  # zeros if the feeder was dead, or the record begins in the fault
    during: Complexes
    noise: Complexes  # [error, phasor]: independent errors of `during`, each of one standard deviation
    third: Complexes  # the change of the third harmonic
    healthy: Complexes | None  # the feeder under load: `before`, or the same from an earlier shot
    window: tuple[int, int]  # the samples behind `during`
    calm_from: int  # no sample before this one is behind `before`
    has_residual: bool
    spoilt: tuple[str, ...] = ()  # the roles that clipped or saturated
    warnings: tuple[str, ...] = ()
    measured: tuple[str, ...] | None = None  # the SENSORS that can be believed, where those are not `roles`
    before_noise: Complexes | None = None  # the same as `noise`, of `before` alone

    @property
    def sensors(self) -> tuple[str, ...]:
        return self.measured or self.roles

    @property
    def roles(self) -> tuple[str, ...]:
        """The channels that were measured."""
        return POWER_ROLES if self.has_residual else POWER_ROLES[:-1]

    def end_phasors(self) -> EndPhasors:
        def pairs(phasors: Complexes) -> list[Phasor]:
            return [(phasor.real, phasor.imag) for phasor in phasors[:6].tolist()]

        sigmas = None
        if self.before_noise is not None:
            va, vb, vc, ia, ib, ic, _ = (np.linalg.norm(self.before_noise, axis=0) / np.sqrt(2)).tolist()
            sigmas = va, vb, vc, ia, ib, ic
        return EndPhasors(
            frequency_hz=float(self.frequency_hz),
            fault_type=self.shot.fault_type,
            forward=self.shot.kind == "forward",
            before=pairs(self.before),
            during=pairs(self.during),
            noise=[pairs(errors) for errors in self.noise],
            before_sigmas=sigmas,
        )
