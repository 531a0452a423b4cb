"""`sl-sample` and `three-state` against published figures, closed forms and other solvers."""

import numpy as np
import pandas as pd
import pytest
from helpers import close, file, measure
from scipy import optimize, stats

import rtk
from rtk.core.uncertainty.posteriors import pooled_gamma

# Sahinoglu's example of a unit.
UNIT = {"failures": 10, "uptime": 1000, "repairs": 10, "downtime": 111.11, "prior": "0.02,1,0.1,1"}
HEADER = "id,failures,uptime,repairs,downtime"
TWO_STATES = "from,to,events,exposure", "up,down,4,50", "down,up,7,50"


def test_quantiles_and_draws_follow_the_f_distribution():
    """The odds of being down are a ratio of gamma variables."""
    odds = stats.f(2 * 10.02, 2 * 10.1, scale=(10.02 / 1001) / (10.1 / 112.11))
    found = rtk.sl_sample(**UNIT, show="summary", level=0.9)
    quantiles = [measure(found, "unavailability", end) for end in ("lower", "upper")]
    assert [*quantiles, measure(found, "median")] == close(
        1 / (1 + 1 / odds.ppf([0.05, 0.95, 0.5])), 1e-9
    )
    assert measure(found, "availability") ** 2 == close(0.7966775166, 1e-10)
    draws = rtk.sl_sample(**UNIT, seed=1)
    assert len(draws) == 100_000
    assert stats.kstest(draws.unavailability / draws.availability, odds.cdf).pvalue > 0.01
    curve = rtk.sl_sample(**UNIT, show="curve")
    q = curve.unavailability.to_numpy()
    assert curve.cdf.to_numpy() == close(odds.cdf(q / (1 - q)), 1e-9)
    assert curve.density.to_numpy() == close(odds.pdf(q / (1 - q)) / (1 - q) ** 2, 1e-9)


def test_credible_intervals_cover_the_truth():
    generator, units = np.random.default_rng(2), 1500
    table = pd.DataFrame(
        {"id": range(units), "failures": generator.poisson(20, units), "uptime": 2000}
    )
    table = table.assign(repairs=generator.poisson(20, units), downtime=40)
    found = rtk.sl_sample(table, show="summary", prior="jeffreys")
    found = found[found.measure == "unavailability"]
    assert ((found.lower < 2 / 102) & (found.upper > 2 / 102)).mean() == pytest.approx(
        0.95, abs=0.017
    )


def test_units_draw_apart_and_any_jobs_give_the_same():
    lines = HEADER, "a,3,100,3,4", "b,3,100,3,4"
    one, two = (rtk.sl_sample(file(*lines), draws=40_000, seed=3, jobs=jobs) for jobs in (1, 2))
    assert one.equals(two) and one.id.value_counts().tolist() == [40_000, 40_000]
    assert abs(np.corrcoef(one.unavailability.to_numpy().reshape(2, -1))[0, 1]) < 0.02


def test_priors_by_row_and_borrowed_repairs():
    lines = f"{HEADER},prior_failures", "a,3,100,3,4,2", "b,2,90,2,5,", "c,0,104,0,0,"
    with pytest.warns(rtk.Notice, match="'c'"):
        found = rtk.sl_sample(file(*lines), show="summary", prior="jeffreys")
    for name, (a, up, b, down) in {"a": (5, 100, 3.5, 4), "c": (0.5, 104, 5.5, 9)}.items():
        x = stats.beta(a, b).median()
        assert measure(found, "median", item=name) == close(x / (x + up / down * (1 - x)), 1e-9)


def test_the_pooled_prior_maximises_the_marginal_likelihood():
    # Pump failures at the Farley 1 plant, and thousands of hours (Gaver and O'Muircheartaigh 1987).
    events = np.array([5.0, 1, 5, 14, 3, 19, 1, 1, 4, 22])
    hours = np.array([94.32, 15.72, 62.88, 125.76, 5.24, 31.44, 1.048, 1.048, 2.096, 10.48])

    def deviance(point):
        shape, rate = np.exp(point)
        return -stats.nbinom.logpmf(events, shape, rate / (rate + hours)).sum()

    best = optimize.minimize(
        deviance, [0, 0], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12}
    )
    assert pooled_gamma(events, hours, "failure") == close(tuple(np.exp(best.x)), 1e-5)
    assert pooled_gamma(np.full(4, 5.0), np.full(4, 100.0), "failure") == close((20, 400), 1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"failures": -1}, "`failures`"),
        ({"downtime": 0, "prior": None}, "no downtime.*`prior`"),
        ({"prior": "1,2"}, "`prior`"),
        ({"prior": "pooled"}, "two units"),
        ({"repairs": None}, "`repairs`"),
    ],
)
def test_bad_units(options, message):
    with pytest.raises(rtk.RtkError, match=message):
        rtk.sl_sample(**UNIT | options)


