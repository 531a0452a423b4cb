"""Uncertain inputs and common causes in fault trees, against closed forms."""

import math

import numpy as np
import pytest
from helpers import close, file, measure
from scipy import integrate, stats

import rtk

HEADER = "id,gate,inputs,"
SQUARED = (
    '<opsa-mef><define-fault-tree name="f"><define-gate name="t"><and><basic-event name="a"/>'
    '<basic-event name="b"/><basic-event name="c"/></and></define-gate>'
    '<define-parameter name="q"><uniform-deviate><float value="0.1"/><float value="0.5"/>'
    "</uniform-deviate></define-parameter>"
    '<define-basic-event name="a"><parameter name="q"/></define-basic-event>'
    '<define-basic-event name="b"><parameter name="q"/></define-basic-event>'
    '<define-basic-event name="c"><normal-deviate><float value="0.5"/><float value="0.01"/>'
    "</normal-deviate></define-basic-event></define-fault-tree></opsa-mef>"
)
EITHER = HEADER + "probability", "t,or,a b,", 'a,,,"uniform(0.1, 0.5)"', "b,,,0.2"


def limits(result, name="probability"):
    return [measure(result, name, end) for end in ("lower", "upper")]


def test_point_takes_each_deviate_at_its_mean():
    result = rtk.fault_tree(file(SQUARED), point=True)
    assert measure(result, "probability") == close(0.3**2 * 0.5)
    assert math.isnan(measure(result, "probability", "upper"))
    given = rtk.fault_tree(file(SQUARED), point=True, constants="q=beta(1,4)")
    assert measure(given, "probability") == close(0.2**2 * 0.5)


def test_point_reaches_the_factors_of_a_common_cause_group():
    lines = "t,and,a b,", 'g,"beta(uniform(0, 0.2))",a b,"beta(1, 99)"', "a,,,", "b,,,"
    result = rtk.fault_tree(file(HEADER + "probability", *lines), point=True)
    assert measure(result, "probability") == close(1 - 0.999 * (1 - 0.009**2))
    ranked = rtk.fault_tree(file(HEADER + "probability", *lines), show="uncertainty", seed=1)
    assert set(ranked["id"]) == {"g", "g (factor 1)"}


def test_inputs_are_ranked_under_the_names_of_their_definitions():
    ranked = rtk.fault_tree(file(SQUARED), show="uncertainty", seed=1)
    assert list(ranked["id"]) == ["q", "c"]
    assert list(ranked["share"]) == pytest.approx([1, 0], abs=0.03)


def test_the_criticality_has_limits_and_a_chance_of_being_first():
    table = rtk.fault_tree(file(*EITHER), show="importance", seed=1).set_index("id")
    expected = [0.8 * a / (0.2 + 0.8 * a) for a in (0.11, 0.49)]
    assert list(table.loc["a", ["lower", "upper"]]) == close(expected, 0.02)
    assert list(table["chance_first"]) == pytest.approx([0.75, 0.25], abs=0.03)


def test_sampling_a_static_tree_gives_a_credible_interval():
    result = rtk.fault_tree(file(*EITHER), method="sample", draws=1e6, seed=1)
    assert measure(result, "probability") == close(0.44, 0.01)
    assert limits(result) == close([0.2 + 0.8 * 0.11, 0.2 + 0.8 * 0.49], 0.04)
    assert measure(result, "probability", "interval") == "95% credible"


@pytest.mark.filterwarnings("ignore:the interval of")
@pytest.mark.parametrize("gate", ["and", "csp"])
def test_a_failure_that_no_run_saw_is_still_inside_the_interval(gate):
    lines = "t,or,g c,,", f"g,{gate},a b,,", 'a,,,"uniform(90, 110)",', "b,,,100,", "c,,,,1e-9"
    options = {"at": 0.1, "method": "sample", "draws": 2000, "seed": 1}
    row = rtk.fault_tree(file(HEADER + "mttf,probability", *lines), **options).iloc[0]
    assert row["lower"] < 4e-7 and row["upper"] > 2e-6 and "no run had an event" in row["method"]


