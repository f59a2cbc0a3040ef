"""While an arc burns, and only at its place, u(t) = R·i(t) + U·sign i(t).

The waveforms are carried to every node by the circuit at each frequency, so the fault need not last a cycle.
"""

import math

import numpy as np

from relay.circuit.kinds import QUANTITIES
from relay.circuit.spectrum import Broadband
from relay.locate.estimator.witness import Witness, along_lines, amid_lines
from relay.locate.evidence.burns import Burns
from relay.locate.evidence.carrier import Carrier, paths_at_nodes
from relay.locate.evidence.head import Head
from relay.locate.evidence.healthy import Healthy
from relay.locate.evidence.loops import Loops
from relay.locate.evidence.statement import Statement, drives_of, route_ohm
from relay.locate.finding import NotApplicableError
from relay.model import doubts
from relay.model.arrays import Complexes, Flags, Floats
from relay.model.doubts import ARC, LOAD_BEHAVIOUR, MODEL, SIGMA_PER_LIMIT

_FREE = 100.0  # times the impedance that the head measures
_ARC_SHAPE = 0.1  # of its voltage: an arc's is higher as it strikes and as it dies, and no exact square
_LONGEST_ARC = 0.1  # of the phase voltage: a higher drop is mostly in a resistance
_LONGEST_ARC_AT_LOW_VOLTAGE_V = 500.0  # an arc in a joint is no shorter for the lower voltage
_INFIDELITY = 0.01  # of the line's drop. It grows as the skin effect does, with the root of the frequency.
_EARTH_PATH = 0.04  # by Carson, an overhead earth loop loses this share of its inductance as the frequency grows e-fold
_STRAY_LOAD, _STRAY_GENERATION = 0.3, 0.6  # what they may draw amiss in a full sag, as shares of their currents
_CURVATURE = 0.5  # of the straight-line change
_NUDGE = 0.1  # of a standard deviation


def arcing(healthy: Healthy, head: Head, loops: Loops, burns: Burns) -> Witness:
    recorder, paths = head.recorder, loops.paths[:, : loops.count]
    seen = np.ones((3, 1)) if len(loops.phases) == 1 else paths
    if np.abs(paths.T @ recorder.voltages.unseen).sum() + np.abs(seen.T @ recorder.currents.unseen).sum() > 1e-9:
        raise NotApplicableError("it needs the voltage and the current of the faulted loop")
    burns.require_sound()
    return _Arcing(healthy, head, loops, burns).witness()


