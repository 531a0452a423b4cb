"""Scenarios for `events`, `summary` and `three-state`."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator

import rtk
from rtk.core.arrays import Floats
from tools.coverage.study import Scenario, Trial, limits, seed_from

_SPAN = 1000.0
_CAPACITIES = {"up": 50.0, "derated": 30.0, "down": 0.0}
_RATES = np.array([[0, 0.01, 0.002], [0.1, 0, 0.03], [0.2, 0.02, 0]])


def _trend(shape: float, each: float, units: int, repair: float, generator: Generator) -> Trial:
    """Failures follow a power law in operating time, and each stops its unit for `repair`."""
    while True:
        rows = []
        for unit in range(units):
            ages = np.sort(_SPAN * generator.random(generator.poisson(each)) ** (1 / shape))
            starts = ages + repair * np.arange(len(ages))
            rows += [(f"u{unit}", start, start + repair) for start in starts[starts < _SPAN]]
        if rows:
            break
    log = pd.DataFrame(rows, columns=["id", "start", "end"])
    table = rtk.events(log, id="id", from_=0, to=_SPAN, fleet=units, pool=True, show="trend")
    if not (table["measure"] == "shape").any():  # the only failure ended the record
        return _trend(shape, each, units, repair, generator)
    return shape, *limits(table, "shape")


def _trend_to_last_failure(generator: Generator) -> Trial:
    starts = generator.exponential(size=5).cumsum() ** (1 / 0.6)
    table = rtk.events(pd.DataFrame({"start": starts, "end": starts}), from_=0, show="trend")
    return 0.6, *limits(table, "shape")


def _mean(draw: Callable[[Generator], Floats], truth: float, generator: Generator) -> Trial:
    return truth, *limits(rtk.summary(pd.DataFrame({"x": draw(generator)})), "mean")


def _lognormal_mean(size: int, generator: Generator) -> Trial:
    return _mean(lambda g: g.lognormal(0, 1.5, size), math.exp(1.5**2 / 2), generator)


def _transitions(changes: int, generator: Generator) -> pd.DataFrame:
    """Count the transitions of a unit, until it has made `changes` and has left every state."""
    events, exposure, state = np.zeros((3, 3), int), np.zeros(3), 0
    while events.sum() < changes or not exposure.all():
        waits = generator.exponential(size=3) / np.maximum(_RATES[state], 1e-300)
        exposure[state] += waits.min()
        events[state, waits.argmin()] += 1
        state = int(waits.argmin())
    names = list(_CAPACITIES)
    rows = [(names[a], names[b], events[a, b], exposure[a]) for a, b in np.argwhere(_RATES)]
    return pd.DataFrame(rows, columns=["from", "to", "events", "exposure"])


def _three_state(changes: int, quantity: str, generator: Generator) -> Trial:
    balance = np.vstack([(_RATES - np.diag(_RATES.sum(axis=1))).T[:2], np.ones(3)])
    probabilities = np.linalg.solve(balance, [0, 0, 1])
    table = rtk.three_state(
        _transitions(changes, generator),
        capacity=_CAPACITIES,
        show="normal" if quantity == "normal" else "measures",
        draws=2000,
        seed=seed_from(generator),
    )
    if quantity == "normal":
        row = table[table["state"] == "derated"].iloc[0]
        return probabilities[1], float(row["lower"]), float(row["upper"])
    if quantity == "down":
        return probabilities[2], *limits(table, "probability", "down")
    capacity = float(np.dot(probabilities, list(_CAPACITIES.values())))
    return capacity, *limits(table, "expected_capacity")


SCENARIOS = [
    Scenario("events", "trend of one unit, 3 failures", partial(_trend, 2.0, 3, 1, 0.0), quick=40),
    Scenario("events", "trend of 10 units with repairs", partial(_trend, 1.5, 4, 10, 5.0)),
    Scenario("events", "trend of a record that ends at a failure", _trend_to_last_failure),
    Scenario(
        "summary",
        "mean of 4 normal values",
        partial(_mean, lambda g: g.normal(10, 3, 4), 10),
        quick=40,
    ),
    Scenario(
        "summary",
        "mean of 200 exponential values",
        partial(_mean, lambda g: g.exponential(2, 200), 2),
    ),
    Scenario(
        "summary",
        "mean of 20 lognormal values",
        partial(_lognormal_mean, 20),
        is_warned=True,
    ),
    Scenario(
        "summary",
        "mean of 300 lognormal values",
        partial(_lognormal_mean, 300),
        is_warned=True,
    ),
    Scenario(
        "three-state",
        "down, 12 transitions",
        partial(_three_state, 12, "down"),
        is_warned=True,
        quick=40,
    ),
    Scenario("three-state", "down, 40 transitions", partial(_three_state, 40, "down")),
    Scenario("three-state", "down, 200 transitions", partial(_three_state, 200, "down")),
    Scenario("three-state", "capacity, 12 transitions", partial(_three_state, 12, "capacity")),
    Scenario("three-state", "normal curve, 200 transitions", partial(_three_state, 200, "normal")),
]
