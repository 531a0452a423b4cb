"""The intervals of `fit` cover, its tests reject at their rates, and its curves match scipy's."""

import numpy as np
import pandas as pd
import pytest
from fitting.lives import loglik, parts_of, simulated
from helpers import close, file, measure
from scipy import optimize, stats

import rtk


def many(truth, size, scheme, runs):
    generator = np.random.default_rng(7)
    return pd.concat(
        simulated(truth, size, scheme, generator).assign(run=run) for run in range(runs)
    )


def assert_rate(hits, rate):
    assert stats.binomtest(int(hits.sum()), len(hits), rate).pvalue > 0.003, hits.mean()


@pytest.mark.parametrize(
    ("truth", "scheme", "interval", "runs"),
    [
        ("weibull(1.5, 100)", "random", "wald", 600),
        ("lognormal(4, 0.8)", "inspected", "wald", 300),
        ("gamma(3, 30)", "truncated", "wald", 200),
        ("weibull(1.5, 100)", "fixed", "profile", 100),
    ],
)
@pytest.mark.calibration
def test_intervals_cover(truth, scheme, interval, runs):
    family, ((_, true),) = truth.split("(")[0], parts_of(truth)
    table = many(truth, 150, scheme, runs)
    found = rtk.fit(
        table, by="run", dist=family, show="parameters", at=60, interval=interval, level=0.9
    )
    first, second = map(float, truth[len(family) + 1 : -1].split(","))
    names = found.measure.unique()
    for name, value in zip(
        names, [first, second, true.mean(), true.ppf(0.1), true.sf(60), true.cdf(60)], strict=True
    ):
        rows = found[found.measure == name]
        assert_rate((rows.lower < value) & (value < rows.upper), 0.9)


@pytest.mark.calibration
def test_the_pareto_scale_has_its_own_interval():
    found = rtk.fit(
        many("pareto(2, 5)", 60, "complete", 300), by="run", dist="pareto", show="parameters"
    )
    rows = found[found.measure == "scale"]
    assert_rate((rows.lower < 5) & (rows.upper >= 5), 0.95)


def test_wald_intervals_of_a_lognormal_in_closed_form():
    lives = np.random.default_rng(1).lognormal(2, 0.5, 30)
    found = rtk.fit(lives, dist="lognormal", show="parameters", interval="wald")
    sigma = np.log(lives).std()
    assert measure(found, "mu", "sd") == close(sigma / np.sqrt(30), 1e-6)
    assert measure(found, "sigma", "upper") == close(
        sigma * np.exp(stats.norm.ppf(0.975) / np.sqrt(60)), 1e-6
    )


@pytest.mark.parametrize("family", ["weibull", "gamma"])
def test_profile_limits_are_where_the_likelihood_has_fallen(family):
    table = simulated("weibull(2, 100)", 200, "random", np.random.default_rng(4), 0.95)
    found, top = (
        rtk.fit(table, dist=family, **o)
        for o in ({"show": "parameters", "interval": "profile"}, {})
    )
    for end in ("lower", "upper"):
        life = measure(found, "b10", end)

        def deviance(log_shape, life=life):
            ((_, unit),) = parts_of(f"{family}({np.exp(log_shape)}, 1)")
            return 2 * (
                top.loglik[0]
                - loglik(f"{family}({np.exp(log_shape)}, {life / unit.ppf(0.1)})", table)
            )

        assert optimize.minimize_scalar(deviance, bounds=(-2, 4)).fun == close(
            stats.chi2.ppf(0.95, 1), 1e-5
        )


def test_a_profile_limit_that_does_not_exist_is_infinite():
    lives = stats.weibull_min(12, scale=100).ppf((np.arange(15) + 0.5) / 15)
    found = rtk.fit(lives, dist="weibull3", show="parameters", interval="profile")
    assert (
        measure(found, "location", "lower") == -np.inf
        and measure(found, "shape", "upper") == np.inf
    )


def test_distances_of_a_complete_sample_are_the_usual_ones():
    lives = np.round(np.random.default_rng(2).gamma(3, 5, 40))
    for row in rtk.fit(lives).itertuples():
        ((_, fitted),) = parts_of(row.dist)
        ordered, weights = np.sort(lives), np.arange(1, 80, 2) / 40
        assert row.ks == close(stats.kstest(lives, fitted.cdf).statistic, 1e-9)
        assert row.ad == close(
            -40 - weights @ (fitted.logcdf(ordered) + fitted.logsf(ordered[::-1])), 1e-9
        )


@pytest.mark.parametrize("scheme", ["complete", "random", "truncated", "inspected", "once"])
@pytest.mark.calibration
def test_tests_reject_at_their_rate(scheme):
    """With 9 samples a bootstrap test at 20% is exact, which keeps this quick."""
    runs = 250 if scheme in ("complete", "random") else 100
    table = many("weibull(1.5, 100)", 200, scheme, runs)
    found = rtk.fit(table, by="run", dist="weibull", show="tests", draws=9, seed=1)
    for _, rows in found.groupby("test"):
        assert_rate(rows.p_value <= 0.2, 0.2)


def test_rounding_is_not_taken_for_a_bad_fit():
    table = pd.DataFrame(
        {
            "run": np.arange(60).repeat(300),
            "time": np.round(np.random.default_rng(1).weibull(2, 18_000) * 10),
        }
    )
    found = rtk.fit(table, by="run", dist="weibull", show="tests", draws=9, seed=1)
    assert_rate(found[found.test == "anderson-darling"].p_value <= 0.2, 0.2)