class _Arcing:
    """Its arrays of rows are [node, loop, ..., row]."""

    def __init__(self, healthy: Healthy, head: Head, loops: Loops, burns: Burns) -> None:
        self._healthy, self._head, self._loops, self._burns = healthy, head, loops, burns
        self._patterns, self._paths = healthy.scene.patterns, loops.paths[:, : loops.count]
        paths = paths_at_nodes(healthy, head, loops)
        self._across = paths[:, :, : loops.count].mT
        s, self._spectra = burns.spectra()
        self._carrier = Carrier(head, loops, paths, s / (math.tau * head.feeder.frequency_hz))
        recorder = head.recorder
        self._added_v, self._added_a = (
            np.tensordot(each.inverse.real, burns.added[each.rows], 1)
            for each in (recorder.voltages, recorder.currents)
        )
        self._loop_a = np.tensordot(np.linalg.pinv(loops.paths)[: loops.count], self._added_a, 1)
        if len(loops.phases) == 1:
            self._loop_a = self._added_a.sum(axis=0, keepdims=True)
        self._peak_a = float(np.abs(self._loop_a * burns.weights[0].astype(bool)).max()) + 1e-9

    def witness(self) -> Witness:
        healthy, burns, cells = self._healthy, self._burns, self._patterns.cells
        # Each sensor's share is kept apart: as it is, as a delay changes it, and as a steady turn of its angle does.
        s = self._carrier.s_per_omega
        factors = np.column_stack((np.ones_like(s), s, (s - 1) / (s + 1) - s))
        each = np.einsum("fck,fw,cd->fcwdk", self._spectra, factors, np.eye(len(burns.sensors)))
        parts = self._carrier.carried(Broadband(self._patterns, healthy.amounts.value, 0.5), each)
        (voltage, current), rise_a = np.moveaxis(parts[:, :, :, 0].sum(axis=3), 1, 0), parts[:, 1, :, 1].sum(axis=2)
        stood_v, stood_slopes = self._before()

        signs = np.tensordot(self._paths.T, np.sign(np.tensordot(self._paths, self._loop_a, 1)), 1)
        arc = np.broadcast_to(burns.rows(signs).real * self._peak_a, current.shape)
        per_ohm = np.concatenate((np.einsum("rlm,nmk->nrlk", self._loops.resistances, current), arc[:, None]), axis=1)
        flat = per_ohm.reshape(*per_ohm.shape[:2], -1)
        ohm = _fitted_ohm(flat.mT, (voltage + stood_v).reshape(len(flat), -1))
        self._matrix_ohm = np.tensordot(ohm[:, :-1], self._loops.resistances, 1)

        by_sensor = self._balance(parts)
        slopes, value = self._by_instruments(by_sensor)
        value += voltage + stood_v - np.einsum("nr,nrlk->nlk", ohm, per_ohm)
        amounts = healthy.amounts.widened(slopes.shape[-1]).real
        route = route_ohm(self._patterns, self._paths, self._paths)
        by_lines = -np.einsum("nlmp,nmk->nlkp", route.real, current) - np.einsum("nlmp,nmk->nlkp", route.imag, rise_a)
        slopes += by_lines @ amounts
        slopes[..., : stood_slopes.shape[-1]] += stood_slopes
        as_taken = by_sensor[:, :, 0].sum(axis=2)
        for pattern in self._patterns.named("c0") + self._patterns.named("c1"):
            nudged = self._changed(np.eye(len(amounts))[pattern] * 0.01, 0.5) - as_taken
            slopes += nudged[..., None] * (amounts[pattern] / 0.01)
        for bank in self._patterns.named("bank"):
            # It is on or off, and never half on, so the chord between the two is exact.
            one, share = np.eye(len(amounts))[bank], healthy.amounts.value[bank].real
            off, on = (self._changed(one * (state - share), 0.5) for state in (0, 1))
            value += off + share * (on - off) - as_taken
            slopes += (on - off)[..., None] * amounts[bank]

        nodes = len(value)
        drop_ohm, to_half, by_share = self._with_unknown_share(ohm, flat)
        statement = Statement(
            healthy,
            along_lines(cells, value.reshape(nodes, -1) + to_half),
            amid_lines(cells, slopes.reshape(nodes, -1, slopes.shape[-1])),
            np.where(self._possible[cells.lines], 0.0, -np.inf),
        )
        angle = math.radians(self._head.feeder.accuracy.phase_deg) * SIGMA_PER_LIMIT
        own = [(doubts.ANGLE, "above the power frequency", angle * by_sensor[:, :, 2].mT)]
        ringing, plant = self._of_the_ringing(by_lines, as_taken), self._of_the_plant(as_taken)
        own.append((ARC.group, "share of the drop", by_share[..., None]))
        own += ringing + plant + self._of_the_samples(self._arc_v(ohm, value), rise_a)
        # A ringing that is retuned or damped does not change in a straight line, so its error reaches every row.
        swing_v = np.sqrt(sum((errors**2).sum(axis=3).mean(axis=2) for _, _, errors in (*ringing, plant[0])))
        own.append((MODEL.group, "ringing", _each_loop(_CURVATURE * swing_v, np.eye(value.shape[2]))))
        # The slopes are taken at a cell's middle. Near a resonance, they change much along it.
        ends = along_lines(cells, slopes.reshape(nodes, -1, slopes.shape[-1]))
        statement.doubt(MODEL.group, "within a cell", (ends[:, 1] - ends[:, 0]) / 2)
        for group, name, errors in own:
            statement.doubt(group, name, amid_lines(cells, errors.reshape(nodes, -1, errors.shape[-1])))
        free_ohm = _FREE * self._head.feeder.phase_voltage_v / self._peak_a
        return statement.witness(along_lines(cells, drop_ohm), -amid_lines(cells, flat[:, :-1].mT), free_ohm)

    def _with_unknown_share(self, ohm: Floats, per_ohm: Floats) -> tuple[Floats, Floats, Floats]:
        """One loop hardly tells R from U. So only their sum is fitted, and the arc has any share of it.

        Returns the resistances with the arc's included, what an average share adds to the rows, and their doubt.
        """
        longest_v = max(_LONGEST_ARC * self._head.feeder.phase_voltage_v, _LONGEST_ARC_AT_LOW_VOLTAGE_V)
        most_ohm = np.minimum(ohm.sum(axis=1, keepdims=True), longest_v / self._peak_a)
        drop_ohm, to_arc = ohm[:, :-1].copy(), per_ohm[:, 0] - per_ohm[:, -1]
        drop_ohm[:, 0] += ohm[:, -1]
        return drop_ohm, to_arc * (most_ohm / 2 - ohm[:, -1:]), to_arc * most_ohm / 2 * SIGMA_PER_LIMIT

    @property
    def _possible(self) -> Flags:
        """[node]. No current to earth passes a delta winding."""
        cells, paths = self._patterns.cells, self._carrier.paths
        to_earth = bool(self._paths.sum(axis=0).round(9).any())
        return np.asarray((cells.has_phase | ~paths.any(axis=2)).all(axis=1) & ~(cells.behind_delta & to_earth))

    def _arc_v(self, ohm: Floats, value: Floats) -> float:
        """One loop hardly tells R from U, so the whole drop counts. A doubt that varied by place would favour some."""
        misfit = np.where(self._possible, (value**2).sum(axis=(1, 2)), np.inf)
        return min(float(ohm[misfit.argmin()].sum()) * self._peak_a, _LONGEST_ARC * self._head.feeder.phase_voltage_v)

    def _balance(self, carried: Floats) -> Floats:
        """u − R·i"""
        return np.asarray(carried[:, 0] - np.einsum("nlm,nm...->nl...", self._matrix_ohm, carried[:, 1]))

    def _changed(self, more: Floats | Complexes, in_series: float) -> Floats:
        network = Broadband(self._patterns, self._healthy.amounts.value + more, in_series)
        return self._balance(self._carrier.carried(network, self._spectra))

    def _before(self) -> tuple[Floats, Floats]:
        """The rows of the voltage that would have stood at each node with no fault, and their slopes."""
        healthy, sine = self._healthy, self._burns.rows(self._burns.turning) * self._burns.before.any()
        drives, across = drives_of(healthy, faulted=False), self._across @ healthy.circuit.voltage
        width = len(healthy.tally)
        slopes = across @ drives.widened(width) + self._across @ healthy.voltage_slopes @ healthy.amounts.widened(width)
        return ((across @ drives.value)[:, :, None] * sine).real, (slopes[:, :, None] * sine[:, None]).real

    def _by_instruments(self, by_sensor: Floats) -> tuple[Floats, Floats]:
        """The slopes by the transformers' errors, and what those that have been learnt add to the rows."""
        accuracy, sensors = self._head.feeder.accuracy, self._burns.sensors
        named = [doubt(sensor) for doubt in (doubts.gain, doubts.phase) for sensor in sensors]
        limits = np.repeat([accuracy.gain_pct / 100, math.radians(accuracy.phase_deg)], len(sensors))
        errors = self._healthy.tally.spread(named, -SIGMA_PER_LIMIT * np.diag(limits))
        shares = by_sensor[:, :, :2].reshape(*by_sensor.shape[:2], len(named), -1).mT
        return shares @ errors.slopes.real, shares @ errors.value.real

    def _of_the_ringing(self, by_lines: Floats, as_taken: Floats) -> list[tuple[str, str, Floats]]:
        """Besides the drop on the way to the fault, the lines' reactance tunes what rings on the other branches."""
        accuracy, found = self._head.feeder.accuracy, []
        for quantity, limit_pct in (("x1", accuracy.z1_pct), ("x0", accuracy.z0_pct)):
            more = np.zeros(len(self._patterns))
            more[self._patterns.named(quantity)] = _NUDGE * SIGMA_PER_LIMIT * limit_pct / 100
            retuned = self._changed(more, 0.5) - as_taken - by_lines @ more
            found.append((QUANTITIES[quantity], f"ringing by {quantity}", retuned[..., None] / _NUDGE))
        return found

    def _of_the_plant(self, as_taken: Floats) -> list[tuple[str, str, Floats]]:
        healthy, burns, head = self._healthy, self._burns, self._head
        all_in_series = self._changed(np.zeros(1), 1.0) - as_taken  # that is the limit, and no standard deviation
        found = [(LOAD_BEHAVIOUR, "above the power frequency", SIGMA_PER_LIMIT * all_in_series[..., None])]
        for source in healthy.scene.sources:
            if source.admittances:
                more = np.zeros(len(self._patterns), np.complex128)
                for each in source.admittances:
                    more[each.pattern] = _NUDGE * each.size_sigma * each.siemens
                found.append((source.group, "strength", (self._changed(more, 0.5) - as_taken)[..., None] / _NUDGE))
        between_v = (self._added_v - self._added_v.mean(axis=0)) * burns.weights[0].astype(bool)
        sag = min(float(np.abs(between_v).max()) / (math.sqrt(2) * head.feeder.phase_voltage_v), 1.0)
        generated_a = sum(each.rated_a.max() for each in healthy.scene.sources if not each.admittances)
        load_a = self._patterns.installed_a if head.load_a is None else head.load_a
        stray_a = sag * math.hypot(_STRAY_LOAD * load_a, _STRAY_GENERATION * generated_a)
        # Where the loads reach the fault's own current, they falsify the drop in its resistance too.
        misled = len(self._loops.phases) > 1 or head.feeder.earthing == "solid"
        loop_ohm = np.abs(self._loop_ohm / 2 + misled * np.diagonal(self._matrix_ohm, axis1=1, axis2=2))
        sine = burns.rows(burns.turning)
        found.append((LOAD_BEHAVIOUR, "sag", _each_loop(stray_a * loop_ohm, np.column_stack((sine.real, sine.imag)))))
        return found

    @property
    def _loop_ohm(self) -> Complexes:
        return np.diagonal(self._across @ self._healthy.circuit.thevenin @ self._across.mT, axis1=1, axis2=2)

    def _of_the_samples(self, arc_v: float, rise_a: Floats) -> list[tuple[str, str, Floats]]:
        burns, loop_ohm, noise = self._burns, self._loop_ohm, doubts.noise("").group
        loop_v = np.tensordot(self._paths.T, self._added_v, 1)
        rough_v, rough_a = (np.max([burns.roughness(each) for each in both], axis=0) for both in (loop_v, self._loop_a))
        between_phases = len(self._loops.phases) > 1
        ringing_v = burns.ringing(math.sqrt(6 if between_phases else 2) * self._head.feeder.phase_voltage_v)
        ones, rows = np.ones(loop_ohm.shape), rise_a.shape[2]
        resistance_ohm = loop_ohm.real + np.diagonal(self._matrix_ohm, axis1=1, axis2=2)
        # A restrike rings at many times the power frequency, for which the lines' data are given.
        faster = max(float(np.linalg.norm(rise_a[0]) / (np.linalg.norm(burns.rows(self._loop_a)) + 1e-9)), 1.0)
        drop_v = np.abs(loop_ohm) * np.sqrt((rise_a**2).mean(axis=2) * faster)
        shallower_v = _EARTH_PATH * math.log(faster) * loop_ohm.imag[:, :, None] * rise_a
        return [
            (noise, "voltage", _each_loop(ones, burns.errors(np.hypot(rough_v, ringing_v)))),
            (noise, "current", _each_loop(resistance_ohm, burns.errors(rough_a))),
            (noise, "current's rise", _each_loop(loop_ohm.imag, burns.errors(rough_a, derivative=True))),
            (
                ARC.group,
                "shape",
                _each_loop(ones * arc_v, _ARC_SHAPE * abs(burns.weights[0].sum()) * np.eye(rows)),
            ),
            (MODEL.group, "earth path", shallower_v[..., None]),
            (MODEL.group, "drop", _each_loop(_INFIDELITY * drop_v, np.eye(rows))),
        ]


def _fitted_ohm(per_ohm: Floats, voltage: Floats) -> Floats:
    """[node, resistance]: least squares, and again without any that came out negative."""
    positive = np.matvec(np.linalg.pinv(per_ohm, 1e-6), voltage) > 0
    return np.asarray(np.maximum(np.matvec(np.linalg.pinv(per_ohm * positive[:, None], 1e-6), voltage), 0))


def _each_loop(sizes: Floats, errors: Floats) -> Floats:
    """From [node, loop] and [row, error], errors that each loop has to itself: [node, loop, row, loop and error]."""
    each = np.einsum("nl,lm,ke->nlkme", sizes, np.eye(sizes.shape[1]), errors)
    return np.asarray(each.reshape(*each.shape[:3], -1))
