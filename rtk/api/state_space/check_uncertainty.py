"""The credible intervals of `rtk check`, for a model whose constants are uncertain."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from rtk.api.shared.joint_draws import UNCERTAIN_DRAWS
from rtk.api.state_space.check_request import CheckRequest
from rtk.core.arrays import Floats
from rtk.core.distributions.base import Distribution
from rtk.core.errors import OptionError, RtkError, notice_prefix, notify
from rtk.core.markov.checker import RELATIONS
from rtk.core.markov.properties import Query
from rtk.core.markov.simulation import tested, undecided_error, verdict
from rtk.core.montecarlo.sampling import DEFAULT_DRAWS, Sampling
from rtk.core.option_names import option_name
from rtk.core.tables.results import Measure, Result
from rtk.core.uncertainty.attribution import attribution_table, simulated_attribution
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.nested import NestedSummary, propagate_nested, split_runs, wants_spread
from rtk.core.uncertainty.propagation import (
    SLOW_CHUNK_SIZE,
    Model,
    affordable,
    of_constants,
    one_at_a_time,
    propagate,
)
from rtk.formats.prism.scope import located

_DEFAULT_WORK = 5_000_000  # transitions in all the draws of estimates, unless the user sets them
_MAX_NOISE = 0.2  # above this share of the variance, the runs' noise decides too many verdicts


@dataclass(frozen=True)
class UncertainCheck:
    """A model that is read anew for each draw of its uncertain `constants`."""

    request: CheckRequest
    constants: Mapping[str, Distribution]
    sampling: Sampling
    level: float

    @property
    def _has_only_estimates(self) -> bool:
        return all(value.is_estimate for value in self.constants.values())

    @property
    def _central(self) -> CheckRequest:
        """The model with estimates at their values, and other constants at their medians.

        Unlike a mean, the median of a count is a whole number.
        """
        values = {
            name: value.best_estimate() if value.is_estimate else value.quantile(np.array([0.5]))[0]
            for name, value in self.constants.items()
        }
        return self.request.with_constants({name: float(x) for name, x in values.items()})

    def _results(self, drawn: Mapping[str, float]) -> list[float]:
        return _single_values(self.request.with_constants(drawn).check())

    def _first_result(self, drawn: Mapping[str, float]) -> list[float]:
        return self._results(drawn)[:1]

    def check(self) -> list[Measure]:
        """Check the model exactly for each draw, and give credible intervals."""
        rows, sampling = self._central.check(), self.sampling
        count = len(_single_values(rows))
        if self._has_only_estimates:
            transitions = next(row.value for row in rows if row.measure == "transitions")
            sampling = affordable(sampling, _DEFAULT_WORK / transitions, 200, UNCERTAIN_DRAWS)
        model = of_constants(self._results, self.constants)
        spread = propagate(
            model, count, sampling, self.level, watched=count, size=SLOW_CHUNK_SIZE, holds_gil=True
        )
        if any(row.measure == "state_result" for row in rows):
            if spread.is_mean:
                notify(f"the values of single states need {option_name('point', True)}")
                rows = [row for row in rows if row.measure != "state_result"]
            else:
                notify("the values of single states are at the best estimates, without intervals")
        indices, method = iter(range(count)), spread.describe(sampling)
        return [
            spread.measure(next(indices), row, self.level, method)
            if row.measure == "result"
            else row
            for row in rows
        ]

    def _simulate_draw(self, runs: int, draws: InputDraws) -> Floats:
        drawn = {name: float(draws.number(name, x)[0]) for name, x in self.constants.items()}
        simulator, properties = self.request.with_constants(drawn).simulator()
        estimates = []
        for property_ in properties:
            with located(property_.place):
                query = simulator.supported_query(property_)
                estimates.append(simulator.mean_and_variance(query, draws.random, runs))
        return np.transpose(estimates)

    def _nested(self) -> tuple[Model, Sampling, int]:
        """The model for a nested simulation, its outer draws, and the runs of each draw."""
        outer, runs = split_runs(self.sampling, DEFAULT_DRAWS if self.sampling.precision else None)
        return one_at_a_time(lambda draws: self._simulate_draw(runs, draws)), outer, runs

    def simulate(self) -> Iterator[Measure]:
        """Simulate some runs for each draw, and give credible intervals."""
        simulator, properties = self._central.simulator()
        best = None
        if self._has_only_estimates:
            best = list(self._central.simulate(self.sampling, self.level))
            if not wants_spread(self.sampling):
                yield from best
                return
        model, outer, runs = self._nested()
        summary = propagate_nested(
            model,
            outer,
            self.level,
            watched=range(len(properties)),
            holds_gil=True,
            needs_value=not best,
        )
        for index, property_ in enumerate(properties):
            query, row = simulator.supported_query(property_), Measure("result", property_.name)
            row = summary.measure(index, row, runs, is_chance=query.is_probability)
            if query.relation and not self.sampling.is_credible:
                with located(property_.place):
                    row = tested(query, row)
            elif query.relation:
                with located(property_.place):
                    row = _verdicts(query, row, summary, index, must_decide=not best)
            else:
                with notice_prefix(f"{property_.place}: "):
                    summary.warn_if_noisy(index, "the result")
            if best:
                method = f"best estimate; spread from {row.method}"
                row = replace(row, value=best[index].value, method=method)
            yield row

    def attribution(self, simulates: bool) -> Result:
        """Rank the constants by their share in the spread of the first property."""
        if not (properties := self._central.parse()[1]):
            raise OptionError(f"{option_name('show', 'uncertainty')} needs a property")
        name, size = properties[0].name, SLOW_CHUNK_SIZE
        if simulates:
            model, outer, _ = self._nested()
            return simulated_attribution(model, 0, name, outer, size=size, holds_gil=True)
        _single_values(self._central.check())
        model = of_constants(self._first_result, self.constants)
        return attribution_table(model, name, self.sampling, size=size, holds_gil=True)


def _single_values(rows: list[Measure]) -> list[float]:
    values = [row.value for row in rows if row.measure == "result"]
    if not values or any(map(math.isnan, values)):
        raise RtkError("an uncertain constant needs properties that each have a single value")
    return values


def _verdicts(
    query: Query, row: Measure, summary: NestedSummary, index: int, must_decide: bool
) -> Measure:
    """Turn a quantity's credible interval into the probability that it meets the query's bound."""
    if (holds := verdict(query, row)) is not None:
        lower = upper = float(holds)
    else:
        lower, upper = 0.0, 1.0
    if summary.noise_share(index) <= _MAX_NOISE and row.sd > 0:
        share = float(np.mean(RELATIONS[query.relation](summary.estimates[index], query.bound)))
    elif holds is None and must_decide:
        raise undecided_error(row)
    else:
        share = math.nan if holds is None else lower
    return replace(row, value=share, sd=math.sqrt(share * (1 - share)), lower=lower, upper=upper)