def test_tests_reject_the_wrong_family_on_any_workers():
    table = simulated("lognormal(0, 1)", 500, "random", np.random.default_rng(1))
    found = rtk.fit(table, dist="lognormal,normal", show="tests", draws=199, seed=1)
    assert (found.p_value < 0.01).tolist() == [False] * 3 + [True] * 3


def test_the_curve_is_kaplan_and_meiers():
    table = simulated("weibull(2, 10)", 60, "random", np.random.default_rng(3))
    units = table.loc[table.index.repeat(table["count"])]
    theirs = stats.ecdf(stats.CensoredData.right_censored(units.lower, units.upper.isna())).sf
    band = theirs.confidence_interval(0.95, method="log-log")
    found = rtk.fit(table, dist="weibull", show="curve")
    assert found.empirical.to_numpy() == close(1 - theirs.evaluate(found.time))
    assert found.lower.to_numpy() == close(1 - band.high.evaluate(found.time), 1e-9)
    ((_, fitted),) = parts_of(rtk.fit(table, dist="weibull").dist[0])
    assert (found.position - found.residual).to_numpy() == close(fitted.cdf(found.time), 1e-9)
    assert ((found.fitted_lower < found.fitted) & (found.fitted < found.fitted_upper)).all()


def test_turnbull_on_single_inspections_is_isotonic_regression():
    table = simulated("weibull(2, 10)", 80, "once", np.random.default_rng(5), 0.1)
    seen = table.assign(
        time=table.lower.fillna(table.upper), failed=table["count"] * table.upper.notna()
    )
    seen = seen.groupby("time")[["failed", "count"]].sum()
    shares = optimize.isotonic_regression(seen.failed / seen["count"], weights=seen["count"]).x
    found = rtk.fit(table, dist="weibull", show="curve")
    assert found.empirical.to_numpy() == close(
        pd.Series(shares, seen.index)[found.time].to_numpy(), 1e-6
    )


def test_turnbull_on_narrow_ranges_is_the_product_limit_with_truncation():
    table = simulated("weibull(2, 10)", 60, "truncated", np.random.default_rng(6))
    ranges = table.assign(lower=table.lower * np.where(table.upper.isna(), 1, 1 - 1e-7))
    exact, turnbull = (rtk.fit(one, dist="weibull", show="curve") for one in (table, ranges))
    at_risk = [table["count"][(table.entry < t) & (table.lower >= t)].sum() for t in exact.time]
    assert exact.empirical.to_numpy() == close(1 - np.cumprod(1 - 1 / np.array(at_risk)))
    for name in ("empirical", "lower", "upper"):
        assert turnbull[name].to_numpy() == close(exact[name].to_numpy(), 1e-5)


@pytest.mark.parametrize(
    "lines",
    [
        ["time,status", "2,Failed", "3,F", "5,Suspended", "5,S"],
        ["Hours,Censored", "2,0", "3,no", "5,1", "5,TRUE"],
        ["km,event", "2,T", "3,T", "5,F", "5,F"],
        ["id,miles,event,Qty", "1,2,1,1", "2,3,1.0,1", "3,5,0,2", "4,9,1,0"],
        ["lower,upper", "2,2", "3,3", "5,", "5,inf"],
        ["time,event", "120min,1", "3h,1", "5,0", "5,0"],
    ],
)
@pytest.mark.filterwarnings("error::rtk.Notice")
def test_ways_to_write_life_data(lines):
    assert rtk.fit(file(*lines), dist="exponential").loglik[0] == close(-2 * np.log(7.5) - 2)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["hours,broke", "2,1", "3,1", "5,0"], "'broke'.*`event`"),
        (["time,mode", "2,wear", "3,wear", "5,Censored"], "'mode'.*`event`"),
        (["time,n", "2,4", "3,2", "5,9"], "'n'.*`count`"),
        (["time,upper", "5,6", "7,20", "9,"], "'upper' is not used"),
        (["time,entry", "2,0", "10,5", "12,5"], "no unit was left at risk"),
        (["time", "0", "2", "5"], "left-censored at 2"),
    ],
)
def test_likely_slips_are_pointed_out(lines, message):
    with pytest.warns(rtk.Notice, match=message):
        rtk.fit(file(*lines))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["time,event", "2,1", "-3,1"], "line 3.*negative"),
        (["time,event", "2,1", "3,7"], "line 3.*not a status"),
        (["time,event", "2,1", "3,"], "line 3.*not a status"),
        (["time,count", "2,1", "3,-1"], "line 3.*negative"),
        (["lower,upper", "1,2", "5,3"], "line 3.*below"),
        (["time,entry", "2,1", "3,4"], "line 3.*never observed"),
        (["a,b", "2,7", "3,9"], "`time`.*'a', 'b'"),
    ],
)
def test_bad_life_data(lines, message):
    with pytest.raises(rtk.RtkError, match=message):
        rtk.fit(file(*lines))


def test_a_fit_keeps_its_unit_through_a_pipe():
    fits = rtk.fit(file("id,days", "a-b,10", "a-b,30"), by="id", dist="exponential", best=True)
    found = rtk.netrel([("a", "b")], components=fits, at="240h")
    assert measure(found, "reliability") == close(np.exp(-0.5))
    assert rtk.sample(fits, unit="h", seed=1, point=True).value.mean() == close(480, 0.02)
