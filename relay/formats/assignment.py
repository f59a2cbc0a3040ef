"""Decides which channel plays which role: by the settings where they say, otherwise by the record's own labels."""

import json
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from relay.formats.channel_names import PHASE_SCHEMES, RESIDUAL_MARK, contact_sense
from relay.formats.channel_sets import ChannelSet, find_sets, labels_of
from relay.formats.spelling import suggest
from relay.formats.units import Quantity, parse_unit
from relay.model.arrays import Flags
from relay.model.connections import derivation
from relay.model.errors import InputError
from relay.model.evidence import Test
from relay.model.record import COUPLERS, CURRENTS, POWER_ROLES, RESIDUAL, VOLTAGES
from relay.model.recording import AnalogChannel, DigitalChannel, Recording
from relay.model.settings.channels import ChannelMap

Channel = AnalogChannel | DigitalChannel
Roles = dict[str, int]  # the index of each role's channel

PHASE_ROLES: dict[Quantity, tuple[str, ...]] = {"voltage": VOLTAGES, "current": CURRENTS}
_MOST_LISTED = 24


@dataclass(frozen=True, slots=True)
class Assigner:
    recording: Recording
    channels: ChannelMap
    table: str  # what the settings call `channels`

    def roles(self, test: Test | None, *, needs_voltages: bool = True) -> Roles:
        if test == "impulse":
            return self._require(self._couplers(), COUPLERS)
        named = self._named(POWER_ROLES)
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
        # What a method lacks is for it to say, unless a spare channel might be the one.
        units = [parse_unit(one.unit) for at, one in enumerate(self.recording.analog) if at not in roles.values()]
        for quantity in ("voltage", "current") if needs_voltages else ("current",):
            if not roles or any(unit is None or unit.quantity in (quantity, "voltage") for unit in units):
                self._require(roles, [role for role in PHASE_ROLES[quantity] if role not in derivation(roles)])
        return roles

    def breaker_closed(self) -> Flags | None:
        """The contact that the settings name, or the only one that a record of one circuit can mean."""
        contacts = [*self.recording.digital, *self._two_valued_columns()]
        if self.channels.breaker is not None:
            contact = contacts[self._index("breaker", self.channels.breaker, contacts)]
            return ~contact.states if contact_sense(contact.name) is False else contact.states.copy()
        for sense in (True, False):
            fitting = [contact for contact in contacts if contact_sense(contact.name) is sense]
            if len(fitting) == 1 and len(find_sets(self.recording.analog, "current")) <= 1:
                closed: Flags = fitting[0].states == sense
                return closed
            if fitting:
                break
        return None

    def _two_valued_columns(self) -> list[DigitalChannel]:
        """A CSV has no digital channels, only columns of 0 and 1."""
        columns = [channel for channel in self.recording.analog if not channel.unit]
        return [
            DigitalChannel(one.number, one.name, one.values == 1)
            for one in columns
            if np.isin(one.values, (0, 1)).all()
        ]

    def _named(self, roles: Iterable[str]) -> Roles:
        analog = self.recording.analog
        wishes = msgspec.to_builtins(self.channels)
        named = {role: self._index(role, wishes[role], analog) for role in roles if wishes[role] is not None}
        for role, index in named.items():
            if (first := next(other for other in named if named[other] == index)) != role:
                cause = f'[{self.table}] gives the channel "{analog[index].name}" to both {first} and {role}'
                raise InputError(self.recording.source, cause, "Name a different channel for each.")
        return named

    def _index(self, role: str, wish: str | int, channels: Sequence[Channel]) -> int:
        source, place = self.recording.source, f"[{self.table}] {role}"
        for spelling in (str.strip, _loosely) if isinstance(wish, str) else ():
            matches = [at for at, channel in enumerate(channels) if spelling(channel.name) == spelling(str(wish))]
            if len(matches) > 1:
                mend = f"Give its number instead: {' or '.join(str(channels[at].number) for at in matches)}."
                raise InputError(source, f"several channels are named {_quoted(wish)}", mend, place)
            if matches:
                return matches[0]
        for index, channel in enumerate(channels):
            if str(channel.number) == str(wish):
                return index
        cause = f"the record has no {'digital ' * (role == 'breaker')}channel {_quoted(wish)}"
        choice = f"It has {_listed(channels)}." if channels else "Remove that line."
        mend = f"{suggest(str(wish), (channel.name for channel in channels))} {choice}".lstrip()
        raise InputError(source, cause, mend, place)

    def _couplers(self) -> Roles:
        roles = self._named(COUPLERS)
        for role in [role for role in COUPLERS if role not in roles]:
            fitting = [index for index, channel in enumerate(self.recording.analog) if role in channel.name.lower()]
            if len(fitting) == 1 and fitting[0] not in roles.values():
                roles[role] = fitting[0]
        return roles

    def _three_phases(self, quantity: Quantity, named: Roles) -> Roles:
        """One named channel is enough to pick its whole set."""
        roles = PHASE_ROLES[quantity]
        own = {role: index for role, index in named.items() if role[0] == roles[0][0]}
        phases = {role: index for role, index in own.items() if role != RESIDUAL}
        sets = find_sets(self.recording.analog, quantity)
        fitting = [one for one in sets if set(phases.values()) <= set(one.phases)]
        if len(fitting) > 1:
            raise self._ambiguity(quantity, fitting)
        if not fitting:
            return own if sets else self._lone_channels(quantity, named) | own
        found = dict(zip(roles, fitting[0].phases, strict=True))
        if quantity == "current" and fitting[0].residual is not None:
            found[RESIDUAL] = fitting[0].residual
        return {role: index for role, index in found.items() if index not in named.values()} | own

    def _lone_channels(self, quantity: Quantity, named: Roles) -> Roles:
        """Where there is no whole set: each phase that exactly one channel claims."""
        labels = labels_of(self.recording.analog, quantity)
        marks = {label.mark for label in labels.values()} - {"", RESIDUAL_MARK}
        scheme = next((scheme for scheme in PHASE_SCHEMES if marks <= set(scheme)), "")
        wanted = dict(zip(PHASE_ROLES[quantity], scheme, strict=False))
        wanted |= {RESIDUAL: RESIDUAL_MARK} if quantity == "current" else {}
        claims = {role: [index for index in labels if labels[index].mark == mark] for role, mark in wanted.items()}
        return {role: found[0] for role, found in claims.items() if len(found) == 1 and found[0] not in named.values()}

    def _test_set(self, named: Roles) -> Roles:
        """A voltage and a current of the core under test. Where they name no core, it is A."""
        roles: Roles = {}
        for quantity, phase_roles in PHASE_ROLES.items():
            found = self._three_phases(quantity, named)
            unmarked = [index for index, label in labels_of(self.recording.analog, quantity).items() if not label.mark]
            if not found and len(unmarked) == 1 and unmarked[0] not in named.values():
                found = {phase_roles[0]: unmarked[0]}
            roles |= found
        pairs = list(zip(VOLTAGES, CURRENTS, strict=True))
        return self._require(roles, max(pairs, key=lambda pair: sum(role in roles for role in pair)))

    def _require(self, roles: Roles, needed: Sequence[str]) -> Roles:
        missing = [role for role in needed if role not in roles]
        if not missing:
            return roles
        cause = f"no channel is recognised as {', '.join(missing)}; the record has {_listed(self.recording.analog)}"
        advice = "Voltages must be phase to earth. " * (missing[0] in VOLTAGES)
        lines = "".join(f'\n{role} = "NAME"' for role in missing)
        mend = f"{advice}Give each one's name or number in the settings:\n[{self.table}]{lines}"
        raise InputError(self.recording.source, cause, mend)

    def _ambiguity(self, quantity: Quantity, fitting: list[ChannelSet]) -> InputError:
        """Lists every choice that is open, so that one visit to the settings settles them all."""
        choices: dict[Quantity, list[ChannelSet]] = {}
        analog = self.recording.analog
        if quantity == "current" and not self._named(VOLTAGES) and len(voltages := find_sets(analog, "voltage")) > 1:
            choices["voltage"] = voltages
        choices[quantity] = fitting
        uses = Counter(channel.name.strip() for channel in analog)
        keys = [_quoted(one.name if one.name and uses[one.name.strip()] == 1 else one.number) for one in analog]
        cause = " and ".join(f"{len(sets)} sets of {kind}s" for kind, sets in choices.items()) + " fit"
        lines = ["Say in the settings which belong to this feeder."]
        for kind, sets in choices.items():
            lines += [f"  {kind}s: " + ", ".join(keys[at] for at in one.phases) for one in sets[:_MOST_LISTED]]
        lines += ["For the first, add:", f"[{self.table}]"]
        for kind, sets in choices.items():
            lines += [f"{role} = {keys[at]}" for role, at in zip(PHASE_ROLES[kind], sets[0].phases, strict=True)]
        return InputError(self.recording.source, cause, "\n".join(lines))


def _loosely(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def _quoted(key: str | int) -> str:
    return json.dumps(key, ensure_ascii=False)


def _listed(channels: Sequence[Channel]) -> str:
    listed = ", ".join(f"{channel.number} {_quoted(channel.name)}" for channel in channels[:_MOST_LISTED]) or "none"
    return f"{listed} and more, which `faultrelay inspect` lists" if len(channels) > _MOST_LISTED else listed
