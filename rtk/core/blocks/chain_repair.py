"""The half of a chain's state that says what the failed units wait for, and in which order."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from rtk.core.blocks.chain_classes import UnitClass
from rtk.core.systems.plant import NO_TIME, Plant

# Units in order, as runs of one class: each is the class and the length of the run.
Queue: TypeAlias = tuple[tuple[int, int], ...]


class Store(NamedTuple):
    """The state of a stock. Spares are on hand while there are fewer `orders` than it keeps."""

    orders: int  # that have not arrived yet
    queue: Queue


class Backlog(NamedTuple):
    """The units that are being repaired, and those that wait for a crew or a spare."""

    in_repair: Queue  # with one run for each class, in increasing order
    queue: Queue  # for a crew
    stores: tuple[Store, ...]


def _inserted(queue: Queue, position: int, index: int) -> Queue:
    """Put a unit of a class before the run at this position."""
    if position and queue[position - 1][0] == index:
        return (*queue[: position - 1], (index, queue[position - 1][1] + 1), *queue[position:])
    return (*queue[:position], (index, 1), *queue[position:])


def _removed(queue: Queue, position: int) -> Queue:
    """Take a unit out of the run at this position."""
    index, length = queue[position]
    return queue[:position] + ((index, length - 1),) * (length > 1) + queue[position + 1 :]


def _with_unit(in_repair: Queue, index: int) -> Queue:
    return _inserted(in_repair, sum(other <= index for other, _ in in_repair), index)


class RepairShop:
    """How failures, deliveries and repairs change the backlog of a module."""

    def __init__(self, plant: Plant, classes: Sequence[UnitClass]) -> None:
        self._classes, self._crews = classes, plant.crews
        needed = {units.policy.stock for units in classes if units.is_repaired}
        # A spare that arrives at once is never waited for.
        places = [i for i, s in enumerate(plant.stocks) if i in needed and s.lead_time != NO_TIME]
        self.stocks = [plant.stocks[place] for place in places]
        self._stores: dict[int | None, int] = {place: store for store, place in enumerate(places)}

    def initial(self) -> Backlog:
        """Return the backlog at time 0."""
        return Backlog((), (), (Store(0, ()),) * len(self.stocks))

    def after_failure(self, backlog: Backlog, index: int) -> Backlog:
        """Add a failed unit of a class."""
        units = self._classes[index]
        if not units.is_repaired:
            return backlog
        if (store := self._stores.get(units.policy.stock)) is None:
            return self._calling_crew(backlog, index)
        orders, queue = backlog.stores[store]
        if orders < self.stocks[store].spares:
            return self._calling_crew(_with_store(backlog, store, orders + 1, queue), index)
        return _with_store(backlog, store, orders + 1, _inserted(queue, len(queue), index))

    def after_delivery(self, backlog: Backlog, store: int) -> Backlog:
        """Give a spare to the first unit that waits for it, or put it on the shelf."""
        orders, queue = backlog.stores[store]
        if not queue:
            return _with_store(backlog, store, orders - 1, queue)
        delivered = _with_store(backlog, store, orders - 1, _removed(queue, 0))
        return self._calling_crew(delivered, queue[0][0])

    def after_repair(self, backlog: Backlog, position: int) -> Backlog:
        """End a repair in the run at this position of `in_repair`."""
        return Backlog(_removed(backlog.in_repair, position), backlog.queue, backlog.stores)

    def dispatched(self, backlog: Backlog) -> Backlog:
        """Give work to the free crews, once all that happens at one instant has happened."""
        in_repair, queue, stores = backlog
        if not queue or self._crews is None:
            return backlog
        free = self._crews - sum(n for index, n in in_repair if not self._classes[index].is_cause)
        while queue and free:
            in_repair, queue, free = (
                _with_unit(in_repair, queue[0][0]),
                _removed(queue, 0),
                free - 1,
            )
        return Backlog(in_repair, queue, stores)

    def _calling_crew(self, backlog: Backlog, index: int) -> Backlog:
        (in_repair, queue, stores), classes = backlog, self._classes
        if self._crews is None or classes[index].is_cause:
            return Backlog(_with_unit(in_repair, index), queue, stores)
        priority, position = classes[index].policy.priority, len(queue)
        while position and classes[queue[position - 1][0]].policy.priority < priority:
            position -= 1
        return Backlog(in_repair, _inserted(queue, position, index), stores)


def _with_store(backlog: Backlog, store: int, orders: int, queue: Queue) -> Backlog:
    stores = (*backlog.stores[:store], Store(orders, queue), *backlog.stores[store + 1 :])
    return Backlog(backlog.in_repair, backlog.queue, stores)
