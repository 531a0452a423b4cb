"""Prepares the arrays of the repair simulator, whose meanings `simulator_kernel.pxd` gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from rtk.core.arrays import Array
from rtk.core.errors import LimitError, RtkError
from rtk.core.kernels import are_compiled
from rtk.core.montecarlo.buffered import BufferedRandom
from rtk.core.systems.plant import PartPolicy, Stock
from rtk.core.systems.simulator_kernel import Simulation
from rtk.core.systems.simulator_structure_kernel import StructureState

Tables: TypeAlias = dict[str, Any]
LIFE, REPAIR, RENEWAL, DELIVERY, RESIDUAL_LIFE, RESIDUAL_REPAIR = TIME_KINDS = range(6)
FIGURES = 7
_STALLED, _TOO_MANY_ORDERS = 1, 2
_MAX_ORDERS = 10_000  # beyond one for each unit that uses the stock
_POLICY_COLUMNS = {
    "dormancies": "dormancy",
    "start_failures": "start_failure",
    "pm_ages": "pm_age",
    "pm_intervals": "pm_interval",
    "test_intervals": "test_interval",
    "restorations": "restoration",
    "repair_costs": "repair_cost",
    "pm_costs": "pm_cost",
}


def indices(values: Any) -> Array:
    """Return whole numbers as an array of the type that the kernels index with."""
    return np.array(values, dtype=np.int32)


def starts_of(lists: Sequence[Sequence[int]]) -> tuple[Array, Array]:
    """Return where each list begins when they are joined, then their end; and the joined list."""
    return indices(np.cumsum([0, *map(len, lists)])), indices([n for one in lists for n in one])


def with_tables(kernel_object: Any, tables: Mapping[str, Any]) -> Any:
    """Set the attributes of a kernel's object, and return it."""
    if not are_compiled(type(kernel_object).__module__):  # See `run_kernel` for the reason.
        tables = {k: v.data if isinstance(v, np.ndarray) else v for k, v in tables.items()}
    for name, value in tables.items():
        setattr(kernel_object, name, value)
    return kernel_object


def random_tables(random: BufferedRandom, refill: Callable[[int], None]) -> Tables:
    """Return the attributes with which a simulation takes draws, and has a buffer refilled."""
    draws, ends, remaining = random.arrays
    return {"draws": draws, "buffer_ends": ends, "remaining": remaining, "refill": refill}


