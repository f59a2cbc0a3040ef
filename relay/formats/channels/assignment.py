"""Decides which channel plays which role: by the settings where they say, otherwise by the record's own labels."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from relay.formats.channels.names import PHASE_SCHEMES
from relay.formats.channels.sets import (
    ChannelSet,
    all_sets,
    find_sets,
    is_named,
    is_named_alone,
    is_residual,
    labels_of,
    likely_sets,
)
from relay.formats.channels.units import Quantity, parse_unit
from relay.formats.channels.wishes import MOST_LISTED, Wishes, listed, quoted
from relay.model.connections import CURRENT_SENSORS, RESIDUAL_VOLTAGE, VOLTAGE_SENSORS, derivation
from relay.model.errors import InputError
from relay.model.evidence import Test
from relay.model.record import COUPLERS, CURRENTS, RESIDUAL, VOLTAGES
from relay.model.recording import Recording
from relay.model.settings.channels import ChannelMap

Roles = dict[str, int]  # the index of each role's channel. Roles are SENSORS, COUPLERS, TURNED or ZERO_SEQUENCE

PHASE_ROLES: dict[Quantity, tuple[str, ...]] = {"voltage": VOLTAGES, "current": CURRENTS}
TURNED = {"vba": "vab", "vcb": "vbc", "vac": "vca"}  # each is minus that sensor
ZERO_SEQUENCE = "v0"  # a third of the residual voltage
_RESIDUALS = {"voltage": (RESIDUAL_VOLTAGE, ZERO_SEQUENCE), "current": (RESIDUAL,)}


@dataclass(frozen=True, slots=True)
class Assigner:
    recording: Recording
    channels: ChannelMap
    table: str  # what the settings call `channels`
    feeder_name: str = ""

    @property
    def _wishes(self) -> Wishes:
        return Wishes(self.recording, self.channels, self.table)

    def roles(self, test: Test | None, *, needs_voltages: bool = True) -> Roles:
        if test == "impulse":
            return self._require(self._couplers(), COUPLERS)
        named = self._wishes.named((*VOLTAGE_SENSORS, ZERO_SEQUENCE, *CURRENT_SENSORS))
        if test == "ac":
            return self._test_set(named)
        currents = self._three_phases("current", named)
        if not currents and (couplers := self._couplers()):
            return couplers
        try:
            voltages = self._three_phases("voltage", named)
        except InputError:
            if needs_voltages:
                raise
            voltages = {}
        roles = voltages | currents
        for quantity in ("voltage", "current") if needs_voltages else ("current",):
            self._require(roles, self._lacking(quantity, roles, named))
        return roles

    def _lacking(self, quantity: Quantity, roles: Roles, named: Roles) -> list[str]:
        """The phases to ask for. What a method lacks is for it to say, unless a spare channel might be the one."""
        analog, phases = self.recording.analog, PHASE_ROLES[quantity]
        missing = [role for role in phases if role not in roles]
        spares = [at for at in range(len(analog)) if at not in roles.values()]
        units = {at: parse_unit(analog[at].unit) for at in spares}
        spares = [at for at, unit in units.items() if unit is None or unit.quantity in (quantity, "voltage")]
        if any(role not in derivation([TURNED.get(role, role) for role in roles]) for role in phases):
            return missing if spares or not roles else []
        if quantity == "voltage" or any(role in named for role in CURRENT_SENSORS):
            return []
        # A current is derived only if no channel with a name that says nothing could have measured it.
        known = labels_of(analog, "current") | labels_of(analog, None)
        nameless = [at for at in spares if at in known and not known[at][0].mark and (analog[at].values < 0).any()]
        if missing == ["ib"]:
            nameless = [at for at in nameless if roles["ia"] < at < roles["ic"]]
        return missing if nameless else []

    def _couplers(self) -> Roles:
        roles = self._wishes.named(COUPLERS)
        for role in [role for role in COUPLERS if role not in roles]:
            fitting = [index for index, channel in enumerate(self.recording.analog) if role in channel.name.lower()]
            if len(fitting) == 1 and fitting[0] not in roles.values():
                roles[role] = fitting[0]
        return roles

    def _three_phases(self, quantity: Quantity, named: Roles) -> Roles:
        """One named channel is enough to pick its whole set."""
        analog, letter = self.recording.analog, PHASE_ROLES[quantity][0][0]
        own = {role: index for role, index in named.items() if role[0] == letter}
        phases = {index for role, index in own.items() if role not in _RESIDUALS[quantity]}
        sets = all_sets(analog, quantity)
        fitting = likely_sets([one for one in sets if phases <= set(one.phases.values())], analog)
        if len(fitting) > 1:
            called = [one for one in fitting if is_named(one, analog, self.feeder_name)]
            if len(called) > 1:
                called = [one for one in called if is_named_alone(one, analog, self.feeder_name)]
            if len(called) != 1:
                raise self._ambiguity(quantity, fitting)
            fitting = called
        if not fitting:
            return own if sets else self._lone_channels(quantity, named) | own
        found = {letter + phase: index for phase, index in fitting[0].phases.items()}
        if fitting[0].residual is not None and not set(own) & set(_RESIDUALS[quantity]):
            found[_RESIDUALS[quantity][0]] = fitting[0].residual
        # Naming U21 as vab picks the channel, and leaves it the sign that its name gives it.
        own = {
            role: at
            for role, at in own.items()
            if not any(TURNED.get(one) == role for one in found if found[one] == at)
        }
        return {role: index for role, index in found.items() if index not in own.values()} | own

    def _lone_channels(self, quantity: Quantity, named: Roles) -> Roles:
        """Where there is no set: each phase that exactly one channel claims."""
        labels = {index: own[0] for index, own in labels_of(self.recording.analog, quantity).items()}
        marks = {label.mark for label in labels.values() if label.mark and not is_residual(label)}
        if marks == {"1", "2"} and any(map(is_residual, labels.values())):
            return {}  # I0, I1 and I2 are sequence components
        scheme = next((scheme for scheme in PHASE_SCHEMES if marks <= set(scheme)), "")
        claims = {
            role: [index for index in labels if labels[index].mark == mark]
            for role, mark in zip(PHASE_ROLES[quantity], scheme, strict=False)
        }
        if quantity == "current":
            claims[RESIDUAL] = [at for at, label in labels.items() if is_residual(label) and label.mark not in scheme]
        return {role: found[0] for role, found in claims.items() if len(found) == 1 and found[0] not in named.values()}

    def _test_set(self, named: Roles) -> Roles:
        """A voltage and a current of the core under test. Where they name no core, it is A."""
        roles: Roles = {}
        for quantity, phase_roles in PHASE_ROLES.items():
            found = self._three_phases(quantity, named)
            labels = labels_of(self.recording.analog, quantity)
            found = {role: index for role, index in found.items() if role in (*phase_roles, RESIDUAL)}
            if list(found) == [RESIDUAL] and RESIDUAL not in named:  # here a lone IR is the current of core R
                found = {}
            unmarked = [index for index in labels if labels[index][0].mark in ("", "R")]
            if not found and len(unmarked) == 1 and unmarked[0] not in named.values():
                found = {phase_roles[0]: unmarked[0]}
            roles |= found
        pairs = list(zip(VOLTAGES, CURRENTS, strict=True))
        return self._require(roles, max(pairs, key=lambda pair: sum(role in roles for role in pair)))

    def _require(self, roles: Roles, needed: Sequence[str]) -> Roles:
        missing = [role for role in needed if role not in roles]
        if not missing:
            return roles
        cause = f"no channel is recognised as {', '.join(missing)}; the record has {listed(self.recording.analog)}"
        lines = "".join(f'\n{role} = "NAME"' for role in missing)
        mend = f"Give each one's name or number in the settings:\n[{self.table}]{lines}"
        raise InputError(self.recording.source, cause, mend)

    def _ambiguity(self, quantity: Quantity, fitting: list[ChannelSet]) -> InputError:
        """Lists every choice that is open, so that one visit to the settings settles them all."""
        choices: dict[Quantity, list[ChannelSet]] = {}
        analog = self.recording.analog
        if (
            quantity == "current"
            and not self._wishes.named(VOLTAGES)
            and len(voltages := find_sets(analog, "voltage")) > 1
        ):
            choices["voltage"] = voltages
        choices[quantity] = fitting
        uses = Counter(channel.name.strip() for channel in analog)
        keys = [quoted(one.name if one.name and uses[one.name.strip()] == 1 else one.number) for one in analog]
        cause = " and ".join(f"{len(sets)} sets of {kind}s" for kind, sets in choices.items()) + " fit"
        lines = ["Say in the settings which belong to this feeder."]
        for kind, sets in choices.items():
            lines += [
                f"  {kind}s: " + ", ".join(map(keys.__getitem__, one.phases.values())) for one in sets[:MOST_LISTED]
            ]
        lines += ["For the first, add:", f"[{self.table}]"]
        for kind, sets in choices.items():
            lines += [f"{role} = {keys[at]}" for role, at in _keyed(kind, sets[0])]
        return InputError(self.recording.source, cause, "\n".join(lines))


def _keyed(quantity: Quantity, one: ChannelSet) -> list[tuple[str, int]]:
    """A set's channels, each with its key in the settings. A voltage that is turned has none, unless all are."""
    roles = [(PHASE_ROLES[quantity][0][0] + phase, index) for phase, index in one.phases.items()]
    return [(role, index) for role, index in roles if role not in TURNED] or [(TURNED[roles[0][0]], roles[0][1])]
