"""The intervals of `petri`, on synthetic nets of one unit whose measures have closed forms."""

import functools
import io
import math
from collections.abc import Callable
from typing import Any

from numpy.random import Generator

import rtk
from tools.coverage.study import Scenario, Trial, limits, seed_from

_NET = """
constants = {{ R = 1 }}
places = {{ up = 1, down = 0 }}
transitions.fail = {{ delay = "{life}", input = "up", output = "down" }}
transitions.mend = {{ delay = "{repair}", input = "down", output = "up" }}
"""


def _limits(life: str, repair: str, measure: str, **options: Any) -> tuple[float, float]:
    table = rtk.petri(io.StringIO(_NET.format(life=life, repair=repair)), **options)
    return limits(table[table["at"].notna()] if "at" in options else table, measure)


def _confidence(
    truth: float, life: str, repair: str, measure: str, **options: Any
) -> Callable[[Generator], Trial]:
    def trial(generator: Generator) -> Trial:
        settings = {"method": "simulate", "seed": seed_from(generator), **options}
        return truth, *_limits(life, repair, measure, **settings)

    return trial


def _credible(
    truth: Callable[[Generator], float],
    life: str,
    repair: str,
    measure: str,
    seeds: int = 8,
    **options: Any,
) -> Callable[[Generator], Trial]:
    """A credible interval does not depend on the truth, so the trials share a few `seeds`."""

    @functools.cache
    def interval(seed: int) -> tuple[float, float]:
        return _limits(life, repair, measure, seed=seed, **options)

    return lambda generator: (truth(generator), *interval(seed_from(generator) % seeds))


def _downtime(mttf: float, mttr: float, time: float) -> float:
    """The expected downtime by `time` of an exponential unit that starts up."""
    rate = 1 / mttf + 1 / mttr
    return mttr / (mttf + mttr) * (time + math.expm1(-rate * time) / rate)


def _share_down(mttr: float) -> float:
    return mttr / (100 + mttr)


_LONG_RUNS: dict[str, Any] = {"reward": "out=down", "draws": 1, "length": 1000}  # 40 runs
_SPREAD = "R=lognormal(2, 0.4)"

SCENARIOS = [
    Scenario(
        "petri",
        "steady state, many outages",
        _confidence(_share_down(10), "exponential(100)", "uniform(0, 20)", "reward", **_LONG_RUNS),
        trials=300,
    ),
    Scenario(
        "petri",
        "steady state, 3 outages expected",
        _confidence(5 / 13_005, "exponential(13000)", "exponential(5)", "reward", **_LONG_RUNS),
        quick=60,
    ),
    Scenario(
        "petri",
        "availability near 1, 8 lognormal outages expected",
        _confidence(
            5000 / (5000 + math.exp(1.5)),
            "exponential(5000)",
            "lognormal(1, 1)",
            "reward",
            **_LONG_RUNS | {"reward": "works=up>0"},
        ),
    ),
    Scenario(
        "petri",
        "downtime by a time, 4 outages expected",
        _confidence(
            _downtime(25_000, 5, 100),
            "exponential(25000)",
            "exponential(5)",
            "accumulated",
            **_LONG_RUNS | {"draws": 1000, "at": 100},
        ),
    ),
    Scenario(
        "petri",
        "chance of an event by a time, 6 events expected",
        _confidence(
            -math.expm1(-0.01), "weibull(2, 100)", "1", "reached", until="down>0", at=10, draws=600
        ),
        trials=300,
    ),
    Scenario(
        "petri",
        "mean time to an event, 40 lognormal runs",
        _confidence(math.exp(3.5), "lognormal(3, 1)", "1", "mean_time", until="down>0", draws=40),
        quick=60,
    ),
    Scenario(
        "petri",
        "steady state to a precision of 50%, rare outages",
        _confidence(
            5 / 50_005,
            "exponential(50000)",
            "exponential(5)",
            "reward",
            reward="out=down",
            precision=0.5,
            length=10,
            warm_up=50,
        ),
        trials=150,
    ),
    Scenario(
        "petri",
        "numeric, uncertain parameter of a delay",
        _credible(
            lambda generator: _share_down(generator.lognormal(2, 0.4)),
            "exponential(100)",
            "exponential(lognormal(2, 0.4))",
            "reward",
            reward="out=down",
            seeds=3,
        ),
        trials=1000,
    ),
    Scenario(
        "petri",
        "simulated steady state, uncertain constant",
        _credible(
            lambda generator: _share_down(generator.lognormal(2, 0.4)),
            "exponential(100)",
            "uniform(0, 2 * R)",
            "reward",
            constants=_SPREAD,
            **_LONG_RUNS | {"length": 5000},
        ),
        trials=1000,
    ),
    Scenario(
        "petri",
        "simulated chance by a time, uncertain Weibull shape",
        _credible(
            lambda generator: -math.expm1(-(0.3 ** generator.normal(2, 0.3))),
            "weibull(normal(2, 0.3), 100)",
            "1",
            "reached",
            until="down>0",
            at=30,
            draws=100_000,
        ),
        trials=1000,
    ),
    Scenario(
        "petri",
        "simulated mean time, uncertain Weibull scale",
        _credible(
            lambda generator: generator.lognormal(5, 0.5) * math.gamma(1.5),
            "weibull(2, lognormal(5, 0.5))",
            "1",
            "mean_time",
            until="down>0",
            draws=10_000,
        ),
        trials=1000,
    ),
    Scenario(
        "petri",
        "simulated chance of a rare event, uncertain constant",
        _credible(
            lambda generator: -math.expm1(-((0.1 / generator.lognormal(2, 0.4)) ** 2)),
            "weibull(2, R)",
            "1",
            "reached",
            constants=_SPREAD,
            until="down>0",
            at=0.1,
            draws=20_000,
        ),
        trials=1000,
    ),
]
