"""The one mechanism that carries uncertain inputs through a model, against closed forms."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from helpers import close, file, measure
from scipy import stats

import rtk
from rtk.core.distributions.bounded import Uniform
from rtk.core.distributions.unbounded import Normal
from rtk.core.montecarlo.sampling import Sampling
from rtk.core.tables.results import Measure
from rtk.core.uncertainty.attribution import attribution_table
from rtk.core.uncertainty.nested import mean_and_variance, propagate_nested, split_runs
from rtk.core.uncertainty.propagation import one_at_a_time, propagate


@dataclass(frozen=True)
class NormalEstimate(Normal):
    is_estimate = True


def test_a_name_gives_the_same_draws_again():
    def model(draws):
        return np.array([draws.number("x", Normal(0, 1)) - draws.number("x", Normal(0, 1))])

    assert propagate(model, 1, Sampling(100, seed=1), 0.95).sd[0] == 0


@pytest.mark.parametrize("wrap", [lambda model: model, one_at_a_time])
def test_an_estimate_widens_the_interval_but_not_the_value(wrap):
    def model(draws):
        product = draws.number("x", NormalEstimate(3, 1)) ** 2 * draws.number("y", Uniform(0, 2))
        return product if wrap is one_at_a_time else product[None]

    spread = propagate(wrap(model), 1, Sampling(4000, seed=1), 0.95)
    assert spread.value[0] == close(9, 0.03)  # the mean over both inputs would be 10
    assert spread.sd[0] == close(math.sqrt(138 * 4 / 3 - 100), 0.06)


def test_with_only_estimates_the_value_is_exact():
    def model(draws):
        return np.exp(draws.number("x", NormalEstimate(0, 1)))[None]

    sampling = Sampling(20_000, seed=1)
    spread = propagate(model, 1, sampling, 0.95)
    assert (spread.value[0], spread.upper[0]) == (1, close(math.exp(1.959964), 0.05))
    assert spread.describe(sampling).startswith("best estimate")


def nested(noise, draws=4000):
    def simulate(inputs):
        mean = inputs.number("x", Normal(10, 1))
        runs = mean[:, None] + noise * 5 * inputs.random.standard_normal((inputs.count, 25))
        return mean_and_variance(runs[None])

    return propagate_nested(simulate, Sampling(draws, seed=1), 0.95, size=500)


def test_the_noise_of_the_runs_is_taken_out_of_the_interval():
    row = nested(0.7).measure(0, Measure("x"), 25)
    # With the noise left in, the half-width would be 2.39.
    assert (row.upper - row.lower) / 2 == close(1.96, 0.05)
    assert row.sd == close(1, 0.05)
    assert "noise was 3" in row.method  # 0.49 of 1.49


def test_noise_that_dominates_stays_in_the_interval_with_a_notice():
    spread = nested(3)
    row = spread.measure(0, Measure("x"), 25)
    assert row.lower < 10 - 1.96 and row.upper > 10 + 1.96
    with pytest.warns(rtk.Notice, match="noise of the runs"):
        spread.warn_if_noisy(0, "x")


def test_runs_that_see_no_event_give_no_upper_limit():
    def simulate(inputs):
        return np.zeros((2, 1, 1)) * inputs.number("x", Normal(10, 1))

    row = propagate_nested(simulate, Sampling(50, seed=1), 0.95).measure(0, Measure("x"), 2)
    assert math.isnan(row.upper) and "too few events" in row.method


@pytest.mark.parametrize("runs", [1, 7, 1000, 10**5, 10**12])
def test_the_outer_draws_are_capped_so_that_memory_does_not_grow(runs):
    outer, inner = split_runs(Sampling(runs))
    assert 2 <= outer.draws <= 5000 and inner >= 2
    assert outer.draws * inner <= max(runs, 4)


def test_the_shares_are_the_first_order_sobol_indices():
    def model(draws):
        x, y, _ = (draws.number(name, Uniform(-1, 1)) for name in ("x", "y", "unused"))
        return x + 2 * y

    table = attribution_table(model, "sum", Sampling(40_000, seed=1))
    ids, shares, narrowing, *_ = next(iter(table.blocks))
    assert ids.tolist() == ["y", "x", "unused"]
    assert shares.tolist() == pytest.approx([0.8, 0.2, 0], abs=0.02)
    assert narrowing[0] == pytest.approx(1 - math.sqrt(0.2), abs=0.02)


def pair(**options):
    rows = 'a,b,"beta(20, 980)"', 'b,c,"beta(2, 98)"'
    return rtk.netrel(file("source,target,unavailability", *rows), seed=1, **options)


def test_a_network_ranks_its_parts_by_their_variance():
    table = pair(show="uncertainty")
    variances = np.array([stats.beta(2, 98).var(), stats.beta(20, 980).var()])
    assert table.id.tolist() == ["b-c", "a-b"]
    assert table.share.tolist() == pytest.approx(variances / variances.sum(), abs=0.03)


def test_importance_gives_the_chance_of_ranking_first():
    table = pair(show="importance").set_index("id")
    generator = np.random.default_rng(5)
    first, second = generator.beta(20, 980, 10**5), generator.beta(2, 98, 10**5)
    criticality = first * (1 - second) / (first + second - first * second)
    assert table.chance_first["a-b"] == pytest.approx(np.mean(first > second), abs=0.025)
    assert table.chance_first.sum() == close(1)
    limits = [table.lower["a-b"], table.upper["a-b"]]
    assert limits == pytest.approx(np.quantile(criticality, [0.025, 0.975]), abs=0.02)
    assert list(table.columns[-6:-4]) == ["source", "target"]


@pytest.mark.parametrize(("side", "other", "p"), [("lower", "upper", 0.1), ("upper", "lower", 0.9)])
def test_a_one_sided_limit_leaves_the_whole_risk_on_one_side(side, other, p):
    link = file("source,target,unavailability", 'a,b,"beta(2, 98)"')
    table = rtk.netrel(link, sided=side, level=0.9, seed=1)
    assert measure(table, "unavailability", side) == close(stats.beta(2, 98).ppf(p), 0.02)
    assert table[other].isna().all() and set(table.interval) == {"90% credible"}


def test_point_takes_the_best_estimates_and_says_so():
    table = pair(point=True)
    assert measure(table, "availability") == close(0.98**2, 1e-9)
    assert table.lower.isna().all() and "best estimates" in table.method[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sided": "lower", "level": 0.5}, "level above 0.5"),
        ({"point": True, "show": "uncertainty"}, "leaves out"),
    ],
)
def test_options_that_contradict_each_other_are_refused(options, message):
    with pytest.raises(rtk.RtkError, match=message):
        pair(**options)


def test_one_estimate_has_the_same_error_in_every_row():
    links = file("source,target", "a,b", "b,c")
    table = rtk.netrel(links, link_down="estimate(0.1, 0.05, 0.2, 0.95)", seed=1)
    assert measure(table, "reliability") == close(0.81, 1e-9)
    assert measure(table, "reliability", "lower") == close(0.8**2, 0.01)


@pytest.mark.parametrize("outcome", [0.0, 1.0])
def test_draws_that_all_agree_are_not_precise_unless_they_must(outcome):
    def simulate(inputs):
        return mean_and_variance(np.full((1, inputs.count, 2), outcome))

    outer = Sampling(600, seed=1, precision=0.1)
    with pytest.warns(rtk.Notice, match="did not reach"):
        assert propagate_nested(simulate, outer, 0.95, size=100).estimates.size == 600
    fixed = propagate_nested(simulate, outer, 0.95, size=100, is_fixed=lambda *_: True)
    assert fixed.estimates.size == 200
