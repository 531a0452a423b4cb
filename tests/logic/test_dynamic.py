"""Dynamic gates against closed forms, and against the times at which their inputs fail."""

import math
import random

import numpy as np
import pandas as pd
import pytest
from helpers import close, file, measure
from scipy import integrate, stats

import rtk


def solved(text, at=1, **options):
    return rtk.fault_tree(file(f"toplevel t; {text}"), at=at, **options)


def rates(dorm=None, **by_name):
    more = "" if dorm is None else f" dorm={dorm}"
    return " ".join(f"{name} lambda={rate}{more};" for name, rate in by_name.items())


def sum_of(*rates):
    """The chance that exponential times with these rates, one after another, end by time 1."""
    return 1 - sum(
        math.exp(-rate) * math.prod(other / (other - rate) for other in rates if other != rate)
        for rate in rates
    )


IN_ORDER = sum_of(3, 2) / 3  # a of rate 1, and then b of rate 2


@pytest.mark.parametrize(
    ("text", "chance", "mean"),
    [
        ("t csp a b;" + rates(a=1, b=2), sum_of(1, 2), 1.5),
        ("t hsp a b;" + rates(a=1, b=2), sum_of(1) * sum_of(2), 1 + 1 / 2 - 1 / 3),
        ("t wsp a b c;" + rates(0.25, a=1, b=1, c=1), sum_of(1.5, 1.25, 1), 1 / 1.5 + 0.8 + 1),
        ("t pand a b;" + rates(a=1, b=2), IN_ORDER, math.inf),
        ("t por a b;" + rates(a=1, b=2), sum_of(3) / 3, math.inf),
        ("t seq a b;" + rates(a=1, b=2), sum_of(1, 2), 1.5),
        ("t or b; s seq a b;" + rates(a=1, b=2), sum_of(1, 2), 1.5),
        ("t or a; m mutex a b;" + rates(a=1, b=2), sum_of(3) / 3, math.inf),
        ("t and x y; x csp a s; y csp b s;" + rates(a=1, b=1, s=1), None, 2),
        ("t csp a s; y csp b s;" + rates(a=1, b=1, s=2), None, 1 + 1 / 4),
        ("t csp a m; m or b c;" + rates(a=1, b=2, c=3), sum_of(1, 5), 1.2),
        ("t csp a b; f fdep k b;" + rates(a=1, b=2, k=1), None, 1 + 0.5 / 3),
        ("t and a b; f fdep a b; g fdep b a;" + rates(a=1, b=2), sum_of(3), 1 / 3),
        ("t or c; f fdep a b; g fdep b c; h fdep c a;" + rates(a=1, b=2, c=4), sum_of(7), 1 / 7),
        ("t or b; f pdep=0.25 a b; b prob=0;" + rates(a=1), sum_of(1) / 4, math.inf),
        ("t csp a b; b prob=1; a lambda=2;", sum_of(2), 0.5),
        (
            "t csp a m; m or b d; d prob=0.25;" + rates(a=1, b=2),
            0.25 * sum_of(1) + 0.75 * sum_of(1, 2),
            1.375,
        ),
        # An event under a dynamic gate, and elsewhere too, ties the two together.
        (
            "t or p x z; p pand a b; x and a c;" + rates(a=1, b=2, c=1e-30, z=3),
            1 - (1 - IN_ORDER) * math.exp(-3),
            None,
        ),
        ("t and p b; p pand a b;" + rates(a=1, b=2), IN_ORDER, math.inf),
    ],
)
def test_gates_agree_with_closed_forms(text, chance, mean):
    result = solved(text)
    assert chance is None or measure(result, "probability") == close(chance, 1e-11)
    assert mean is None or measure(result, "mttf") == close(mean, 1e-11)


def test_a_tiny_probability_keeps_its_digits():
    result = solved("t or p c; p pand a b;" + rates(a=1e-12, b=1e-12, c=1e-25))
    assert measure(result, "probability") == close(6e-25, 1e-9)


