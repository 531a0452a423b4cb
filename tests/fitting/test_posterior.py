"""The posterior intervals of `fit` against exact pivots and brute force, and the other bands."""

import numpy as np
import pandas as pd
import pytest
from fitting.lives import simulated
from helpers import close, file, measure
from scipy import stats

import rtk

LIVES = np.array([212.0, 340, 515, 560, 790, 1420])
TAILS = np.array([0.025, 0.975])


def ends(table, name):
    return np.array([measure(table, name, "lower"), measure(table, name, "upper")])


def parameters(data, family, **options):
    return rtk.fit(data, dist=family, show="parameters", **options)


@pytest.mark.parametrize("size", [2, 6, 700])
def test_a_complete_lognormal_sample_has_the_intervals_of_normal_theory(size):
    logs = np.random.default_rng(size).normal(5, 0.4, size)
    found, mean, sd = parameters(np.exp(logs), "lognormal"), logs.mean(), logs.std(ddof=1)
    error, shift = sd / np.sqrt(size), stats.norm.ppf(0.1) * np.sqrt(size)
    assert ends(found, "mu") - mean == close(error * stats.t.ppf(TAILS, size - 1), 2e-3)
    variances = sd**2 * (size - 1) / stats.chi2.isf(TAILS, size - 1)
    assert ends(found, "sigma") == close(np.sqrt(variances), 2e-3)
    factors = (np.log(ends(found, "b10")) - mean) / error
    assert stats.nct.cdf(factors, size - 1, shift) == pytest.approx(TAILS, abs=1e-4)


def test_a_censored_exponential_mean_has_the_chi_square_interval():
    found = parameters(file("time,event,count", "10,1,1", "25,1,1", "25,0,8"), "exponential", at=5)
    means = 2 * 235 / stats.chi2.isf(TAILS, 4)
    assert ends(found, "mean") == close(means, 1e-3)
    assert ends(found, "unreliability") == close(-np.expm1(-5 / means[::-1]), 1e-3)


@pytest.mark.parametrize(("sided", "beyond"), [("two", 0.05), ("lower", 0.05), ("upper", 0.95)])
def test_pareto_limits_are_those_of_the_shifted_exponential(sided, beyond):
    size, total = len(LIVES), np.log(LIVES / LIVES[0]).sum()
    found = parameters(LIVES, "pareto", sided=sided)
    gap = total / size / (size - 1) * stats.f.isf(beyond, 2, 2 * size - 2)
    limit = measure(found, "scale", "upper" if sided == "upper" else "lower")
    assert np.log(LIVES[0] / limit) == close(gap, 2e-3)
    if sided == "two":
        assert ends(found, "shape") == close(stats.gamma.ppf(TAILS, size - 1) / total, 1e-3)
        assert measure(found, "scale", "upper") == LIVES[0]


def test_a_one_sided_likelihood_limit_of_a_pareto_scale_has_its_own_level():
    both, one = (parameters(LIVES, "pareto", interval="wald", sided=s) for s in ("two", "lower"))
    assert measure(one, "scale", "lower") == close(measure(both, "scale", "lower"), 1e-9)


def gamma_shape(sigma):
    return (1 + np.sqrt(1 + 4 * sigma**2)) / (2 * sigma**2)


BY_MU_AND_SIGMA = {
    "weibull": lambda mu, sigma: stats.weibull_min(1 / sigma, scale=np.exp(mu)),
    "loglogistic": lambda mu, sigma: stats.fisk(1 / sigma, scale=np.exp(mu)),
    "gumbel_max": stats.gumbel_r,
    "gamma": lambda mu, s: stats.gamma(gamma_shape(s), scale=np.exp(mu) / gamma_shape(s)),
    "beta": lambda mu, s: stats.beta(*(gamma_shape(s) * (1 + np.exp(m)) for m in (mu, -mu))),
}


