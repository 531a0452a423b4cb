"""What an exact solver gives for one independent module of a plant.

The last axis of every array runs over the draws of the uncertain inputs, and may have length 1.
"""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from rtk.core.arrays import Floats


class Throughput(NamedTuple):
    """The distribution of a module's throughput. The first axis runs over its `levels`."""

    levels: Floats  # in increasing order
    probabilities: Floats


class ModuleState(NamedTuple):
    """The probabilities of being up and down, each computed as itself, and the failure frequency.

    The frequency is NaN where it is unknown. `throughput` is None unless there is a demand.
    """

    up: Floats
    down: Floats
    frequency: Floats
    throughput: Throughput | None = None


class RowFigures(NamedTuple):
    """What the units of one row do in the long run, summed over those in the module."""

    failures: Floats  # per unit of time
    renewals: Floats  # the preventive ones, per unit of time
    down: Floats  # the mean number of units that are down
    waiting_for_crew: Floats  # the mean number of units that wait
    waiting_for_spare: Floats
    outages_caused: Floats  # how often the module fails by one of them going down, per unit of time
    down_in_outage: Floats  # the mean of their number down, times 1 if the module is down, else 0


class SolvedModule(Protocol):
    """A module with the parameters of some draws. `method` names how it is solved."""

    @property
    def method(self) -> str:
        """A few words for the column `method`, such as "Markov chain of 21 states"."""

    def long_run(self) -> ModuleState:
        """Return the state in the long run."""

    def at(self, times: Floats) -> ModuleState:
        """Return the state at each of some increasing times, along the axis before the draws."""

    def first_failure(self, times: Floats) -> tuple[Floats, Floats]:
        """Return the probabilities of no failure and of one by each of some increasing times."""

    def mean_time_to_failure(self) -> Floats | None:
        """Return the mean time to the first failure, or None if it needs `first_failure`."""

    def row_figures(self) -> Mapping[int, RowFigures]:
        """Return the figures of each row of the plant that has units in the module."""
