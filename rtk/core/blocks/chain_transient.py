"""The distribution of a chain at any times, however far they lie beyond its repair times.

The chain is followed only until its distribution, given that it has not been absorbed, no longer
changes (the quasi-stationary distribution). From then on it is absorbed at a constant rate.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from rtk.core.arrays import Floats, Mask
from rtk.core.errors import LimitError
from rtk.core.markov.batch import ChainBatch
from rtk.core.markov.sparse import SparseMatrix
from rtk.core.markov.transient import TransientSolver, transient_by_doubling

_SETTLED = 1e-10  # the relative change in every state's probability, while the time doubles
_NEGLIGIBLE = 1e-250  # a smaller probability has lost digits to underflow
_MAX_DOUBLINGS, _RECENT_CALLS = 200, 16
_MAX_SQUARED_CELLS = 20_000_000  # of the dense matrices of all the draws together
_MAX_WORK = 1e10  # operations for one span of time in one draw, which take some seconds


class Trajectory:
    """The transient solution of a batch that starts in state 0. It keeps what it has computed.

    `absorbing` marks at most one state. No draw is expected to settle before the time `earliest`.
    The methods raise `LimitError` for a large chain that takes too many steps to settle.
    """

    def __init__(self, batch: ChainBatch, absorbing: Mask, earliest: float) -> None:
        self._batch, self._absorbing, self._earliest = batch, absorbing, earliest
        self._start = np.zeros((batch.count, batch.size))
        self._start[:, 0] = 1.0
        self._checkpoints, self._last, self._is_settled = {0.0: self._start}, 0.0, False
        # A bisection asks for times that lie ever closer to those that it has asked for before.
        self._recent = deque[tuple[float, Floats]](maxlen=_RECENT_CALLS)
        self._absorption_rates = batch.reward_rates(1.0 * absorbing[batch.target])
        self._fastest = float(batch.reward_rates(np.ones(len(batch.source))).max())
        self._doublings = self._doubled()

    def at(self, times: Floats) -> Iterator[Floats]:
        """Yield the distributions at increasing times, with a row for each draw."""
        self._extend(float(times.max(initial=0.0)))
        known = dict(self._recent) | self._checkpoints
        starts = sorted(time for time in known if time <= self._last or not self._is_settled)
        nearest = np.searchsorted(starts, times, "right") - 1
        for index in np.unique(nearest).tolist():
            start, wanted = starts[index], times[nearest == index]
            if self._is_settled and start == self._last:
                yield from self._decayed(wanted - start)
                continue
            for position, reached in enumerate(self._advanced(known[start], wanted - start)):
                if position == 0:
                    self._recent.append((float(wanted[0]), reached))
                yield reached

    def mean_time_of_rare_absorption(self) -> Floats | None:
        """Return the mean time to absorption, or None unless the chain settles long before it."""
        self._extend(math.inf)
        is_rare = self._checkpoints[self._last][:, self._absorbing].max(initial=0.0) < _SETTLED
        hazard = self._hazard()[:, 0]
        mean = np.where(hazard > _NEGLIGIBLE, 1 / np.maximum(hazard, _NEGLIGIBLE), math.inf)
        return mean if self._is_settled and is_rare else None

    def _work(self, spans: Sequence[float]) -> tuple[float, float]:
        """Estimate one draw's operations by uniformisation, and by scaling and squaring."""
        size, jumps = self._batch.size, self._fastest * np.array(spans)
        steps, squarings = jumps + 20 * np.sqrt(jumps) + 60, 20 + np.log2(size + jumps)
        return (
            float(steps.sum()) * (len(self._batch.source) + 3 * size),
            float(squarings.sum()) * (size**3 / 15 + 4 * size**2),
        )

    @cached_property
    def _joined(self) -> TransientSolver:
        """The solver of all the draws as one block-diagonal chain."""
        batch = self._batch
        offsets = batch.size * np.arange(batch.count)[:, None]
        edges = (batch.source + offsets).ravel(), (batch.target + offsets).ravel()
        matrix = SparseMatrix.of_edges(batch.size * batch.count, *edges, batch.weights.ravel())
        return TransientSolver(matrix, True, batch.solver, forward=True)

    def _advanced(self, start: Floats, times: Floats) -> Iterator[Floats]:
        """Yield the distributions at increasing times after `start`, by the cheaper method."""
        spans = np.diff(times, prepend=0.0)
        self._require_affordable(min(self._work([spans.max()])))
        stepping, squaring = self._work(spans.tolist())
        if stepping < squaring:
            solution = self._joined.at(start.flatten(), times.tolist(), np.ones(start.size, bool))
        else:
            solution = self._batch.transient(start, times.tolist())
        return (reached.reshape(start.shape) for reached, _ in solution)

    def _require_affordable(self, work: float) -> None:
        if work > _MAX_WORK:
            raise LimitError(
                f"the Markov chain of {self._batch.size:,} states takes too many steps to settle"
            )

    def _doubled(self) -> Iterator[Floats]:
        """Yield the distributions at the time `earliest` and at its doublings."""
        batch, times = self._batch, self._earliest * 2.0 ** np.arange(_MAX_DOUBLINGS)
        can_square, reached = batch.count * batch.size**2 <= _MAX_SQUARED_CELLS, self._start
        for index, span in enumerate(np.diff(times, prepend=0.0).tolist()):
            stepping, squaring = self._work([span])
            # Once there is a transition matrix, each further doubling takes only one product.
            if can_square and squaring < min(4 * stepping, _MAX_WORK):
                yield from transient_by_doubling(batch.dense(), self._start, times[index:])
                return
            yield (reached := next(self._advanced(reached, np.array([span]))))

    def _extend(self, end: float) -> None:
        while not self._is_settled and len(self._checkpoints) <= _MAX_DOUBLINGS:
            if (time := 2 * self._last or self._earliest) > end:
                return
            # The generator has ended if it refused an earlier request.
            if (after := next(self._doublings, None)) is None:
                return
            old, _ = self._conditional(self._checkpoints[self._last])
            new, surviving = self._conditional(after)
            is_same = np.abs(new - old) <= _SETTLED * new + _NEGLIGIBLE
            self._is_settled = bool((is_same | (surviving < _NEGLIGIBLE)).all())
            self._checkpoints[time], self._last = after, time

    def _conditional(self, distribution: Floats) -> tuple[Floats, Floats]:
        """Return the distribution given no absorption, and the probability of that."""
        kept = distribution * ~self._absorbing
        surviving = kept.sum(axis=1, keepdims=True)
        return kept / np.where(surviving > 0, surviving, 1.0), surviving

    def _hazard(self) -> Floats:
        conditional, _ = self._conditional(self._checkpoints[self._last])
        return (conditional * self._absorption_rates).sum(axis=1, keepdims=True)

    def _decayed(self, spans: Floats) -> Iterator[Floats]:
        """Yield the distributions at times after the last checkpoint, which has settled."""
        start, hazard = self._checkpoints[self._last], self._hazard()
        _, surviving = self._conditional(start)
        for span in spans.tolist():
            cumulative = hazard * np.where(hazard > 0, span, 0.0)  # the span may be infinite
            absorbed = start - surviving * np.expm1(-cumulative)
            yield np.where(self._absorbing, absorbed, start * np.exp(-cumulative))
