"""Distributions with uncertain parameters, and estimates, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

from rtk import RtkError
from rtk.core.distributions.text import parse_distribution, parse_rate_distribution
from rtk.core.uncertainty.draws import InputDraws

MARGINALS = {
    "normal(normal(1, 3), 4)": stats.norm(1, 5),
    "normal(mu=normal(mu=normal(1, 1), sigma=2), sigma=2)": stats.norm(1, 3),
    "lognormal(normal(1, 0.3), 0.4)": stats.lognorm(0.5, scale=math.e),
    "poisson(gamma(2, 3))": stats.nbinom(2, 0.25),
    "binomial(10, beta(2, 3))": stats.betabinom(10, 2, 3),
    "mixture(0.5, normal(normal(1, 3), 4), 0.5, normal(1, 5))": stats.norm(1, 5),
}


@pytest.mark.parametrize("text", MARGINALS)
def test_the_marginal_agrees_with_its_closed_form(text):
    ours, theirs = parse_distribution(text), MARGINALS[text]
    shares = np.array([0.001, 0.3, 0.6, 0.99])
    x = theirs.ppf(shares)
    assert ours.cdf_and_sf(x)[0] == pytest.approx(theirs.cdf(x), rel=1e-6)
    assert ours.quantile(shares) == pytest.approx(x, rel=1e-4)
    assert (ours.expectation(), ours.sd()) == pytest.approx((theirs.mean(), theirs.std()))
    points, weights = ours.quadrature_rule()
    assert weights @ points == pytest.approx(theirs.mean(), rel=1e-4)
    draws = ours.sample(np.random.default_rng(1), 20_000)
    assert np.mean(draws <= x[1]) == pytest.approx(theirs.cdf(x[1]), abs=0.015)
    assert parse_distribution(str(ours)) == ours


def test_parameters_that_are_times_are_converted():
    life = parse_distribution("weibull(1, scale=uniform(1y, 2y))", "d").scaled(24)
    assert life.best.expectation() == pytest.approx(1.5 * 8760)
    members, weights = life.parameter_rule()
    assert weights @ (1 / members.expectation()) == pytest.approx(math.log(2) / 8760)
    drawn = InputDraws(np.random.default_rng(1), 500).parameters("life", life)
    assert 8760 < drawn.scale.min() < 9000 and 17_300 < drawn.scale.max() < 17_520


def test_a_negligible_mass_of_invalid_parameters_is_clipped():
    life = parse_distribution("weibull(normal(2, 0.3), normal(10, 3))")
    assert life.sample(np.random.default_rng(1), 50_000).min() >= 0
    assert life.expectation() == pytest.approx(10 * math.gamma(1.5), rel=0.01)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("weibull(normal(1, 1), 3)", "15.9% of normal.*shape of weibull"),
        ("uniform(normal(0, 1), 1)", "low is above high"),
        ("binomial(uniform(1, 5), 0.5)", "whole number"),
        ("beta(beta(beta(beta(1, 1), 1), 1), 1)", "nested"),
        (f"mixture({', '.join(['0.25, beta(beta(1, 1), beta(1, 1))'] * 4)})", "limit is 6"),
        ("mixture(beta(1, 1), 1, 0.5, 2)", "weights"),
        ("estimate(1, 3, 2)", "lower must not"),
        ("estimate(1, 0, 2, 95)", "level"),
        ("estimate(1, 0, 2, scale=logit)", "between 0 and 1"),
        ("estimate(1, -1, inf)", "log scale"),
    ],
)
def test_invalid_parameters_are_refused(text, cause):
    with pytest.raises(RtkError, match=cause):
        parse_distribution(text)


@pytest.mark.parametrize(
    "numbers",
    [
        (0.1, 0.05, 0.4),
        (0.99, 0.9, 1),
        (0.2, 0, 0.5),
        (0, 0, 0.1),
        (5, 1, 9),
        (1, -2, 3),
        (9, 1, 4),
    ],
)
def test_an_estimate_keeps_its_value_and_its_draws_reproduce_its_limits(numbers):
    value, *limits = numbers
    estimate = parse_distribution(f"estimate{(*numbers, 0.8)}")
    assert estimate.is_estimate and estimate.expectation() == estimate.best_estimate() == value
    assert np.array(estimate.quadrature_rule()).tolist() == [[value], [1.0]]
    assert estimate.quantile(np.array([0.1, 0.9])) == pytest.approx(limits, abs=1e-8)
    draws = estimate.sample(np.random.default_rng(1), 40_000)
    assert np.quantile(draws, [0.1, 0.9]) == pytest.approx(limits, rel=0.04, abs=0.004)


def test_bounds_and_infinite_limits_of_an_estimate():
    draws = parse_distribution("estimate(2, 1, 5, 100%)").sample(np.random.default_rng(1), 4000)
    assert np.quantile(draws, [0, 0.025, 0.975, 1]).tolist() == [1, 1, 5, 5]
    assert 1e9 < parse_distribution("estimate(2, 1, inf)").quantile(0.98) < math.inf


def test_an_estimate_of_a_rate_is_converted():
    rate = parse_rate_distribution("estimate(0.5, 0.2, 0.9)/d", "wk")
    assert rate.quantile(np.array([0.025, 0.5, 0.975])) == pytest.approx([1.4, 3.5, 6.3])


@pytest.mark.parametrize(
    ("text", "held", "is_estimate"),
    [
        ("exponential(estimate(4, 1, 9))", "exponential(4)", True),
        ("gamma(uniform(1, 2), estimate(4, 1, 9))", "gamma(uniform(1, 2), 4)", False),
        ("mixture(0.5, estimate(4, 1, 9), 0.5, 2)", "mixture(0.5, 4, 0.5, 2)", True),
    ],
)
def test_an_estimate_inside_a_distribution_is_held_for_the_value(text, held, is_estimate):
    whole, expected, x = parse_distribution(text), parse_distribution(held), np.array([3.0, 5.0])
    assert whole.is_estimate == is_estimate and whole.holding_estimates() == expected
    assert whole.cdf_and_sf(x)[1] == pytest.approx(expected.cdf_and_sf(x)[1])
    assert whole.quantile(0.99) > 1.1 * expected.quantile(0.99)
