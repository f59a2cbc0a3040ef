"""An earth fault on a phase that has no current transformer, where the neutral is too stiff to be displaced.

No measured current carries it. But the source sags under it, in one phase and so in the zero sequence too.
"""

from relay.core.prepare import Instruments
from relay.model.feeder import Feeder
from relay.model.record import CURRENTS, Record
from relay.protection.elements.fuse_failure import LOST_SHARE
from relay.protection.elements.phase_selection import TO_EARTH
from relay.protection.superimposed import SAG, Superimposed, lone_phase_of, pairs_of
from relay.protection.verdict import Verdict

_LARGEST_BY_LOAD = SAG / 3  # of the voltage: networks are planned so that no switched load moves it further


def earth_fault_in_voltages(c: Superimposed) -> Verdict | None:
    if c.is_unearthed or not c.hides_earth_current or (phase := lone_phase_of(pairs_of(c.du))) is None:
        return None
    if abs(c.currents_during[phase] - c.currents_before[phase]) > c.passive_s * abs(c.du[2]) + c.levels.current_a:
        return None  # this phase is measured after all
    before, during = c.voltages_before[phase], c.voltages_during[phase]
    if not c.hints.ends_in_trip:
        is_small = abs(during - before) < _LARGEST_BY_LOAD * c.levels.voltage_v
        # A current that is drawn lowers the voltage or holds it back. One that stops does neither.
        is_relief = abs(during) > abs(before) and (during * before.conjugate()).imag > 0
        may_be_fuse = abs(during) < LOST_SHARE * abs(before) and c.is_slight
        if is_small or is_relief or may_be_fuse:
            return None
    return Verdict("forward", "shorted", TO_EARTH[phase]) if abs(c.du[0]) < 4 * abs(c.du[2]) else None


def blind_spot(record: Record, instruments: Instruments, feeder: Feeder) -> str | None:
    """What a record that shows no fault on the feeder cannot rule out."""
    is_displaced_by_any = feeder.earthing in ("isolated", "resonant") and instruments.zero_voltage
    if instruments.zero_current or not instruments.phase_currents or is_displaced_by_any:
        return None
    phases = " or ".join(name for name, role in zip("ABC", CURRENTS, strict=True) if role not in record.sensors)
    return (
        f"No transformer measures the current of phase {phases}, nor the residual current. "
        "An earth fault on that phase that hardly moves the voltages cannot be ruled out."
    )
