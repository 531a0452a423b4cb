"""Simulates a model without building its state space, to estimate a property or sample a path."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator

from rtk.core.arrays import Array, Floats, Integers, Mask
from rtk.core.errors import RtkError, notify
from rtk.core.markov import machine_kernel
from rtk.core.markov.checker import RELATIONS
from rtk.core.markov.model import RewardStructure, StateModel, Valuation
from rtk.core.markov.program import CompiledModel, Interpreter
from rtk.core.markov.properties import (
    DEADLOCK,
    INITIAL,
    CumulativeReward,
    InstantaneousReward,
    Next,
    Property,
    Query,
    StateFormula,
    SteadyState,
    Until,
)
from rtk.core.montecarlo.replications import Replications
from rtk.core.montecarlo.sampling import Sampling, run_chunks, until_precise
from rtk.core.numerics.moments import Moments
from rtk.core.option_names import option_name
from rtk.core.tables.results import Measure

_RUNS_PER_CHUNK = 4096


@dataclass(frozen=True)
class Sojourn:
    """One sojourn of each of several runs: in a state from `begin` to `end`, then an action."""

    values: Valuation
    begin: Floats
    end: Floats
    labels: Integers
    rates: Floats
    absorbed: Mask  # no action leads to another state
    successors: Integers


def verdict(query: Query, estimate: Measure) -> bool | None:
    """Whether an estimate meets a query's bound, or None if its interval contains the bound."""
    ends = [estimate.value if math.isnan(end) else end for end in (estimate.lower, estimate.upper)]
    verdicts = {bool(RELATIONS[query.relation](end, query.bound)) for end in ends}
    return None if len(verdicts) > 1 or query.bound in ends else verdicts.pop()


def tested(query: Query, row: Measure) -> Measure:
    """Turn a quantity's confidence interval into the verdict on the query's bound."""
    if (holds := verdict(query, row)) is None:
        raise undecided_error(row)
    method = f"{row.method}; at {row.interval}" if row.interval else row.method
    return Measure("result", row.item, value=float(holds), method=method)


def undecided_error(estimate: Measure) -> RtkError:
    """The error for a bound that an estimate's interval contains."""
    return RtkError(
        f"the {estimate.interval} interval, {estimate.lower:.6g} to {estimate.upper:.6g}, contains "
        f"the bound. Raise {option_name('draws')}, or ask for the value with =?"
    )


