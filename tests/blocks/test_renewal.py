"""One unit's figures by renewal theory, against closed forms, quadrature and Markov chains."""

import math
import re

import numpy as np
import pytest
from helpers import close, file, measure
from scipy import integrate, linalg, stats

import rtk
from rtk.core.errors import RtkError
from rtk.core.numerics.adaptive_quadrature import interval_integrals

pytestmark = pytest.mark.filterwarnings("ignore::rtk.core.errors.Notice")


def unit(at=None, **cells):
    row = ",".join(f'"{cell}"' for cell in cells.values())
    return rtk.rbd(file(f"id,{','.join(cells)}", f"a,{row}"), at=at, method="exact", seed=1)


def long_run(table, name):
    return measure(table[table["at"].isna()], name)


def assert_within_stated_error(table, name, at, expected, most=1e-4):
    stated = float(re.search(r"under (1e-\d+)", measure(table, name, "method", at=at))[1])
    assert stated <= most
    assert measure(table, name, at=at) == close(expected, max(stated, 1e-11))


def test_quadrature_finds_a_jump_and_a_singular_slope():
    values, errors = interval_integrals(
        lambda x: np.c_[x > 1 / 3, np.sqrt(x)], np.array([1.0, 4.0]), [], 1e-12
    )
    assert values.ravel() == close([2 / 3, 2 / 3, 3, 14 / 3], 1e-10)
    assert errors.max() < 1e-10


@pytest.mark.parametrize(("shape", "pm_age"), [(2.5, 2000), (0.5, 100), (4, 1e9), (3, 1)])
def test_renewal_by_age_follows_the_renewal_reward_theorem(shape, pm_age):
    life = stats.weibull_min(shape, scale=4000)
    uptime = life.mean() * stats.gamma.cdf((pm_age / 4000) ** shape, 1 / shape)
    failed, renewed = life.cdf(pm_age), life.sf(pm_age)
    length = uptime + 60 * failed + 8 * renewed
    table = unit(
        ttf=f"weibull({shape}, 4000)",
        ttr=60,
        pm_age=pm_age,
        pm_duration=8,
        repair_cost=9,
        pm_cost=2,
    )
    assert long_run(table, "unavailability") == close((60 * failed + 8 * renewed) / length, 1e-10)
    assert long_run(table, "failure_frequency") == close(1 / length, 1e-10)
    assert long_run(table, "cost_rate") == close((9 * failed + 2 * renewed) / length, 1e-10)


def test_exponential_times_have_a_closed_form():
    table = unit(at=[1e-9, 3], mttf=1e9, mttr=2)
    rate = 1e-9 + 0.5
    for at in (1e-9, 3):
        assert measure(table, "unavailability", at=at) == close(
            -math.expm1(-rate * at) / rate / 1e9
        )
    mean = (1 + math.expm1(-3 * rate) / (3 * rate)) / rate / 1e9
    assert measure(table, "mean_unavailability", at=3) == close(mean, 1e-10)


@pytest.mark.parametrize(("repair", "age"), [(30, 0), (1e-3, 0), (5, 700), (4000, 0)])
def test_the_renewal_equation_agrees_with_a_chain_of_phases(repair, age):
    rates = np.array([1 / 500] * 3 + [1 / repair] * 2)
    generator = np.zeros((6, 6))  # the last column integrates the probability of being down
    generator[:5, :5] = np.roll(np.diag(rates), 1, axis=1) - np.diag(rates)
    generator[3:5, 5] = 1
    phases = stats.poisson.pmf(range(3), age / 500)
    start, times = np.r_[phases / phases.sum(), 0, 0, 0], [2, 900, 2e4, 3e6]
    table = unit(at=times, ttf="gamma(3, 500)", ttr=f"gamma(2, {repair})", age=age)
    for at in times:
        state = start @ linalg.expm(generator * at)
        total = state[:5].sum()  # which cancels the rounding of a stiff exponential
        assert measure(table, "unavailability", at=at) == close(state[3:5].sum() / total, 1e-5)
        assert measure(table, "mean_unavailability", at=at) == close(state[5] / at, 1e-5)


