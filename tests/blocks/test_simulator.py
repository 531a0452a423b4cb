"""The repair simulator, against closed forms, Markov chains and a slow reference simulator."""

import itertools
import math
import pickle
import random
from dataclasses import replace

import numpy as np
import pytest
from blocks.ticking_plant import TickingPlant
from scipy import integrate, linalg, special, stats

from rtk.core.distributions.bounded import Uniform
from rtk.core.distributions.discrete import Fixed, Mixture, Poisson
from rtk.core.distributions.unbounded import (
    Exponential,
    Gamma,
    GumbelMax,
    Loglogistic,
    Lognormal,
    Normal,
    Weibull,
)
from rtk.core.errors import RtkError
from rtk.core.systems.components import FixedProbability, Life, MeanTimes
from rtk.core.systems.part_times import draw_times
from rtk.core.systems.parts import Parts
from rtk.core.systems.plant import PartPolicy, Plant, Stock
from rtk.core.systems.simulator import PlantSimulator
from rtk.core.systems.structure import Structure, k_out_of_n
from rtk.core.uncertainty.draws import InputDraws

NEVER_FAILS = FixedProbability(1.0, 0.0, True)


def model_of(life, repair=None):
    life, repair = (Fixed(float(t)) if isinstance(t, int | float) else t for t in (life, repair))
    if repair is None:
        return Life(life)
    return MeanTimes(Fixed(life.expectation()), Fixed(repair.expectation()), (life, repair))


def simulator_of(models, structure, policies=None, counts=None, demand=None, **options):
    n = len(models)
    parts = Parts([f"p{row}" for row in range(n)], [""] * n, models, [""] * n)
    plant = Plant(parts, policies or [PartPolicy()] * n, counts or [1] * n, structure, **options)
    return PlantSimulator(plant, draw_times(parts, InputDraws()), demand)


def one_unit(life, repair=None, **policy):
    return simulator_of([model_of(life, repair)], k_out_of_n(1, 1), [PartPolicy(**policy)])


def tally(simulator, runs, *checkpoints, **options):
    return simulator.tally(np.random.default_rng(1), runs, np.array(checkpoints, float), **options)


def assert_mean(values, expected, precision=0.02):
    """The mean is within four standard errors, and those are small enough to show a fault."""
    error = values.std() / math.sqrt(len(values))
    assert abs(values.mean() - expected) <= 4 * error
    assert error < precision * expected


def random_structure(rng, units, depth=0):
    if len(units) == 1 and depth:
        return units[0]
    cuts = sorted(rng.sample(range(1, len(units)), rng.randint(1, min(len(units) - 1, 3))))
    pieces = itertools.pairwise([0, *cuts, len(units)])
    members = tuple(random_structure(rng, units[a:b], depth + 1) for a, b in pieces)
    kind = rng.choice(["series", "standby", "standby", "vote"])
    k = {"series": len(members), "standby": 1}.get(kind) or rng.randint(1, len(members) - 1)
    return Structure(k, members, kind == "standby", kind == "series")


def random_plant(rng):
    """A plant with small whole times, so that many of its events coincide."""
    rows, pauses = rng.randint(2, 5), rng.random() < 0.3
    counts = [1, *(rng.randint(1, 2) for _ in range(rows - 1))]
    times = [(rng.randint(3, 20), rng.choice([None, 0, 0, *range(1, 7)])) for _ in range(rows)]
    policies = [
        PartPolicy(
            age=rng.choice([0, 0, 2]),
            dormancy=rng.choice([0, 1]),
            pm_age=rng.choice([math.inf, math.inf, 6, 12]),
            pm_interval=rng.choice([math.inf, math.inf, 8, 12]),
            pm_duration=Fixed(rng.choice([0, 1, 4])),
            test_interval=0 if pauses else rng.choice([0, 0, 4, 5]),
            stock=rng.choice([None, 0, 1]),
            priority=rng.choice([0, 0, 1]),
            capacity=rng.choice([0, 3, 4, 7, 12]),
            repair_cost=rng.randint(0, 5),
            pm_cost=rng.randint(0, 5),
        )
        for _ in range(rows)
    ]
    if times[0][1] and rng.random() < 0.4:
        policies[0] = replace(policies[0], start_failure=1.0)
    units = [*range(sum(counts)), *rng.sample(range(sum(counts)), rng.randint(0, 2))]
    rng.shuffle(units)
    causes = {rows: rng.sample(range(rows), 2)} if rng.random() < 0.3 else {}
    if causes:
        counts, times, policies = [*counts, 1], [*times, (17, 2)], [*policies, PartPolicy()]
    return times, simulator_of(
        [model_of(*pair) for pair in times],
        random_structure(rng, units),
        policies,
        counts,
        demand=10,
        stocks=[Stock(name, rng.randint(0, 2), Fixed(rng.randint(1, 9))) for name in "ab"],
        causes=causes,
        crews=rng.choice([None, 1, 2]),
        pauses_when_down=pauses,
    )