def test_a_simulated_spare_carries_an_uncertain_parameter():
    text = "toplevel t; param x; t csp a b; a lambda=x phases=2; b lambda=x;"
    options = {"at": 3, "constants": "x=uniform(0.5,1.5)", "draws": 2e5, "seed": 1}
    result = rtk.fault_tree(file(text), **options)
    mean = integrate.quad(lambda x: stats.gamma.cdf(3 * x, 3), 0.5, 1.5)[0]
    assert measure(result, "probability") == close(mean, 0.01)
    assert limits(result) == close(stats.gamma.cdf([3 * 0.525, 3 * 1.475], 3), 0.06)
    assert measure(result, "mttf") == close(3 * math.log(3), 0.01)
    assert limits(result, "mttf") == close([3 / 1.475, 3 / 0.525], 0.04)
    assert set(result["interval"]) == {"95% credible"}


def test_an_input_inside_and_outside_a_simulated_module_is_drawn_once():
    text = "toplevel t; param p; t and g c; g pand a b; a prob=p; b shape=2 rate=1; c prob=p;"
    result = rtk.fault_tree(file(text), at=9, constants="p=uniform(0,1)", draws=1e5, seed=1)
    assert measure(result, "probability") == close(1 / 3, 0.1)


def test_a_common_cause_group_of_different_lives_under_a_dynamic_gate():
    lives = 'a,,,"weibull(2, 1)"', 'b,,,"weibull(2, 2)"'
    lines = HEADER + "ttf", "g,beta(0.4),a b,", *lives
    static = rtk.fault_tree(file(*lines, "t,and,a b,"), at=1)
    dynamic = rtk.fault_tree(file(*lines, "t,hsp,a b,"), at=1, seed=1, draws=4e4)
    expected = 1 - math.exp(-0.25) * (1 - math.expm1(-0.6) * math.expm1(-0.15))
    assert measure(static, "probability") == close(expected)
    assert measure(dynamic, "probability") == close(expected, 0.03)


def test_a_shared_draw_keeps_each_time_its_own_row():
    rows = (f'{name},,,"uniform(50, 150)",10,x' for name in "ab")
    with pytest.warns(rtk.Notice):
        result = rtk.fault_tree(file(HEADER + "mttf,mttr,group", "t,and,a b", *rows), at=[1, 2])
    assert list(result["value"][4:]) == close([5, 5])
    assert result["value"][2] == result["value"][3] == close(result["value"][0] / 5)


BOTH = "id,gate,inputs", "t,and,a b"
CAUSE = "id,unavailability,members", "a,0.01,", "b,0.02,", "site,0.001,a b"


@pytest.mark.parametrize(
    ("constants", "expected"),
    [
        ((), 0.001 + 0.999 * 0.0002),
        ("site=false", 0.0002),
        ("site=0.5", 0.5001),
        ("a=false", 0),
        ("a=true", 1 - 0.999 * 0.98),
    ],
)
def test_a_row_with_members_takes_them_down(constants, expected):
    result = rtk.fault_tree(file(*BOTH), components=file(*CAUSE), constants=constants, strict=True)
    assert measure(result, "probability") == close(expected)


def test_a_cause_in_the_tree_is_one_event_of_the_cut_sets():
    lines = HEADER + "probability,members", "t,and,a b", "a,,,0.01", "b,,,0.02", "site,,,0.001,a b"
    assert list(rtk.fault_tree(file(*lines), show="cutsets", strict=True)["events"]) == [
        "site",
        "a b",
    ]
    posterior = rtk.bayes_net(file(*lines), evidence="t=true", query="site")
    assert posterior["value"][1] == close(0.001 / (0.001 + 0.999 * 0.0002))
    for wrong in ("x,,,0.1,a z", "x,or,a,,b"):
        with pytest.raises(rtk.RtkError):
            rtk.fault_tree(file(*lines, wrong), top="t")