def test_a_fixed_repair_time_gives_a_sum_of_poisson_terms():
    times = [10, 45, 200, 3000]
    table = unit(at=times, ttf="exponential(100)", ttr=40)
    for at in times:
        counts = np.arange(at // 40 + 1)
        up = stats.poisson.pmf(counts, (at - 40 * counts) / 100).sum()
        assert_within_stated_error(table, "unavailability", at, 1 - up)


def test_many_similar_rows_are_each_given_their_own_curve():
    scales, repairs = np.linspace(300, 400, 10), np.linspace(25, 20, 10)
    lines = (f'p{x},"exponential({x})",{y}' for x, y in zip(scales, repairs, strict=True))
    table = rtk.rbd(file("id,ttf,ttr", *lines), at=[35], method="exact")
    up = np.exp(-35 / scales) + stats.poisson.pmf(1, (35 - repairs) / scales)
    assert_within_stated_error(table, "unavailability", 35, 1 - up.prod())


def test_a_tiny_unavailability_keeps_its_digits():
    life = stats.lognorm(0.3, scale=math.exp(9))
    table = unit(at=[300, 1000, 1e5], ttf="lognormal(9, 0.3)", ttr=20)
    for at in (300, 1000):
        assert life.cdf(at) < 1e-11
        assert_within_stated_error(table, "unavailability", at, life.cdf(at) - life.cdf(at - 20))


def test_fixed_times_give_a_square_wave():
    table = unit(at=[89, 90, 100, 10_095], ttf=90, ttr=10)
    assert [measure(table, "unavailability", at=t) for t in (89, 90, 100, 10_095)] == [0, 1, 0, 1]
    assert measure(table, "mean_unavailability", at=10_095) == close(1005 / 10_095, 1e-10)
    assert measure(table, "b10") == close(90, 1e-11)


def test_a_nearly_fixed_cycle_still_oscillates_after_many_lives():
    table = unit(at=[5095], ttf=90, ttr="normal(10, 1)")
    repairs = np.arange(1, 100)
    begun = stats.norm.cdf(5095, 100 * repairs - 10, np.sqrt(repairs - 1) + 1e-9)
    ended = stats.norm.cdf(5095, 100 * repairs, np.sqrt(repairs))
    assert_within_stated_error(table, "unavailability", 5095, (begun - ended).sum(), 1e-3)


@pytest.mark.parametrize("duration", ["30", "gamma(4, 7.5)"])
def test_renewals_from_the_start_agree_with_a_plain_simulation(duration):
    times, runs, random = np.array([310.0, 700, 845, 1900]), 50_000, np.random.default_rng(3)
    table = unit(
        at=times,
        ttf="weibull(2, 900)",
        ttr="gamma(2, 40)",
        age=200,
        pm_age=500,
        pm_duration=duration,
    )
    now, age, down, downtime = np.zeros((runs, 1)), 200.0, 0.0, 0.0
    while now.min() < times[-1]:
        life = np.sqrt(age**2 + 900**2 * random.exponential(size=now.shape))
        renewal = 30.0 if duration == "30" else random.gamma(4, 7.5, now.shape)
        start = now + np.minimum(life, 500) - age
        now, age = start + np.where(life < 500, random.gamma(2, 40, now.shape), renewal), 0.0
        down += (start <= times) & (times < now)
        downtime += np.minimum(now, times) - np.minimum(start, times)
    for name, draws in (("unavailability", down), ("mean_unavailability", downtime / times)):
        values = np.array([measure(table, name, at=at) for at in times])
        assert (abs(values - draws.mean(axis=0)) < 4 * draws.std(axis=0) / runs**0.5).all()


def test_instant_renewals_lengthen_a_life_without_repair():
    life = stats.weibull_min(3, scale=1000)
    table = unit(at=[1050], ttf="weibull(3, 1000)", age=100, pm_age=300)
    reached = life.sf(300) / life.sf(100)
    assert measure(table, "reliability") == close(reached * life.sf(300) ** 2 * life.sf(250))
    first, later = (integrate.quad(life.sf, start, 300)[0] for start in (100, 0))
    mttf = first / life.sf(100) + reached * later / life.cdf(300)
    assert measure(table, "mttf") == close(mttf, 1e-9)


def test_a_renewal_that_takes_time_is_the_first_outage():
    table = unit(at=[400], ttf="weibull(3, 1000)", ttr=5, pm_age=300, pm_duration=1)
    assert (measure(table, "reliability"), measure(table, "b10")) == (0, 300)
    mttf = integrate.quad(stats.weibull_min(3, scale=1000).sf, 0, 300)[0]
    assert measure(table, "mttf") == close(mttf, 1e-10)


def test_a_part_without_repair_comes_back_from_its_renewals():
    table = unit(at=[250], ttf="weibull(2, 400)", pm_age=100, pm_duration=10)
    life = stats.weibull_min(2, scale=400)
    whole, last = (integrate.quad(life.sf, 0, end)[0] for end in (100, 30))
    uptime = whole * (1 + life.sf(100)) + last * life.sf(100) ** 2
    assert_within_stated_error(table, "mean_unavailability", 250, 1 - uptime / 250)


@pytest.mark.parametrize(
    "cells", [{"restoration": 0.5}, {"pm_interval": 50}, {"spares": 1, "lead_time": 9}]
)
def test_what_renewal_theory_cannot_solve_is_left_to_simulation(cells):
    try:
        names = set(unit(at=[100], ttf="weibull(2, 100)", ttr=5, **cells)["measure"])
    except RtkError:
        names = set()
    assert "unavailability" not in names
