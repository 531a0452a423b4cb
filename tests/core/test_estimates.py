"""The running moments, the critical values and the driver that all simulations share."""

import math
import statistics

import mpmath
import numpy as np
import pytest
from helpers import close
from scipy import stats

from rtk.core.errors import collecting_notices
from rtk.core.montecarlo.intervals import clopper_pearson_interval, t_critical
from rtk.core.montecarlo.replications import SHARE, Replications, run_replications
from rtk.core.montecarlo.sampling import Sampling, until_precise
from rtk.core.numerics.moments import Moments
from rtk.core.tables.results import Measure


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
def test_moments_of_batches_equal_those_of_the_whole_sample(scale):
    values = np.random.default_rng(1).lognormal(size=(2, 500))
    batches = np.split(values * scale, [0, 1, 7, 300], axis=1)
    rows = sum(map(Moments.of, batches), Moments())
    first = sum((Moments.of(batch[0]) for batch in batches), Moments())
    assert rows.mean.tolist() == close([statistics.fmean(row) * scale for row in values])
    assert rows.sd.tolist() == close([statistics.stdev(row) * scale for row in values])
    assert (first.count, first.sd) == (500, close(statistics.stdev(values[0]) * scale))


def test_one_endless_run_makes_a_mean_infinite_whatever_the_others_lack():
    runs = [np.array([[1.0, math.nan], [1.0, 2.0]]), np.array([[math.inf], [6.0]])]
    total = Replications.of(runs[0], 0.95) + Replications.of(runs[1], 0.95)
    assert total.mean.tolist() == [math.inf, 3.0]


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999999])
@pytest.mark.parametrize("freedom", [1, 2.5, 30, 88, 291, 1496, 1e6])
def test_students_quantile_leaves_the_right_tail(level, freedom):
    t, df = mpmath.mpf(t_critical(level, freedom)), mpmath.mpf(freedom)
    with mpmath.workdps(40):
        tails = mpmath.betainc(df / 2, 0.5, 0, df / (df + t * t), regularized=True)
    assert float(tails) == close(2 * (1 - (1 + level) / 2), 1e-11)


@pytest.mark.parametrize(
    ("precision", "default", "taken", "notices"),
    [
        (None, None, 9, 0),
        (0.25, None, 4, 0),
        (None, 0.5, 2, 0),
        (0.01, 0.5, 9, 1),
        (None, 0.01, 9, 0),
    ],
)
def test_the_driver_stops_at_the_precision_or_says_that_it_fell_short(
    precision, default, taken, notices
):
    seen = []
    with collecting_notices() as messages:
        for chunk in until_precise(
            range(9),
            Sampling(9, 1, precision=precision),
            lambda wanted: 1 / len(seen) <= wanted,
            default_precision=default,
        ):
            seen.append(chunk)
    assert (len(seen), messages) == (taken, ["9 draws did not reach `precision=0.01`"] * notices)


def measured(runs, **options):
    return Replications.of(np.array([runs], float), 0.95).measure(0, Measure("x"), **options)


def test_skewness_and_events_of_batches_equal_those_of_the_whole_sample():
    generator = np.random.default_rng(1)
    sizes = generator.lognormal(size=500) * (generator.random(500) < 0.04)
    batches = np.split(np.array([sizes, 1 - sizes]), [1, 7, 300], axis=1)
    total = sum((Replications.of(batch, 0.95) for batch in batches), Replications(0.95))
    deviations = sizes - sizes.mean()
    skewness = (deviations**3).sum() / (deviations**2).sum() ** 1.5
    assert total.skewness.tolist() == close([skewness, -skewness])
    assert total.events(0) == total.events(1) == np.count_nonzero(sizes)


def test_a_few_counted_events_get_the_exact_poisson_limits():
    row = measured([1] * 3 + [0] * 99_997)
    assert (row.lower, row.upper) == close((0.6187e-5, 8.7673e-5), 1e-3)  # Garwood's table
    assert "only 3 runs" in row.method


def test_a_probability_of_few_events_gets_the_exact_binomial_limits():
    row = measured([1] + [0] * 99, is_chance=True)
    assert 1 - (1 - row.lower) ** 100 == close(0.025)
    assert (1 - row.upper) ** 100 + 100 * row.upper * (1 - row.upper) ** 99 == close(0.025)


@pytest.mark.parametrize("expected_events", [2, 5, 20])
@pytest.mark.parametrize(("usual", "sign"), [(0, 1), (1, -1)])
def test_intervals_on_few_events_cover(expected_events, usual, sign):
    generator, chance = np.random.default_rng(2), expected_events / 200
    sizes = generator.exponential(0.01, (1000, 200)) * (generator.random((1000, 200)) < chance)
    total, truth = Replications.of(usual + sign * sizes, 0.95), usual + sign * 0.01 * chance
    limits = [total.limits(index, SHARE) for index in range(1000)]
    assert 0.94 < np.mean([lower <= truth <= upper for lower, upper in limits]) < 0.995


def test_runs_without_an_event_give_limits_only_where_the_range_is_known():
    missed = 1 - 0.025 ** (1 / 50)
    share, near_one = measured([0] * 50, support=SHARE), [1, 1 - 2e-16] * 25
    assert (share.lower, share.upper) == close((0, missed))
    assert measured(near_one, support=SHARE).lower == close(1 - missed)
    assert measured([0] * 50).lower == 0
    assert math.isnan(measured([0] * 50).upper)
    constant = measured([3] * 50, support=(3, 3))
    assert (constant.lower, constant.upper, constant.method) == (3, 3, "50 runs, seed 0")


@pytest.mark.parametrize("usual", [0, 0.001])
def test_a_precision_is_not_met_before_events_are_seen(usual):
    def task(generator, count):
        return usual + (generator.random((1, count)) < 0.001)

    total = run_replications(task, Sampling(10**6, 1, precision=0.2), 100, 0.95, [0], 10**5)
    assert total.mean[0] == close(usual + 0.001, 0.3)


@pytest.mark.parametrize(
    ("events", "trials"), [(0, 5), (1, 1), (3, 7), (1, 10**9), (24, 500), (40, 90), (498, 500)]
)
def test_clopper_pearson_limits_are_scipys(events, trials):
    expected = stats.binomtest(events, trials).proportion_ci(0.9)
    found = clopper_pearson_interval(events, trials, 0.9)
    assert found == pytest.approx(tuple(expected), rel=1e-9, abs=2e-12)