def random_tree(seed):
    """Galileo text, and the top's times of failure in 200,000 runs, by the gates' definitions."""
    pick, generator = random.Random(seed), np.random.default_rng(seed)
    by_name = {f"e{n}": pick.choice([0.5, 1, 2]) for n in range(6)}
    times = {name: generator.exponential(1 / rate, 200_000) for name, rate in by_name.items()}
    text = rates(**by_name)
    for name in ("f", "g", "h", "i", "t"):
        kind = pick.choice(["and", "or", "vot2", "pand", "pand<", "por"])
        inputs = pick.sample(list(times)[-6:], pick.randint(2, 3))
        rows = np.array([times[child] for child in inputs])
        in_order = {
            "pand": (rows[1:] >= rows[:-1]).all(axis=0),
            "pand<": (rows[1:] > rows[:-1]).all(axis=0),
            "por": (rows[0] <= rows[1:]).all(axis=0),
        }.get(kind, True)
        place = {"or": 0, "por": 0, "vot2": 1}.get(kind, -1)
        times[name] = np.where(in_order, np.sort(rows, axis=0)[place], math.inf)
        text += f" {name} {kind} {' '.join(inputs)};"
    return text, times["t"]


@pytest.mark.parametrize("seed", range(30))
def test_random_trees_agree_with_the_times_of_their_failures(seed):
    text, times = random_tree(seed)
    result, share = solved(text), (times <= 1).mean()
    assert measure(result, "probability") == pytest.approx(
        share, abs=5 * math.sqrt((share + 1e-5) / 2e5)
    )
    assert measure(result, "mttf") == close(times.mean(), 0.015)
    sampled = solved(text, method="sample", draws=3000, seed=seed, level=0.9999).iloc[0]
    assert sampled["lower"] <= measure(result, "probability") <= sampled["upper"]


@pytest.mark.calibration
def test_other_lives_are_simulated_and_the_intervals_cover():
    text = "t or s c; s csp a b; a lambda=1 phases=2; b lambda=1 phases=3; c lambda=0.1;"
    result = pd.concat(solved(text, at=4, draws=400, seed=seed) for seed in range(80))

    def surviving(time):
        return stats.gamma.sf(time, 5) * math.exp(-0.1 * time)

    exact = {"probability": 1 - surviving(4), "mttf": integrate.quad(surviving, 0, math.inf)[0]}
    for name, value in exact.items():
        rows = result[result["measure"] == name]
        assert ((rows["lower"] <= value) & (value <= rows["upper"])).mean() >= 0.87
        assert (rows["upper"] - rows["lower"]).mean() == close(3.92 * rows["value"].std(), 0.25)
    assert set(result["interval"]) == {"95% confidence"}


def test_a_failure_that_no_run_saw_still_has_an_upper_limit():
    row = solved("t csp a b; a shape=2 rate=1000; b shape=2 rate=1000;", draws=1000, seed=1).iloc[0]
    assert row["value"] == row["lower"] == 0
    assert row["upper"] == close(stats.beta.ppf(0.975, 0.5, 1000.5), 0.1)


def test_uncertain_rates_pass_through_the_chain():
    lines = "id,gate,inputs,mttf", "t,csp,a b,", 'a,,,"uniform(1, 3)"', "b,,,0.5"
    result = rtk.fault_tree(file(*lines), at=1, seed=1)
    expected = integrate.quad(lambda mean: sum_of(1 / mean, 2) / 2, 1, 3)[0]
    assert measure(result, "probability") == close(expected, 0.01)
    assert measure(result, "mttf", "upper") == close(3.45, 0.01)


def test_ties_are_reported_only_where_they_matter(recwarn):
    with pytest.warns(rtk.Notice, match="order of simultaneous failures"):
        result = solved("t pand a b; f fdep k a b; a prob=0; b prob=0; k lambda=1;")
    assert measure(result, "probability") == close(sum_of(1))
    solved("t and x y; x csp a s; y csp b s; f fdep k a b;" + rates(a=1, b=1, s=1, k=1))
    assert not recwarn.list


def test_a_large_chain_is_simulated_unless_exactness_is_asked_for():
    text = "t pand a b c d;" + rates(a=1, b=2, c=3, d=4)
    with pytest.warns(rtk.Notice, match="over 2 states, so it is simulated"):
        assert "runs" in measure(solved(text, max_states=100), "probability", "method")
    with pytest.raises(rtk.RtkError, match="raise `max_states`"):
        solved(text, max_states=100, method="exact")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t pand n b; n not a;" + rates(a=1, b=1), "'n' is a not"),
        ("t or a; m mutex a b; a prob=0.3; b lambda=1;", "'a' has a fixed probability"),
        ("t csp a b; a lambda=1 repair=9; b lambda=1;", "'a' under 't' can be repaired"),
        ("t and x y; x csp a b; y csp a c;" + rates(a=1, b=1, c=1), "'a' is the primary of two"),
    ],
)
def test_what_has_no_meaning_is_refused(text, words):
    with pytest.raises(rtk.RtkError, match=words):
        solved(text)
