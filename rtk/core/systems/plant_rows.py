"""Builds a plant from the rows of a table of parts, and reports the entries that cannot act."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from rtk.core.distributions.base import Distribution
from rtk.core.distributions.residual import require_survivable
from rtk.core.distributions.unbounded import Exponential
from rtk.core.distributions.uncertain import at_best_parameters
from rtk.core.errors import LimitError, RtkError, listed, notify, quoted
from rtk.core.option_names import option_name
from rtk.core.systems.binding import Component
from rtk.core.systems.components import Life, MeanTimes, PartModel
from rtk.core.systems.parts import Parts
from rtk.core.systems.plant import PartPolicy, Plant, Stock
from rtk.core.systems.structure import Structure

MAX_UNITS = 100_000
_USUAL = PartPolicy()
_OF_STANDBY = ("dormancy", "start_failure")
_OF_RENEWAL = ("pm_age", "pm_interval", "pm_duration", "pm_cost")
_OF_REPAIR = ("restoration", "stock", "priority", "repair_cost")


@dataclass(frozen=True)
class PartRow:
    """One row of the table of parts. Its `stock` has no name unless other rows may share it."""

    component: Component
    count: int = 1
    policy: PartPolicy = field(default_factory=PartPolicy)
    stock: Stock | None = None

    def with_best_delays(self) -> "PartRow":
        """Return the row with its `pm_duration` and `lead_time` at their best estimates."""
        policy = replace(self.policy, pm_duration=_best_delay(self.policy.pm_duration))
        stock = self.stock and replace(self.stock, lead_time=_best_delay(self.stock.lead_time))
        return replace(self, policy=policy, stock=stock)


def _best_delay(delay: Distribution) -> Distribution:
    return at_best_parameters(delay).holding_estimates()


def require_few_units(rows: Sequence[PartRow]) -> None:
    """Raise `LimitError` if the rows stand for more units than a plant may have."""
    if (units := sum(row.count for row in rows)) > MAX_UNITS:
        raise LimitError(f"the table stands for {units:,} units, and the limit is {MAX_UNITS:,}")


def build_plant(
    rows: Sequence[PartRow],
    parts: Parts,
    structure: Structure,
    causes: Mapping[int, Sequence[int]],
    *,
    crews: int | None = None,
    pauses_when_down: bool = False,
    has_demand: bool = False,
) -> Plant:
    """Return the plant in which each of the `rows` has its model in `parts`.

    An entry that cannot act gets a notice, and is left out so that it rules out no exact method.
    """
    if not any(model.alternates for model in parts.models):
        for name, is_given in (("crews", crews), ("pause_when_down", pauses_when_down)):
            if is_given and (name == "crews" or not any(map(_is_renewed, rows))):
                notify(f"{option_name(name)} has no effect, since no part has a time to repair")
        crews, pauses_when_down = None, pauses_when_down and any(map(_is_renewed, rows))
    counts = [row.count for row in rows]
    # The stores are numbered below, once it is known which of them act.
    policies = [replace(row.policy, stock=0 if row.stock else None) for row in rows]
    plant = Plant(parts, policies, counts, structure, (), causes, crews, pauses_when_down)
    policies = _acting_policies(plant, has_demand)
    for name, model, policy in zip(parts.ids, parts.models, policies, strict=True):
        if policy.age and (life := _life_of(model)):
            try:
                require_survivable(life, policy.age)
            except RtkError as error:
                raise error.after(f"for {quoted(name)}, ") from None
    if has_demand:
        _require_capacities(plant)
        _warn_if_counted_twice(plant)
    places: dict[str | int, int] = {}
    stocks: list[Stock] = []
    for index, row in enumerate(rows):
        if row.stock and policies[index].stock is not None:
            if (place := places.setdefault(row.stock.name or index, len(stocks))) == len(stocks):
                stocks.append(replace(row.stock, name=row.stock.name or parts.ids[index]))
            policies[index] = replace(policies[index], stock=place)
    if not (has_demand or structure.given):
        structure = _without_idle_standby(structure, plant)
    return replace(plant, policies=policies, stocks=stocks, structure=structure)


def _warn_if_counted_twice(plant: Plant) -> None:
    """Warn of units in several members of a group that adds up its members' throughput."""
    if not plant.structure.shared_parts:
        return
    repeated: set[int] = set()
    for group in plant.structure.groups():
        if not (group.is_series or group.is_standby):
            inside = ([m] if isinstance(m, int) else m.occurrences for m in group.members)
            counts = Counter(unit for units in inside for unit in units)
            repeated.update(unit for unit, count in counts.items() if count > 1)
    if names := dict.fromkeys(plant.parts.ids[plant.rows[unit]] for unit in sorted(repeated)):
        notify(
            f"the capacity of {listed(names)} counts once in each of its places, so the throughput "
            "may be too high. If it limits them all together, put it in series with their group."
        )


