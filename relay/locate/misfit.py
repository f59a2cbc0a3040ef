"""The hypotheses beside the feeder's own places: that the fault lies off it, or that the errors are not as stated."""

from typing import NamedTuple

import numpy as np

from relay.locate.estimator.fit import Fit
from relay.locate.estimator.posterior import Posterior
from relay.locate.opinion import Opinion
from relay.model.arrays import Floats

OFF_THE_FEEDER = "The fault reads as off the feeder, beyond its end. It may lie behind a transformer or an open point."
# Beyond an end with no source, a fault behind a transformer or a switch that is not as listed reads as more line.
# That line is taken to fail this much less often than the feeder's own.
_UNLISTED_LINE = 0.02
_STEP_SIGMAS = 0.2


class OffFeeder(NamedTuple):
    probability: float
    towards_source: bool  # beyond the far end of a line that is fed from there too


def off_the_feeder(opinion: Opinion, posterior: Posterior) -> OffFeeder:
    """The likeliest line is taken to go on, for as far again as the feeder is long."""
    fit = opinion.fit
    cells, feeder = fit.cells, fit.cells.feeder
    (line,), _ = fit.likeliest
    cell = cells.lines[line]
    towards_source = feeder.far_source is not None and cells.end_m[cell] == feeder.far_end.end_m
    towards_source = bool(towards_source and cell in cells.route_to(cells.far_link))
    if fit.best_share[line] <= 1 or not (towards_source or _is_last(opinion, cell)):
        return OffFeeder(0.0, towards_source)
    length_m = cells.end_m[cell] - cells.start_m[cell]
    shares: Floats = fit.best_share[line] + fit.sigma_share[line] * np.arange(-4, 4, _STEP_SIGMAS)
    shares = shares[(shares > 1) & (shares < 1 + feeder.length_m / length_m)]
    log_likelihood = fit.log_likelihood(np.full(len(shares), line), shares)[0] - posterior.log_evidence
    prior = _STEP_SIGMAS * fit.sigma_share[line] * length_m / feeder.total_m * (1 if towards_source else _UNLISTED_LINE)
    odds = prior * np.exp(np.minimum(np.nan_to_num(log_likelihood, nan=-np.inf), 50)).sum()
    return OffFeeder(float(odds / (1 + odds)), towards_source)


def is_strained(fit: Fit) -> bool:
    """Whether errors larger than the tolerances explain the likeliest place better than the tolerances do."""
    return bool(fit.log_likelihood(*fit.likeliest).argmax() > 0)


def what_does_not_fit(opinion: Opinion) -> str:
    """At the place that comes nearest."""
    fit, fault = opinion.fit, f"{opinion.fault_type} fault" if opinion.fault_type else "fault"
    line, share = fit.likeliest
    if not np.isfinite(fit.log_likelihood(line, share).max()):
        return f"No line of the feeder has the phases of this {fault}."
    if fit.misfit(line, fit.best_share[line])[0] < fit.misfit(line, share)[0] / 2:
        return OFF_THE_FEEDER if fit.best_share[line[0]] > 1 else "The fault reads as nearer than the feeder's head."
    if fit.negative_sigmas(line, share)[0] ** 2 > fit.misfit(line, share)[0]:
        return "No place explains the record but with a negative resistance."
    return f"No single {fault} on this feeder draws the currents that the record shows."


def _is_last(opinion: Opinion, cell: int) -> bool:
    """Whether no line beyond this one could hold the fault."""
    cells, witness = opinion.fit.cells, opinion.witness
    onward = cells.beyond(cell)[cells.lines] & (cells.lines != cell)
    return witness is not None and not np.isfinite(witness.log_weight[onward]).any()
