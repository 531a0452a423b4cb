"""Uncertain inputs of fleets and grids give the means and limits that their distributions imply."""

import math

import numpy as np
import pytest
from helpers import close, file, measure
from power.grids import parallel
from scipy import integrate, stats

import rtk

TAILS = np.array([0.025, 0.975])


def limits(result, name):
    return [measure(result, name, "lower"), measure(result, name, "upper")]


def three_units(**more):
    units = file("count,capacity,mttf,mttr", '3,1,"uniform(50, 150)",10')
    return rtk.capacity(units, load=3, **{"years": 2000, "seed": 1} | more)


def three_units_lolp(mttf):
    return 1 - (mttf / (mttf + 10)) ** 3


def test_a_simulated_fleet_has_the_mean_and_the_limits_of_its_input():
    result = three_units()
    assert measure(result, "lolp", "interval") == "95% credible"
    assert measure(result, "lolp") == close(
        integrate.quad(three_units_lolp, 50, 150)[0] / 100, 0.02
    )
    assert limits(result, "lolp") == close(three_units_lolp(150 - 100 * TAILS), 0.06)


def test_the_confidence_interval_of_the_same_mean_is_an_option():
    with pytest.warns(rtk.Notice):
        result = three_units(interval="confidence")
    assert result.value.tolist() == three_units().value.tolist()
    assert measure(result, "lolp", "interval") == "95% confidence"
    expected = integrate.quad(three_units_lolp, 50, 150)[0] / 100
    assert abs(measure(result, "lolp") - expected) < 4 * measure(result, "lolp", "sd") < 0.01


def test_workers_do_not_change_a_nested_simulation():
    assert three_units(years=400).equals(three_units(years=400, jobs=2))


def test_a_point_result_is_that_of_the_mean_input():
    result = three_units(years=None, point=True)
    assert measure(result, "lolp") == close(three_units_lolp(100))
    assert result.lower.isna().all()


@pytest.mark.parametrize("years", [None, 400])
def test_an_uncertain_parameter_of_a_life_widens_the_interval(years):
    units = file("count,capacity,ttf,mttr", '3,1,"gamma(2, uniform(25, 75))",10')
    result = rtk.capacity(units, load=3, years=years, seed=1)
    assert measure(result, "lolp") == close(
        integrate.quad(three_units_lolp, 50, 150)[0] / 100, 0.05
    )
    assert limits(result, "lolp") == close(three_units_lolp(150 - 100 * TAILS), 0.1)


@pytest.mark.parametrize("years", [None, 1000])
def test_the_input_that_causes_the_spread_ranks_first(years):
    units = file("id,capacity,mttf,mttr", 'a,1,"uniform(95, 105)",10', 'b,1,"uniform(50, 150)",10')
    table = rtk.capacity(units, load=2, years=years, seed=1, show="uncertainty")
    assert table.id.tolist() == ["b", "a"] and table.share[0] > 0.85 and table.share[1] < 0.1


@pytest.mark.parametrize("years", [None, 1000])
def test_a_fitted_life_enters_the_value_at_its_best_estimate(years):
    fit = rtk.fit(file("time", 40, 90, 110, 160), dist="exponential", best=True)
    constants = {"capacity": 1, "count": 3, "mttr": 10}
    result = rtk.capacity(fit, constants=constants, load=3, years=years, seed=1)
    assert measure(result, "lolp") == close(three_units_lolp(100), 0.01 if years else 1e-6)
    exact = three_units_lolp(800 / stats.chi2.ppf(TAILS, 8))
    assert limits(result, "lolp") == close(exact, 0.3 if years else 0.03)


def test_the_exact_mean_under_a_shared_population_is_the_mean_of_the_draws():
    def run(**more):
        rows = [f"u{n},1,{n % 3},2000,{n % 3},{40 * (n % 3)}" for n in range(6)]
        units = file("id,capacity,failures,uptime,repairs,downtime", *rows)
        return rtk.capacity(units, load=4, seed=1, **more)

    simulated = run(years=20_000, interval="confidence")
    exact = measure(run(draws=1000), "lolp")
    assert abs(measure(simulated, "lolp") - exact) < 4 * measure(simulated, "lolp", "sd") < exact


def test_classes_of_field_counts_do_not_inform_each_other():
    def run(*others):
        lines = ["a,x,1,1,900,1,9", "b,x,1,2,900,2,30", *others]
        units = file("id,class,capacity,failures,uptime,repairs,downtime", *lines)
        return measure(rtk.capacity(units, load=2, draws=100, seed=1), "lolp")

    assert run("c,y,0,90,900,90,900", "d,y,0,80,900,80,700") == close(run(), 0.01)


def test_a_nested_simulation_with_no_shortfall_still_bounds_the_risk():
    units = file("count,capacity,mttf,mttr", '9,1,"uniform(1e4, 2e4)",1')
    with pytest.warns(rtk.Notice):
        result = rtk.capacity(units, load=2, years=400, seed=1)
    lower, upper = limits(result, "lolp")
    assert lower == 0 < upper and "few events" in measure(result, "lolp", "method")