def _without_idle_standby(group: Structure, plant: Plant) -> Structure:
    """Make a standby group parallel if its parts have only probabilities, and so do not age."""
    members = [m if isinstance(m, int) else _without_idle_standby(m, plant) for m in group.members]
    models = (plant.parts.models[plant.rows[unit]] for unit in group.occurrences)
    is_standby = group.is_standby and any(m.alternates or m.is_time_dependent for m in models)
    return replace(group, members=tuple(members), is_standby=is_standby)


def _is_renewed(row: PartRow) -> bool:
    return min(row.policy.pm_age, row.policy.pm_interval) < math.inf


def _life_of(model: PartModel) -> Distribution | None:
    """The part's life at its best estimate, or None if that is exponential or it has none."""
    life = model.time_distributions[0] if isinstance(model, MeanTimes) else None
    life = model.ttf if isinstance(model, Life) else life
    best = life and at_best_parameters(life)
    return None if isinstance(best, Exponential) else best


def _acting_policies(plant: Plant, has_demand: bool) -> list[PartPolicy]:
    """Reset each entry that cannot act, and give one notice for each column and reason."""
    groups = () if plant.structure.given else plant.structure.groups()
    standby = (group for group in groups if group.is_standby and len(group.members) > 1)
    waiting = {int(plant.rows[unit]) for group in standby for unit in group.occurrences}
    policies, idle = [], dict[tuple[str, str], list[str]]()
    for row, policy in enumerate(plant.policies):
        for names, reason in _idle_entries(plant, row, row in waiting, has_demand):
            for name in names:
                value, usual = getattr(policy, name), getattr(_USUAL, name)
                if value is not usual and value != usual:
                    column = "spares" if name == "stock" else name
                    idle.setdefault((column, reason), []).append(plant.parts.ids[row])
                    policy = replace(policy, **{name: usual})
        policies.append(policy)
    for (column, reason), ids in idle.items():
        notify(f"the column {quoted(column)} has no effect on {listed(ids)}: {reason}")
    return policies


def _idle_entries(
    plant: Plant, row: int, may_wait: bool, has_demand: bool
) -> Iterator[tuple[Sequence[str], str]]:
    """Yield the fields of a row's policy that cannot act, with the reason."""
    model, policy = plant.parts.models[row], plant.policies[row]
    unused: Sequence[str]
    if row in plant.causes:
        unused = (*_OF_STANDBY, *_OF_RENEWAL, "test_interval", "stock", "priority", "capacity")
        yield unused, "it does not apply to a common cause"
    if not (model.alternates or model.is_time_dependent):
        unused = ("age", *_OF_STANDBY, *_OF_RENEWAL, "test_interval", *_OF_REPAIR)
        yield unused, "it needs a time to failure, and not only a probability"
    if not model.alternates:
        # Renewal by the calendar finds a hidden failure, even of a part that is never repaired.
        unused = (*_OF_REPAIR, *["test_interval"] * (policy.pm_interval == math.inf))
        yield unused, "it needs a time to repair, in mttr or ttr, which may be 0"
    if not may_wait:
        yield _OF_STANDBY, "it applies only to the members of a standby group"
    if min(policy.pm_age, policy.pm_interval) == math.inf:
        yield _OF_RENEWAL, "it needs a pm_age or a pm_interval"
    if _life_of(model) is None:
        unused = ("restoration", *["age"] * (policy.pm_age == math.inf))
        yield unused, "an exponential life does not depend on age"
    if plant.crews is None:
        yield ["priority"], f"it needs {option_name('crews')}"
    if not has_demand:
        yield ["capacity"], f"it needs {option_name('demand')}"


def _require_capacities(plant: Plant) -> None:
    rows = enumerate(zip(plant.parts.ids, plant.policies, strict=True))
    lacking = [name for i, (name, p) in rows if math.isnan(p.capacity) and i not in plant.causes]
    if lacking:
        raise RtkError(
            f"{option_name('demand')} needs the column 'capacity' for {listed(lacking)}. For a "
            "part that does not limit the throughput, give the demand itself."
        )
