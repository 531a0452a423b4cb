"""The models of parts whose field counts inform each other through the hierarchical prior."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.distributions.discrete import Fixed
from rtk.core.distributions.unbounded import Exponential, Gamma, Normal
from rtk.core.errors import listed, notify
from rtk.core.systems.components import (
    Life,
    MeanTimes,
    PartModel,
    PartState,
    Posterior,
    state_of_rates,
)
from rtk.core.systems.mean_states import with_gamma_repair_rate, with_lognormal_repair_time
from rtk.core.uncertainty.draws import ParameterSampler
from rtk.core.uncertainty.populations import PopulationParameters, Populations
from rtk.core.uncertainty.posteriors import (
    JEFFREYS,
    FieldCounts,
    posterior_counts,
    require_on_record,
)
from rtk.core.uncertainty.rate_population import fit_rates
from rtk.core.uncertainty.repair_population import RepairPopulation, fit_repairs
from rtk.core.uncertainty.repair_records import RepairRecord, has_log_sums, repair_records


@dataclass(frozen=True)
class HierarchicalLife(PartModel):
    """A part that is not repaired. Its failure rate comes from the `population` of this number."""

    populations: Populations
    population: int
    failures: float
    uptime: float
    repaired, uncertain, has_rates, is_time_dependent = False, True, True, True

    def posterior(self, parameters: PopulationParameters) -> tuple[Floats, Floats]:
        """Return the shape and the rate of the failure rate, given the shared parameters."""
        prior = parameters.of_rates(self.population)
        return prior.failures + self.failures, prior.uptime + self.uptime

    @property
    def mean_rate(self) -> float:
        """The posterior mean of the failure rate."""
        return float(self.node_weights @ np.divide(*self.posterior(self.populations.nodes)))

    @property
    def node_weights(self) -> Floats:
        return self.populations.weights

    def conditional_mean(self, at: float) -> PartState:
        failures, uptime = self.posterior(self.populations.nodes)
        return _survival(failures * np.log1p(at / uptime))

    def mean(self, at: float) -> PartState:
        up, down, _ = self.conditional_mean(at)
        total = float(self.node_weights @ (up + down))
        return PartState(*(float(np.dot(self.node_weights, x)) / total for x in (up, down)))

    def sample(self, draw: ParameterSampler, at: float) -> PartState:
        return _survival(self.rates(draw)[0] * at)

    def at_best_estimate(self) -> PartModel:
        return Life(Exponential(1 / self.mean_rate))

    def rates(self, draw: ParameterSampler) -> tuple[Floats, float]:
        if draw.draws.generator is None:
            return np.full(draw.draws.count, self.mean_rate), 0.0
        failures, uptime = self.posterior(draw.shared(self.populations))
        return draw(Gamma(failures, 1 / uptime), True), 0.0  # type: ignore[arg-type]


def _survival(hazard: Floats) -> PartState:
    return PartState(np.exp(-hazard), -np.expm1(-hazard))


@dataclass(frozen=True)
class HierarchicalPosterior(PartModel):
    """A repairable part. Its mean repair time comes from the `population` of this number."""

    life: HierarchicalLife
    population: int
    record: RepairRecord
    uncertain, has_rates, alternates = True, True, True

    def __getstate__(self) -> dict[str, Any]:
        # Workers only sample, so the states at the nodes need not be sent to them.
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def node_weights(self) -> Floats:
        return self.life.node_weights

    @cached_property
    def _node_states(self) -> Floats:
        """The mean unavailability and failure frequency at each node."""
        nodes = self.life.populations.nodes
        (failures, uptime), prior = self.life.posterior(nodes), nodes.of_repairs(self.population)
        states = np.empty((2, len(failures)))
        for rows, family, integrate in (
            (prior.gamma_rows, prior.gamma, with_gamma_repair_rate),
            (prior.lognormal_rows, prior.lognormal, with_lognormal_repair_time),
        ):
            if len(rows):
                repair = family.posterior(self.record)
                states[:, rows] = integrate(failures[rows], uptime[rows], *repair)
        return states

    def conditional_mean(self, at: float) -> PartState:
        down, frequency = self._node_states
        return PartState(1 - down, down, frequency)

    def mean(self, at: float) -> PartState:
        down, frequency = (self._node_states @ self.node_weights).tolist()
        return PartState(1 - down, down, frequency)

    def sample(self, draw: ParameterSampler, at: float) -> PartState:
        return state_of_rates(*self.rates(draw))

    @property
    def typical_repair_time(self) -> float:
        """A central estimate of the mean repair time, whose posterior mean may be infinite."""
        prior = self.life.populations.nodes.of_repairs(self.population)
        repairs, downtime = prior.gamma.posterior(self.record)
        logs = prior.merged(np.log(downtime / repairs), prior.lognormal.posterior(self.record)[0])
        return math.exp(self.node_weights @ logs)

    def at_best_estimate(self) -> PartModel:
        return MeanTimes(Fixed(1 / self.life.mean_rate), Fixed(self.typical_repair_time))

    def without_repair(self) -> PartModel:
        return self.life

    def rates(self, draw: ParameterSampler) -> tuple[Floats, Floats]:
        failure_rate = self.life.rates(draw)[0]
        if draw.draws.generator is None:
            return failure_rate, np.full(draw.draws.count, 1 / self.typical_repair_time)
        prior = draw.shared(self.life.populations).of_repairs(self.population)
        repairs, downtime = prior.gamma.posterior(self.record)
        mean, variance = prior.lognormal.posterior(self.record)
        # Both variables are always drawn, so that every chunk has the same list of parameters.
        gammas = draw(Gamma(prior.merged(repairs, 1.0), 1.0), False)  # type: ignore[arg-type]
        scores = draw(Normal(0.0, 1.0), True)[prior.lognormal_rows]
        lognormal_rates = np.exp(-mean - np.sqrt(variance) * scores)
        repair_rate = prior.merged(gammas[prior.gamma_rows] / downtime, lognormal_rates)
        if draw.drawn.parameters:  # the two variables and the shared ones act through this rate
            draw.drawn.parameters[-2:] = [repair_rate]
        return failure_rate, repair_rate


def hierarchical_models(
    named: Sequence[tuple[str, FieldCounts]], keys: Sequence[Hashable]
) -> list[PartModel]:
    """Return the model of each named unit. Units with the same key form one population.

    Jeffreys' prior is left to complete a unit's own prior, and for a unit that is alone in its
    population and says nothing of how its repair times vary.
    """
    units = [unit for _, unit in named]
    by_key: dict[Hashable, list[int]] = {}
    for index, (unit, key) in enumerate(zip(units, keys, strict=True)):
        if not unit.has_own_prior:
            by_key.setdefault(key, []).append(index)
    classes = [rows for rows in by_key.values() if len(rows) > 1 or has_log_sums(units[rows[0]])]
    members = {row for rows in classes for row in rows}
    separate = [row for row in range(len(units)) if row not in members]
    counts = posterior_counts(
        [named[row] for row in separate], JEFFREYS, [units[row] for row in members]
    )
    models: dict[int, PartModel] = {
        row: Posterior(*totals) for row, totals in zip(separate, counts, strict=True)
    }
    if classes:
        require_on_record("uptime", [named[row][0] for row in members if not units[row].uptime])
        models |= _class_models(named, classes)
    return [models[row] for row in range(len(units))]


def _class_models(
    named: Sequence[tuple[str, FieldCounts]], classes: Sequence[list[int]]
) -> dict[int, PartModel]:
    units = [unit for _, unit in named]
    repairs, records = _repair_populations(named, classes)
    rates = [fit_rates([units[row] for row in rows]) for rows in classes]
    populations = Populations(rates, repairs, len(records))
    models: dict[int, PartModel] = {}
    distinct: dict[PartModel, PartModel] = {}  # equal parts get one object, and so share its work
    for index, rows in enumerate(classes):
        for row in rows:
            life = HierarchicalLife(populations, index, units[row].failures, units[row].uptime)
            model = HierarchicalPosterior(life, *records[row])
            models[row] = distinct.setdefault(model, model)
    return models


def _repair_populations(
    named: Sequence[tuple[str, FieldCounts]], classes: Sequence[list[int]]
) -> tuple[list[RepairPopulation], dict[int, tuple[int, RepairRecord]]]:
    """Fit the populations of repair times, and give each row its population's number and record.

    The classes in which no repair has been timed use a population of the whole table.
    """
    ids, units = zip(*named, strict=True)
    samples = [(rows, rows) for rows in classes if any(units[row].timed_repairs for row in rows)]
    served = {row for rows, _ in samples for row in rows}
    if borrowers := [row for rows in classes for row in rows if row not in served]:
        names = [ids[row] for row in borrowers]
        require_on_record("downtime", [] if any(unit.downtime for unit in units) else names)
        if any(unit.timed_repairs for unit in units):
            notify(
                f"no repair time is on record in the class of {listed(names)}, so the whole "
                "table's repairs are used"
            )
        else:
            notify("no outage with a length has ended, so the repair times are very uncertain")
        samples.append((borrowers, list(range(len(units)))))
    if untimed := [ids[row] for row in sorted(served) if _lacks_repair_times(units[row])]:
        notify(f"no downtime is on record for {listed(untimed)}, so the class's repairs are used")
    populations = []
    assigned: dict[int, tuple[int, RepairRecord]] = {}
    for index, (rows, sample) in enumerate(samples):
        records = dict(zip(sample, repair_records([units[row] for row in sample]), strict=True))
        populations.append(fit_repairs(list(records.values())))
        assigned |= {row: (index, records[row]) for row in rows}
    return populations, assigned


def _lacks_repair_times(unit: FieldCounts) -> bool:
    """Whether it has repairs without downtime, and does not say that they took no time."""
    return unit.repairs > unit.zero_repairs and not unit.timed_repairs
