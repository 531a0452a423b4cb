"""The simulator of `protect` against the formulas, closed forms, and a naive run of every cycle."""

import math

import numpy as np
import pytest
from helpers import close, file, measure
from scipy import stats

import rtk

HEADER = "id,penetration,activation,between,diagnostic,monitor,recovery,mtbf"


def within(result, name, expected, errors=4.5, **where):
    value, sd = (measure(result, name, column, **where) for column in ("value", "sd"))
    return abs(value - expected) <= errors * sd + 1e-4 * (name != "mtbf")


@pytest.mark.parametrize("seed", range(15))
def test_the_formulas_agree_with_the_simulator(seed):
    rng = np.random.default_rng(seed)

    def staged(name):
        times = 10 ** rng.uniform([1, -1, 0, -1, 0, 0], [3, 2, 2, 0.5, 3, 1.5])
        cells = [str(t) if i < 4 or rng.random() < 0.5 else "" for i, t in enumerate(times)]
        return ",".join([name, *cells, ""])

    lines = HEADER, staged("a"), staged("b"), staged("c"), f"d,,,,,,20,{rng.uniform(50, 900)}"
    structure = rng.choice(["atleast(2, a, b, c, d)", "series(a, parallel(b, series(c, d), a))"])
    life = measure(rtk.protect(file(*lines), structure=structure), "mtbf", item="")
    options = {"structure": structure, "at": [life / 7, life]}
    formula = rtk.protect(file(*lines), **options)
    simulated = rtk.protect(file(*lines), **options, method="simulate", seed=seed)
    for row in formula[formula.measure.isin(["risk", "mtbf"])].itertuples():
        where = {"item": row.item} | ({"at": row.at} if row.measure == "risk" else {})
        assert within(simulated, row.measure, row.value, **where), row


def test_the_intervals_cover():
    given = {"penetration": 100, "activation": 10, "between": 23, "diagnostic": 1, "at": 100}
    truth = rtk.protect(**given).value[:3].to_numpy()
    runs = [rtk.protect(**given, method="simulate", draws=500, seed=s)[:3] for s in range(200)]
    covered = np.mean([(run.lower <= truth) & (truth <= run.upper) for run in runs], axis=0)
    assert ((covered > 0.9) & (covered < 0.99)).all()


def test_a_loss_that_takes_a_trillion_cycles():
    given = {"penetration": 1e5, "activation": 1e3, "monitor": 1e4, "between": 1, "diagnostic": 0}
    result = rtk.protect(**given, method="simulate", seed=1)
    assert within(result, "mtbf", measure(rtk.protect(**given), "mtbf"))


def naive(rng, runs, cycle, horizon, concurrent):
    """Every cycle of every run, with more threats than ever fit in one."""
    shape = (runs, math.ceil(horizon / cycle), 12 if concurrent else 1)
    arrivals = rng.gamma(2, 5, shape[:2])[..., None] + np.cumsum(15 * rng.weibull(2, shape), axis=2)
    strikes = (arrivals + rng.lognormal(2.5, 1, shape)).min(axis=2)
    times = np.where(strikes <= cycle, strikes + cycle * np.arange(shape[1]), np.inf)
    return (times.min(axis=1) <= horizon).mean()


@pytest.mark.parametrize("concurrent", [False, True])
def test_any_laws_agree_with_playing_every_cycle(concurrent):
    result = rtk.protect(
        monitor_time="gamma(2, 5)",
        penetration_time="weibull(2, 15)",
        activation_time="lognormal(2.5, 1)",
        **{"between": 29, "diagnostic": 1, "at": 85, "concurrent": concurrent, "seed": 1},
    )
    assert within(result, "risk", naive(np.random.default_rng(1), 200_000, 30, 85, concurrent))


def test_concurrent_threats_have_a_closed_form():
    def hazard(time):  # strikes are the departures of an infinite-server queue
        return (time + 40 * math.expm1(-time / 40)) / 10

    result = rtk.protect(
        penetration=10, activation=40, between=12, diagnostic=0, at=30, concurrent=True, seed=1
    )
    assert within(result, "risk", -math.expm1(-2 * hazard(12) - hazard(6)))


@pytest.mark.parametrize(("activation", "risk", "mtbf"), [(0.2, 1, 0.3), (0.21, 0, math.inf)])
def test_fixed_times_either_fit_in_a_cycle_or_never_do(activation, risk, mtbf):
    result = rtk.protect(
        penetration_time=0.1, activation_time=activation, between=0.3, diagnostic=0, at=0.3
    )
    assert (measure(result, "risk"), measure(result, "mtbf")) == (risk, close(mtbf))


def test_the_diagnostic_time_is_iterated_for_any_law():
    result = rtk.protect(
        penetration_time="gamma(2, 20)",
        activation=20,
        between=23,
        diagnostic=1,
        recovery=30,
        seed=1,
    )
    time = 1.0
    for _ in range(200):
        time = 1 + 29 * stats.gamma(3, scale=20).cdf(23 + time)
    assert measure(result, "diagnostic_time") == close(time, 0.01)


def test_runs_that_cannot_be_followed_to_a_loss_give_no_mtbf():
    laws = {f"{stage}_time": "weibull(12, 10)" for stage in ("penetration", "activation")}
    with pytest.warns(rtk.Notice, match="no mtbf"):
        result = rtk.protect(**laws, between=11, diagnostic=0, at=50, draws=1000, seed=1)
    assert "mtbf" not in set(result.measure) and measure(result, "risk", "upper") < 0.01


def test_precision_and_workers():
    given = {"mtbf": 100, "at": 1, "method": "simulate", "precision": 0.03, "seed": 1}
    result = rtk.protect(**given)
    assert 0.02 < 1.96 * measure(result, "risk", "sd") / measure(result, "risk") <= 0.03
    assert result.equals(rtk.protect(**given, jobs=2))


@pytest.mark.calibration
def test_the_interval_of_a_simulated_diagnostic_time_covers():
    given = {"penetration": 50, "between": 23, "diagnostic": 1, "recovery": 60, "at": 100}
    truth = measure(rtk.protect(**given, activation=100), "diagnostic_time")
    covered = 0
    for seed in range(20):
        result = rtk.protect(**given, activation_time="gamma(1, 100)", seed=seed, draws=100)
        lower, upper = (measure(result, "diagnostic_time", end) for end in ("lower", "upper"))
        covered += lower < truth < upper < 1.1 * lower
    assert covered >= 17
