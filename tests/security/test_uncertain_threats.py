"""Uncertain inputs of `protect`, `smeter` and `barriers`."""

import math

import numpy as np
import pytest
from scipy import stats

import rtk
from tests.helpers import close, file, measure

ENDS = np.array([0.025, 0.975])
ESTIMATE = "estimate(100, 50, 200, 0.95, log)"
COUNTS = "vulnerability,threat,blocked,breached", "a,x,45,5", "a,y,50,0"
STAGED = {"activation_time": 4, "between": 23, "diagnostic": 1, "at": 96, "seed": 1}


def limits(table, name, **where):
    return [measure(table, name, end, **where) for end in ("lower", "upper")]


def test_a_simulation_spreads_over_its_uncertain_inputs():
    given = {"mtbf": "uniform(50, 150)", "at": 100, "method": "simulate", "seed": 1}
    table, means = rtk.protect(**given), 50 + 100 * ENDS
    assert limits(table, "risk") == close(list(-np.expm1(-100 / means[::-1])), 0.06)
    assert limits(table, "mtbf") == close(list(means), 0.08)
    assert set(table.interval) == {"95% credible"} and table.equals(rtk.protect(**given, jobs=2))


def test_the_parameters_of_a_stage_are_the_same_in_every_cycle_of_a_run():
    table = rtk.protect(penetration_time="weibull(2, uniform(20, 120))", **STAGED)
    mean = stats.uniform(20, 100).expect(lambda scale: -np.expm1(-4 * (20 / scale) ** 2))
    assert measure(table, "risk") == close(mean, 0.07)
    assert measure(table, "risk", "upper") == close(-math.expm1(-4 * (20 / 22.5) ** 2), 0.04)
    point = rtk.protect(penetration_time="weibull(2, uniform(20, 120))", **STAGED, point=True)
    assert measure(point, "risk") == close(-math.expm1(-4 * (20 / 70) ** 2), 0.02)


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_elements_share_one_estimate(method):
    def system(mtbf):
        options = {"at": 10, "method": method, "seed": 1, "draws": 40_000, "show": "system"}
        return rtk.protect(file("id", *"abcd"), mtbf=mtbf, **options)

    table = system(ESTIMATE)
    assert list(table.value) == close(list(system(100).value))
    assert limits(table, "mtbf") == close([50 / 4, 200 / 4], 0.15)


def test_an_estimate_of_a_stage_is_a_fixed_time():
    given = {"activation_time": 4, "between": "never", "seed": 1, "draws": 10_000}
    table = rtk.protect(penetration_time=ESTIMATE, **given)
    assert measure(table, "mtbf") == close(104) and limits(table, "mtbf") == close([54, 204], 0.2)


def test_a_search_takes_the_value_of_an_estimate_and_says_so():
    with pytest.warns(rtk.Notice):
        table = rtk.protect(mtbf=ESTIMATE, at=10, solve="workload", target=0.05, seed=1, draws=4000)
    assert measure(table, "workload") == close(-10 * math.log(0.95), 1e-10)
    assert measure(table, "risk", "upper") == close(1 - 0.95**2, 0.05)


def test_a_search_allows_for_a_simulated_diagnostic_time_in_each_draw():
    given = {"activation": 10, "between": 23, "diagnostic": 1, "recovery": 9, "at": 96, "seed": 1}
    rows = "id,variant,cost,penetration_time", 'a,weak,1,"exponential(uniform(90, 110))"'
    rows += ('a,strong,2,"exponential(uniform(900, 1100))"',)
    table = rtk.protect(file(*rows), **given, target=0.2, draws=2000)
    assert measure(table, "chosen", "item") == "a/strong"


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_the_wider_element_ranks_first(method):
    rows = file("id,mtbf", 'a,"uniform(90, 110)"', 'b,"uniform(40, 160)"')
    table = rtk.protect(rows, at=50, method=method, show="uncertainty", seed=1, draws=50_000)
    assert list(table.id) == ["b/mtbf", "a/mtbf"] and table.share[0] > 0.6


def test_a_risk_from_few_runs_with_a_loss_has_the_exact_interval():
    table = rtk.protect(mtbf=200, at=1, method="simulate", draws=1000, seed=1)
    exact = stats.binomtest(round(1000 * measure(table, "risk")), 1000).proportion_ci()
    assert limits(table, "risk") == close(list(exact), 1e-6)


def test_the_spread_of_years_is_a_prediction():
    table = rtk.smeter(file(*COUNTS), method="poisson", asset=ESTIMATE, years=4000, seed=1)
    assert set(table.interval) == {"95% prediction"}
    assert measure(table, "expected_loss", item="") == close(5, 0.04)
    assert math.isnan(measure(table, "residual_risk", "upper", item="a/y"))


def test_legs_share_one_estimate():
    tree = file("vulnerability,threat,p_vulnerability,p_threat", "a,x,1,0.5", "a,y,1,0.5")
    constants = {"p_lcm": "estimate(0.1, 0.05, 0.2, 0.95, logit)"}
    table = rtk.smeter(tree, constants=constants, show="system", draws=5000, seed=1)
    assert measure(table, "residual_risk") == close(0.1)
    assert limits(table, "residual_risk") == close([0.05, 0.2], 0.05)


def test_a_loss_with_uncertain_parameters():
    given = {"loss": "exponential(uniform(50, 150))", "seed": 1, "draws": 40_000}
    table = rtk.smeter(file(*COUNTS), **given, show="system")
    assert limits(table, "yearly_loss") == close(list(5 * (50 + 100 * ENDS)), 0.01)
    curve, counts = rtk.smeter(file(*COUNTS), **given, show="exceedance", at=500), np.arange(1, 60)
    exact = [stats.poisson.pmf(counts, 5) @ stats.gamma.sf(500 / x, counts) for x in (52.5, 147.5)]
    assert limits(curve, "exceedance") == pytest.approx(exact, abs=0.04)


def test_point_and_ranking_of_the_meter():
    given = {"method": "bayes", "asset": "uniform(99, 101)", "seed": 1}
    table = rtk.smeter(file(*COUNTS), **given, point=True)
    assert measure(table, "expected_loss", item="") == close(100 * 6 / 102)
    assert table.lower.isna().all()
    assert rtk.smeter(file(*COUNTS), **given, show="uncertainty").id[0] == "a/x/breached"


def test_point_and_ranking_of_barriers():
    rows = "id,change,overcome", 'a,never,"uniform(9, 11)"', 'b,never,"uniform(1, 19)"'
    table = rtk.barriers(file(*rows), lifetime=10, point=True)
    assert measure(table, "risk", at=2) == close(0.25)
    table = rtk.barriers(file(*rows), lifetime=10, show="uncertainty", seed=1)
    assert list(table.id) == ["b/overcome", "a/overcome"]
