"""The hierarchical prior for field counts, against brute force and its own stated rules."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import close, measure
from scipy import special, stats

import rtk
from rtk.core.systems.binding import Component, bind_parts
from rtk.core.systems.mean_states import with_gamma_repair_rate, with_lognormal_repair_time
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.gamma_poisson import condensed
from rtk.core.uncertainty.lognormal_misfit import shortfall_of_average
from rtk.core.uncertainty.posteriors import FieldCounts

WINDOW = 5000.0
COUNTS = ["id", "failures", "uptime", "repairs", "downtime"]


def table(*units, open_outage=0.0):
    """The table of units with these repair times. The first may have an open outage too."""
    rows = []
    for index, times in enumerate(map(np.array, units)):
        logs, age = np.log(times[times > 0]), open_outage * (index == 0)
        down = times.sum() + age
        counts = f"u{index}", len(times) + (age > 0), WINDOW - down, len(times), down
        rows.append((*counts, logs.sum(), logs @ logs, len(times) - len(logs), age))
    extras = ["log_repair_sum", "log_repair_squares", "zero_repairs", "open_downtime"]
    return pd.DataFrame(rows, columns=COUNTS + extras)


def parts_of(frame):
    def counts(row):
        sums = (row.log_repair_sum, row.log_repair_squares) if "log_repair_sum" in frame else None
        return FieldCounts(*row[2:6], log_sums=sums)

    return bind_parts(
        [Component(row.id, counts(row)) for row in frame.itertuples()], "hierarchical"
    )


def summary(frame, item="u0", **options):
    """The mean and the limits of one unit's unavailability."""
    found = rtk.sl_sample(frame, show="summary", **options)
    return [measure(found, "unavailability", c, item=item) for c in ("value", "lower", "upper")]


def test_failure_rates_agree_with_brute_force_quadrature():
    failures, uptime = np.array([0, 0, 1, 7, 2.0]), np.array([900, 4000, 2500, 3000, 700.0])
    variation = (np.arange(120)[:, None, None] + 0.5) / 120 * math.sqrt(5)
    mean, shape = np.geomspace(1e-6, 1e4, 300)[:, None], variation**-2
    likelihood = stats.nbinom.pmf(failures, shape, shape / (shape + mean * uptime)).prod(axis=2)
    weights = likelihood * (np.sqrt(mean) * stats.halfcauchy.pdf(variation))[..., 0]
    survival = (1 + 1000 / (shape / mean + uptime)) ** -(shape + failures)
    counts = {"failures": failures, "uptime": uptime, "repairs": 1, "downtime": 1}
    frame = pd.DataFrame({"id": list("abcde"), **counts})
    lives = [model.without_repair() for model in parts_of(frame).models]
    expected = np.tensordot(weights, survival) / weights.sum()
    assert [life.mean(1000).up for life in lives] == close(expected, 3e-3)
    together = np.prod([life.conditional_mean(1000).up for life in lives], axis=0)
    expected = np.average(survival.prod(axis=2), weights=weights)
    assert lives[0].node_weights @ together == close(expected, 5e-3)


