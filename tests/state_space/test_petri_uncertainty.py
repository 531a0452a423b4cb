"""The intervals of `petri` with few events and with uncertain inputs, against closed forms."""

import math

import pytest

import rtk
from tests.helpers import close, measure
from tests.state_space.nets import toml

pytestmark = pytest.mark.filterwarnings("ignore::rtk.Notice")


def unit(life, repair="1", **more):
    transitions = {
        "fail": {"delay": life, "input": "up", "output": "down"},
        "mend": {"delay": repair, "input": "down", "output": "up"},
    }
    parts = {"constants": {"R": 10}, "places": {"up": 1, "down": 0}, "transitions": transitions}
    return toml(**{key: value | more.get(key, {}) for key, value in parts.items()})


def interval(frame, name, **where):
    return [measure(frame, name, column, **where) for column in ("lower", "upper")]


def test_unseen_events_are_bounded_and_constants_are_not():
    net = unit(
        "weibull(2, 1e9)",
        places={"spares": 3, "clock": 1, "never": 0},
        transitions={
            "tick": {"delay": 5, "input": "clock", "output": "clock"},
            "dead": {"rate": 1, "input": {"up": 2}, "output": "never"},
        },
    )
    result = rtk.petri(net, reward="loss=7*down", length=100, draws=10_000, seed=1)
    missed = 1 - 0.025 ** (1 / 40)
    assert interval(result, "reward") == close([0, 7 * missed])
    assert interval(result, "tokens", item="up") == close([1 - missed, 1])
    assert math.isnan(measure(result, "throughput", "upper", item="fail"))
    for name, item, value in (
        ("tokens", "spares", 3),
        ("tokens", "never", 0),
        ("throughput", "dead", 0),
        ("throughput", "tick", 0.2),
    ):
        assert interval(result, name, item=item) == close([value, value])


def test_a_net_that_always_stops_has_a_certain_steady_state():
    fail = {"delay": "weibull(2, 10)", "input": "up"}
    result = rtk.petri(toml(places={"up": 1}, transitions={"fail": fail}), draws=100, seed=1)
    assert interval(result, "tokens") == [0, 0]


def test_an_uncertain_constant_reaches_the_simulated_steady_state():
    net, constants = unit("exponential(100)", "uniform(0, 2 * R)"), "R=uniform(5, 15)"
    result = rtk.petri(net, reward="out=down", constants=constants, length=3e4, draws=1, seed=1)
    assert interval(result, "reward") == close([5.25 / 105.25, 14.75 / 114.75], 0.08)
    assert measure(result, "reward", "interval") == "95% credible"


@pytest.mark.parametrize(
    ("life", "constants", "draws"),
    [
        ("exponential(uniform(10, 20))", (), 200),  # solved numerically
        ("gamma(50, uniform(10, 20) / 50)", (), 20_000),
        ("gamma(50, HALF / 25)", "R=uniform(10, 20)", 20_000),
        ("mixture(0.5, gamma(50, R / 50), 0.5, R)", "R=uniform(10, 20)", 20_000),  # built anew
        ("gamma(50, uniform(R, R + 1e-6) / 50)", "R=uniform(10, 20)", 20_000),
    ],
)
def test_an_uncertain_mean_life_gives_its_own_interval(life, constants, draws):
    net = unit(life, "exponential(1)", constants={"HALF": "R / 2"})
    result = rtk.petri(net, until="down>0", constants=constants, draws=draws, level=0.8, seed=1)
    assert interval(result, "mean_time") == pytest.approx([11, 19], abs=0.7)


def test_an_uncertain_shape_reaches_a_chance_at_a_time():
    net = unit("weibull(uniform(1, 3), 100)")
    result = rtk.petri(net, until="down>0", at=30, draws=6e4, level=0.8, seed=1)
    assert interval(result, "reached") == close([-math.expm1(-(0.3**k)) for k in (2.8, 1.2)], 0.15)


