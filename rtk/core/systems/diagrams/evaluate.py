"""Evaluates a diagram from the states of its parts.

A state is three numbers, as in `State`: the probabilities of being up and down, and the frequency
of failure.
"""

import numpy as np

from rtk.core.arrays import Floats, Integers
from rtk.core.kernels import run_kernel
from rtk.core.systems.diagrams import evaluate_kernel
from rtk.core.systems.diagrams.diagram import DOWN, FIRST_PART, UP, Diagram

_CACHE_BYTES = 1 << 20
# This many gates times lanes take a fraction of a second, so that Ctrl-C is handled promptly.
_STEPS_PER_CALL = 1 << 26


def _workspace(slots: int, lanes: int) -> Floats:
    work = np.zeros((slots, 3, lanes))
    work[UP, 0] = work[DOWN, 1] = 1.0
    return work


def node_states(diagram: Diagram, states: Floats) -> Floats:
    """Return the state of every node, as nodes by 3, from those of the parts, as 3 by parts."""
    work = _workspace(diagram.size, 1)
    work[FIRST_PART : diagram.first_gate, :, 0] = states.T
    gates = np.arange(diagram.first_gate, diagram.size)
    program = np.column_stack([gates, diagram.test, diagram.high, diagram.low]).astype(np.int32)
    run_kernel(evaluate_kernel.run_gates, program.ravel(), work.ravel(), 1, True)
    return work[:, :, 0]


class Evaluator:
    """Evaluates a diagram's root for batches of states. Threads may share one evaluator."""

    def __init__(self, diagram: Diagram) -> None:
        self.size = diagram.size
        slot = np.full(diagram.size, -1, np.int32)
        gates = diagram.test, diagram.high, diagram.low
        ends = diagram.first_gate, diagram.root
        self._slots = run_kernel(evaluate_kernel.assign_slots, *gates, *ends, slot, slot.copy())
        of_gates, of_parts = slot[diagram.first_gate :], slot[FIRST_PART : diagram.first_gate]
        rows = np.column_stack([of_gates, *(slot[nodes] for nodes in gates)])
        self._program = rows[of_gates >= 0].ravel()
        self.parts: Integers = np.flatnonzero(of_parts >= 0)  # The parts on which the root depends.
        self._inputs, self._output = of_parts[self.parts], slot[diagram.root]

    def __call__(self, states: Floats) -> Floats:
        """Return the root's states as 3 by draws, from those of `parts` as 3 by parts by draws."""
        count = states.shape[2]
        in_cache = max(32, _CACHE_BYTES // (24 * self._slots))
        lanes = min(count, in_cache, max(1, 10**7 // self._slots))
        with_frequency = not np.isnan(states[2, :, 0]).any()
        work, results = _workspace(self._slots, lanes), np.empty((3, count))
        stride = 4 * (_STEPS_PER_CALL // lanes)
        for start in range(0, count, lanes):
            width = min(lanes, count - start)
            work[self._inputs, :, :width] = states[:, :, start : start + width].transpose(1, 0, 2)
            for first in range(0, len(self._program), stride):
                program = self._program[first : first + stride]
                run_kernel(evaluate_kernel.run_gates, program, work.ravel(), lanes, with_frequency)
            results[:, start : start + width] = work[self._output, :, :width]
        if not with_frequency:
            results[2] = np.nan
        return with_exact_complement(results)


def with_exact_complement(states: Floats) -> Floats:
    """Recompute the larger probability as the complement of the smaller, more accurate one."""
    up, down, frequency = states
    is_up = up > down
    return np.array([np.where(is_up, 1 - down, up), np.where(is_up, down, 1 - up), frequency])
