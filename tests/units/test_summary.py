"""`summary` against numpy and scipy."""

import numpy as np
import pandas as pd
import pytest
from helpers import close, file, measure
from scipy import stats

import rtk
from rtk.core.stats.describe import excessive_skewness

SAMPLE = np.random.default_rng(1).gamma(5, 1, 20_001)


def test_measures():
    found = rtk.summary(pd.DataFrame({"x": SAMPLE}), quantiles="0.1,99%", level=0.9)
    names = ["min", "q1", "median", "q3", "max"]
    assert [measure(found, name) for name in names] == close(np.quantile(SAMPLE, np.arange(5) / 4))
    assert measure(found, "quantile", at=0.99) == close(np.quantile(SAMPLE, 0.99))
    assert (measure(found, "count"), measure(found, "sd")) == close((20_001, SAMPLE.std(ddof=1)))
    interval = stats.ttest_1samp(SAMPLE, 0).confidence_interval(0.9)
    assert [measure(found, "mean", end) for end in ("lower", "upper")] == close(list(interval))
    assert measure(found, "mode") == pytest.approx(4, abs=0.6)


def test_the_mode_of_repeated_values_is_the_commonest():
    assert measure(rtk.summary(file(1, 7, 7, 2, 3, 4)), "mode") == 7


def test_shapes():
    table = pd.DataFrame({"x": SAMPLE})
    histogram = rtk.summary(table, show="histogram", bins=12)
    assert histogram["count"].tolist() == np.histogram(SAMPLE, 12)[0].tolist()
    assert histogram.density.to_numpy() == close(np.histogram(SAMPLE, 12, density=True)[0])
    cdf = rtk.summary(table, show="cdf")
    assert cdf.cdf.to_numpy() == close(stats.ecdf(SAMPLE).cdf.evaluate(cdf.value))


def test_columns_groups_and_missing_cells():
    lines = "id,site,hours,note", "1,x,2,a", "2,y,NA,b", "3,x,4,c", "4,y,5,d"
    with pytest.warns(rtk.Notice, match="1 cell"):
        found = rtk.summary(file(*lines), by="site").query("measure == 'mean'")
    assert found[["site", "item", "value"]].to_numpy().tolist() == [
        ["x", "hours", 3],
        ["y", "hours", 5],
    ]


def test_times_keep_their_unit():
    found = rtk.summary(file("time,time_unit", "1,d", "3,d"))
    assert (measure(found, "mean"), found.time_unit[0]) == (2, "d")
    assert measure(rtk.summary(file("time,time_unit", "1,d", "3,d"), unit="h"), "mean") == 48
    flags = rtk.summary(file("time,event,time_unit", "1,1,d"), unit="h")
    assert measure(flags, "mean", item="event") == 1
    assert measure(rtk.summary(file("took", "30 min", "1.5h")), "mean") == 1


def test_skewed_groups_get_one_notice_where_the_interval_is_shown():
    times = np.random.default_rng(2).lognormal(0, 1.5, 90)
    table = pd.DataFrame({"site": list("xyz") * 30, "hours": times})
    with pytest.warns(rtk.Notice, match="skew") as notices:
        rtk.summary(table, by="site")
    assert len(notices) == 1
    assert len(rtk.summary(table, by="site", show="cdf")) == 90


@pytest.mark.parametrize(
    ("distribution", "size", "least", "most"),
    [
        (stats.norm(3), 6, 0, 0.01),
        (stats.norm(3), 20, 0, 0.01),
        (stats.expon(), 1000, 0, 0.01),
        (stats.lognorm(1.5), 10, 0.6, 1),  # Student's interval holds the mean 72% of the time
        (stats.lognorm(1.5), 100, 0.95, 1),
    ],
)
def test_how_often_a_sample_counts_as_too_skewed(distribution, size, least, most):
    samples = np.sort(distribution.rvs((500, size), random_state=3))
    found = [excessive_skewness(sample) for sample in samples]
    flagged = np.array([skewness is not None for skewness in found])
    assert least <= flagged.mean() <= most
    assert [g for g in found if g is not None] == close(list(stats.skew(samples, axis=1)[flagged]))
