"""The intervals of `markov` and `check`."""

import io
import math
from functools import cache, partial

import pandas as pd
from numpy.random import Generator

import rtk
from tools.coverage.study import Scenario, Trial, limits, seed_from

UNIT = b"""ctmc const double rate; module unit down : [0..1];
[] down=0 -> rate : (down'=1); [] down=1 -> 0.1 : (down'=0); endmodule
rewards down=1 : 1; endrewards"""
FAILS, DOWNTIME, DOWN = "P=? [ F<=10 down=1 ]", "R=? [ C<=10 ]", "S=? [ down=1 ]"
_SEEDS = 3  # an interval from typed inputs depends only on its seed, so trials share a few of them


def true_result(query: str, rate: float) -> float:
    """The textbook formulas of a unit with a failure rate, and a repair rate of 0.1."""
    total = rate + 0.1
    downtime = rate / total * (10 + math.expm1(-10 * total) / total)
    return {FAILS: -math.expm1(-10 * rate), DOWNTIME: downtime, DOWN: rate / total}[query]


def checked(query: str, rate: str | float, method: str, draws: int, seed: int) -> tuple[float, ...]:
    """The limits that `check` gives for the unit."""
    table = rtk.check(
        io.BytesIO(UNIT),
        properties=query,
        constants={"rate": rate},
        method=method,
        draws=draws,
        seed=seed,
    )
    return limits(table, "result")


_cached_check = cache(checked)


def known_rate(generator: Generator, query: str, rate: float) -> Trial:
    """Only the runs are random."""
    lower, upper = checked(query, rate, "simulate", 1000, seed_from(generator))
    return true_result(query, rate), lower, upper


def typed_rate(generator: Generator, query: str, scale: float, method: str, draws: int) -> Trial:
    """The true rate is drawn from the distribution that the user states."""
    seed = int(generator.integers(_SEEDS))
    lower, upper = _cached_check(query, f"gamma(4, {scale})", method, draws, seed)
    return true_result(query, generator.gamma(4, scale)), lower, upper


def typed_pair(generator: Generator) -> Trial:
    """A pair with one crew has a mean time to failure of (3 lam + mu) / (2 lam^2)."""
    rates = ["2*lam", "lam", "uniform(0.05, 0.3)"]
    chain = pd.DataFrame({"from": [2, 1, 1], "to": [1, 0, 2], "rate": rates})
    constants, seed = {"lam": "lognormal(-7, 0.6)"}, seed_from(generator)
    table = rtk.markov(chain, constants=constants, down="0", show="system", draws=500, seed=seed)
    lam, mu = generator.lognormal(-7, 0.6), generator.uniform(0.05, 0.3)
    return (3 * lam + mu) / (2 * lam**2), *limits(table, "mttf")


def counted_transitions(generator: Generator) -> Trial:
    """Each state is watched for a fixed time, in which a few transitions are expected."""
    rates = 10 ** generator.uniform([-3.3, -1.3], [-2.3, -0.5])
    exposure = [4000, 60]
    counts = {"events": generator.poisson(rates * exposure), "exposure": exposure}
    chain = pd.DataFrame({"from": ["up", "down"], "to": ["down", "up"], **counts})
    table = rtk.markov(chain, down="down", show="system", draws=500, seed=seed_from(generator))
    return rates[0] / rates.sum(), *limits(table, "unavailability")


def counted_components(generator: Generator) -> Trial:
    """Two parts in parallel and their common cause have field counts, under the default prior."""
    mttf, mttr = generator.lognormal([6.5, 6.5, 8.5], 0.4), generator.lognormal([2, 2, 1], 0.4)
    failures = generator.poisson(30_000 / mttf)
    downtime = generator.gamma(failures, mttr)
    counts = {"failures": failures, "uptime": 30_000, "repairs": failures, "downtime": downtime}
    parts = pd.DataFrame({"id": ["a", "b", "site"], "members": ["", "", "a b"], **counts})
    table = rtk.markov(
        components=parts,
        structure="parallel(a, b)",
        show="system",
        draws=500,
        seed=seed_from(generator),
    )
    a, b, site = mttr / (mttf + mttr)
    return site + (1 - site) * a * b, *limits(table, "unavailability")


def _typed(query: str, scale: float, method: str, draws: int) -> "partial[Trial]":
    return partial(typed_rate, query=query, scale=scale, method=method, draws=draws)


SCENARIOS = [
    Scenario("markov", "mttf with typed rates", typed_pair, 300, quick=40),
    Scenario("markov", "few counted transitions", counted_transitions, 300),
    Scenario("markov", "field counts with a common cause", counted_components, 100),
    Scenario("check", "simulated probability", partial(known_rate, query=FAILS, rate=0.03), 300),
    Scenario("check", "probability, 2 events", partial(known_rate, query=FAILS, rate=2e-4), 300),
    Scenario("check", "simulated reward", partial(known_rate, query=DOWNTIME, rate=0.03), 300),
    Scenario(
        "check", "reward, 4 events", partial(known_rate, query=DOWNTIME, rate=4e-4), 300, quick=40
    ),
    Scenario("check", "typed rate, exact", _typed(DOWN, 0.005, "exact", 500), 2000),
    Scenario("check", "typed rate, nested mean", _typed(DOWNTIME, 0.01, "simulate", 50_000), 2000),
    Scenario("check", "typed rate, nested and rare", _typed(FAILS, 1e-4, "simulate", 20_000), 2000),
]
