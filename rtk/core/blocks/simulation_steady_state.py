"""Tells whether a plant has a steady state that long runs can reach."""

import math
from dataclasses import replace

import numpy as np

from rtk.core.arrays import Mask
from rtk.core.blocks.simulation_scales import simulated_rows
from rtk.core.distributions.unbounded import Exponential
from rtk.core.distributions.uncertain import at_best_parameters
from rtk.core.errors import listed, notify
from rtk.core.option_names import option_name
from rtk.core.systems.components import Life, MeanTimes
from rtk.core.systems.plant import PartPolicy, Plant
from rtk.core.systems.structure import Member

_INSTANT = Life(Exponential(1e-100))


def _unrepaired_rows(plant: Plant) -> list[int]:
    return [row for row in simulated_rows(plant) if plant.parts.models[row].is_time_dependent]


def _ever_older_rows(plant: Plant) -> list[int]:
    """The rows whose units are never made younger, although their failure rate depends on age."""

    def ages_for_ever(row: int) -> bool:
        model, policy = plant.parts.models[row], plant.policies[row]
        life = model.time_distributions[0] if isinstance(model, MeanTimes) else None
        if life is None or isinstance(at_best_parameters(life), Exponential):
            return False
        return not policy.restoration and min(policy.pm_age, policy.pm_interval) == math.inf

    return [row for row in simulated_rows(plant) if ages_for_ever(row)]


def _is_down(member: Member, is_down: Mask) -> bool:
    if isinstance(member, int):
        return bool(is_down[member])
    if member.given:
        return bool(member.probabilities(is_down.astype(float), (~is_down).astype(float))[0])
    return sum(_is_down(inner, is_down) for inner in member.members) >= member.failure_threshold


def is_stationary(plant: Plant) -> bool:
    """Whether the plant settles into a steady state in which all its parts still take part."""
    return not (_unrepaired_rows(plant) or _ever_older_rows(plant))


def in_the_long_run(plant: Plant) -> Plant | None:
    """Return the plant with the parts that are never repaired down from the start.

    That comes with a notice. So does None, which says that there is no long run to simulate.
    """
    ids, advice = plant.parts.ids, f"Give times in {option_name('at')}."
    if older := _ever_older_rows(plant):
        notify(
            f"there are no long-run figures, because with a restoration of 0 and no preventive "
            f"renewal, the age of {listed(ids[row] for row in older)} grows for ever. {advice}"
        )
        return None
    if not (lost := _unrepaired_rows(plant)):
        return plant
    names = listed(ids[row] for row in lost)
    struck = [row for cause in lost for row in plant.causes.get(cause, ())]
    if _is_down(plant.structure, np.isin(plant.rows, [*lost, *struck])):
        notify(
            f"there are no long-run figures, because the system ends up down for ever without "
            f"the repair of {names}. {advice}"
        )
        return None
    notify(f"the long-run figures are those after the failure of {names}, with no repair")
    models, policies = list(plant.parts.models), list(plant.policies)
    for row in lost:
        models[row] = _INSTANT
        policies[row] = PartPolicy(dormancy=1.0, capacity=policies[row].capacity)
    return replace(plant, parts=replace(plant.parts, models=models), policies=policies)
