"""One feeder's share of the converter, and its own core."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hal.ports import Adc, Block, Contacts
from relay.core.capture import Capture
from relay.core.core import Core
from relay.core.fourier import Samples
from relay.model.feeder import Feeder
from relay.model.settings.station import role_for
from relay.service.wired_inputs import WiredInputs


class Lane:
    def __init__(self, number: int, feeder: Feeder, adc: Adc, contacts: Contacts | None) -> None:
        roles = {at: role for at, each in enumerate(adc.inputs) if (role := role_for(each.role, number))}
        self.number, self.contacts = number, contacts
        self.inputs = WiredInputs([replace(adc.inputs[at], role=roles[at]) for at in roles], feeder.frequency_hz)
        self.core = Core(feeder, adc.rate_hz, self.inputs.roles, self.inputs.skew_s, self.inputs.full_scale)
        self._columns = np.array(list(roles)) if len(roles) < len(adc.inputs) else None

    def phases(self, samples: Samples) -> Samples:
        return self.inputs.phases(samples if self._columns is None else samples.take(self._columns, axis=-1))

    def step(self, block: Block) -> Sequence[Capture]:
        """Where one of its own inputs is missing, this feeder has a gap, while the others go on."""
        phases, closed = self.phases(block.samples), self.contacts.read(block) if self.contacts else None
        if not block.may_have_holes:
            return self.core.step(phases, closed)
        missing = np.isnan(phases.sum(axis=1))
        captures: list[Capture] = []
        for start, stop in pairwise([0, *(np.flatnonzero(np.diff(missing)) + 1).tolist(), len(missing)]):
            if missing[start]:
                captures += self.core.skip(stop - start)
            else:
                captures += self.core.step(phases[start:stop], None if closed is None else closed[start:stop])
        return captures