@dataclass(frozen=True)
class KernelTables:
    """The attributes of a kernel's object: those that are `fixed`, and its `state` at time 0.

    Work space counts as state, so that each simulation has its own.
    """

    fixed: Tables = field(default_factory=dict)
    state: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Maintenance:
    """The units of some rows, with their crews and spares. The fields are as in `Plant`."""

    counts: Sequence[int]
    policies: Sequence[PartPolicy]
    causes: Mapping[int, Sequence[int]]
    crews: int | None
    timed_units: int  # Later units than these have no events of their own.
    stocks: Sequence[Stock] = ()
    pauses: bool = False
    # Whether simultaneous events come in the order of the units, and crews choose only after them.
    is_ordered: bool = True

    @cached_property
    def _rows(self) -> Array:
        return indices(np.repeat(np.arange(len(self.counts)), self.counts))

    def tables(self) -> KernelTables:
        """Return the tables for units that all run, in rows that are all plain and repaired."""
        rows, units = self._rows, len(self._rows)
        fixed = self._row_tables()
        state = self._queue_tables(fixed["instant_repairs"])
        timers = len(state["successors"])
        if self.pauses:
            timers = 2 << (timers - 1).bit_length()
        state |= {
            "numbers": np.zeros(9),
            "times": np.full(2 * timers, np.inf),
            "winners": np.zeros(2 * timers, np.int32),
            "events": np.zeros(timers, np.int32),
            "is_running": np.ones(units, np.int32),
            "ages": np.array([policy.age for policy in self.policies], float)[rows],
            "renewal_ages": fixed["pm_ages"][rows],
        }
        state |= {name: np.zeros(units) for name in ("aged_at", "lives", "window_ends")}
        for name in ("conditions", "reasons_down", "is_forced", "fallen"):
            state[name] = np.zeros(units, np.int32)
        is_short = self.crews is not None and self.crews < self.timed_units
        fixed |= {
            "rows": rows,
            "order_stocks": state.pop("order_stocks"),
            "timer_count": timers,
            "first_leaf": 1 << (timers - 1).bit_length() if self.is_ordered else timers,
            "breaks_ties": int(self.is_ordered),
            "pauses": self.pauses,
            "crews": self.crews if is_short else self.timed_units,
            "serves_at_once": not (is_short and self.is_ordered),
            "is_forcing": False,
        }
        return KernelTables(fixed, state)

    def _row_tables(self) -> Tables:
        policies, count = self.policies, len(self.counts)
        firsts = np.cumsum([0, *self.counts]).tolist()
        members = [
            [u for n in self.causes.get(row, ()) for u in range(firsts[n], firsts[n + 1])]
            for row in range(count)
        ]
        priorities = sorted({policy.priority for policy in policies}, reverse=True)
        queues = {priority: queue for queue, priority in enumerate(priorities)}
        tables: Tables = {
            name: np.array([getattr(policy, column) for policy in policies], float)
            for name, column in _POLICY_COLUMNS.items()
        }
        tables["member_starts"], tables["members"] = starts_of(members)
        return tables | {
            "row_count": count,
            "has_causes": any(members),
            "is_plain": np.ones(count, np.int32),
            "is_repaired": np.ones(count, np.int32),
            "stocks": indices([-1 if p.stock is None else p.stock for p in policies]),
            "crew_queues": indices(
                [-1 if n in self.causes else queues[p.priority] for n, p in enumerate(policies)]
            ),
            "instant_repairs": len(queues),
        }

    def _queue_tables(self, crew_queues: int) -> dict[str, Array]:
        """Make the queues, which are empty but for each stock's free timers."""
        heads, tails = [-1] * (crew_queues + 1), [-1] * (crew_queues + 1)
        successors, order_stocks = [-1] * self.timed_units, [-1] * self.timed_units
        users = [0] * len(self.stocks)
        for policy, count in zip(self.policies, self.counts, strict=True):
            if policy.stock is not None:
                users[policy.stock] += count
        for index, stock in enumerate(self.stocks):
            first, orders = len(successors), min(stock.spares, _MAX_ORDERS) + max(users[index], 1)
            heads += [-1, first]
            tails += [-1, first + orders - 1]
            successors += [*range(first + 1, first + orders), -1]
            order_stocks += [index] * orders
        return {
            "heads": indices(heads),
            "tails": indices(tails),
            "successors": indices(successors),
            "order_stocks": indices(order_stocks),
            "spares": indices([min(stock.spares, 1 << 30) for stock in self.stocks]),
        }


class SimulationTemplate:
    """Makes simulations, each with its whole state in one block of bytes that is quick to copy."""

    def __init__(self, units: KernelTables, structure: KernelTables | None = None) -> None:
        self._fixed = units.fixed | {"has_structure": structure is not None}
        self._structure_fixed = structure.fixed if structure else {}
        self._layouts: list[list[tuple[str, slice, np.dtype[Any]]]] = []
        block = bytearray()
        for state in (units.state, structure.state if structure else {}):
            self._layouts.append([])
            for name, array in state.items():
                span = slice(len(block), len(block) + array.nbytes)
                self._layouts[-1].append((name, span, array.dtype))
                block += array.tobytes() + bytes(-array.nbytes % 8)
        self._block = np.frombuffer(block, np.uint8)

    def new(self, tables: Tables, structure_tables: Tables | None = None, saves: int = 0) -> Any:
        """Return a `Simulation` with these further attributes, and room for `saves` more states."""
        block = self._block.copy()
        state, structure_state = (
            {name: block[span].view(dtype) for name, span, dtype in layout}
            for layout in self._layouts
        )
        structure_state |= self._structure_fixed | (structure_tables or {})
        state |= {
            "structure": with_tables(StructureState(), structure_state),
            "state": block,
            "saved": np.empty((saves + 1, len(block)), np.uint8),
            "figures": np.zeros(FIGURES * self._fixed["row_count"]),
        }
        simulation = with_tables(Simulation(), self._fixed | state | tables)
        simulation.save_start()
        return simulation


def raise_fault(simulation: Any) -> None:
    """Raise the error, if any, that has stopped a simulation."""
    if simulation.error:
        raise simulation.error
    if simulation.fault == _STALLED:
        raise RtkError(
            f"the simulation cannot get past the time {simulation.now:g}, at which a part fails or "
            "is renewed without end. Check for a life or a pm_age of 0, or for a repair that takes "
            "no time and leaves a part at the end of its life."
        )
    if simulation.fault == _TOO_MANY_ORDERS:
        raise LimitError(
            f"a stock has over {_MAX_ORDERS:,} spares on order at once. Check its lead time, or "
            "leave out its spares if they never run short."
        )