@pytest.mark.parametrize(
    ("units", "has_logs"),
    [([[2, 9, 4], [30], []], True), ([[1, 6, 0.2, 25]], True), ([[2, 9, 4], [30], []], False)],
)
def test_repair_times_agree_with_importance_sampling_of_the_documented_model(units, has_logs):
    generator, count = np.random.default_rng(1), 200_000
    is_lognormal = (generator.random(count) < 2 / 3) & has_logs
    factor = generator.lognormal(0, 0.5 * has_logs, count)
    sigma, shape = factor * math.pi / math.sqrt(6), factor
    spread = np.abs(generator.normal(0, 0.75, count)) * (len(units) > 1) + 1e-4
    proposal = stats.t(4, math.log(6), 1.0)
    location = proposal.rvs(count, random_state=generator)
    log_weights = -location / 2 - proposal.logpdf(location)
    log_mean = location + is_lognormal * (sigma**2 + spread**2) / 2
    longest = max(np.mean(times) for times in units if times)
    log_weights -= np.exp(2 * np.minimum(log_mean - math.log(50 * longest), 20))
    means = []
    for times in units:
        median = np.exp(generator.normal(location, spread))
        between = spread**-2 + (1 if has_logs else 0.5)
        mean = np.exp(location) * between / generator.standard_gamma(between)
        for time in times:
            log_weights += np.where(
                is_lognormal,
                stats.lognorm.logpdf(time, sigma, scale=median),
                stats.gamma.logpdf(time, shape, scale=mean / shape),
            )
        means.append(np.where(is_lognormal, median * np.exp(sigma**2 / 2), mean))
    weights = special.softmax(log_weights)
    frame = table(*units)
    rates = parts_of(frame if has_logs else frame[COUNTS]).rates(InputDraws(generator, 50_000))
    shares = [0.025, 0.25, 0.5, 0.75, 0.975]
    for mean, repair_rates in zip(means, rates[:, 1], strict=True):
        held = [weights @ (mean < limit) for limit in np.quantile(1 / repair_rates, shares)]
        assert held == pytest.approx(shares, abs=0.015)
        assert held[::4] == pytest.approx(shares[::4], abs=0.006)


@pytest.mark.parametrize(
    "counts", [(0.2, 1e4, 0.6, 5), (5, 1e3, 5, 20), (2, 1e12, 1.2, 1), (3, 10, 3, 100)]
)
def test_mean_states_agree_with_a_double_integral(counts):
    def rule(shape, rate):
        logs = np.linspace(-30 / shape - 10, 5, 700)
        return np.exp(logs) / rate, special.softmax(stats.loggamma.logpdf(logs, shape))

    def expected(repair_rates, weights):
        rates, rate_weights = rule(*counts[:2])
        down = rates[:, None] / (rates[:, None] + repair_rates)
        return [rate_weights @ cells @ weights for cells in (down, down * repair_rates)]

    arrays = np.array(counts, float)[:, None]
    assert with_gamma_repair_rate(*arrays)[:, 0] == close(expected(*rule(*counts[2:])), 2e-4)
    scores = np.linspace(-9, 12, 200)
    found = with_lognormal_repair_time(*arrays[:2], np.array([1.0]), np.array([4.0]))[:, 0]
    assert found == close(
        expected(np.exp(-1 - 2 * scores), special.softmax(-(scores**2) / 2)), 2e-4
    )


def test_condensed_values_keep_their_sums():
    values, weights = np.random.default_rng(1).lognormal(0, 2, (2, 3000))
    points, totals = condensed(values, weights)
    assert len(points) < 100
    assert totals @ np.log1p(points) == close(weights @ np.log1p(values), 1e-8)


FLEET = table([3, 11, 1, 6, 2], [20, 4], [], [7, 0.5, 2], [5, 9, 40, 3], [1.5])


def test_the_exact_mean_is_the_mean_of_the_draws_for_any_seed():
    links = pd.DataFrame(
        {"id": FLEET.id, "source": [0, 0, 1, 2, 3, 3], "target": [1, 1, 2, 3, 4, 4]}
    )
    one, two = (rtk.netrel(links, components=FLEET, draws=50, seed=seed) for seed in (1, 2))
    assert one.value.tolist() == two.value.tolist()
    draws = rtk.netrel(links, components=FLEET, show="draws", draws=200_000, seed=3)
    for name in ("unavailability", "failure_frequency"):
        assert measure(one, name) == close(draws[name].mean(), 0.015)


def test_the_views_of_sl_sample_agree():
    frame = FLEET[:3]
    draws = rtk.sl_sample(frame, seed=1, draws=60_000).query("id == 'u1'").unavailability
    assert summary(frame, "u1") == close([draws.mean(), *draws.quantile([0.025, 0.975])], 0.04)
    curve = rtk.sl_sample(frame, show="curve").query("id == 'u1'")
    assert curve.cdf.tolist() == pytest.approx(
        [(draws < q).mean() for q in curve.unavailability], abs=0.007
    )
    areas = np.diff(curve.unavailability) * curve.density.rolling(2).mean()[1:]
    assert areas.cumsum()[:100].tolist() == pytest.approx(curve.cdf[1:101].tolist(), abs=0.01)
    mode = measure(rtk.sl_sample(frame, show="summary"), "mode", item="u1")
    assert mode == close(curve.unavailability[curve.density.idxmax()], 0.1)