@pytest.mark.parametrize("seed", range(60))
def test_random_plants_do_exactly_what_the_reference_does(seed):
    times, simulator = random_plant(random.Random(seed))
    expected, by_row = TickingPlant(simulator.plant, times, 10).run(80)
    tallies = tally(simulator, 2, 30, 80)
    assert [field[1, 1] for field in tallies[:6]] == pytest.approx(expected, abs=1e-9)
    assert tallies.by_row / 2 == pytest.approx(by_row, abs=1e-9)


def test_the_warm_up_is_left_out_of_all_but_the_first_failure():
    tallies = tally(one_unit(10, 2, repair_cost=3), 1, 21, 23, 48, warm_up=11)
    assert tallies.downtime.tolist() == [[1, 2, 7]]
    assert tallies.is_down.tolist() == [[0, 1, 0]]
    assert (tallies.outages.tolist(), tallies.cost.tolist()) == ([[0, 1, 3]], [[0, 3, 9]])
    assert tallies.has_failed.tolist() == [[1, 1, 1]]
    assert tallies.by_row[:, 0].tolist() == [3, 0, 7, 0, 0, 3, 7]


def test_times_that_differ_only_by_rounding_are_one_instant():
    # The first renewal ends when the second begins, though 0.2 + 0.1 is more than 0.3.
    policies = [PartPolicy(pm_interval=t, pm_duration=Fixed(0.1)) for t in (0.2, 0.3)]
    simulator = simulator_of([NEVER_FAILS] * 2, k_out_of_n(1, 2), policies)
    assert tally(simulator, 1, 0.55).outages.item() == 0


@pytest.mark.parametrize(
    "simulator", [one_unit(5, 0, restoration=0), one_unit(5, 1, pm_age=0), one_unit(1, 1, pm_age=0)]
)
def test_a_plant_in_which_time_cannot_advance_is_an_error(simulator):
    with pytest.raises(RtkError):
        tally(simulator, 1, 10)


def test_a_bare_probability_cannot_be_simulated():
    with pytest.raises(RtkError):
        tally(simulator_of([FixedProbability(0.9, 0.1, True)], k_out_of_n(1, 1)), 1, 10)


LIVES = [
    (Weibull(2.5, 10, 1), stats.weibull_min(2.5, 1, 10), 150),
    (Exponential(3), stats.expon(0, 3), 1e4),
    (Lognormal(1, 0.1), stats.lognorm(0.1, 0, math.e), 300),
    (Normal(10, 1), stats.norm(10, 1), 70),
    (Gamma(3, 2), stats.gamma(3, 0, 2), 900),
    (Loglogistic(4, 5), stats.fisk(4, 0, 5), 100),
    (GumbelMax(10, 1), stats.gumbel_r(10, 1), 500),
    (Uniform(2, 9), stats.uniform(2, 7), 8.9999),
]


@pytest.mark.parametrize(("life", "oracle", "far_age"), LIVES, ids=lambda x: getattr(x, "name", ""))
def test_lives_follow_their_distribution_given_any_age(life, oracle, far_age):
    for age in 0.0, oracle.median(), far_age:
        rests = one_unit(life, age=age).first_failures(np.random.default_rng(1), 4000, 10)
        hazards = oracle.logsf(age) - oracle.logsf(age + rests)
        assert stats.kstest(hazards, "expon").pvalue > 1e-3


