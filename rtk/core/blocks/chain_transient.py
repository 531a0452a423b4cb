"""The distribution of a chain at any times, however far they lie beyond its repair times.

The chain is followed only until its distribution, given that it has not been absorbed, no longer
changes (the quasi-stationary distribution). From then on it is absorbed at a constant rate.
"""

import bisect
from collections.abc import Iterator

import numpy as np

from rtk.core.arrays import Floats, Mask
from rtk.core.markov.batch import ChainBatch
from rtk.core.markov.transient import transient_by_doubling

_SETTLED = 1e-10  # the relative change in every state's probability, while the time doubles
_NEGLIGIBLE = 1e-250  # a smaller probability has lost digits to underflow
_MAX_SQUARED, _MAX_SQUARED_CELLS = 300, 20_000_000  # states, and cells in all the draws together
_MAX_DOUBLINGS = 200


class Trajectory:
    """The transient solution of a batch that starts in state 0. It keeps what it has computed.

    `absorbing` marks at most one state. No draw is expected to settle before the time `earliest`.
    """

    def __init__(self, batch: ChainBatch, absorbing: Mask, earliest: float) -> None:
        self._batch, self._absorbing = batch, absorbing
        start = np.zeros((batch.count, batch.size))
        start[:, 0] = 1.0
        self._times, self._distributions = [0.0], [start]
        self._earliest, self._is_settled = earliest, False
        self._exit_rates = batch.reward_rates(1.0 * absorbing[batch.target])
        self._doublings = self._doubled(start)

    def at(self, times: Floats) -> Iterator[Floats]:
        """Yield the distributions at increasing times, with a row for each draw."""
        if len(times):
            self._extend(float(times[-1]))
        checkpoints = np.array([bisect.bisect_right(self._times, t) - 1 for t in times.tolist()])
        for index in np.unique(checkpoints).tolist():
            spans = (times[checkpoints == index] - self._times[index]).tolist()
            start = self._distributions[index]
            if self._is_settled and index == len(self._times) - 1:
                yield from self._decayed(start, spans)
            else:
                yield from (reached for reached, _ in self._batch.transient(start, spans))

    def _doubled(self, start: Floats) -> Iterator[Floats]:
        """Yield the distributions at the time `earliest` and at its doublings."""
        batch, times = self._batch, self._earliest * 2.0 ** np.arange(_MAX_DOUBLINGS)
        if batch.size <= _MAX_SQUARED and batch.count * batch.size**2 <= _MAX_SQUARED_CELLS:
            yield from transient_by_doubling(batch.dense(), start, times)
            return
        for span in np.diff(times, prepend=0.0).tolist():
            start, _ = next(batch.transient(start, [span]))
            yield start

    def _extend(self, end: float) -> None:
        while not self._is_settled and len(self._times) <= _MAX_DOUBLINGS:
            if (time := 2 * self._times[-1] or self._earliest) > end:
                return
            before, after = self._distributions[-1], next(self._doublings)
            self._times.append(time)
            self._distributions.append(after)
            (old, _), (new, surviving) = self._conditional(before), self._conditional(after)
            is_same = np.abs(new - old) <= _SETTLED * new + _NEGLIGIBLE
            self._is_settled = bool((is_same | (surviving == 0)).all())

    def _conditional(self, distribution: Floats) -> tuple[Floats, Floats]:
        """Return the distribution given no absorption, and the probability of that."""
        kept = distribution * ~self._absorbing
        surviving = kept.sum(axis=1, keepdims=True)
        return kept / np.where(surviving > 0, surviving, 1.0), surviving

    def _decayed(self, start: Floats, spans: list[float]) -> Iterator[Floats]:
        conditional, surviving = self._conditional(start)
        hazard = (conditional * self._exit_rates).sum(axis=1, keepdims=True)
        for span in spans:
            absorbed = start - surviving * np.expm1(-hazard * span)
            yield np.where(self._absorbing, absorbed, start * np.exp(-hazard * span))
