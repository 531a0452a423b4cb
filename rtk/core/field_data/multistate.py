"""The long-run state probabilities of a unit whose transition rates are known from counts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtk.core.arrays import Floats, Integers
from rtk.core.distributions.base import special, warn_if_gammas_underflow
from rtk.core.distributions.unbounded import Gamma
from rtk.core.errors import LimitError, RtkError, listed, notify
from rtk.core.markov.batch import MIN_SAMPLED_WEIGHT, ChainBatch
from rtk.core.markov.linear import Solver
from rtk.core.markov.structure import StrongComponents
from rtk.core.montecarlo.sampling import CHUNK_SIZE
from rtk.core.uncertainty.draws import InputDraws

MAX_STATES = 100
_BINS = 1 << 16


@dataclass(frozen=True)
class UncertainChain:
    """Each transition's rate is a gamma variable with the given shape and rate."""

    states: Sequence[str]
    source: Integers
    target: Integers
    events: Floats
    exposure: Floats

    @cached_property
    def recurrent(self) -> Integers:
        """The states to which the unit keeps returning."""
        if len(self.states) > MAX_STATES:
            raise LimitError(f"there are {len(self.states)} states, and the limit is {MAX_STATES}")
        reachable = np.eye(len(self.states), dtype=bool)
        reachable[self.source, self.target] = self.events > 0
        for state in range(len(reachable)):
            reachable |= reachable[:, state, None] & reachable[state]
        closed, names = (reachable <= reachable.T).all(axis=1), np.array(self.states, dtype=object)
        if (absorbing := reachable.sum(axis=1) == 1).any():
            raise RtkError(
                f"no transition leaves {listed(names[absorbing])}. Add a row for each way out, "
                "with 0 events if it was never seen."
            )
        if not reachable[closed][:, closed].all():
            raise RtkError(
                f"the states {listed(names[closed])} form several sets with no path between them"
            )
        if not closed.all():
            notify(f"no transition leads back to {listed(names[~closed])}, so its probability is 0")
        warn_if_gammas_underflow(np.bincount(self.source, self.events).tolist())
        return np.flatnonzero(closed)

    @property
    def chunk_size(self) -> int:
        """How many draws of the chain to solve at once."""
        return min(CHUNK_SIZE, (1 << 21) // max(len(self.recurrent), len(self.states)) ** 2)

    def probabilities(self, draws: InputDraws) -> Floats:
        """The long-run state probabilities, as states by draws."""
        seen = np.flatnonzero(self.events)
        rates = [
            draws.number(f"{self.states[source]} -> {self.states[target]}", Gamma(events, 1 / time))
            for source, target, events, time in zip(
                self.source[seen],
                self.target[seen],
                self.events[seen],
                self.exposure[seen],
                strict=True,
            )
        ]
        weights = np.maximum(np.transpose(rates), MIN_SAMPLED_WEIGHT)
        chains = ChainBatch(
            len(self.states), self.source[seen], self.target[seen], weights, True, Solver()
        )
        groups = np.full(len(self.states), -1, np.int32)
        groups[self.recurrent] = 0
        return np.ascontiguousarray(chains.stationary(StrongComponents.grouped(groups)).T)


def normal_distances(draws: Iterator[Floats], means: Floats, sds: Floats) -> Floats:
    """For each state, the largest gap between its draws' CDF and that of its normal curve."""
    counts = np.zeros((len(means), _BINS))
    for chunk in draws:
        for bins, values, mean, sd in zip(counts, chunk, means, sds, strict=True):
            ranks = special().ndtr((values - mean) / (sd if sd > 0 else 1.0))
            bins += np.bincount(np.minimum((ranks * _BINS).astype(int), _BINS - 1), minlength=_BINS)
    gaps = np.cumsum(counts, axis=1) / counts[0].sum() - np.arange(1, _BINS + 1) / _BINS
    return np.where(sds > 0, np.abs(gaps).max(axis=1), np.nan)
