"""Uncertain inputs of `markov` and `check`: intervals, best estimates and their ranking."""

import math

import numpy as np
import pytest
from scipy import stats

import rtk
from tests.helpers import close, file, measure

UNIT = """ctmc const double rate; const double mu = 0.1; const int spares = 0; const double top = 1;
module unit down : [0..top]; [] down=0 -> rate / (1 + spares) : (down'=1);
[] down=1 -> mu : (down'=0); endmodule"""
FAILS = "P=? [ F<=10 down=1 ]"
ESTIMATE = "estimate(0.02, 0.01, 0.04, 0.95, log)"


def limits(table, name, **where):
    return [measure(table, name, end, **where) for end in ("lower", "upper")]


def unit(rate, properties=FAILS, constants=(), **options):
    constants = {"rate": rate, **dict(constants)}
    return rtk.check(file(UNIT), properties=properties, constants=constants, seed=1, **options)


def two_states(fails, mends="0.1", **options):
    chain = file("from,to,rate", f'up,down,"{fails}"', f'down,up,"{mends}"')
    return rtk.markov(chain, down="down", seed=1, **options)


def test_a_result_of_another_model_keeps_its_value_and_gains_an_interval(tmp_path):
    source = tmp_path / "rate.csv"
    source.write_text(
        "measure,item,at,value,sd,lower,upper,interval,method\n"
        "failure_frequency,,,0.02,,0.01,0.04,95% credible,\n"
    )
    table = two_states("lam", constants={"lam": f"@{source}:failure_frequency"}, draws=5000)
    assert measure(table, "mttf") == close(50)
    assert limits(table, "mttf") == close([25, 100], 0.05)


def test_an_estimate_of_zero_removes_its_transition_from_the_value():
    table = two_states("lam", constants={"lam": "estimate(0, 0, 0.01, 0.95, log)"}, draws=200)
    assert measure(table, "mttf") == math.inf and measure(table, "unavailability") == 0
    assert measure(table, "unavailability", "upper") > 0.05


def test_an_estimate_whose_draws_break_the_chain_is_held():
    chain = file("from,to,probability", "a,b,p", "a,a,1-p", "b,a,0.5", "b,b,0.5")
    with pytest.warns(rtk.Notice):
        table = rtk.markov(chain, constants={"p": "estimate(0.5, 0.1, 3, 0.95, log)"}, seed=1)
    assert measure(table, "probability", item="a") == close(0.5)


def test_point_takes_the_means_of_cells_and_constants():
    table = two_states("lam", "gamma(2, 0.05)", constants={"lam": "normal(0.02, 1)"}, point=True)
    assert measure(table, "unavailability") == close(1 / 6) and table.lower.isna().all()
    assert measure(unit("uniform(0, 0.04)", point=True), "result") == close(-math.expm1(-0.2), 1e-9)


def test_the_wider_rate_ranks_first():
    given = {"constants": {"lam": "lognormal(-9, 0.1)"}, "show": "uncertainty", "draws": 4000}
    table = two_states("lam", "lognormal(-2, 0.2)", **given)
    assert list(table.id) == ["down -> up", "lam"]
    assert list(table.share) == pytest.approx([0.8, 0.2], abs=0.06)
    constants = {"mu": "lognormal(-2, 0.4)"}
    table = unit("lognormal(-9, 0.1)", "S=? [ down=1 ]", constants, show="uncertainty", draws=60)
    assert list(table.id) == ["mu", "rate"]


@pytest.mark.parametrize("structure", ["parallel(a, b)", "series(site, parallel(a, b))"])
def test_a_common_cause_takes_its_members_down_and_needs_no_crew(structure):
    parts = file("id,mttf,mttr,members", "site,900,100,a b", "a,100,10,", "b,100,10,")
    table = rtk.markov(components=parts, structure=structure, crews=1)
    both = 2 * 0.1**2 / (1 + 2 * 0.1 + 2 * 0.1**2)  # the birth-death chain of one crew
    assert measure(table, "unavailability") == close(0.1 + 0.9 * both)


def test_a_common_cause_spares_other_parts():
    parts = file("id,mttf,mttr,members", "a,90,10,", "b,80,20,", "feed,70,30,a")
    table = rtk.markov(components=parts, structure="parallel(a, b)")
    assert measure(table, "unavailability") == close((1 - 0.9 * 0.7) * 0.2)


def test_a_life_with_an_uncertain_mean_flows_through_components():
    parts = file("id,ttf", 'a,"exponential(uniform(100, 300))"')
    table = rtk.markov(components=parts, draws=4000, seed=1)
    assert limits(table, "mttf") == close([105, 295], 0.02)


def test_a_simulation_with_an_uncertain_rate_has_a_credible_interval():
    table = unit("gamma(4, 0.01)", [FAILS, "P<0.999 [ F<=1 down=1 ]"], method="simulate", draws=2e4)
    truth = -np.expm1(-10 * stats.gamma(4, scale=0.01).ppf([0.025, 0.975]))
    assert limits(table, "result", item=FAILS) == pytest.approx(truth, abs=0.05)
    assert measure(table, "result", item=FAILS) == close(1 - 1.1**-4, 0.08)
    assert list(table.interval) == ["95% credible"] * 2 and table.value[1] == 1


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_an_estimate_leaves_the_value_as_it_is(method):
    table = unit(ESTIMATE, method=method, draws=100)
    assert measure(table, "result") == measure(unit(0.02, method=method, draws=100), "result")
    lower, upper = limits(table, "result")
    assert lower < 0.15 and upper > 0.25


@pytest.mark.parametrize("name", ["spares", "top"])
def test_an_estimate_in_the_place_of_a_whole_number_is_held(name):
    with pytest.warns(rtk.Notice):
        table = unit(ESTIMATE, constants={name: "estimate(1, 0.5, 2, 0.95, log)"}, draws=20)
    assert measure(table, "result") == close(-math.expm1(-0.1 if name == "spares" else -0.2), 1e-9)
    assert measure(table, "result", "sd") > 0


def test_the_table_of_transitions_takes_the_value_of_an_estimate():
    with pytest.warns(rtk.Notice):
        assert list(unit(ESTIMATE, (), show="chain").rate) == [0.02, 0.1]
    with pytest.raises(rtk.RtkError):
        unit("uniform(0, 1)", (), show="chain")


def test_runs_without_an_event_give_no_interval_of_zero_width():
    properties = [FAILS, "P=? [ G<=10 down=0 ]"]
    table = unit("uniform(1e-9, 2e-9)", properties, method="simulate", draws=100)
    assert table.upper[0] > 2e-8 and table.lower[1] < 1 - 2e-8
    assert table.method.str.contains("few events").all()
