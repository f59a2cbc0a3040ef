"""How well a fault at each place explains some witnesses together: χ², a parabola along each cell."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import accumulate, pairwise

import numpy as np

from relay.circuit.cells import Cells
from relay.locate.estimator.small_matrices import covariance_of, whitened_products
from relay.locate.estimator.update import Update
from relay.locate.estimator.witness import Witness
from relay.model.arrays import Floats, Integers
from relay.model.belief import Belief
from relay.model.doubts import Doubt

# The hypotheses on the errors: as the tolerances say, three times that, and ten times, which is no fit at all.
ERROR_SCALES, _SCALE_PRIORS = np.array([1.0, 3.0, 10.0]), np.array([0.989, 0.01, 0.001])
# Of a shared doubt's variance. No error is quite the same in two shots or to two methods, so none cancels wholly.
_TRULY_SHARED = 0.9
_ROUNDING = 1e-14  # of a row's variance
# A fault's resistance is as likely in one decade as in another, from about this value up.
_LEAST_TYPICAL_OHM = 0.1


class Fit:
    """A place is a line (the number of a cell that has a length) and a share of that line's length."""

    def __init__(self, cells: Cells, witnesses: Sequence[Witness], belief: Belief, shots: int = 1) -> None:
        """`shots` is how often the witnesses repeat one another."""
        self.cells, self._witnesses, self._shots = cells, witnesses, shots
        self._rows = _slices([each.residual.shape[2] for each in witnesses])
        unknowns = _slices([each.free.shape[2] for each in witnesses])
        self.shared_doubts = tuple(dict.fromkeys(doubt for each in witnesses for doubt in each.shared_doubts))
        self._lines = lines = reduce(np.intersect1d, (each.lines for each in witnesses))  # only these are weighed
        slopes = [each.slopes_on(lines) for each in witnesses]
        self._own = [own for _, own in slopes]
        residual, self._shared = self._stacked(belief, [shared for shared, _ in slopes])
        rows = residual.shape[2]

        covariance = covariance_of(self._shared)
        alone = np.zeros_like(covariance)
        self._free = free = np.zeros((len(lines), rows, unknowns[-1].stop))
        for each, errors, own, its in zip(witnesses, self._own, self._rows, unknowns, strict=True):
            alone[:, own, own] = (1 - _TRULY_SHARED) * covariance[:, own, own] + covariance_of(errors)
            free[:, own, its] = each.free[lines]
        self._covariance = _TRULY_SHARED * covariance + alone

        # Each cell's start, and the step to its end.
        self._start_and_step = np.stack((residual[:, 0], residual[:, 1] - residual[:, 0]), axis=2)
        columns = np.concatenate((self._start_and_step, free), axis=2)
        gram, determinants = whitened_products(self._covariance, columns, _ROUNDING)
        information = gram[:, 2:, 2:] + np.eye(free.shape[2])
        spread = np.linalg.inv(information)
        fitted = -spread @ gram[:, 2:, :2]
        parabola = self._on_every_line(gram[:, :2, :2] + gram[:, :2, 2:] @ fitted)
        self._curvature = np.maximum(parabola[:, 1, 1], 1e-12)
        self.best_share: Floats = -parabola[:, 0, 1] / self._curvature
        self._least = parabola[:, 0, 0] - self._curvature * self.best_share**2
        determinants = self._on_every_line(determinants + np.linalg.slogdet(information)[1])
        self._log_weight = sum(each.log_weight for each in witnesses) - determinants / 2
        self.degrees = rows - free.shape[2]

        which = [k for each, its in zip(witnesses, unknowns, strict=True) for k in _resistances(each, its)]
        ohm = np.concatenate([np.full(each.resistances_ohm.shape[2], each.free_ohm) for each in witnesses])
        taken_ohm = np.concatenate([each.resistances_ohm for each in witnesses], axis=2)
        fitted = self._on_every_line(fitted[:, which])
        self._start_ohm = taken_ohm[:, 0] + ohm * fitted[:, :, 0]
        self._step_ohm = taken_ohm[:, 1] - taken_ohm[:, 0] + ohm * fitted[:, :, 1]
        self._sigma_ohm = ohm * self._on_every_line(np.sqrt(np.abs(spread[:, which, which])), 1.0)

    @property
    def sigma_share(self) -> Floats:
        """[line]: the standard deviation of `best_share`, which may lie beyond the line."""
        return np.asarray(1 / np.sqrt(self._curvature))

    @cached_property
    def likeliest(self) -> tuple[Integers, Floats]:
        """One line, and a share of it."""
        every, shares = np.arange(len(self.best_share)), np.clip(self.best_share, 0, 1)
        line = self.log_likelihood(every, shares).max(axis=0).argmax(keepdims=True)
        return line, shares[line]

    def negative_sigmas(self, line: Integers, share: Floats) -> Floats:
        """By how many standard deviations a resistance falls below zero, at most."""
        return np.asarray((-self.resistances_ohm(line, share) / self._sigma_ohm[line]).max(axis=1, initial=0.0))

    def misfit(self, line: Integers, share: Floats) -> Floats:
        """χ²"""
        rise = self._curvature[line] * (share - self.best_share[line]) ** 2
        return np.asarray(np.maximum(self._least[line] + rise, 0))

    def log_likelihood(self, line: Integers, share: Floats) -> Floats:
        """[error scale, place], with each scale's prior, and with the resistances integrated out."""
        scales = ERROR_SCALES[:, None]
        found = (
            np.log(_SCALE_PRIORS[:, None]) - self.degrees * np.log(scales) - self.misfit(line, share) / (2 * scales**2)
        )
        return np.asarray(found + self._tilt(line, share) / self._shots + self._repeated_tilt)

    @cached_property
    def _repeated_tilt(self) -> Floats | float:
        """Shots at one fault have like errors and resistances, so those favour one place over another only once."""
        if self._shots == 1:
            return 0.0
        every, shares = np.arange(len(self.best_share)), np.clip(self.best_share, 0, 1)
        tilt = self._tilt(every, shares)
        best = (tilt[0] / self._shots - self.misfit(every, shares) / 2).argmax()
        return np.asarray(np.nan_to_num(tilt[:, best, None], neginf=0.0) * (1 - 1 / self._shots))

    def _tilt(self, line: Integers, share: Floats) -> Floats:
        """[error scale, place]: all of the log-likelihood but the misfit."""
        ohm, sigma_ohm = self.resistances_ohm(line, share), self._sigma_ohm[line] * ERROR_SCALES[:, None, None]
        typical = np.log(np.maximum(ohm, 0) + sigma_ohm + _LEAST_TYPICAL_OHM)
        return np.asarray(self._log_weight[line] + (_log_normal_cdf(ohm / sigma_ohm) - typical).sum(axis=2))

    def ascent(self, line: Integers, share: Floats) -> Floats:
        """The slope of −χ²/2 by share, where a resistance that would be negative is held at zero."""
        sigma_ohm = self._sigma_ohm[line]
        short_ohm = np.maximum(-self.resistances_ohm(line, share), 0)
        by_resistances = (short_ohm * self._step_ohm[line] / sigma_ohm**2).sum(axis=1) / self._shots
        return np.asarray(self._curvature[line] * (self.best_share[line] - share) + by_resistances)

    def resistances_ohm(self, line: Integers, share: Floats) -> Floats:
        """[place, resistance], in the order of the witnesses. Errors can make one negative."""
        return np.asarray(self._start_ohm[line] + self._step_ohm[line] * share[:, None])

    def budget_m(self, line: int) -> dict[str, float]:
        """The standard deviation of a place on this line that each group of doubts alone would leave."""
        line = line if line in self._lines else int(self.likeliest[0][0])
        at = np.searchsorted(self._lines, line)
        columns = np.column_stack((self._start_and_step[at, :, 1], self._free[at]))
        weighted = np.linalg.solve(self._covariance[at] * (1 + _ROUNDING * np.eye(len(columns))), columns)
        ridge = np.diag([1e-12] + [1.0] * (columns.shape[1] - 1))
        cell = self.cells.lines[line]
        gain_m = np.linalg.solve(columns.T @ weighted + ridge, weighted.T)[0]
        gain_m *= self.cells.end_m[cell] - self.cells.start_m[cell]
        squares: dict[str, float] = defaultdict(float)

        def count(doubts: Sequence[Doubt], errors_m: Floats, share: float) -> None:
            for doubt, error_m in zip(doubts, errors_m.tolist(), strict=True):
                squares[doubt.group] += share * error_m**2

        count(self.shared_doubts, gain_m @ self._shared[at], _TRULY_SHARED)
        for each, errors, own in zip(self._witnesses, self._own, self._rows, strict=True):
            count(self.shared_doubts, gain_m[own] @ self._shared[at, own], 1 - _TRULY_SHARED)
            count(each.own_doubts, gain_m[own] @ errors[at], 1.0)
        return {group: math.sqrt(square) for group, square in squares.items()}

    def _on_every_line(self, weighed: Floats, elsewhere: float = 0.0) -> Floats:
        every = np.full((len(self.cells.lines), *weighed.shape[1:]), elsewhere)
        every[self._lines] = weighed
        return every

    def _stacked(self, belief: Belief, shared: Sequence[Floats]) -> tuple[Floats, Floats]:
        """Every witness's residual, and its slopes by what the healthy cycles leave of the shared doubts."""
        column = {doubt: k for k, doubt in enumerate(self.shared_doubts)}
        root = belief.root(self.shared_doubts)
        moved, update = np.zeros(len(root)), None
        if healthy := [each.healthy for each in self._witnesses if each.healthy]:
            update = Update.by(np.vstack([rows.slopes @ root[[column[d] for d in rows.doubts]] for rows in healthy]))
            moved = -root @ update.gain @ np.concatenate([rows.residual for rows in healthy])
        residuals, slopes = [], []
        for each, own in zip(self._witnesses, shared, strict=True):
            its, (lines, rows, _) = [column[doubt] for doubt in each.shared_doubts], own.shape
            flat = own.reshape(lines * rows, len(its))
            residuals.append(each.residual[self._lines] + (flat @ moved[its]).reshape(lines, 1, rows))
            if belief.doubts or its != list(range(len(root))):  # otherwise the root is the identity
                flat = flat @ root[its]
            slopes.append((update.narrowed(flat) if update else flat).reshape(lines, rows, len(root)))
        return np.concatenate(residuals, axis=2), np.concatenate(slopes, axis=1) if len(slopes) > 1 else slopes[0]


def _slices(sizes: list[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


def _resistances(witness: Witness, unknowns: slice) -> range:
    return range(unknowns.stop - witness.resistances_ohm.shape[2], unknowns.stop)


def _log_normal_cdf(z: Floats) -> Floats:
    """Börjesson and Sundberg's form of the tail (1979), which is within 0.3 % everywhere."""
    size = np.abs(z)
    log_tail = -(size**2) / 2 - np.log(math.sqrt(2 * math.pi) * (0.661 * size + 0.339 * np.sqrt(size**2 + 5.51)))
    return np.asarray(np.where(z < 0, log_tail, np.log1p(-np.exp(log_tail))))
