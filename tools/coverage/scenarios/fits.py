"""The intervals and bands of `fit`, and fitted lives carried into a network."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import stats

import rtk
from tools.coverage.study import Scenario, Trial, limits, seed_from


class Population(NamedTuple):
    """A family's name in rtk, the true distribution, and its parameters by rtk's names."""

    family: str
    truth: Any
    parameters: dict[str, float]


EXPONENTIAL = Population("exponential", stats.expon(scale=400), {})
WEIBULL = Population("weibull", stats.weibull_min(1.4, scale=400), {"shape": 1.4, "scale": 400})
LOGNORMAL = Population("lognormal", stats.lognorm(1.1, scale=math.exp(5)), {"mu": 5, "sigma": 1.1})
LOGLOGISTIC = Population("loglogistic", stats.fisk(3, scale=90), {"shape": 3, "scale": 90})
NORMAL = Population("normal", stats.norm(100, 12), {"mu": 100, "sigma": 12})
GUMBEL_MAX = Population("gumbel_max", stats.gumbel_r(100, 12), {"mu": 100, "sigma": 12})
GAMMA = Population("gamma", stats.gamma(1.7, scale=50), {"shape": 1.7, "scale": 50})
BETA = Population("beta", stats.beta(2, 6), {"alpha": 2, "beta": 6})
PARETO = Population("pareto", stats.pareto(2.5, scale=30), {"shape": 2.5, "scale": 30})
WEIBULL3 = Population("weibull3", stats.weibull_min(2.2, 60, 100), {"location": 60})

Design = Callable[[Any, Generator], pd.DataFrame]


def complete(units: int, truth: Any, generator: Generator) -> pd.DataFrame:
    """Every unit runs to failure."""
    return pd.DataFrame({"time": truth.ppf(generator.random(units))})


def stopped(units: int, share: float, truth: Any, generator: Generator) -> pd.DataFrame:
    """The test ends at the age by which `share` of the population fails."""
    ranks = generator.random(units)
    return pd.DataFrame({"time": truth.ppf(np.minimum(ranks, share)), "event": 1 * (ranks < share)})


def staggered(units: int, share: float, truth: Any, generator: Generator) -> pd.DataFrame:
    """The units are in service, and have ages up to that by which `share` fails."""
    ranks, ends = generator.random(units), generator.uniform(0, share, units)
    return pd.DataFrame({"time": truth.ppf(np.minimum(ranks, ends)), "event": 1 * (ranks < ends)})


def inspected(units: int, truth: Any, generator: Generator) -> pd.DataFrame:
    """Failures are found at five inspections."""
    shares = np.array([0.1, 0.25, 0.4, 0.6, 0.8])
    ages, found = (
        np.r_[np.nan, truth.ppf(shares), np.nan],
        shares.searchsorted(generator.random(units)),
    )
    return pd.DataFrame({"lower": ages[found], "upper": ages[found + 1]})


def inspected_once(units: int, truth: Any, generator: Generator) -> pd.DataFrame:
    """Each unit is inspected once, and has either failed or not."""
    shares = generator.choice([0.1, 0.3, 0.6, 0.85], units)
    ages, has_failed = truth.ppf(shares), generator.random(units) < shares
    lower, upper = np.where(has_failed, np.nan, ages), np.where(has_failed, ages, np.nan)
    return pd.DataFrame({"lower": lower, "upper": upper})


def truncated(units: int, truth: Any, generator: Generator) -> pd.DataFrame:
    """Every unit is already in service when observation begins."""
    entries = generator.uniform(0.05, 0.5, units)
    times = truth.ppf(generator.uniform(entries, 1))
    return pd.DataFrame({"entry": truth.ppf(entries), "time": times})


def fitted(population: Population, design: Design, generator: Generator, **options: Any) -> Any:
    """Fit the first synthetic sample that has a fit."""
    for _ in range(100):
        with suppress(rtk.RtkError):
            return rtk.fit(design(population.truth, generator), dist=population.family, **options)
    raise AssertionError("no sample could be fitted")


def any_measure(population: Population, design: Design, generator: Generator, **how: Any) -> Trial:
    """The interval of a parameter, the mean, B10 or the reliability, chosen at random."""
    truth = population.truth
    table = fitted(population, design, generator, show="parameters", at=truth.ppf(0.2), **how)
    truths = population.parameters | {
        "mean": truth.mean(),
        "b10": truth.ppf(0.1),
        "reliability": 0.8,
    }
    name = str(generator.choice(list(truths)))
    return truths[name], *limits(table, name)


def pareto_scale(interval: str, sided: str, generator: Generator) -> Trial:
    """A one-sided limit of a Pareto scale, whose two-sided interval has only one tail."""
    options = {"show": "parameters", "interval": interval, "sided": sided}
    table = fitted(PARETO, partial(complete, 30), generator, **options)
    return PARETO.parameters["scale"], *limits(table, "scale")


def band(
    population: Population, design: Design, prefix: str, generator: Generator, **how: Any
) -> Trial:
    """A band of the curve at its last time before the true 30% point."""
    table = fitted(population, design, generator, show="curve", **how)
    row = table.iloc[max(int((table["time"] <= population.truth.ppf(0.3)).sum()) - 1, 0)]
    return population.truth.cdf(row["time"]), row[f"{prefix}lower"], row[f"{prefix}upper"]


def in_series(population: Population, design: Design, generator: Generator, **how: Any) -> Trial:
    """Two links in series, each fitted to its own sample, at the age by which 15% fail."""
    fits = pd.concat(fitted(population, design, generator, best=True, **how) for _ in range(2))
    links = pd.DataFrame({"id": ["p", "q"], "source": ["a", "b"], "target": ["b", "c"]})
    options = {"at": population.truth.ppf(0.15), "draws": 2000, "seed": seed_from(generator)}
    table = rtk.netrel(links, components=fits.assign(id=["p", "q"]), **options)
    return 0.85**2, *limits(table, "reliability")


def repaired(population: Population, design: Design, generator: Generator) -> Trial:
    """A link with a fitted life and a known mean time to repair."""
    fit = fitted(population, design, generator, best=True).assign(id="a-b", mttr=5)
    table = rtk.netrel([("a", "b")], components=fit, draws=2000, seed=seed_from(generator))
    return 5 / (5 + population.truth.mean()), *limits(table, "unavailability")


def two_exponentials(generator: Generator) -> Trial:
    """The mean of a hyperexponential life."""
    lives = generator.exponential(np.where(generator.random(80) < 0.4, 5.0, 200.0))
    return 122.0, *limits(rtk.fit(lives, dist="hyperexponential", show="parameters"), "mean")


def _scenario(text: str, trials: int, trial: Any, *given: Any, quick: int = 0, **how: Any) -> Any:
    return Scenario("fit", text, partial(trial, *given, **how), trials, quick)


SCENARIOS = [
    _scenario("3 exponential lives", 150, any_measure, EXPONENTIAL, partial(complete, 3), quick=40),
    _scenario("4 Weibull lives", 100, any_measure, WEIBULL, partial(complete, 4), quick=40),
    _scenario(
        "300 Weibull lives, 2% failed", 100, any_measure, WEIBULL, partial(stopped, 300, 0.02)
    ),
    _scenario(
        "60 lognormal lives in service", 50, any_measure, LOGNORMAL, partial(staggered, 60, 0.25)
    ),
    _scenario(
        "15 loglogistic lives, inspected", 50, any_measure, LOGLOGISTIC, partial(inspected, 15)
    ),
    _scenario(
        "30 normal lives, inspected once", 50, any_measure, NORMAL, partial(inspected_once, 30)
    ),
    _scenario("15 truncated Weibull lives", 50, any_measure, WEIBULL, partial(truncated, 15)),
    _scenario("6 Gumbel maxima", 50, any_measure, GUMBEL_MAX, partial(complete, 6)),
    _scenario("5 gamma lives", 50, any_measure, GAMMA, partial(complete, 5)),
    _scenario("6 beta fractions", 30, any_measure, BETA, partial(complete, 6)),
    _scenario("6 Pareto lives", 50, any_measure, PARETO, partial(complete, 6)),
    _scenario("Pareto scale, upper limit", 50, pareto_scale, "auto", "upper"),
    _scenario("Pareto scale, lower limit by likelihood", 100, pareto_scale, "wald", "lower"),
    _scenario(
        "8 Weibull lives, rank regression",
        50,
        any_measure,
        WEIBULL,
        partial(complete, 8),
        method="lse",
    ),
    _scenario("1,000 lognormal lives", 100, any_measure, LOGNORMAL, partial(complete, 1000)),
    _scenario(
        "Wald, 100 lognormal lives",
        150,
        any_measure,
        LOGNORMAL,
        partial(stopped, 100, 0.7),
        interval="wald",
    ),
    _scenario(
        "profile, 30 Weibull lives",
        25,
        any_measure,
        WEIBULL,
        partial(complete, 30),
        interval="profile",
    ),
    _scenario(
        "60 Weibull lives with a threshold", 12, any_measure, WEIBULL3, partial(complete, 60)
    ),
    _scenario("mean of a mixture", 5, two_exponentials),
    _scenario("fitted band, 8 lives", 60, band, LOGNORMAL, partial(complete, 8), "fitted_"),
    _scenario(
        "fitted band, Wald",
        150,
        band,
        LOGLOGISTIC,
        partial(complete, 80),
        "fitted_",
        interval="wald",
    ),
    _scenario(
        "Kaplan-Meier band", 200, band, WEIBULL, partial(staggered, 100, 0.9), "", interval="wald"
    ),
    _scenario("Turnbull band", 50, band, WEIBULL, partial(inspected, 80), "", interval="wald"),
    _scenario("to netrel, 6 lives a link", 100, in_series, WEIBULL, partial(complete, 6), quick=40),
    _scenario(
        "to netrel, gamma lives in service", 50, in_series, GAMMA, partial(staggered, 60, 0.3)
    ),
    _scenario("to netrel, with a threshold", 25, in_series, WEIBULL3, partial(complete, 40)),
    _scenario("to netrel, with repair", 100, repaired, LOGNORMAL, partial(complete, 6)),
]