def test_a_gamma_life_and_a_mixture_stay_right_where_survival_underflows():
    # The hazard of Gamma(2, 1) at x is x / (1 + x). In the mixture, only that part is left.
    for life in Gamma(2, 1), Mixture((0.9, 0.1), (Weibull(2, 1), Gamma(2, 1))):
        rests = one_unit(life, age=5000).first_failures(np.random.default_rng(1), 20_000, 10)
        assert_mean(rests, 5002 / 5001)


def test_a_discrete_life_keeps_its_atoms_given_an_age():
    lives = 3 + one_unit(Poisson(4), age=3).first_failures(np.random.default_rng(1), 20_000, 10)
    assert lives == pytest.approx(lives.round(), abs=1e-9)
    assert_mean(lives.round() == 4, stats.poisson.pmf(4, 4) / stats.poisson.sf(3, 4))


def test_many_different_distributions_give_the_series_reliability():
    lives = [Weibull(1 + n / 40, 100 + n) for n in range(40)]
    simulator = simulator_of([model_of(life) for life in lives], k_out_of_n(40, 40))
    hazard = sum((8 / life.scale) ** life.shape for life in lives)
    assert_mean(tally(simulator, 10_000, 8).has_failed, -math.expm1(-hazard))


def test_minimal_repair_fails_as_often_as_the_cumulative_hazard():
    tallies = tally(one_unit(Lognormal(0, 0.2), 0, restoration=0), 200, 5000)
    assert_mean(tallies.outages, -special.log_ndtr(-math.log(5000) / 0.2), 0.005)
    assert not tallies.downtime.any()


def test_partial_restoration_multiplies_the_whole_virtual_age():
    # With a life of 8, the age after each repair is 2, so a failure follows every 6 + 1.
    assert tally(one_unit(8, 1, restoration=0.75), 1, 78).outages.item() == 11


def test_a_warm_spare_with_start_failures_has_its_mean_life():
    policy = PartPolicy(dormancy=0.25, start_failure=0.2)
    group = Structure(1, (0, 1), is_standby=True)
    simulator = simulator_of([model_of(Exponential(10))], group, [policy], [2])
    lives = simulator.first_failures(np.random.default_rng(1), 40_000, 100)
    assert_mean(lives, 10 + 0.8 * 10 / 1.25)


def test_a_stock_is_short_as_often_as_palms_theorem_says():
    # The units fail at a total rate of 1 that hardly depends on the few that wait.
    stocks = [Stock("s", 2, Lognormal(0, 1))]
    simulator = simulator_of(
        [model_of(Exponential(2000), 0)],
        k_out_of_n(2000, 2000),
        [PartPolicy(stock=0)],
        [2000],
        stocks=stocks,
    )
    shares = tally(simulator, 50, 4100, warm_up=100).downtime / 4000
    assert_mean(shares, stats.poisson.sf(2, math.exp(0.5)))


def test_a_given_diagram_behaves_as_the_groups_that_it_came_from():
    paths = [(0, 3), (1, 4), (0, 2, 4), (1, 2, 3)]
    bridge = Structure(1, tuple(Structure(len(path), path) for path in paths))
    groups = Structure(2, (bridge, Structure(2, (5, 6, 7))))
    results = [
        tally(simulator_of([model_of(Weibull(2, 9), 2)], one, counts=[8], crews=2), 20, 500)
        for one in (groups, Structure.of_diagram(groups.diagram))
    ]
    assert results[0].outages.min() > 0
    assert np.array_equal(results[0].downtime, results[1].downtime)
    assert np.array_equal(results[0].by_row, results[1].by_row)


def test_first_failures_tell_a_system_that_cannot_fail_from_a_run_that_is_cut_off():
    generator, pair = np.random.default_rng(1), k_out_of_n(1, 2)
    safe = simulator_of([model_of(5, 1), NEVER_FAILS], pair)
    assert np.isinf(safe.first_failures(generator, 2, 100)).all()
    slow = simulator_of([model_of(5, 1), model_of(6005)], pair)
    assert np.isnan(slow.first_failures(generator, 2, 100)).all()
    assert slow.first_failures(generator, 2, 10_000).tolist() == [6005, 6005]