def test_members_that_are_absent_from_a_log_never_failed():
    counts = file("id,failures,uptime,repairs,downtime,members", "site,20,9900,20,100,a b")
    with pytest.warns(rtk.Notice, match="never having failed: 'a', 'b'"):
        result = rtk.fault_tree(file(*BOTH), components=counts, prior="jeffreys", draws=999)
    assert measure(result, "probability") == close(0.01, 0.08)


def test_a_cause_fails_a_waiting_spare_too():
    rows = file("id,mttf,members", "a,1,", "b,1,", "site,2,a b")
    result = rtk.fault_tree(file("id,gate,inputs", "t,csp,a b"), components=rows, at=1)
    assert measure(result, "probability") == close(1 - math.exp(-0.5) * stats.gamma.sf(1, 2))


@pytest.mark.parametrize(("method", "tolerance"), [("exact", 0.02), ("sample", 0.1)])
def test_a_diagnosis_has_credible_intervals(method, tolerance):
    options = {"evidence": "t=true", "query": "a", "method": method, "draws": 4e5, "seed": 1}
    _, row, evidence = rtk.bayes_net(file(*EITHER), **options).itertuples()
    a = np.array([0.11, 0.49])
    assert row.value == close(0.3 / 0.44, tolerance / 10)
    assert [row.lower, row.upper] == close(a / (0.2 + 0.8 * a), tolerance)
    assert [evidence.lower, evidence.upper] == close(0.2 + 0.8 * a, tolerance)


def test_evidence_on_one_event_informs_another_with_the_same_parameter():
    options = {"evidence": "a=true", "query": "b", "seed": 1}
    mean_square = 0.3**2 + 0.4**2 / 12
    assert rtk.bayes_net(file(SQUARED), **options)["value"][1] == close(mean_square / 0.3, 0.01)
    assert rtk.bayes_net(file(SQUARED), point=True, **options)["value"][1] == close(0.3)


def test_another_result_widens_the_interval_and_leaves_the_value(tmp_path):
    columns = "measure,item,at,value,sd,lower,upper,interval,method"
    row = "failure_frequency,,,0.01,0.003,0.005,0.02,95% credible,draws"
    (path := tmp_path / "rate.csv").write_text(f"{columns}\n{row}\n")
    tree = file("toplevel t; param x; t csp a b; a lambda=x; b lambda=x;")
    given = f"x=@{path}:failure_frequency"
    result = rtk.fault_tree(tree, constants=given, at=100, draws=4000, seed=1)
    assert list(result["value"]) == close([stats.gamma.cdf(1, 2), 200])
    assert limits(result) == close(stats.gamma.cdf([0.5, 2], 2), 0.1)
    assert limits(result, "mttf") == close([100, 400], 0.1)


def test_the_exact_mean_of_a_population_is_that_of_its_draws():
    counts = "id,failures,uptime,repairs,downtime", "a,1,1000,1,1", "b,0,1001,0,0", "c,0,1001,0,0"
    options = {"no_repair": True, "at": 1000, "seed": 1}
    tree = "id,gate,inputs", "t,and,a b c"
    exact = rtk.fault_tree(file(*tree), components=file(*counts), draws=99, **options)["value"][0]
    sampled = rtk.fault_tree(file(*tree), components=file(*counts), method="sample", **options)
    net = rtk.bayes_net(file(*tree), components=file(*counts), query="t", draws=99, **options)
    assert exact == close(sampled["value"][0], 0.05)
    assert exact == close(net["value"][1])


def test_a_fit_to_three_lives_keeps_its_mean_life_and_gains_wide_limits():
    fit = rtk.fit(file("id,time", "a,410", "a,650", "a,1500"), by="id", dist="weibull", best=True)
    result = rtk.fault_tree(file("id,gate,inputs", "t,or,a"), components=fit, draws=2000, seed=1)
    shape, _, scale = stats.weibull_min.fit([410, 650, 1500], floc=0)
    assert measure(result, "mttf") == close(scale * math.gamma(1 + 1 / shape), 1e-4)
    assert measure(result, "mttf", "upper") > 3 * measure(result, "mttf")
    assert math.isnan(measure(result, "mttf", "sd"))
