"""Lives that are conditional on an age, in `netrel` and `fault-tree`, and times in `netrel`."""

import math

import numpy as np
import pytest
from helpers import close, file, measure, shell
from scipy import integrate, stats

import rtk
from rtk.core.distributions.residual import residual_life
from rtk.core.distributions.text import parse_distribution
from rtk.core.errors import Notice

LINK = ("source,target", "a,b")


def survival(time, age=7000, scale=8000, shape=3):
    return math.exp((age / scale) ** shape - ((age + time) / scale) ** shape)


@pytest.mark.parametrize("age", [1e-3, 2.0, 60.0])
def test_the_residual_life_agrees_with_scipy(age):
    life, oracle = residual_life(parse_distribution("gamma(2, 3)"), age), stats.gamma(2, scale=3)
    times = np.array([1e-3, 1.0, 50.0])
    cdf, sf = life.cdf_and_sf(times)
    failed = [integrate.quad(oracle.pdf, age, age + time)[0] / oracle.sf(age) for time in times]
    assert cdf == close(failed, 1e-8) and sf == close(oracle.sf(age + times) / oracle.sf(age))
    assert life.inverse_cdf(cdf, sf) == close(times, 1e-8)
    assert life.expectation() == close(3 * (age + 6) / (age + 3), 1e-8)


def test_an_uncertain_residual_life_inverts_its_mean_distribution():
    life = residual_life(parse_distribution("weibull(3, uniform(6000, 9000))"), 7000)
    times = np.array([10.0, 1000.0])
    assert life.inverse_cdf(*life.cdf_and_sf(times)) == close(times, 1e-9)


def test_netrel_takes_an_age_from_either_table():
    life = '"weibull(3, 8000)"'
    own = rtk.netrel(file("source,target,ttf,age", f"a,b,{life},7000"), at=1000, strict=True)
    parts = file("id,ttf,age (d)", f"a-b,{life},100")
    listed = rtk.netrel(file(*LINK), components=parts, at=1000, strict=True)
    assert measure(own, "reliability") == close(survival(1000))
    assert measure(listed, "reliability") == close(survival(1000, 2400))


def test_an_uncertain_life_is_conditioned_in_each_draw():
    life = '"weibull(3, uniform(6000, 9000))",7000'
    mean = integrate.quad(lambda scale: survival(1000, scale=scale), 6000, 9000)[0] / 3000
    options = {"at": 1000, "seed": 1, "draws": 4000}
    for name, table in (
        ("unreliability", rtk.netrel(file("source,target,ttf,age", f"a,b,{life}"), **options)),
        (
            "probability",
            rtk.fault_tree(file("id,gate,inputs,ttf,age", "top,or,a,,", f"a,,,{life}"), **options),
        ),
    ):
        assert measure(table, name) == close(1 - mean, 1e-6)
        assert measure(table, name, "upper") == close(1 - survival(1000, scale=6075), 0.01)


def test_a_fitted_life_takes_an_age_and_keeps_its_interval():
    lives = file("id,time", *(f"a-b,{time}" for time in (380, 700, 790, 1020, 1450)))
    fit = rtk.fit(lives, by="id", dist="weibull", best=True)
    best = parse_distribution(fit.dist[0])
    table = rtk.netrel(file(*LINK), components=fit, constants="age=600", at=200, seed=1, draws=2000)
    value, lower, upper = (measure(table, "reliability", c) for c in ("value", "lower", "upper"))
    assert value == close(survival(200, 600, best.scale, best.shape), 1e-9)
    assert lower < value - 0.1 and value + 0.1 < upper


def test_a_cold_spare_starts_from_its_age():
    rows = ("top,csp,a b,,", "a,,,exponential(500),", 'b,,,"weibull(3, 8000)",7000')
    table = rtk.fault_tree(file("id,gate,inputs,ttf,age", *rows), at=2000, seed=1, draws=20000)
    down = integrate.quad(lambda t: math.exp(-t / 500) / 500 * (1 - survival(2000 - t)), 0, 2000)
    assert abs(measure(table, "probability") - down[0]) < 4 * math.sqrt(0.25 / 20000)


def test_an_age_that_cannot_act_or_cannot_be_reached_is_reported():
    with pytest.warns(Notice, match="age"):
        table = rtk.netrel(file("source,target,mttf,mttr,age", "a,b,9,1,5"))
    assert measure(table, "availability") == close(0.9)
    with pytest.raises(rtk.RtkError):
        rtk.netrel(file("source,target,ttf,age", 'a,b,"uniform(0, 10)",11'), at=1)


def test_a_long_run_figure_has_no_time():
    with pytest.warns(Notice):
        table = rtk.netrel(file("source,target,mttf,mttr", "a,b,9,1"), at="1,2")
    assert table["at"].isna().all() and measure(table, "availability") == close(0.9)


def test_a_gate_that_names_a_time_still_checks_the_long_run():
    line = "rtk netrel --at 1y | rtk gate --at 1y 'unavailability < {}'"
    graph = "source,target,mttf,mttr\na,b,9,1\n"
    assert [shell(line.format(limit), stdin=graph).returncode for limit in (0.2, 0.05)] == [0, 3]