@pytest.mark.parametrize(
    ("truth", "scheme", "at"),
    [
        ("weibull(2, 1)", "random", 0.4),
        ("loglogistic(3, 1)", "inspected", 0.6),
        ("gumbel_max(1, 0.5)", "complete", 0.7),
        ("gamma(3, 0.3)", "random", 0.5),
        ("beta(2, 4)", "complete", 0.2),
        ("weibull(2, 1)", "truncated", 0.4),
    ],
)
@np.errstate(all="ignore")
def test_the_limits_leave_the_right_mass_of_a_brute_force_posterior(truth, scheme, at):
    family, table = truth.split("(")[0], simulated(truth, 16, scheme, np.random.default_rng(2))
    table.loc[table.entry < 0.01, "entry"] = np.nan
    points = stats.qmc.Sobol(2, rng=1).random(2**15)
    mu, log_sigma = stats.logistic.ppf(points.T, scale=0.6)
    grid = BY_MU_AND_SIGMA[family](mu, np.exp(log_sigma - 0.5))
    logs = -np.log(points * (1 - points)).sum(axis=1)
    for lower, upper, entry, count in table.fillna({"lower": -9, "upper": 1e9}).to_numpy():
        chance = grid.pdf(lower) if lower == upper else grid.sf(lower) - grid.sf(upper)
        logs = logs + count * np.log(chance / (grid.sf(entry) if entry > 0 else 1))
    weights = np.nan_to_num(np.exp(logs - np.nanmax(logs[logs < np.inf])), posinf=0)
    found = parameters(table, family, at=at)
    for name, values in {"b10": grid.ppf(0.1), "reliability": grid.sf(at)}.items():
        masses = [weights[values < limit].sum() / weights.sum() for limit in ends(found, name)]
        assert np.array(masses) == pytest.approx(TAILS, abs=0.002)


def test_one_failure_gives_a_notice_and_the_conditional_interval_of_the_shape():
    """Among very many survivors, (failure time / end time)^shape is uniform."""
    with pytest.warns(rtk.Notice):
        found = parameters(file("time,event,count", "40,1,1", "100,0,1000000"), "weibull")
    assert ends(found, "shape") == close(stats.expon.ppf(TAILS) / np.log(100 / 40), 2e-3)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "gamma", "pareto"])
@pytest.mark.parametrize(
    "lines",
    [
        ["lower,upper,count", ",2,1", "2,,4", ",5,3", "5,,2"],
        ["entry,time", "10,12", "11,19", "11.5,15", "14,30"],
    ],
)
def test_an_improper_posterior_is_never_silent(family, lines):
    with pytest.warns(rtk.Notice):
        found = parameters(file(*lines), family)
    assert 0 <= measure(found, "b10", "lower") < measure(found, "b10", "upper")


def test_a_gamma_posterior_that_levels_off_is_seen_to_be_improper():
    """As the shape goes to 0, the likelihood of truncated lives tends to a constant."""
    for seed in range(6):
        table = simulated("gamma(0.5, 30)", 8, "complete", np.random.default_rng(seed))
        with pytest.warns(rtk.Notice):
            found = parameters(table.assign(entry=table.lower.min() / 1e6), "gamma")
        assert measure(found, "shape", "lower") > 1e-4


def test_many_failures_have_walds_intervals_and_the_posterior_agrees():
    lives = np.random.default_rng(3).weibull(1.5, 40_000)
    auto, wald, posterior = (
        parameters(lives, "weibull", interval=name) for name in ("auto", "wald", "posterior")
    )
    pd.testing.assert_frame_equal(auto, wald)
    for end in ("lower", "upper"):
        assert ((posterior[end] - wald[end]).abs() < 0.03 * wald.sd).all()


def test_other_methods_keep_their_values_and_take_the_intervals_of_the_likelihood():
    by_ranks, by_likelihood = (parameters(LIVES, "weibull", method=m) for m in ("lse", "mle"))
    plain = parameters(LIVES, "weibull", method="lse", interval="wald")
    assert by_ranks.value.tolist() == plain.value.tolist() and plain.lower.isna().all()
    assert by_ranks.lower.to_numpy() == close(by_likelihood.lower.to_numpy(), 1e-6)


def test_walds_bands_of_a_lognormal_in_closed_form():
    logs = np.log(LIVES)
    z = (logs - logs.mean()) / logs.std()
    reach = stats.norm.ppf(0.975) * np.sqrt((1 + z * z / 2) / len(z))
    own, loglog = (
        rtk.fit(LIVES, dist="lognormal", show="curve", interval=name) for name in ("wald", "loglog")
    )
    assert own.fitted_lower.to_numpy() == close(stats.norm.cdf(z - reach), 1e-6)
    hazard = -stats.norm.logsf(z)
    factor = np.exp(reach * stats.norm.pdf(z) / stats.norm.sf(z) / hazard)
    assert loglog.fitted_upper.to_numpy() == close(-np.expm1(-hazard * factor), 1e-6)


@pytest.mark.parametrize("interval", ["posterior", "profile"])
def test_an_interpolated_band_is_the_interval_at_each_time(interval):
    lives = np.random.default_rng(5).weibull(2, 130)
    rows = rtk.fit(lives, dist="weibull", show="curve", interval=interval).iloc[[20, 67, 101]]
    direct = parameters(lives, "weibull", interval=interval, at=rows.time.tolist())
    direct = direct[direct.measure == "unreliability"]
    assert rows.fitted_lower.to_numpy() == close(direct.lower.to_numpy(), 2e-3)
    assert rows.fitted_upper.to_numpy() == close(direct.upper.to_numpy(), 2e-3)
