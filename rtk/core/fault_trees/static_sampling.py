"""Estimates the probability of a static tree by sampling its events, with no decision diagram."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from rtk.core.arrays import Floats
from rtk.core.fault_trees.compiled_tree import CompiledTree
from rtk.core.fault_trees.event_models import ParameterDraws
from rtk.core.montecarlo.intervals import is_precise_proportion, z_critical
from rtk.core.montecarlo.proportions import proportion_measure
from rtk.core.montecarlo.sampling import Sampling, run_chunks, until_precise
from rtk.core.tables.results import Measure, Result, measures
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.nested import including, propagate_nested, split_runs, wants_spread
from rtk.core.uncertainty.propagation import chunk_size_for


def _count_failures(tree: CompiledTree, times: Floats, inputs: InputDraws, runs: int) -> Floats:
    """Count the top events in `runs` runs for each draw of the inputs, as times by draws."""
    draws = ParameterDraws(tree.models, inputs) if tree.has_uncertain_inputs else ParameterDraws()
    step = max(chunk_size_for(1 + len(tree.models)) // inputs.count, 1)
    counts = np.zeros((len(times), inputs.count))
    for done in range(0, runs, step):
        size = min(step, runs - done)
        uniforms = inputs.random.random((len(tree.models), size, inputs.count))
        for index, time in enumerate(times[:, None]):
            failed = uniforms < tree.states(draws, time)[1]
            hits = tree.circuit.evaluate(tree.root, failed.reshape(-1, size * inputs.count))
            counts[index] += hits.reshape(size, -1).sum(axis=0)
    return counts


def sampled_measures(tree: CompiledTree, times: Floats, sampling: Sampling, level: float) -> Result:
    """Estimate the top event's probability at each time.

    For the value, each run draws its own inputs. If any are uncertain, as many runs again give the
    credible interval, by nested simulation.
    """

    def task(generator: Generator, count: int) -> Floats:
        inputs = InputDraws(generator, count, holds_estimates=True)
        return np.array([count, *_count_failures(tree, times, inputs, 1).sum(axis=1)])

    z, total = z_critical(level), np.zeros(1 + len(times))

    def is_precise(precision: float) -> bool:
        return is_precise_proportion(total[-1] / total[0], total[0], z, precision)

    chunks = run_chunks(task, sampling, size=chunk_size_for(1 + len(tree.models)))
    for counts in until_precise(chunks, sampling, is_precise, "runs"):
        total += counts
    runs = int(total[0])
    rows = [
        proportion_measure(Measure("probability", at=at), events, runs, sampling, level)
        for at, events in zip(times.tolist(), total[1:].tolist(), strict=True)
    ]
    if tree.has_uncertain_inputs and wants_spread(sampling):
        same_size = replace(sampling.stream(1), draws=runs, precision=None)
        return measures(_with_credible_intervals(tree, rows, same_size, level))
    return measures(rows)


def _with_credible_intervals(
    tree: CompiledTree, rows: list[Measure], sampling: Sampling, level: float
) -> list[Measure]:
    times, (outer, runs) = np.array([row.at for row in rows]), split_runs(sampling)

    def simulate(inputs: InputDraws) -> Floats:
        shares = _count_failures(tree, times, inputs, runs) / runs
        return np.array([shares, shares * (1 - shares) / (runs - 1)])

    spread = propagate_nested(simulate, outer, level, size=100, needs_value=False)
    spread = replace(spread, value=np.array([row.value for row in rows]))
    spread.warn_if_noisy(len(rows) - 1, "the probability")
    return [
        including(spread.measure(index, row, runs, is_chance=True), row.value)
        for index, row in enumerate(rows)
    ]
