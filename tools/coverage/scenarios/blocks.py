"""The intervals of `rbd`."""

import io
import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import linalg, optimize, special, stats

import rtk
from tools.coverage.study import Scenario, Trial, limits, seed_from

HORIZON, MTTR = 500.0, 10.0
# A trial that is given several measures checks one of them, which it chooses at random.
_LONG_RUN = "unavailability", "failure_frequency", "mean_outage", "production_loss", "cost_rate"
_TIMED = "unavailability(t)", "mean_unavailability(t)", "production_loss(t)", "unreliability(t)"
_EVERY = *_LONG_RUN, *_TIMED, "mttf", "b10"


def _rbd(source: Generator, *lines: str, **options: Any) -> pd.DataFrame:
    table: pd.DataFrame = rtk.rbd(
        io.BytesIO("\n".join(lines).encode()), seed=seed_from(source), **options
    )
    return table


def _trial(table: pd.DataFrame, name: str, truth: float) -> Trial:
    """A name that ends in "(t)" is that of a measure at a time. A missing row claims nothing."""
    rows = table[table["at"].notna() == name.endswith("(t)")]
    if (name := name.removesuffix("(t)")) not in set(rows["measure"]):
        return truth, -math.inf, math.inf
    return truth, *limits(rows, name)


@cache
def one_crew_truths(units: int, mttf: float) -> dict[str, float]:
    """The measures of exponential units in parallel with one crew, by their birth-death chain.

    Each unit passes 1 of a demand of 2, a repair costs 3, and an hour of downtime costs 100.
    """
    working = np.arange(units, -1, -1)
    rates = np.diag(working[:-1] / mttf, 1) + np.diag(np.full(units, 1 / MTTR), -1)
    generator = rates - np.diag(rates.sum(axis=1))
    steady = np.cumprod(np.r_[1.0, working[:-1] * MTTR / mttf], dtype=float)
    steady = steady / steady.sum()
    size, loss, surviving = units + 1, np.maximum(2 - working, 0) / 2, generator[:-1, :-1]
    # The exponential of this block matrix holds the probabilities and their integrals.
    block = np.block([[generator, np.eye(size)], [np.zeros((size, 2 * size))]])
    now, mean = np.split(linalg.expm(block * HORIZON)[0], 2)
    first_failure = float(np.linalg.solve(-surviving, np.ones(units))[0])

    def failed(time: float) -> float:
        return 1 - float(linalg.expm(surviving * time)[0].sum())

    return {
        "unavailability": steady[-1],
        "failure_frequency": steady[-1] / MTTR,
        "mean_outage": MTTR,
        "production_loss": steady @ loss,
        "cost_rate": 3 * steady @ working / mttf + 100 * steady[-1],
        "unavailability(t)": now[-1],
        "mean_unavailability(t)": mean[-1] / HORIZON,
        "production_loss(t)": mean @ loss / HORIZON,
        "unreliability(t)": failed(HORIZON),
        "mttf": first_failure,
        "b10": optimize.brentq(lambda time: failed(time) - 0.1, 0, first_failure),
    }


def one_crew_table(source: Generator, units: int, mttf: object, draws: int) -> pd.DataFrame:
    """Simulate the plant of `one_crew_truths`."""
    lines = "id,count,mttf,mttr,capacity,repair_cost", f'unit,{units},"{mttf}",{MTTR},1,3'
    options = {"demand": 2, "downtime_cost": 100, "at": HORIZON, "method": "simulate"}
    return _rbd(source, *lines, structure="parallel(unit)", crews=1, draws=draws, **options)


def _one_crew(names: Sequence[str], units: int, mttf: float, source: Generator) -> Trial:
    table, name = one_crew_table(source, units, mttf, 300), str(source.choice(names))
    return _trial(table, name, one_crew_truths(units, mttf)[name])


def standby_truths(shape: float, scale: float, repair: float) -> dict[str, float]:
    """Two Weibull units in cold standby, with one crew and a fixed time to repair.

    A cycle lasts for the longer of a life and a repair, and has an outage if that is the repair.
    """
    mean, hazard = scale * math.gamma(1 + 1 / shape), (repair / scale) ** shape
    chance = -math.expm1(-hazard)
    downtime = repair - mean * special.gammainc(1 / shape, hazard)
    return {
        "unavailability": downtime / (mean + downtime),
        "mean_outage": downtime / chance,
        "mttf": mean * (1 + 1 / chance),
    }