def test_an_interrupt_during_a_refill_reaches_the_caller():
    class Interrupted(Poisson):
        def sample(self, generator, count):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tally(one_unit(Interrupted(3), 1), 10, 100)


def test_a_simulator_that_has_run_can_be_pickled():
    simulator = one_unit(Weibull(2, 5), Gamma(2, 1), restoration=0.5)
    first = tally(simulator, 5, 100).downtime
    assert np.array_equal(tally(pickle.loads(pickle.dumps(simulator)), 5, 100).downtime, first)


def split_tally(simulator, runs, *checkpoints, **options):
    splitting = simulator.choose_splitting(
        np.random.default_rng(2), np.array(checkpoints), **options
    )
    return tally(simulator, runs, *checkpoints, splitting=splitting, **options)


@pytest.mark.parametrize("mttf", [300, 10_000])
def test_splitting_agrees_with_the_chain_of_three_out_of_five_with_one_crew(mttf):
    generator = np.diag([(5 - n) / mttf for n in range(5)], 1) + np.diag([1.0] * 5, -1)
    generator -= np.diag(generator.sum(axis=1))
    integral = linalg.expm(np.block([[generator, np.eye(6)], [np.zeros((6, 12))]]) * 200)[0, 6:]
    absorbing = generator * (np.arange(6) < 3)[:, None]
    models, policies = (
        [model_of(Exponential(mttf), Exponential(1))],
        [PartPolicy(capacity=1, repair_cost=1)],
    )
    simulator = simulator_of(models, k_out_of_n(3, 5), policies, [5], demand=3, crews=1)
    tallies = split_tally(simulator, 30_000, 200)
    assert_mean(tallies.downtime, integral[3:].sum(), 0.15)
    assert_mean(tallies.outages, integral[2] * 3 / mttf, 0.15)
    assert_mean(tallies.lost_production, integral[3:] @ [1, 2, 3] / 3, 0.15)
    assert_mean(tallies.has_failed, linalg.expm(absorbing * 200)[0, 3], 0.15)
    assert_mean(tallies.cost, integral[:5] @ np.diag(generator, 1), 0.05)


def test_splitting_redraws_the_lives_of_ageing_units():
    simulator = simulator_of([model_of(Weibull(3, 1000), 2)], k_out_of_n(3, 5), counts=[5])
    tallies = split_tally(simulator, 8000, 6000, warm_up=4000)
    down = 2 / (2 + 1000 * math.gamma(4 / 3))
    assert_mean(tallies.downtime / 2000, stats.binom.sf(2, 5, down), 0.1)


@pytest.mark.parametrize("is_given", [False, True])
def test_a_unit_that_hardly_ever_fails_still_counts_beside_a_redundant_group(is_given):
    structure = Structure(2, (0, Structure(1, (1, 2, 3))))
    structure = Structure.of_diagram(structure.diagram) if is_given else structure
    models = [model_of(Weibull(2, 3e6)), model_of(Lognormal(5, 0.5))]
    tallies = split_tally(simulator_of(models, structure, counts=[1, 3]), 4000, 30)

    def unreliability(t):
        return (t / 3e6) ** 2 + stats.lognorm.cdf(t, 0.5, 0, math.exp(5)) ** 3

    assert_mean(tallies.is_down, unreliability(30), 0.1)
    assert_mean(tallies.downtime, integrate.quad(unreliability, 0, 30, epsabs=0)[0], 0.1)


def test_splitting_finds_both_of_two_equally_likely_ways_to_fail():
    structure = Structure(2, (k_out_of_n(3, 5), Structure(1, (5, 6))))
    models = [model_of(Exponential(mttf), 1) for mttf in (500, 3500)]
    tallies = split_tally(simulator_of(models, structure, counts=[5, 2]), 3000, 5010, warm_up=10)
    assert_mean(tallies.downtime / 5000, stats.binom.sf(2, 5, 1 / 501) + 1 / 3501**2, 0.08)