def test_a_few_shortfalls_give_a_wide_interval_of_their_duration():
    units = file("capacity,mttf,mttr", "1,2e5,10")
    with pytest.warns(rtk.Notice):
        result = rtk.capacity(units, load=1, years=40, seed=2)
    count, mean = round(40 * measure(result, "lolf")), measure(result, "mean_duration")
    exact = 2 * count * mean / stats.chi2.ppf(1 - TAILS, 2 * count)
    lower, upper = limits(result, "mean_duration")
    assert 0 < count < 6 and lower <= exact[0] * (1 + 1e-9) and upper >= exact[1] * (1 - 1e-9)


def hidden_failure(**more):
    study = {"outage": 1, "hidden_failure": "uniform(0.1, 0.9)", "draws": 3000, "seed": 1}
    return rtk.cascade(parallel(2, 200).file(), **study | more)


def test_a_cascade_has_the_mean_and_the_limits_of_an_uncertain_probability():
    result = hidden_failure()
    assert measure(result, "blackout_probability", "interval") == "95% credible"
    assert measure(result, "blackout_probability") == pytest.approx(0.5, abs=0.03)
    assert limits(result, "blackout_probability") == pytest.approx(0.1 + 0.8 * TAILS, abs=0.1)


def test_the_tables_of_branches_and_buses_have_the_same_limits():
    expected = limits(hidden_failure(draws=400), "blackout_probability")
    for view in ("branches", "buses"):
        row = hidden_failure(draws=400, show=view).iloc[-1]
        assert [row.lower, row.upper] == close(expected)


def test_a_one_sided_limit_of_a_bus_is_an_end_of_the_wider_interval():
    study = {"hidden_failure": 0.5, "draws": 50, "show": "buses"}
    one_sided = hidden_failure(sided="upper", **study).iloc[0]
    assert one_sided.upper == close(hidden_failure(level=0.9, **study).upper[0])
    assert math.isnan(one_sided.lower) and one_sided.interval == "95% confidence"


def test_a_point_cascade_is_that_of_the_mean_input():
    point, typed = (
        hidden_failure(draws=200, point=True),
        hidden_failure(draws=200, hidden_failure=0.5),
    )
    assert point.drop(columns="method").equals(typed.drop(columns="method"))


def test_a_run_with_uncertain_inputs_can_be_replayed():
    more = {"repair": "gamma(2, uniform(1, 9))", "draws": 20}
    table = hidden_failure(show="runs", **more)
    assert hidden_failure(show="log", run=17, **more).time.iloc[-1] == table.duration[16]


@pytest.mark.parametrize(
    "source",
    [
        {"repair": "uniform(uniform(1, 9), 11)"},
        {"components": ["id,mttf,ttr", '1,9,"uniform(uniform(1, 9), 11)"']},
    ],
    ids=["option", "table"],
)
def test_an_uncertain_parameter_of_a_repair_time_widens_the_interval(source):
    source = {name: file(*v) if isinstance(v, list) else v for name, v in source.items()}
    result = rtk.cascade(parallel(1, 200).file(), outage=1, draws=2000, seed=1, **source)
    assert measure(result, "unserved_energy") == close(800, 0.03)
    assert limits(result, "unserved_energy") == close(50 * (12 + 8 * TAILS), 0.12)


def test_the_inputs_of_a_cascade_are_ranked():
    table = rtk.cascade(
        parallel(2, 200).file(),
        outage=1,
        hidden_failure="uniform(0, 1)",
        control_failure="uniform(0.01, 0.02)",
        show="uncertainty",
        draws=1200,
        seed=1,
    )
    assert table.id.tolist() == ["hidden_failure", "control_failure"]
    assert table.share[0] > 0.75 and table.share[1] < 0.15


def test_the_controllers_of_a_level_share_an_uncertain_probability():
    """Control needs both local controllers. With a draw each, both would work 25% of the time."""
    controllers = file("level,silent", 'local,"beta(0.01, 0.01)"')
    study = {"outage": 1, "control_delay": 0, "draws": 150, "seed": 1, "show": "runs"}
    table = rtk.cascade(parallel(2, 80).file(), controllers=controllers, **study)
    assert table.blackout.mean() == pytest.approx(0.5, abs=0.13)


def test_an_uncertain_failure_rate_is_shared_by_the_branches():
    study = {"at": "1y", "failure_rate": "uniform(0, 4)/y", "draws": 600, "seed": 1}
    result = rtk.cascade(parallel(2, 200).file(), **study)
    expected = integrate.quad(lambda rate: math.expm1(-rate) ** 2, 0, 4)[0] / 4
    assert measure(result, "blackout_probability") == pytest.approx(expected, abs=0.07)
