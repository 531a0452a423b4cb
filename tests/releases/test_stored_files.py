"""The tables and nets that a release wrote open whole, and give values known in closed form."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import rtk
from tests.helpers import close, measure, rows
from tests.releases.pinned import RELEASES, run_line

pytestmark = [
    pytest.mark.parametrize("release", RELEASES),
    pytest.mark.usefixtures("among_its_files"),
    pytest.mark.filterwarnings("error::rtk.Notice"),
]
MEASURE_TABLES = ["measures.csv", "measures.json", "measures.jsonl"]


def posterior_mean_unavailability(failures, uptime, repairs, downtime):
    """With Jeffreys' prior, the ratio of the two rates is a scaled beta prime variable."""
    ratio = stats.betaprime(failures + 0.5, repairs + 0.5, scale=downtime / uptime)
    return integrate.quad(lambda r: r / (1 + r) * ratio.pdf(r), 0, np.inf, epsabs=1e-13)[0]


def test_a_component_table():
    """The counts are those of outages.csv. One id looks like a number, and one like a formula."""
    expected = {
        "007": posterior_mean_unavailability(3, 90, 3, 10),
        "=spare": posterior_mean_unavailability(3, 94, 3, 6),
    }
    units = rtk.sl_sample("components.csv", show="summary", prior="jeffreys")
    assert {id_: measure(units, "unavailability", item=id_) for id_ in expected} == close(
        expected, 1e-8
    )
    series = rtk.netrel("series.csv", components="components.csv", prior="jeffreys", draws=100)
    availability = math.prod(1 - value for value in expected.values())
    assert measure(series, "availability") == close(availability, 1e-8)
    assert measure(series, "yearly_downtime") == close(365 * (1 - availability), 1e-8)
    assert set(series["time_unit"]) == {"d"}


def test_a_table_of_best_fits():
    lives = rows(Path("lives.csv").read_text())
    wearing, random = (
        [float(row["time"]) for row in lives if row["id"] == id_] for id_ in ("007", "=spare")
    )
    weibull = stats.weibull_min(*stats.weibull_min.fit(wearing, floc=0))
    with pytest.warns(rtk.Notice, match="taken as exact"):
        series = rtk.netrel("series.csv", components="best_fits.csv", at=700)
    expected = weibull.sf(700) * math.exp(-700 / np.mean(random))
    assert measure(series, "reliability") == close(expected, 1e-6)  # as close as scipy's fit is


@pytest.mark.parametrize("name", MEASURE_TABLES)
def test_every_cell_of_a_measure_table_is_read(name):
    status, stdout, stderr = run_line(f"gate 'mttf > 0' {name} --format json")
    assert (status, stderr) == (0, "")
    assert json.loads(stdout) == json.loads(Path("measures.json").read_text())


@pytest.mark.parametrize("name", MEASURE_TABLES)
def test_a_measure_table_keeps_its_values_and_its_time_unit(name):
    """The unit of chain.csv fails at the rate 0.01 a day, and is repaired at 0.5 a day."""
    expected = {
        "mttf": 2400,  # in hours
        "mean_outage": 48,
        "probability:down:2d": 0.01 / 0.51 * -math.expm1(-0.51 * 2),
    }
    for reference, value in expected.items():
        found = rtk.mc("y = x", constants={"x": f"@{name}:{reference}"}, unit="h")
        assert measure(found, "mean") == close(value)
    assert run_line(f"gate 'mttf > 2399h' {name}").status == 0
    assert run_line(f"gate 'mttf > 2401h' {name}").status == 3


def test_a_net_that_uses_every_key():
    found = rtk.petri("net.toml")
    queue = np.array([1, 1 / 2, 1 / 8, 1 / 32])  # in proportion, by the balance equations
    queue /= queue.sum()
    cycle = 1 + 3 / 4 * 1 / 2 * 1 / 4 + 1 / 4 * 2  # the mean days idle, fast and slow
    expected = {
        "jobs": queue @ np.arange(4),
        "served": 1 - queue[3],
        "slow_share": 1 / 4 * 2 / cycle,
        "units_up": 1 / 1.1 + 1 / 1.2,
    }
    assert {item: measure(found, "reward", item=item) for item in expected} == close(expected, 1e-9)
    assert measure(found, "mean_time", item="first_failure") == close(1 / (0.1 + 0.2), 1e-9)
    assert measure(found, "markings") == 4 * 3 * 2**2
    assert set(found["time_unit"]) == {"d"}


def test_a_net_that_the_release_wrote():
    """Two engines climb for half an hour at 20 times their rate, then cruise and land in 8.5 h."""
    found = rtk.petri("flight.toml", at="20h")
    expected = -math.expm1(-2 / 50_000 * (20 * 0.5 + 8.5))
    assert measure(found, "reached", item="one_engine") == close(expected, 1e-9)
    assert set(found["item"][found["measure"] == "reached"]) == {"lost", "one_engine"}
