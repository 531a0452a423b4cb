"""Computes a network's reliability measures, by the method asked for or by the first that fits."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import chain

from rtk.core.errors import LimitError
from rtk.core.montecarlo.sampling import Sampling
from rtk.core.networks.connectivity import Connectivity
from rtk.core.systems.diagrams.evaluate import Evaluator
from rtk.core.systems.measures import System
from rtk.core.tables.results import Measure


def reliability_measures(
    network: Connectivity,
    system: System,
    times: Sequence[float],
    method: str,
    sampling: Sampling,
    level: float,
) -> list[Measure]:
    """The measures at each time. The method `auto` tries `exact`, then `bounds`, then `sample`."""
    if method in ("auto", "exact"):
        try:
            return _exact_measures(network, system, times, sampling, level)
        except LimitError:
            if method == "exact":
                raise
    from rtk.core.networks.approximation import Approximation

    approximation = Approximation(network, system, sampling, level)
    bounded = partial(approximation.bounded, or_sampled=method == "auto")
    return list(chain(*map(approximation.sampled if method == "sample" else bounded, times)))


def _exact_measures(
    network: Connectivity, system: System, times: Sequence[float], sampling: Sampling, level: float
) -> list[Measure]:
    if system.parts.uncertain or network.causes:
        evaluate = Evaluator(network.diagram)
        rows = (system.uncertain_measures(evaluate, at, sampling, level) for at in times)
        return list(chain(*rows))
    states = (network.state(system.parts.means(at)) for at in times)
    if len(times) > 2:
        # One diagram is faster than a sweep for each time, but it may be too large.
        with suppress(LimitError):
            evaluate = Evaluator(network.diagram)
            states = (system.mean_state(evaluate, at) for at in times)
    return list(chain(*map(system.exact_measures, states, times)))