def test_an_uncertain_threshold_in_a_guard_is_not_rounded():
    net = unit(
        "uniform(1, 3)",
        transitions={"fail": {"delay": "uniform(1, 3)", "guard": "R > 0.3", "output": "down"}},
    )
    result = rtk.petri(net, until="down>0", at=5, constants="R=uniform(0, 1)", draws=200, seed=1)
    assert measure(result, "reached") == pytest.approx(0.7, abs=0.15)


def test_uncertain_inputs_without_events_give_a_bound():
    result = rtk.petri(
        unit("weibull(uniform(2, 3), 1e9)"), reward="ok=up>0", at=1, length=10, draws=1e4, seed=1
    )
    lower, upper = interval(result[result["at"] == 1], "reward")
    assert 0.9 < lower < upper == 1


def test_point_takes_the_means_of_the_inputs():
    net = unit("exponential(uniform(50, 150))", "exponential(R)")
    result = rtk.petri(net, reward="out=down", constants="R=exponential(25)", point=True)
    assert measure(result, "reward") == close(25 / 125)


@pytest.mark.parametrize(("repair", "draws"), [("exponential(R)", 150), ("uniform(0, 2 * R)", 1)])
def test_the_wider_input_is_ranked_first(repair, draws):
    net = unit("exponential(uniform(95, 105))", repair, constants={"R": "uniform(5, 15)"})
    ranks = rtk.petri(net, reward="out=down", show="uncertainty", draws=draws, length=3e4, seed=1)
    assert ranks["id"].tolist() == ["R", "fail.mean"]
    assert ranks["share"][0] > 0.9


def test_nested_runs_are_alike_on_any_number_of_workers():
    one, two = (
        rtk.petri(unit("weibull(uniform(1, 3), 9)"), until="down>0", draws=100, seed=1, jobs=jobs)
        for jobs in (1, 2)
    )
    assert one.equals(two)


def test_a_draw_whose_runs_are_cut_off_is_not_left_out():
    net = unit(
        "uniform(0, 2)",
        transitions={"lose": {"rate": "pow(10, -R)", "output": "lost"}},
        places={"lost": 0},
    )
    with pytest.raises(rtk.RtkError, match="cut off"):
        rtk.petri(
            net, until="lost>0", constants="R=uniform(-1, 4)", max_steps=2000, draws=400, seed=1
        )


@pytest.mark.parametrize(
    ("life", "cause"),
    [
        ("weibull(normal(1, 1), 10)", "falls outside the positive"),
        ("weibull(2, uniform(up, 10))", "must not depend on the marking"),
        ("mixture(uniform(0, 1), 1, 0.5, 2)", "uncertain weight"),
    ],
)
def test_an_unusable_parameter_is_refused(life, cause):
    with pytest.raises(rtk.RtkError, match=cause):
        rtk.petri(unit(life))


def test_another_models_result_widens_the_interval_and_keeps_the_value(tmp_path):
    (path := tmp_path / "life.csv").write_text(
        "measure,item,at,value,sd,lower,upper,interval,method\nmttf,,,100,20,67,149,95% credible,\n"
    )
    carried, plain = (
        rtk.petri(unit("gamma(50, R / 50)"), until="down>0", constants=f"R={R}", draws=1e4, seed=1)
        for R in (f"@{path}:mttf", 100)
    )
    assert measure(carried, "mean_time") == measure(plain, "mean_time")
    assert interval(carried, "mean_time") == close([67, 149], 0.15)


@pytest.mark.parametrize("method", ["numeric", "simulate"])
def test_an_estimate_that_must_be_a_whole_number_is_held(method):
    constants = {"N": "estimate(3, 2, 4)", "R": "estimate(10, 5, 20)"}
    net = unit("exponential(R)", "exponential(1)", constants=constants, places={"spares": "N"})
    with pytest.warns(rtk.Notice, match="uncertainty of 'N' is left out"):
        result = rtk.petri(
            net, reward="r=down*spares", method=method, length=500, draws=200, seed=1
        )
    assert measure(result, "reward") == close(3 / 11, 0.1)
    assert interval(result, "reward") == close([3 / 21, 3 / 6], 0.3)
