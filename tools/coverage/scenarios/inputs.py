"""Scenarios for `mc`, `compare`, uncertain parameters, and results that are carried by `--set`."""

import math
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import stats

import rtk
from tools.coverage.study import Scenario, Trial, limits, seed_from


def _lognormal_measures(sigma: float) -> dict[str, float]:
    """The measures of a lognormal with a median of 1, at the tail probability 0.95."""
    mean, z = math.exp(sigma**2 / 2), stats.norm.ppf(0.95)
    return {
        "mean": mean,
        "sd": mean * math.sqrt(math.expm1(sigma**2)),
        "median": 1.0,
        "value_at_risk": math.exp(sigma * z),
        "expected_shortfall": mean * stats.norm.cdf(sigma - z) / 0.05,
    }


def _product(measure: str, design: str, sigma: float, draws: int, generator: Generator) -> Trial:
    inputs = {"a": f"lognormal(0, {0.6 * sigma})", "b": f"lognormal(0, {0.8 * sigma})"}
    seed = seed_from(generator)
    table = rtk.mc("y = a * b", constants=inputs, design=design, draws=draws, seed=seed)
    return _lognormal_measures(sigma)[measure], *limits(table, measure)


def _rare_condition(generator: Generator) -> Trial:
    chance, seed = generator.uniform(0.0005, 0.005), seed_from(generator)
    table = rtk.mc(f"y = u < {chance}", constants="u=uniform(0, 1)", draws=2000, seed=seed)
    return chance, *limits(table, "mean")


def _sobol_index(measure: str, generator: Generator) -> Trial:
    """The terms a, b and a b contribute variances of 1, 4 and 4."""
    inputs, seed = {"a": "normal(0, 1)", "b": "normal(0, 2)"}, seed_from(generator)
    table = rtk.mc("y = a + b + a * b", constants=inputs, show="sensitivity", draws=4000, seed=seed)
    return {"first_order": 1 / 9, "total_order": 5 / 9}[measure], *limits(table, measure, "a")


def _difference(
    test: str, is_skewed: bool, spread: float, sided: str, generator: Generator
) -> Trial:
    """Design a is shifted by 1. Only a symmetric one may also differ in spread."""
    noise = generator.exponential(size=23) if is_skewed else generator.normal(size=23)
    values = np.concatenate([1 + spread * noise[:8], noise[8:]])
    data = pd.DataFrame({"design": ["a"] * 8 + ["b"] * 15, "value": values})
    row = rtk.compare(data, by="design", test=test, sided=sided).iloc[0]
    return 1.0, row["lower"], row["upper"]


def _carried_mean_life(with_variation: bool, generator: Generator) -> Trial:
    """A mean life of 100 h is estimated from 5 failures, with the exact chi-squared interval."""
    total, seed = generator.gamma(5, 100), seed_from(generator)
    lower, upper = (2 * total / stats.chi2.ppf(p, 10) for p in (0.975, 0.025))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "life.csv")
        path.write_text(
            f"measure,value,lower,upper,interval\nmttf,{total / 5},{lower},{upper},95% confidence\n"
        )
        inputs = {"life": f"@{path}:mttf", "cost": "uniform(0, 2)" if with_variation else "1"}
        table = rtk.mc("y = cost / life", constants=inputs, draws=1000, seed=seed)
    return 1 / 100, *limits(table, "mean")


def _carried_simulation(generator: Generator) -> Trial:
    """A simulated chance of failure, which rests on few events, enters two links in series."""
    chance = generator.uniform(0.002, 0.02)
    first = rtk.mc(
        f"y = u < {chance}", constants="u=uniform(0, 1)", draws=500, seed=seed_from(generator)
    )
    with tempfile.TemporaryDirectory() as folder:
        first.to_csv(path := Path(folder, "chance.csv"), index=False)
        links = pd.DataFrame({"source": ["a"], "target": ["b"]})
        inputs = {"unavailability": f"@{path}:mean:y"}
        table = rtk.netrel(links, constants=inputs, draws=2000, seed=seed_from(generator))
    return chance, *limits(table, "unavailability")


def _uncertain_weibull(generator: Generator) -> Trial:
    shape, scale = generator.normal(2, 0.2), generator.uniform(500, 1500)
    life = "weibull(normal(2, 0.2), uniform(500, 1500))"
    links = pd.DataFrame({"source": ["a"], "target": ["b"], "ttf": [life]})
    table = rtk.netrel(links, at=300, draws=2000, seed=seed_from(generator))
    return math.exp(-((300 / scale) ** shape)), *limits(table, "reliability")


SCENARIOS = [
    *(
        Scenario(
            "mc",
            f"{measure} of a skewed loss",
            partial(_product, measure, "random", 0.7, 4000),
            quick=40 * (measure == "mean"),
        )
        for measure in _lognormal_measures(1.0)
    ),
    *(
        Scenario(
            "mc",
            f"{measure} under the {design} design",
            partial(_product, measure, design, 0.7, 2048),
            200,
        )
        for design in ("lhs", "sobol")
        for measure in _lognormal_measures(1.0)
    ),
    Scenario("mc", "the probability of a rare condition", _rare_condition),
    Scenario("mc", "a first-order Sobol' index", partial(_sobol_index, "first_order")),
    Scenario("mc", "a total Sobol' index", partial(_sobol_index, "total_order")),
    Scenario("mc", "a carried mean life", partial(_carried_mean_life, False), quick=40),
    Scenario(
        "mc",
        "a carried mean life beside an input that varies",
        partial(_carried_mean_life, True),
        100,
    ),
    Scenario("netrel", "a carried probability from few events", _carried_simulation, 300),
    Scenario("netrel", "a Weibull life with uncertain parameters", _uncertain_weibull, 200),
    Scenario(
        "compare",
        "Welch's interval with unequal spreads",
        partial(_difference, "welch", False, 3.0, "two"),
        quick=40,
    ),
    Scenario("compare", "a one-sided limit", partial(_difference, "welch", False, 1.0, "lower")),
    Scenario(
        "compare",
        "the shift between skewed designs",
        partial(_difference, "mann-whitney", True, 1.0, "two"),
    ),
    Scenario(
        "compare",
        "the chosen test, for skewed designs",
        partial(_difference, "auto", True, 1.0, "two"),
    ),
    Scenario(
        "compare",
        "the chosen test, with unequal spreads",
        partial(_difference, "auto", False, 3.0, "two"),
    ),
]