def test_results_do_not_depend_on_the_unit_of_time():
    frame = table([3, 0, 11], [20, 4], [], open_outage=30)
    days = table(*(np.array(t) / 24 for t in ([3, 0, 11], [20, 4], [])), open_outage=30 / 24)
    days = days.assign(uptime=frame.uptime / 24, time_unit="d")
    assert summary(days) == close(summary(frame), 1e-7)
    assert summary(days, unit="min") == close(summary(frame), 1e-7)


def test_a_part_with_much_data_keeps_its_own_estimate():
    skewed = np.random.default_rng(1).lognormal(-1, 1.5, (3, 300))
    assert summary(table([2.0] * 300, *skewed))[0] == close(600 / WINDOW, 0.05)


@pytest.mark.parametrize("others", [[], [[8.0] * 40]])
def test_identical_repair_times_leave_only_the_doubt_about_the_failure_rate(others):
    odds = 8 * stats.gamma(40.5, scale=1 / (WINDOW - 320)).ppf([0.025, 0.975])
    _, lower, upper = summary(table([8.0] * 40, *others))
    assert [lower, upper] == close(odds / (1 + odds), 0.07 if others else 0.01)


def test_outages_of_no_length_add_no_downtime():
    hours = np.random.default_rng(1).exponential(0.8, (2, 500)).round()
    assert summary(table(*hours))[0] == close(hours[0].sum() / WINDOW, 0.04)
    assert summary(table([0.0] * 100, [3, 4, 9]))[2] < 16 / WINDOW


def test_times_with_a_least_length_keep_their_average():
    hours = np.ceil(np.random.default_rng(1).lognormal(-1, 1.5, (60, 30)))
    frame = table(*hours)
    assert parts_of(frame).means(0)[1].sum() == close(hours.sum() / WINDOW, 0.03)


def test_an_open_outage_raises_the_estimate_as_it_lasts():
    times = np.random.default_rng(1).lognormal(0, 1.5, 40)
    means = [summary(table(times, open_outage=age))[0] for age in (0.001, 10, 100, 2000)]
    assert means == sorted(means)
    assert means[-1] == close((2000 + times.sum()) / WINDOW, 0.3)


def test_units_outside_a_population_keep_jeffreys_prior():
    plain = FLEET[COUNTS][:3]
    assert summary(plain[:1]) == summary(plain[:1], prior="jeffreys")
    alone = plain.assign(**{"class": list("abb")})
    assert summary(alone) == summary(plain[:1])
    own = plain.assign(prior_failures=[2] + [None] * 2)
    assert summary(own) == summary(plain[:1], prior="2,0,0.5,0")
    assert summary(own, "u1") == summary(plain[1:], "u1")


def failure_rates(rows, unmatched=()):
    parts = bind_parts(rows, "hierarchical", table=rows[:2], unmatched=unmatched)
    return parts.rates(InputDraws())[:, 0, 0]


def test_classes_kinds_and_common_causes_are_separate_populations():
    seldom, often = FieldCounts(1, 990, 1, 10), FieldCounts(60, 900, 60, 100)
    links = [Component(name, seldom, kind="link") for name in "ab"]
    # With equal uptimes, the rates of a population add up to Jeffreys' estimate for its total.
    for apart in ({"kind": "node"}, {"kind": "link", "population": "x"}, {"members": ("a", "b")}):
        others = [Component(name, often, **apart) for name in "cd"]
        assert failure_rates(links + others) == close([1.25 / 990] * 2 + [60.25 / 900] * 2, 0.02)
    assert failure_rates(links, [Component("c", seldom)]) == close([3.5 / 3 / 990] * 2, 0.02)


