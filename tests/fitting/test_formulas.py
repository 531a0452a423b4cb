"""The expression language, `mc` and `sample`, against closed forms."""

import math

import numpy as np
import pytest
from helpers import close, measure
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import rtk
from rtk.core.expressions.parse import parse_expression
from rtk.core.montecarlo import tally
from rtk.core.montecarlo.risk_tally import RiskTally

NORMALS = {"a": "normal(1, 3)", "b": "normal(2, 4)"}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("8 - 3 - 2", 3),
        ("22 / 7", 22 / 7),
        ("2 * (-3) ^ 2 + 1", 19),
        ("2 ^ -1", 0.5),
        ("!1 = 2", True),
        ("!false & false", False),
        ("true | false & false", True),
        ("1 < 2 = 3 < 4", True),
        ("false <=> false | true", False),
        ("false => true <=> false", True),
        ("false => true => false", True),
        ("false ? 1 : true ? 2 : 3", 2),
        ("false => false ? 1 : 2", 1),
        ("round(-1.5) + round(2.5) + round(0.49999999999999994)", 2),
        ("mod(-3, 5) + log(8, 2) + log(exp(1))", 6),
        ("max(1, 5, 3) - min(4, 2) + func(floor, 13.5) // a comment", 16),
        ("(1 < 2) + (2 < 3)", 2),
        ("+".join(["1"] * 5000), 5000),
    ],
    ids=lambda text: str(text)[:30],
)
def test_prisms_precedence_and_functions(text, value):
    assert parse_expression(text).evaluate({}) == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("open('f')", "no function 'open'"),
        ("a.b", "character 2"),
        ("2 ** 3", r"write \^"),
        ("-2 ^ 2", "brackets"),
        ("2 ^ 3 ^ 2", "brackets"),
        ("1 < 2 < 3", "a < b & b < c"),
        ("1 & true", "conditions"),
        ("1 ? 2 : 3", "condition"),
        ("pow(1)", "must be 2, not 1"),
        ("(1 + 2", "the end"),
        ("(" * 500 + "1" + ")" * 500, "deep"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_expressions(text, message):
    with pytest.raises(rtk.RtkError, match=message):
        parse_expression(text).evaluate({})


@settings(max_examples=500, derandomize=True, deadline=None)
@given(
    st.lists(
        st.sampled_from([*"x1+-*/^()<=!&|?:,.", "min", "func", "true", "=>", " "]), max_size=12
    )
)
def test_any_text_gives_a_value_or_a_plain_error(tokens):
    try:
        expression = parse_expression("".join(tokens))
        value = expression.evaluate(dict.fromkeys(expression.names, 2.0))
    except rtk.RtkError as error:
        assert str(error)
    else:
        assert np.ndim(value) == 0


def test_every_interval_covers():
    true = stats.gamma(3)
    limit = true.ppf(0.9)
    truths = [
        3,
        true.std(),
        true.median(),
        limit,
        true.expect(lb=limit, conditional=True),
        true.sf(8),
    ]
    runs = [
        rtk.mc(
            "y = x",
            "far = y > 8",
            constants={"x": "gamma(3, 1)"},
            tail=0.9,
            draws=5000,
            seed=seed,
            level=0.9,
        )
        for seed in range(400)
    ]
    covered = np.mean([(run.lower < truths) & (truths < run.upper) for run in runs], axis=0)
    assert covered == pytest.approx(0.9, abs=0.045)


@pytest.mark.parametrize("kept", [500, tally.DEFAULT_CAPACITY])
@pytest.mark.parametrize("rounded", [False, True])
def test_the_tail_is_exact_though_most_draws_are_forgotten(rounded, kept):
    draws = np.random.default_rng(1).lognormal(0, 1, 300_000)
    draws = np.round(draws) if rounded else draws
    running = RiskTally(0.95)
    window = running._windows[0.95] = tally.QuantileWindow(0.95, kept, tracks_excess=True)
    upper_edges = set()
    for chunk in np.split(draws, 300):
        running.add(chunk)
        upper_edges.add(window.high)
    assert window.size < 20_000 and min(upper_edges) < math.inf, "the window never narrowed"
    # Each later narrowing moves the sums of the draws above the window to a new edge.
    assert kept > 500 or len(upper_edges - {math.inf}) > 1
    found = {row.measure: row for row in running.measures("", 0.95, "")}
    assert found["expected_shortfall"].value == close(np.sort(draws)[-15_000:].mean(), 1e-9)
    excess = np.maximum(draws - np.quantile(draws, 0.95), 0)
    assert found["expected_shortfall"].sd == close(excess.std() / 0.05 / math.sqrt(300_000), 1e-9)


def test_an_event_that_never_happened_still_has_an_upper_limit():
    found = rtk.mc("y = a > 99", constants=NORMALS | {"b": 0}, draws=1000)
    assert (found.value[0], found.upper[0]) == close(
        (0, stats.binomtest(0, 1000).proportion_ci(method="wilson").high)
    )


@pytest.mark.parametrize("design", ["random", "lhs", "sobol"])
def test_correlated_inputs(design):
    found = rtk.mc("y = a + b", constants=NORMALS, correlate="a,b=0.6", design=design, seed=1)
    assert measure(found, "sd") == close(math.sqrt(25 + 2 * 0.6 * 12), 0.01)


def test_a_copula_keeps_the_margins():
    draws = rtk.sample("x=exponential(2)", "y=beta(2, 5)", correlate={("x", "y"): -0.5}, seed=1)
    assert stats.kstest(draws.x, stats.expon(scale=2).cdf).pvalue > 0.01
    assert stats.spearmanr(draws.x, draws.y).statistic == pytest.approx(
        6 / math.pi * math.asin(-0.25), abs=0.01
    )


@pytest.mark.parametrize("design", ["lhs", "sobol"])
def test_a_design_puts_one_draw_in_each_stratum(design):
    draws = rtk.sample("uniform(0, 1)", "uniform(0, 1)", design=design, draws=2**16, seed=1)
    assert list(draws) == ["value", "value_2"]
    for name in draws:
        assert np.array_equal(np.sort(np.floor(draws[name] * 2**16)), np.arange(2**16))


def test_sobol_indices_cover_those_of_a_product():
    """The variance of a * b is 36 from a, 16 from b and 144 from both together."""
    truths = np.array([36, 16, 180, 160]) / 196
    runs = [
        rtk.mc("y = a * b", constants=NORMALS, show="sensitivity", draws=4000, seed=seed)
        for seed in range(300)
    ]
    assert runs[0]["item"].tolist() == ["a", "b", "a", "b"]
    covered = np.mean([(run.lower < truths) & (truths < run.upper) for run in runs], axis=0)
    assert covered == pytest.approx(0.95, abs=0.04)


def test_draws_hold_the_inputs_and_each_formula_on_any_workers():
    options = {"constants": NORMALS | {"k": "90min"}, "show": "draws", "seed": 1}
    draws = rtk.mc("y = a * k", "z = y - b", **options)
    assert draws.z.to_numpy() == close((draws.a * 1.5 - draws.b).to_numpy())
    assert draws.equals(rtk.mc("y = a * k", "z = y - b", jobs=2, **options))


def test_precision_waits_for_a_rare_loss():
    found = rtk.mc("z = a > 4.2 ? 1e6 : 0", constants={"a": "normal(0, 1)"}, precision=0.3, seed=2)
    assert measure(found, "mean") == close(1e6 * stats.norm.sf(4.2), 0.4)


@pytest.mark.parametrize(
    ("dist", "options", "message"),
    [("pareto(0.8, 1)", {}, "a few draws"), ("normal(0, 1)", {"tail": 0.99999}, "20 .*tail")],
)
def test_doubtful_intervals_are_pointed_out(dist, options, message):
    with pytest.warns(rtk.Notice, match=message):
        rtk.mc("y = a", constants={"a": dist}, seed=1, **options)


def test_precision():
    found = rtk.mc("y = a + b", constants=NORMALS, precision=0.005, seed=1)
    assert 0.004 < (measure(found, "mean", "upper") / measure(found, "mean") - 1) <= 0.005


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y = sqrt(a + b)", {}, "undefined where a = .*, b = "),
        ("y = a + c", {}, "uses 'c'"),
        ("a = b", {}, "taken"),
        ("y = a + b", {"correlate": "a,q=0.5"}, "'q'"),
        ("y = a + b", {"correlate": "a,b=0.5", "show": "sensitivity"}, "independent"),
    ],
)
def test_bad_models(formula, options, message):
    with pytest.raises(rtk.RtkError, match=message):
        rtk.mc(formula, constants=NORMALS, **options)


def test_impossible_correlations():
    with pytest.raises(rtk.RtkError, match="no variables"):
        rtk.sample(*(f"{name}=normal(0, 1)" for name in "abc"), correlate=["a,b=0.9", "b,c=0.9"])


@pytest.mark.parametrize("design", ["random", "lhs"])
def test_a_sample_of_a_fit_may_be_predictive(design):
    """After 3 exponential lives that add up to 12, a new one is Lomax with shape 3 and scale 12."""
    fit = rtk.fit([1.0, 4.0, 7.0], dist="exponential", best=True)
    drawn = rtk.sample(fit, design=design, draws=20_000, seed=1, predictive=True)["value"]
    assert (drawn > 12).mean() == pytest.approx(1 / 8, abs=0.008)
    drawn = rtk.sample(fit, design=design, draws=20_000, seed=1, point=True)["value"]
    assert (drawn > 12).mean() == pytest.approx(np.exp(-3), abs=0.005)
