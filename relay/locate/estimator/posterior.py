"""The probability of each piece of line, from one witness or from several.

Several witnesses saw one fault, or they did not: two faults can share a record, and a method can be misled. Both
are hypotheses, and each counts by how well it explains them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relay.locate.estimator.fit import Fit
from relay.locate.estimator.pieces import Pieces
from relay.model.arrays import Floats

_APART_PRIOR = 0.003


@dataclass(frozen=True, eq=False)
class Posterior:
    pieces: Pieces
    mass: Floats  # [piece]; it sums to 1
    log_evidence: float = 0.0
    unexplained: float = 0.0  # the probability that no place explains the evidence; `mass` spreads it evenly
    apart: float = 0.0  # the probability that the witnesses did not see one fault
    fit: Fit | None = None  # where one fit stands behind it

    @property
    def density(self) -> Floats:
        return self.mass / self.pieces.length_m


def posterior_of(fit: Fit, pieces: Pieces, prior: Floats) -> Posterior:
    """`prior` is [piece]: what is known without the fit, in any scale."""
    log_likelihood = fit.log_likelihood(pieces.line, pieces.middle)
    top = log_likelihood.max()
    if not np.isfinite(top):
        return Posterior(pieces, prior / prior.sum(), -np.inf, unexplained=1.0)
    weights = np.exp(log_likelihood - top) * (prior / prior.sum())
    total = weights.sum()
    unexplained = float(weights[-1].sum() / total)
    anywhere = prior * np.isfinite(log_likelihood[0])
    mass = weights[:-1].sum(axis=0) / total + unexplained * anywhere / anywhere.sum()
    return Posterior(pieces, mass, float(top + np.log(total)), unexplained, fit=fit)


def together_or_apart(together: Posterior, alone: Sequence[Posterior]) -> Posterior:
    """Witnesses that no place explains together are apart."""
    log_odds = together.log_evidence - sum(each.log_evidence for each in alone) - np.log(_APART_PRIOR)
    odds = (1 - together.unexplained) * np.exp(min(log_odds, 50.0))
    apart = float(1 / (1 + odds))
    mass = (1 - apart) * together.mass + apart * np.mean([each.mass for each in alone], axis=0)
    return Posterior(
        together.pieces, mass, together.log_evidence, apart=apart, fit=together.fit if apart < 0.5 else None
    )