@dataclass(frozen=True)
class ModelSimulator:
    """A Monte Carlo simulator of a compiled model, whose runs take at most `max_steps` steps."""

    program: CompiledModel
    max_steps: int

    @property
    def model(self) -> StateModel:
        """The model that is simulated."""
        return self.program.model

    def _sample_sojourn(
        self, machine: Interpreter, states: Integers, begin: Floats, generator: Generator
    ) -> Sojourn:
        count, successors = len(states), states.copy()
        rates, labels = np.empty(count), np.empty(count, np.int32)
        absorbed = np.empty(count, np.uint8)
        uniforms, counts = generator.random(count), np.zeros(1, np.int64)
        while counts[0] < count:
            machine.run(
                machine_kernel.advance, successors, uniforms, rates, labels, absorbed, counts
            )
        duration = (
            generator.standard_exponential(count) / rates if self.model.kind == "ctmc" else 1.0
        )
        others = {INITIAL: (states == self.model.initial[0]).all(axis=1), DEADLOCK: labels < 0}
        values = Valuation(self.model.layout, states, others)
        return Sojourn(values, begin, begin + duration, labels, rates, absorbed > 0, successors)

    def path(self, generator: Generator, until: float) -> Iterator[tuple[float, str, Integers]]:
        """Yield the time, action and state of each step of one run, up to the time `until`.

        The choices of a decision process are made at random.
        """
        machine, time = Interpreter(self.program), np.zeros(1)
        state = self.model.initial[generator.integers(len(self.model.initial), size=1)]
        yield 0.0, "", state
        for _ in range(self.max_steps):
            sojourn = self._sample_sojourn(machine, state, time, generator)
            if sojourn.labels[0] < 0 or sojourn.end[0] > until:
                return
            state, time = sojourn.successors, sojourn.end
            yield float(time[0]), self.model.labels[sojourn.labels[0]], state

    def _outcomes(self, query: Query, generator: Generator, count: int) -> Floats:
        machine, outcomes, runs = Interpreter(self.program), np.zeros(count), np.arange(count)
        states, time = np.repeat(self.model.initial, count, axis=0), np.zeros(count)
        for step in range(self.max_steps + 1):
            sojourn = self._sample_sojourn(machine, states, time, generator)
            score, is_over = self._score(query, sojourn, step)
            outcomes[runs] += score
            runs, states, time = runs[~is_over], sojourn.successors[~is_over], sojourn.end[~is_over]
            if not len(runs):
                return outcomes
        raise RtkError(
            f"some runs were undecided after {self.max_steps:,} steps: give the property a time "
            f"bound, or raise {option_name('max_steps')}"
        )

    def _score(self, query: Query, sojourn: Sojourn, step: int) -> tuple[Array, Mask]:
        """Return what each run adds to its outcome in this sojourn, and whether the run is over."""

        def holds(formula: StateFormula) -> Mask:
            return sojourn.values.evaluate(formula.expression)

        quantity, end = query.quantity, np.where(sojourn.absorbed, math.inf, sojourn.end)
        if isinstance(quantity, Next):
            return holds(quantity.goal) * (step == 1), np.full(len(end), step == 1)
        if isinstance(quantity, InstantaneousReward):
            is_over = end > quantity.time
            return np.where(
                is_over, sojourn.values.evaluate(quantity.reward.state_reward), 0.0
            ), is_over
        if isinstance(quantity, Until):
            hold, is_due = holds(quantity.hold), sojourn.begin >= quantity.first
            is_due |= hold & (end > quantity.first)
            is_met = holds(quantity.goal) & is_due & (quantity.first <= quantity.last)
            is_over = is_met | ~hold | sojourn.absorbed | (end > quantity.last)
            return is_over & (is_met != quantity.negated), is_over
        assert isinstance(quantity, CumulativeReward)
        rate, impulse = self._rate_and_impulse(quantity.reward, sojourn)
        if isinstance(quantity.until, StateFormula):
            is_met = holds(quantity.until)
            score = np.where(
                sojourn.absorbed, math.inf, rate * (sojourn.end - sojourn.begin) + impulse
            )
            return np.where(is_met, 0.0, score), is_met | sojourn.absorbed
        # An absorbed run repeats its self-loops, so their impulses count as an average rate.
        frequency = sojourn.rates if self.model.kind == "ctmc" else 1
        rate = rate + np.where(sojourn.absorbed, impulse * frequency, 0.0)
        span = np.where(rate == 0, 0.0, np.minimum(end, quantity.until) - sojourn.begin)
        is_taken = ~sojourn.absorbed & (end <= quantity.until)
        return rate * span + impulse * is_taken, end >= quantity.until

    def _rate_and_impulse(self, reward: RewardStructure, sojourn: Sojourn) -> tuple[Array, Floats]:
        impulse = np.zeros(len(sojourn.labels))
        for label, amount in reward.action_rewards.items():
            if label in self.model.labels:
                is_taken = sojourn.labels == self.model.labels.index(label)
                impulse += np.where(is_taken, sojourn.values.evaluate(amount), 0.0)
        return sojourn.values.evaluate(reward.state_reward), impulse

    def _checked_outcomes(self, query: Query, generator: Generator, count: int) -> Floats:
        outcomes = self._outcomes(query, generator, count)
        if np.isnan(outcomes).any():
            raise RtkError("the reward is undefined in some state")
        return outcomes

    def mean_and_variance(self, query: Query, generator: Generator, runs: int) -> Floats:
        """Estimate a query from some runs. Returns the estimate and its squared standard error."""
        moments = Moments()
        while count := min(runs - moments.count, _RUNS_PER_CHUNK):
            moments += Moments.of(self._checked_outcomes(query, generator, count))
        return np.array([moments.mean, moments.standard_error**2])

    def estimate(self, property_: Property, sampling: Sampling, level: float) -> Measure:
        """Estimate a property with a confidence interval, or test it against its bound."""
        query = self.supported_query(property_)
        runs = Replications.empty(sampling, level, "normal")

        def summary() -> Measure:
            return runs.measure(
                0, Measure("result", property_.name), is_chance=query.is_probability
            )

        def is_precise(precision: float) -> bool:
            row = summary()
            is_constant_reward = runs.is_constant(0) and not query.is_probability
            width = 0.0 if is_constant_reward else row.upper - row.lower
            return bool(row.value) and width <= 2 * precision * abs(row.value)

        task = partial(self._checked_outcomes, query)
        chunks = run_chunks(task, sampling, size=_RUNS_PER_CHUNK)
        for outcomes in until_precise(chunks, sampling, is_precise, "runs"):
            runs += Replications.of(outcomes[None], level)
            if np.isinf(runs.mean[0]):
                break
        row = summary()
        if runs.is_constant(0) and not query.is_probability and math.isfinite(row.value):
            notify("every run gave the same reward, so the error from rare runs is not known")
        return tested(query, row) if query.relation else row

    def supported_query(self, property_: Property) -> Query:
        """Return a property's query, or raise an error if it cannot be simulated."""
        query = property_.operator
        if self.model.kind == "mdp":
            raise RtkError("the optimal choices of an mdp cannot be found by simulation")
        if len(self.model.initial) > 1:
            raise RtkError("a simulation needs a model with exactly one initial state")
        if not isinstance(query, Query) or any(
            isinstance(part, StateFormula) and part.operators
            for part in vars(query.quantity).values()
        ):
            raise RtkError(
                "only a single P or R operator, with none nested in it, can be simulated"
            )
        if isinstance(query.quantity, SteadyState):
            raise RtkError(
                "the steady state cannot be simulated: use a late time, as in F=1000 or I=1000"
            )
        return query