def test_two_states_with_equal_exposure_are_a_beta_variable():
    down = stats.beta(4.5, 7.5)
    found = rtk.three_state(
        file(*TWO_STATES), capacity={"up": 10, "DOWN": 0}, seed=1, draws=400_000
    )
    columns = ["value", "sd", "lower", "upper"]
    values = [measure(found, "probability", column, item="down") for column in columns]
    assert values == pytest.approx([down.mean(), down.std(), *down.interval(0.95)], abs=0.002)
    assert measure(found, "expected_capacity") == pytest.approx(10 * (1 - down.mean()), abs=0.01)


def test_sahinoglus_three_states():
    lines = [
        "from,to,events,exposure,prior_events,prior_exposure",
        "up,down,5,25,0.2,1",
        "down,up,5,5,2,0.5",
    ]
    lines += [
        "up,derated,5,10,1,0.5",
        "derated,up,5,20,0.5,1",
        "derated,down,5,10,1,0.5",
        "down,derated,5,15,2,1",
    ]
    found = rtk.three_state(file(*lines), show="states", capacity="up=50,derated=30,down=0", seed=1)
    assert found.set_index("capacity").probability.to_dict() == pytest.approx(
        {50: 0.429, 30: 0.388, 0: 0.183}, abs=0.002
    )


def test_the_normal_approximations_distance_is_kolmogorovs():
    draws = rtk.three_state(file(*TWO_STATES), show="draws", seed=1).down
    row = rtk.three_state(file(*TWO_STATES), show="normal", seed=1).set_index("state").loc["down"]
    expected = stats.kstest(draws, stats.norm(draws.mean(), draws.std()).cdf).statistic
    assert row.distance == pytest.approx(expected, abs=3e-5)


def test_precision_sets_the_number_of_draws():
    found = rtk.three_state(file(*TWO_STATES), precision=0.001, seed=1)
    needed = (1.96 * stats.beta(4.5, 7.5).std() / 0.375 / 0.001) ** 2
    assert int(found.method[0].split()[0]) == pytest.approx(needed, rel=0.05)
    with pytest.warns(rtk.Notice, match="did not reach"):
        rtk.three_state(file(*TWO_STATES), precision=0.001, draws=100)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["up,down,1,5"], "no transition leaves 'down'"),
        (["a,b,1,5", "b,a,1,5", "c,d,1,5", "d,c,1,5"], "no path between"),
        (["a,b,1,5", "b,a,1,5", "A,b,2,5"], "line 4.*line 2"),
        (["a,b,1,5", "b,a,1,0"], "line 3.*prior_exposure"),
        (["a,b,1,5", "b,b,1,5"], "line 3"),
    ],
)
def test_bad_chains(lines, message):
    with pytest.raises(rtk.RtkError, match=message):
        rtk.three_state(file(TWO_STATES[0], *lines))


def test_three_state_at_its_best_estimates():
    """With the prior's half event, the rates are 2.5 / 1000 and 4.5 / 20."""
    lines = "from,to,events,exposure", "up,down,2,1000", "down,up,4,20"
    down = 0.0025 / (0.0025 + 0.225)
    found = rtk.three_state(file(*lines), capacity="up=10,down=0", point=True)
    assert found.value.tolist() == close([1 - down, down, 10 * (1 - down)])
    assert found.lower.isna().all()
    states = rtk.three_state(file(*lines), capacity="up=10,down=0", point=True, show="states")
    assert states.probability.tolist() == close([1 - down, down])
    with pytest.raises(rtk.RtkError):
        rtk.three_state(file(*lines), point=True, show="draws")


@pytest.mark.parametrize("capacity", [None, "up=1,down=0"])
def test_three_state_attributes_its_uncertainty(capacity):
    """The chance of being down is nearly a ratio of rates, whose variances go as 1 / events."""
    lines = "from,to,events,exposure", "up,down,299.5,1e6", "down,up,99.5,100"
    found = rtk.three_state(file(*lines), capacity=capacity, show="uncertainty", seed=1)
    assert found.id.tolist() == ["down -> up", "up -> down"]
    assert found.share.tolist() == pytest.approx([0.75, 0.25], abs=0.04)


def test_three_state_warns_where_its_default_prior_outweighs_the_data():
    lines = "up,down,1,900", "down,up,1,5", "down,derated,0,5", "derated,up,3,40"
    with pytest.warns(rtk.Notice, match="'down'"):
        rtk.three_state(file("from,to,events,exposure", *lines), draws=100)
