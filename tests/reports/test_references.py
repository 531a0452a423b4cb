"""`--set NAME=@FILE:MEASURE` keeps the row's value, and carries its interval along."""

import math

import pytest
from helpers import close, file
from scipy import stats

import rtk

TABLE = """measure,item,at,value,sd,lower,upper,interval,method,time_unit
mttf,,,10,,5,30,90% confidence,fit,d
failure_rate,,,0.48,,0.24,1.2,90% credible,draws,d
availability,,,0.99,,0.9,0.999,90% credible,draws,d
risk,,,0.1,,,0.3,95% credible,draws,d
reliability,,,0.8,,0.7,0.85,bounds,search,d
count,,,4,,2,9,90% confidence,draws,d
cost,,,4,,-inf,inf,90% confidence,draws,d
"""
DRAWS = {"seed": 1, "draws": 20_000, "level": 0.9}


@pytest.fixture
def table(tmp_path):
    (path := tmp_path / "results.csv").write_text(TABLE)
    return path


def figures(frame, measure="mean"):
    return frame[frame["measure"] == measure].iloc[0][["value", "lower", "upper"]].tolist()


@pytest.mark.parametrize(
    ("wanted", "expected"),
    [
        ("mttf", [240, 120, 720]),
        ("failure_rate", [0.02, 0.01, 0.05]),
        ("availability", [0.99, 0.9, 0.999]),
        ("reliability", [0.8, 0.7, 0.85]),
    ],
)
def test_the_interval_is_carried_in_the_models_unit(table, wanted, expected):
    found = figures(rtk.mc("y = x", constants={"x": f"@{table}:{wanted}"}, **DRAWS))
    assert found[0] == close(expected[0]) and found == pytest.approx(expected, rel=0.03)


def test_a_one_sided_limit_keeps_its_level(table):
    with pytest.warns(rtk.Notice, match="mirror"):
        found = rtk.mc("y = x", constants={"x": f"@{table}:risk"}, seed=1, sided="upper")
    assert figures(found) == pytest.approx([0.1, math.nan, 0.3], rel=0.02, nan_ok=True)


def test_a_selector_or_an_unusable_interval_gives_a_plain_number(table):
    plain = pytest.approx([4, math.nan, math.nan], nan_ok=True)
    assert figures(rtk.mc("y = x", constants={"x": f"@{table}:value(count)"})) == plain
    with pytest.warns(rtk.Notice, match="only the value"):
        assert figures(rtk.mc("y = x", constants={"x": f"@{table}:cost"})) == plain


def test_a_column_that_takes_distributions_carries_the_interval(table):
    links, mttf = file("source,target,mttr", "a,b,10"), {"mttf": f"@{table}:mttf"}
    found = figures(rtk.netrel(links, constants=mttf, strict=True, **DRAWS), "unavailability")
    assert found[0] == close(10 / 250) and found[1:] == close([10 / 730, 10 / 130], 0.03)


def test_a_life_that_is_a_result_is_a_fixed_time_of_uncertain_length(table):
    found = rtk.netrel(
        file("source,target", "a,b"), constants={"ttf": f"@{table}:mttf"}, at=200, **DRAWS
    )
    assert figures(found, "reliability") == [1, 0, 1]


def test_a_column_of_plain_numbers_takes_the_value_with_a_notice(table):
    def run(failures):
        links = file("source,target,uptime,repairs,downtime", "a,b,900,4,10")
        return rtk.netrel(links, constants={"failures": failures}, **DRAWS)

    with pytest.warns(rtk.Notice, match="uncertainty is dropped"):
        assert run(f"@{table}:count").equals(run(4))


@pytest.mark.parametrize("design", ["random", "lhs"])
def test_mc_holds_an_estimate_for_its_values_and_draws_it_for_the_limits(table, design):
    def run(x):
        inputs = {"x": x, "a": "exponential(1)"}
        return rtk.mc(
            "y = x * a", "z = 2 * a", constants=inputs, design=design, seed=1, draws=4000, level=0.9
        )

    carried, plain = run(f"@{table}:count"), run(4)
    assert carried["value"].tolist() == plain["value"].tolist()
    assert carried[carried["item"] == "z"].equals(plain[plain["item"] == "z"])
    for measure, factor in [("mean", 1), ("value_at_risk", stats.expon.ppf(0.95))]:
        assert figures(carried, measure)[1:] == close([2 * factor, 9 * factor], 0.08)


def test_mc_draws_an_estimate_that_is_a_parameter():
    inputs = {"a": "exponential(estimate(4, 2, 9, 0.9))"}
    found = rtk.mc("y = a", constants=inputs, seed=1, draws=4000, level=0.9)
    assert figures(found) == close([4, 2, 9], 0.08)


def test_mc_at_a_point_and_with_correlated_estimates():
    inputs = {"a": "estimate(4, 2, 9)", "b": "estimate(4, 2, 9)", "c": "uniform(0, 4)"}
    assert figures(rtk.mc("y = a * b * c", constants=inputs, point=True))[0] == 32
    with pytest.raises(rtk.RtkError, match="only one of"):
        rtk.mc("y = a * b * c", constants=inputs, correlate="a,c=0.5")
    found = rtk.mc("y = a / b * c", constants=inputs | {"c": 1}, correlate="a,b=1", **DRAWS)
    assert figures(found) == close([1, 1, 1], 1e-9)


def test_mc_leaves_out_draws_of_an_estimate_at_which_a_formula_is_undefined():
    with pytest.warns(rtk.Notice, match="undefined"):
        found = rtk.mc("y = sqrt(a - 3)", constants="a=estimate(4, 2, 9)", **DRAWS)
    assert figures(found)[0] == 1