def test_absent_parts_join_the_only_class():
    rows = [Component(name, FieldCounts(2, 999, 2, 1), population="x") for name in "ab"]
    with pytest.warns(rtk.Notice):
        rates = failure_rates(rows + [Component(str(index), None) for index in range(30)])
    assert rates.sum() == close(4.5 / 1000, 0.02)


def test_a_class_without_repairs_borrows_them():
    frame = table([8.0] * 30, [8.0] * 30, [], []).assign(**{"class": list("aabb")})
    with pytest.warns(rtk.Notice):
        assert summary(frame, "u2")[0] == close(8 * 0.25 / WINDOW, 0.1)
    with pytest.warns(rtk.Notice):
        _, lower, upper = summary(table([], [], open_outage=50))
    assert lower < 50 / WINDOW < upper
    with pytest.raises(rtk.RtkError):
        summary(table([], []))


def test_equal_parts_share_a_model_and_a_group_shares_its_draws():
    parts = parts_of(table([], [], [3, 5]))
    assert parts.models[0] is parts.models[1]
    grouped = pickle.loads(pickle.dumps(type(parts)(parts.ids, parts.kinds, parts.models, "ggg")))
    rates = grouped.rates(InputDraws(np.random.default_rng(1), 500))
    assert (rates[0] == rates[1]).all()
    # At the same quantile, the part with more failures has the higher rate in every draw.
    assert (rates[2, 0] > rates[0, 0]).all()


@pytest.mark.parametrize(
    "cells",
    [
        {"zero_repairs": 6},
        {"zero_repairs": 5},
        {"open_downtime": 24},
        {"log_repair_squares": 1},
        {"log_repair_squares": -1},
        {"log_repair_sum": None},
        {"log_repair_sum": "inf"},
    ],
)
def test_impossible_sums_are_refused(cells):
    with pytest.raises(rtk.RtkError):
        summary(FLEET[:1].assign(**cells))


@pytest.mark.parametrize("downtime", [23 / 24, 23 * 60])
def test_sums_that_contradict_the_downtime_are_left_out(downtime):
    frame = FLEET[:1].assign(downtime=downtime)
    with pytest.warns(rtk.Notice):
        assert summary(frame) == summary(frame[COUNTS])


def test_rows_with_and_without_sums_may_be_mixed():
    frame = table(*np.random.default_rng(1).lognormal(0, 1.3, (3, 100)))
    mixed = frame.copy()
    mixed.loc[0, ["log_repair_sum", "log_repair_squares"]] = None
    (_, lower, upper), (_, least, most) = summary(mixed), summary(frame[COUNTS])
    assert lower < frame.downtime[0] / WINDOW < upper
    assert upper / lower > 1.1 * most / least


def with_blips(generator, count):
    """Times from seconds to days, which look lognormal but for their lack of a far tail."""
    return np.exp(2.8 * stats.truncnorm.rvs(-9, 1.5, size=count, random_state=generator)) / 5


def test_many_very_short_outages_leave_the_observed_share_in_the_interval():
    times = with_blips(np.random.default_rng(1), 600)
    _, lower, upper = summary(table(times))
    assert lower < times.sum() / WINDOW < upper


def test_very_short_outages_do_not_inflate_parts_that_have_only_a_few():
    generator = np.random.default_rng(1)
    units = [with_blips(generator, count) for count in generator.poisson(3, 200)]
    down = parts_of(table(*units)).means(math.nan)[1].sum()
    assert down == close(sum(map(sum, units)) / WINDOW, 0.3)


@pytest.mark.parametrize(("count", "sigma"), [(20, 1.0), (100, 2.0), (1000, 2.7)])
def test_the_shortfall_of_a_lognormal_average(count, sigma):
    logs = sigma * np.random.default_rng(3).standard_normal((1000, count))
    gaps = np.log(np.exp(logs).mean(axis=1)) - logs.mean(axis=1) - logs.var(axis=1) / 2
    expected = np.quantile(gaps, 0.025)
    assert shortfall_of_average(sigma, count).inv_cdf(0.025) == close(expected, 0.5)
