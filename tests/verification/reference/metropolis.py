"""A plain Metropolis sampler on the exact likelihood: many independent chains, side by side.

It walks on the uniform numbers behind `direct`'s draws, as normal scores. Every proposal is a
symmetric random walk, so there is no Hastings ratio or Jacobian to get wrong.
"""

import numpy as np
from scipy import special

from tests.verification.reference import clocks, direct, sequences
from tests.verification.reference.model import Draws


class Columns:
    """Hands out the columns of a table of uniform numbers."""

    def __init__(self, scores):
        self.table, self.used = special.ndtr(scores), 0

    def __call__(self, columns=None):
        start = self.used
        self.used += 1 if columns is None else columns
        return self.table[:, start] if columns is None else self.table[:, start : self.used]


def _evaluate(model, scores):
    """The states, their log posterior as a density of the scores, and the number of scores used."""
    uniform = Columns(scores)
    with np.errstate(all="ignore"):
        draws, log_weight = direct.propose_history(model, uniform)
        draws |= clocks.draw(model, draws, uniform)
        draws |= sequences.draw(model, [sites.shape[1] for sites in model.alignments], uniform)
        total = log_weight + sequences.log_likelihood(model, draws) - (scores**2).sum(axis=1) / 2
    return draws, np.where(np.isfinite(total), total, -np.inf), uniform.used


def sample_posterior(model, rng, chains, steps, kept=20):
    """`kept` draws from each chain, with a `chain` field, after as many steps of warm-up.

    Warm-up replaces the worst chains now and then, and learns the covariance from the population.
    The second half of the warm-up only walks, so that the chains part again.
    """
    size = _evaluate(model, np.zeros((1, 500)))[2]
    scores = rng.standard_normal((chains, size))
    current = _evaluate(model, scores)[1]
    root, scale, recent, saved = np.eye(size), 0.5 / np.sqrt(size), [], []
    for step in range(2 * steps):
        proposal = scores + scale * rng.standard_normal(scores.shape) @ root.T
        proposed = _evaluate(model, proposal)[1]
        with np.errstate(invalid="ignore"):
            accepted = np.log(rng.random(chains)) < proposed - current
        scores[accepted], current[accepted] = proposal[accepted], proposed[accepted]
        if step < steps // 2:
            scale *= np.exp(0.2 * (accepted.mean() - 0.23))
            if step % 50 == 49:
                lost = current < np.median(current) - 3 * np.sqrt(size)
                donors = rng.choice(np.flatnonzero(~lost), lost.sum())
                scores[lost], current[lost] = scores[donors], current[donors]
                recent = [*recent[-5:], scores.copy()]
                root = np.linalg.cholesky(np.cov(np.concatenate(recent).T) + 1e-4 * np.eye(size))
        elif step >= steps and (step + 1) % (steps // kept) == 0:
            saved.append(_evaluate(model, scores)[0] | Draws(chain=np.arange(chains)))
    return Draws.join(saved)