def _standby(name: str, source: Generator) -> Trial:
    lines = "id,count,ttf,ttr", 'unit,2,"weibull(3, 500)",100'
    table = _rbd(source, *lines, structure="standby(unit)", crews=1, draws=300)
    return _trial(table, name, standby_truths(3, 500, 100)[name])


def _standby_in_series(source: Generator) -> Trial:
    lines = "id,count,ttf,ttr", 'unit,2,"weibull(3, 500)",100', 'feed,1,"weibull(2, 9000)",4'
    table = _rbd(source, *lines, structure="series(feed, standby(unit))", draws=300)
    life = 9000 * math.gamma(1.5)
    return _trial(table, "unavailability", 1 - life / (life + 4) * (1 - _two_crews(3, 500, 100)))


@cache
def _two_crews(shape: float, scale: float, repair: float, cells: int = 400) -> float:
    """The unavailability of the pair of `standby_truths` with two crews.

    When a unit starts, the other has some time left of its repair. If the life is shorter, the
    system is down for the difference, and that much less is left of the next repair.
    """
    left = np.linspace(0, repair, cells + 1)
    life = stats.weibull_min(shape, scale=scale)
    # An outage of d leaves `repair - d`, so each next state has a range of lives.
    bounds = left[:, None] - repair + (left[:-1] + left[1:]) / 2
    steps = np.diff(life.cdf(bounds), prepend=0, append=1, axis=1)
    steady = np.linalg.matrix_power(steps, 16)[-1]
    downtime = steady @ (left - life.mean() * special.gammainc(1 / shape, (left / scale) ** shape))
    return float(downtime / (life.mean() + downtime))


def _breach(allowed: float, source: Generator) -> Trial:
    """The downtime exceeds `allowed` if the failures in the other time need longer repairs."""
    table = _rbd(
        source, "id,mttf,mttr", "a,200,2", at=HORIZON, target=1 - allowed / HORIZON, draws=300
    )
    counts = np.arange(1, 60)
    chances = stats.poisson.pmf(counts, (HORIZON - allowed) / 200)
    return _trial(table, "breach(t)", float(chances @ special.gammaincc(counts, allowed / 2)))


def _uncertain_lives(source: Generator) -> Trial:
    table, name = one_crew_table(source, 2, "lognormal(4.5, 0.4)", 4000), str(source.choice(_EVERY))
    return _trial(table, name, one_crew_truths(2, source.lognormal(4.5, 0.4))[name])


def _fitted_standby(source: Generator) -> Trial:
    """Twelve lives are fitted, and one of the three measures is checked."""
    lives = pd.DataFrame({"id": "unit", "time": 500 * source.weibull(2, 12)})
    fit = rtk.fit(lives, by="id", dist="weibull", best=True).assign(count=2, ttr=200)
    table = rtk.rbd(fit, structure="standby(unit)", crews=1, draws=4000, seed=seed_from(source))
    name = str(source.choice(["unavailability", "mean_outage", "mttf"]))
    return _trial(table, name, standby_truths(2, 500, 200)[name])


def _scenarios(*rows: tuple[str, Callable[[Generator], Trial], int, int]) -> list[Scenario]:
    return [Scenario("rbd", *row) for row in rows]


SCENARIOS = _scenarios(
    ("simulated long-run measures", partial(_one_crew, _LONG_RUN, 2, 100), 150, 30),
    ("simulated measures from the start", partial(_one_crew, _TIMED, 2, 100), 120, 30),
    ("simulated B10 life", partial(_one_crew, ["b10"], 2, 100), 80, 0),
    ("mean outage of a standby pair", partial(_standby, "mean_outage"), 80, 0),
    ("MTTF of a standby pair", partial(_standby, "mttf"), 80, 30),
    ("a simulated module in series with an exact one", _standby_in_series, 50, 0),
    ("breach of a target", partial(_breach, 5), 80, 0),
    ("breach of a target, few events", partial(_breach, 20), 80, 30),
    ("every measure, with rare failures", partial(_one_crew, _EVERY, 4, 2000), 20, 0),
    ("every measure, with an uncertain life", _uncertain_lives, 8, 0),
    ("a standby pair with a fitted life", _fitted_standby, 10, 0),
)
