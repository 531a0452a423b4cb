"""A repairable plant: a structure of units, with their maintenance, repair crews and spares.

This module states what the plant does. Every solver and the simulator follow it.

At time 0 every unit works, and is new unless it has an `age`. A unit is down while it has a hidden
failure, waits for a spare or a crew, is being repaired, is being renewed preventively, or is a
member of a common cause that is down. The system fails whenever its structure goes down, also if
planned work takes it down. Work of no duration takes nothing down, but a failure with a repair of
no duration is still a failure.

In a standby group, the first member runs at time 0. When the running member goes down, the first
member that works takes over, and a member that comes back waits unless none is running. A unit runs
if it is a running member of every standby group that contains it, in any of its places.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rtk.core.arrays import Integers
from rtk.core.distributions.base import Distribution
from rtk.core.distributions.discrete import Fixed
from rtk.core.systems.parts import Parts
from rtk.core.systems.structure import Structure

NO_TIME = Fixed(0.0)


@dataclass(frozen=True)
class PartPolicy:
    """How the units of one row are run and maintained. The defaults add nothing to its model."""

    age: float = 0.0  # at time 0. The unit is known to have survived it.
    dormancy: float = 0.0  # the rate at which a waiting standby unit ages, from 0 to 1
    # The probability that it fails when it should take over. It is then repaired as usual.
    start_failure: float = 0.0
    # Preventive renewal makes a unit new, needs no crew or spare, and takes `pm_duration`. It comes
    # when the unit has aged by `pm_age` since it was last renewed or repaired (counting its `age`),
    # or at each multiple of `pm_interval` on the calendar. That passes over a unit which is known
    # to have failed or is being renewed, and it renews one with a hidden failure.
    pm_age: float = math.inf
    pm_interval: float = math.inf
    pm_duration: Distribution = NO_TIME
    # Above 0, a failure stays hidden until the next multiple of this on the calendar. Tests take no
    # time. The spare is ordered, and the crew is called, when the failure is found.
    test_interval: float = 0.0
    # A repair multiplies the unit's virtual age by 1 - restoration (Kijima's type II).
    restoration: float = 1.0
    stock: int | None = None  # the place of its store in `Plant.stocks`, if a repair needs a spare
    priority: float = 0.0  # for the crews: higher first, and then first come, first served
    capacity: float = math.nan  # its throughput while it runs
    repair_cost: float = 0.0  # for each failure that is repaired
    pm_cost: float = 0.0  # for each preventive renewal


@dataclass(frozen=True)
class Stock:
    """A store of spares, which starts with `spares` on hand.

    Each failure orders one at once, which arrives after `lead_time`. Units take the spares in the
    order in which they asked, and join the queue for a crew only when they have one.
    """

    name: str
    spares: int
    lead_time: Distribution


@dataclass(frozen=True, eq=False)
class Plant:
    """`parts`, `policies` and `counts` have an entry for each row of the table of parts.

    A row stands for `counts` identical units, which fail independently but share their uncertain
    parameters. The members of `structure` are units, numbered through the rows in order. A row in
    `causes` is a common cause, with one unit that is not in the structure and needs no crew. While
    it is down, so are all the units of the rows that it maps to, which go on ageing.
    """

    parts: Parts
    policies: Sequence[PartPolicy]
    counts: Sequence[int]
    structure: Structure
    stocks: Sequence[Stock] = ()
    causes: Mapping[int, Sequence[int]] = field(default_factory=dict)
    crews: int | None = None  # None if no unit ever waits. A repair is never interrupted.
    pauses_when_down: bool = False  # whether units stop ageing while the system is down

    @cached_property
    def rows(self) -> Integers:
        """The row of each unit."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @property
    def is_repaired(self) -> bool:
        """Whether any unit comes back after it has gone down."""
        return self.parts.repaired
