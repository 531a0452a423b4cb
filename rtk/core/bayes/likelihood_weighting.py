"""Approximate inference by likelihood weighting.

Each run samples the unobserved variables, and is weighted by the likelihood of the evidence.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.random import Generator

from rtk.core.arrays import Floats, safe_ratio
from rtk.core.bayes.network import BayesianNetwork
from rtk.core.errors import RtkError, notify
from rtk.core.montecarlo.intervals import z_critical
from rtk.core.montecarlo.proportions import proportion_interval
from rtk.core.montecarlo.sampling import Sampling, run_chunks, until_precise
from rtk.core.uncertainty.propagation import chunk_size_for

_MIN_EFFECTIVE_RUNS = 100  # With a smaller effective sample size, an interval means little.

# A value, its standard error, its lower and upper limits, and the effective number of its runs.
Estimate = tuple[float, ...]


def weighted_runs(
    network: BayesianNetwork,
    order: Sequence[int],
    evidence: Mapping[int, int],
    generator: Generator,
    shape: tuple[int, ...],
    priors: Mapping[int, Floats],
) -> tuple[dict[int, np.ndarray], Floats]:
    """Sample the variables in `order`, and return their states and the log of each run's weight.

    `priors` replace the tables of parentless variables, as arrays of states by draws. Those draws
    run along the last axis of `shape`.
    """
    drawn, log_weights = dict[int, np.ndarray](), np.zeros(shape)
    for node in order:
        variable = network.variables[node]
        table = priors[node].T if node in priors else variable.table
        rows = table[tuple(drawn[parent] for parent in variable.parents)]
        if node in evidence:
            drawn[node] = np.full(shape, evidence[node])
            with np.errstate(divide="ignore"):
                log_weights += np.log(rows[..., evidence[node]])
        else:
            passed = generator.random((*shape, 1)) >= rows[..., :-1].cumsum(axis=-1)
            drawn[node] = passed.sum(axis=-1, dtype=np.int32)
    return drawn, log_weights


def likelihood_weighting(
    network: BayesianNetwork,
    wanted: Sequence[int],
    evidence: Mapping[int, int],
    sampling: Sampling,
    level: float,
) -> tuple[list[Estimate], int]:
    """Estimate the probability of each state of the `wanted` variables, and of the evidence.

    Returns the estimates in that order, and the number of runs.
    """
    order = network.ancestry([*wanted, *evidence])

    def totals(drawn: dict[int, np.ndarray], weights: Floats) -> Floats:
        """Sum the weights over all runs, and then over the runs with each wanted state."""
        sums = (np.bincount(drawn[v], weights, len(network.variables[v].states)) for v in wanted)
        return np.concatenate([[weights.sum()], *sums])

    def task(generator: Generator, count: int) -> tuple[int, float, Floats]:
        """Return the count, a log scale, and the scaled totals of the weights and their squares."""
        drawn, log_weights = weighted_runs(network, order, evidence, generator, (count,), {})
        scale = max(float(log_weights.max()), -1e300)
        sums = [totals(drawn, np.exp(power * (log_weights - scale))) for power in (1, 2)]
        return count, scale, np.array(sums)

    is_plain = sampling.is_plain
    runs, scale, sums = 0, -1e300, np.zeros((2, 1))

    def is_precise(precision: float) -> bool:
        return bool(sums[0, 0]) and all(
            upper - lower <= 2 * precision * value
            for value, _, lower, upper, _ in _estimates(
                sums, math.exp(scale), runs, level, is_plain
            )[:-1]
            if value
        )

    chunks = run_chunks(task, sampling, size=chunk_size_for(len(order)))
    for count, chunk_scale, chunk_sums in until_precise(chunks, sampling, is_precise, "runs"):
        larger, powers = max(scale, chunk_scale), np.array([[1.0], [2.0]])
        rescaled = chunk_sums * np.exp((chunk_scale - larger) * powers)
        sums = sums * np.exp((scale - larger) * powers) + rescaled
        runs, scale = runs + count, larger
    if not sums[0, 0]:
        raise RtkError(f"the evidence is impossible, or so rare that none of {runs:,} runs fits it")
    if (effective := sums[0, 0] ** 2 / sums[1, 0]) < min(_MIN_EFFECTIVE_RUNS, runs / 2):
        notify(f"the effective sample size is only {effective:.0f}, so intervals are unreliable")
    return _estimates(sums, math.exp(scale), runs, level, is_plain), runs


def _estimates(
    sums: Floats, scale: float, runs: int, level: float, is_plain: bool
) -> list[Estimate]:
    (total, squares), z = sums[:, 0], z_critical(level)
    means = np.minimum(sums[0, 1:] / total, 1.0)
    variances = np.maximum(sums[1, 1:] * (1 - 2 * means) + means**2 * squares, 0.0) / total**2
    # This many unweighted runs would be as precise. It is capped by the effective sample size.
    sizes = np.fmin(safe_ratio(means * (1 - means), variances), total**2 / squares)
    sizes = np.where(sizes > 0, sizes, total**2 / squares)
    rows = np.column_stack([means, variances, sizes]).tolist()
    states = [
        (p, math.sqrt(variance), *proportion_interval(p, size, level, is_plain), size)
        for p, variance, size in rows
    ]
    mean = total / runs
    error = math.sqrt(max(squares / runs - mean**2, 0.0) / runs)
    ends = mean * math.exp(-z * error / mean), mean * math.exp(z * error / mean)
    evidence = (min(scale * float(value), 1.0) for value in (mean, error, *ends))
    return [*states, (*evidence, total**2 / squares)]
