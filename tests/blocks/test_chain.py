"""The Markov chain of a module, against closed forms and against other solvers."""

import math
import random
from dataclasses import replace

import mpmath
import numpy as np
import pytest
from blocks.unlumped_chain import TooLargeError, UnlumpedChain
from helpers import file, measure
from pytest import approx

import rtk
from rtk.core.blocks.chain import chain_of
from rtk.core.blocks.modules import Module
from rtk.core.distributions.discrete import Fixed
from rtk.core.distributions.text import parse_distribution
from rtk.core.distributions.unbounded import Exponential
from rtk.core.errors import LimitError
from rtk.core.systems.components import FixedProbability, Life, MeanTimes, alternating_renewal
from rtk.core.systems.part_times import PartTimes
from rtk.core.systems.parts import Parts
from rtk.core.systems.plant import PartPolicy, Plant, Stock
from rtk.core.systems.simulator import PlantSimulator
from rtk.core.systems.structure import Structure
from rtk.core.systems.structure_text import parse_structure

INF = math.inf


def row(mttf, mttr=INF, count=1, **policy):
    return mttf, mttr, count, PartPolicy(**{"capacity": 1.0} | policy)


def model_of(mttf, mttr):
    if mttf == INF:
        return FixedProbability(1.0, 0.0, True)
    return Life(Exponential(mttf)) if mttr == INF else MeanTimes(Fixed(mttf), Fixed(mttr))


def plant_of(text, rows, **options):
    """A plant, and the failure and repair rates of its rows."""
    mttfs, mttrs, counts, policies = zip(*rows.values(), strict=True)
    ids, blank = list(rows), [""] * len(rows)
    parts = Parts(ids, blank, list(map(model_of, mttfs, mttrs)), blank)
    plant = Plant(parts, policies, counts, parse_structure(text, ids, counts), **options)
    return plant, 1 / np.column_stack([mttfs, mttrs])


def whole_chain(plant, **options):
    return chain_of(plant, Module(plant.structure, tuple(plant.causes)), True, **options)


def solve(plant, rates):
    return whole_chain(plant).solved(PartTimes(rates.reshape(len(rates), 2, -1), []))


def solved(text, rows, **options):
    return solve(*plant_of(text, rows, **options))


def exactly(expected, rel=1e-9):
    return approx(expected, rel=rel, abs=0)


def birth_and_death(count, mttf, mttr, crews):
    """The long-run probability of each number of failed units, and the rates of failure."""
    births = [mpmath.mpf(count - failed) / mttf for failed in range(count)]
    weights = [mpmath.mpf(1)]
    for failed, birth in enumerate(births, 1):
        weights.append(weights[-1] * birth * mttr / min(failed, crews or count))
    total = sum(weights)
    return [weight / total for weight in weights], births


@pytest.mark.parametrize(
    ("k", "count", "mttf", "mttr", "crews"),
    [
        (17, 20, 3e6, 100, None),
        (37, 40, 1500, 8, 1),
        (990, 1000, 1e5, 10, 3),
        (1, 30, 1e3, 1, None),
    ],
)
def test_identical_units_are_a_birth_and_death_process(k, count, mttf, mttr, crews):
    module = solved(f"atleast({k}, a)", {"a": row(mttf, mttr, count)}, crews=crews)
    (shares, births), spare = birth_and_death(count, mttf, mttr, crews), count - k
    mean = sum(sum(shares[: n + 1]) / (shares[n] * births[n]) for n in range(spare + 1))
    state = module.long_run()
    assert state.down == exactly([float(sum(shares[spare + 1 :]))])
    assert state.frequency == exactly([float(shares[spare] * births[spare])])
    assert module.mean_time_to_failure() == exactly([float(mean)])
    waiting = sum(share * max(n - (crews or count), 0) for n, share in enumerate(shares))
    assert module.row_figures()[0].waiting_for_crew == exactly([float(waiting)])


def test_a_rare_first_failure_keeps_its_digits_at_all_times():
    times = [0.0, 1e-3, 50.0, 8760.0, 1e6, 1e13, 3e15, 2e17]
    module = solved("atleast(17, a)", {"a": row(3e6, 100, 20)})
    with mpmath.workdps(60):
        generator = mpmath.zeros(5)
        for n in range(4):
            generator[n, n + 1] = mpmath.mpf(20 - n) / 3e6
            generator[n, max(n - 1, 0)] = mpmath.mpf(n) / 100
            generator[n, n] = -sum(generator[n, :])
        failed = [mpmath.expm(generator * time)[0, 4] for time in times]
        expected = np.array([[1 - chance, chance] for chance in failed], float)
    assert np.hstack(module.first_failure(np.array(times))) == exactly(expected)
    for time, pair in reversed(list(zip(times, expected, strict=True))):
        assert np.ravel(module.first_failure(np.array([time]))) == exactly(pair)


@pytest.mark.parametrize("count", [12, 400])
def test_independent_units_are_binomial_at_each_time_and_in_each_draw(count):
    plant, _ = plant_of(f"atleast({count - 5}, a)", {"a": row(1, 1, count)})
    failure, repair = rates = np.array([[1e-5, 2e-4, 1e-3], [0.1, 0.05, 0.3]])
    times = np.array([0.01, 3, 40, 300, 1e4, 1e9])
    one = -np.expm1(-np.outer(times, failure + repair)) * failure / (failure + repair)
    terms = [
        math.comb(count, n) * 1.0 * one**n * (1 - one) ** (count - n) for n in range(6, count + 1)
    ]
    assert solve(plant, rates[None]).at(times).down == exactly(sum(terms), 1e-8)


def test_cold_standby_without_repair_lasts_the_sum_of_its_lives():
    module = solved("standby(a, b)", {"a": row(100), "b": row(300, start_failure=0.1)})
    times = np.array([10.0, 400.0, 3e4])
    first, second = np.exp(-times / 100), np.exp(-times / 300)
    assert module.first_failure(times)[0][:, 0] == exactly(first + 0.9 * 1.5 * (second - first))
    assert module.mean_time_to_failure() == exactly([100 + 0.9 * 300])
    assert module.long_run().down == [1]


@pytest.mark.parametrize(
    ("text", "rows"),
    [("standby(a, b)", {"a": row(9, 1), "b": row(INF)}), ("parallel(a)", {"a": row(1e4, 1, 120)})],
)
def test_a_module_that_all_but_never_fails_has_an_infinite_mean(text, rows):
    module = solved(text, rows)
    assert module.mean_time_to_failure() == [INF]
    assert np.ravel(module.first_failure(np.array([1e30]))).tolist() == [1, 0]


def random_plant(chance):
    rows, kinds = {}, []
    for name in "abc":
        policy = {
            "dormancy": chance.choice([0, 0, 0.3, 1]),
            "start_failure": chance.choice([0, 0.2]),
            "priority": chance.choice([0, 0, 1]),
            "stock": chance.choice([None, None, None, 0, 0, 1]),
            "capacity": chance.choice([1.0, 2.5]),
        }
        times = chance.choice([(30, 4), (11, 7), (20, 2), (25, 9), (50, INF)])
        kinds.append((times, policy) if not kinds or chance.random() < 0.6 else kinds[-1])
        rows[name] = row(*kinds[-1][0], chance.choice([1, 1, 2]), **kinds[-1][1])
    names = chance.sample("abc", 3) + chance.choices("abc", k=chance.choice([0, 0, 1, 2]))
    while len(names) > 1:
        size = chance.randint(2, len(names))
        kind = chance.choice(["series(", "parallel(", "atleast(2, ", "standby(", "standby("])
        first = chance.randint(0, len(names) - size)
        names[first : first + size] = [f"{kind}{', '.join(names[first : first + size])})"]
    causes = {3: chance.sample(range(3), 2)} if chance.random() < 0.3 else {}
    return plant_of(
        names[0],
        rows | {"cause": row(60, 3)},
        stocks=[Stock("x", 1, Exponential(6)), Stock("y", 0, Exponential(3))],
        causes=causes,
        crews=chance.choice([None, 1, 1, 2]),
        pauses_when_down=chance.random() < 0.3,
    )


def small_plant(seed, limit=150):
    chance = random.Random(seed)
    while True:
        plant, rates = random_plant(chance)
        try:
            return plant, rates, UnlumpedChain(plant, rates, limit)
        except TooLargeError:
            continue


@pytest.mark.parametrize("seed", range(32))
def test_random_plants_agree_with_the_chain_of_their_single_units(seed):
    plant, rates, reference = small_plant(seed)
    module, times = solve(plant, rates), np.array([2.0, 45.0])
    passed = np.array([reference.throughput(state) for state in reference.states])
    steady = reference.long_run()
    transient = np.array([reference.distribution(time) for time in times])
    for state, shares in [(module.long_run(), steady[None]), (module.at(times), transient)]:
        assert state.down.ravel() == approx(shares @ ~reference.up, abs=1e-10)
        assert state.frequency.ravel() == approx(list(map(reference.frequency, shares)), abs=1e-10)
        assert state.throughput.levels.tolist() == sorted(set(passed))
        for level, chance in zip(*state.throughput, strict=True):
            assert chance.ravel() == approx(shares @ (passed == level), abs=1e-10)
    assert module.first_failure(times)[0][:, 0] == exactly(list(map(reference.reliability, times)))
    assert module.mean_time_to_failure() == exactly([reference.mttf()], 1e-7)
    figures, expected = module.row_figures(), reference.row_figures(steady)
    assert figures.keys() == expected.keys()
    for index, values in expected.items():
        assert np.ravel(figures[index]) == approx(values, abs=1e-9)


def standard_errors_from_simulation(plant, rates, runs):
    """How far the simulator is from the chain, in each measure and in each figure of each row."""
    module, generator, ends = solve(plant, rates), np.random.default_rng(1), np.array([40.0])
    simulator = PlantSimulator(plant, PartTimes(rates[..., None], [(None, None)] * len(rates)), 3.0)
    steady, figures = module.long_run(), module.row_figures()
    lost = np.maximum(1 - steady.throughput.levels / 3, 0) @ steady.throughput.probabilities
    exact = [module.at(ends).down, module.first_failure(ends)[1], steady.down, steady.frequency]
    exact = np.concatenate([np.ravel(value) for value in [*exact, lost, *figures.values()]])
    batches = []
    for _ in range(30):
        early = simulator.tally(generator, 20 * runs, ends)
        late = simulator.tally(generator, runs, np.array([9000.0]), warm_up=8000.0)
        totals = [late.downtime.sum(), late.outages.sum(), late.lost_production.sum()]
        totals += late.by_row.T[list(figures)].ravel().tolist()
        batches.append(
            [early.is_down.mean(), early.has_failed.mean(), *np.divide(totals, 1000 * runs)]
        )
    # The floor allows for events that are too rare to be seen.
    errors = np.std(batches, axis=0, ddof=1) / math.sqrt(30) + 2e-4 / runs
    return (np.mean(batches, axis=0) - exact) / errors


@pytest.mark.parametrize("seed", range(40, 45))
def test_random_plants_agree_with_the_simulator(seed):
    plant, rates, _ = small_plant(seed)
    assert np.abs(standard_errors_from_simulation(plant, rates, 5)).max() < 4.5


@pytest.mark.parametrize(("crews", "means"), [(3, [(90, 4), (50, 7), (70, 2)]), (1, [(90, 4)] * 3)])
def test_it_agrees_with_markov_where_interrupting_a_repair_changes_nothing(crews, means):
    rows = {name: row(*pair) for name, pair in zip("abc", means, strict=True)}
    text = "parallel(series(a, b), series(a, c), series(b, c))"
    module = solved(text, rows | {"d": row(400, 3)}, crews=crews, causes={3: [0, 1, 2]})
    lines = [f"{name},{mttf},{mttr}," for name, (mttf, mttr, *_) in rows.items()]
    table = file("id,mttf,mttr,members", *lines, "d,400,3,a b c")
    frame = rtk.markov(components=table, structure=text, crews=crews, at=20, show="system")
    steady, times = frame[frame["at"].isna()], np.array([20.0])
    assert module.long_run().down == exactly([measure(steady, "unavailability")])
    assert module.long_run().frequency == exactly([measure(steady, "failure_frequency")])
    assert module.mean_time_to_failure() == exactly([measure(steady, "mttf")])
    assert module.at(times).down[0] == exactly([measure(frame, "unavailability", at=20)])
    assert module.first_failure(times)[1][0] == exactly([measure(frame, "unreliability", at=20)])


NET = """
places = { pumps = 3, asking = 0, waiting = 0, mending = 0, spares = 1, orders = 0, crews = 1, feed = 1, feed_waiting = 0, feed_mending = 0 }
[transitions]
fail = { rate = "pumps / 100", input = "pumps", output = ["asking", "orders"] }
deliver = { rate = "orders / 30", input = "orders", output = "spares" }
take = { weight = 1, input = ["asking", "spares"], output = "waiting" }
start = { weight = 1, input = ["waiting", "crews"], output = "mending" }
mend = { rate = "1 / 8", input = "mending", output = ["pumps", "crews"] }
feed_fail = { rate = "1 / 150", input = "feed", output = "feed_waiting" }
feed_start = { weight = 1, priority = 2, input = ["feed_waiting", "crews"], output = "feed_mending" }
feed_mend = { rate = "1 / 5", input = "feed_mending", output = ["feed", "crews"] }
"""  # noqa: E501


def test_a_crew_with_priorities_and_a_stock_agrees_with_a_petri_net():
    rows = {"feed": row(150, 5, priority=1), "pump": row(100, 8, 3, stock=0)}
    stocks = [Stock("", 1, Exponential(30))]
    module = solved("series(feed, atleast(2, pump))", rows, crews=1, stocks=stocks)
    down = {"down": "feed=0 | pumps<2"}
    frame = rtk.petri(file(NET), reward=down, until=down, at=60)
    steady, times, pumps = frame[frame["at"].isna()], np.array([60.0]), module.row_figures()[1]
    assert module.long_run().down == exactly([measure(steady, "reward")])
    assert module.mean_time_to_failure() == exactly([measure(steady, "mean_time")])
    assert module.at(times).down[0] == exactly([measure(frame, "reward", at=60)])
    assert module.first_failure(times)[1][0] == exactly([measure(frame, "reached", at=60)])
    assert pumps.waiting_for_spare == exactly([measure(steady, "tokens", item="asking")])
    assert pumps.waiting_for_crew == exactly([measure(steady, "tokens", item="waiting")])


@pytest.mark.parametrize(
    "text",
    [
        "parallel(series(a, d), series(b, e), series(a, c, e), series(b, c, d))",
        "atleast(2, parallel(a, b), series(c, d), e)",
    ],
)
def test_a_given_diagram_is_the_structure_that_it_came_from(text):
    rows = {name: row(40 + 10 * (name < "c"), 5) for name in "abcde"}
    plant, rates = plant_of(text, rows, crews=2)
    reference = UnlumpedChain(plant, rates, 1000)
    module = solve(replace(plant, structure=Structure.of_diagram(plant.structure.diagram)), rates)
    assert module.long_run().down == exactly([reference.long_run() @ ~reference.up])
    assert module.mean_time_to_failure() == exactly([reference.mttf()])


def test_renewal_of_no_duration_is_only_counted():
    rows = {"a": row(90, 10, pm_age=50, age=20, restoration=0), "b": row(90, 10, pm_interval=30)}
    module = solved("parallel(a, b)", rows)
    survives = math.exp(-50 / 90)
    cycle = (90 + 10) * (1 - survives)  # which ends in a renewal or a repair
    assert module.long_run().down == exactly([0.01])
    assert module.row_figures()[0].renewals == exactly([survives / cycle])
    assert module.row_figures()[1].renewals == exactly([0.9 / 30])


def test_equal_rows_are_counted_together_unless_they_are_uncertain():
    plant, _ = plant_of("parallel(a, b, c)", dict.fromkeys("abc", row(90, 10)), crews=1)
    uncertain = [MeanTimes(parse_distribution("uniform(50, 130)"), Fixed(10))] * 3
    assert whole_chain(plant).all_states.size == 4
    plant = replace(plant, parts=replace(plant.parts, models=uncertain))
    assert whole_chain(plant).all_states.size == 1 + 3 + 6 + 6


@pytest.mark.parametrize(
    ("model", "policy"),
    [
        (alternating_renewal(parse_distribution("weibull(2, 9)"), Exponential(1)), {}),
        (alternating_renewal(Exponential(9), Fixed(1)), {}),
        (Life(parse_distribution("weibull(2, 9)")), {}),
        (FixedProbability(0.9, 0.1, True), {}),
        (model_of(9, 0), {}),
        (model_of(9, 1), {"test_interval": 5}),
        (model_of(9, 1), {"pm_age": 5, "pm_duration": Exponential(1)}),
        (model_of(9, 1), {"pm_interval": 5, "pm_duration": Fixed(1)}),
        (model_of(9, 1), {"pm_age": 5, "pm_cost": 1, "start_failure": 0.1}),
        (model_of(9, 1), {"stock": 0}),
    ],
)
def test_what_is_not_markovian_has_no_chain(model, policy):
    rows = {"a": row(9, 1), "b": row(9, 1, **policy)}
    plant, _ = plant_of("standby(a, b)", rows, stocks=[Stock("", 1, Fixed(5))])
    parts = replace(plant.parts, models=[model_of(9, 1), model])
    assert whole_chain(replace(plant, parts=parts)) is None


def test_the_first_failure_needs_only_the_states_in_which_the_module_works():
    plant, rates = plant_of("atleast(990, a)", {"a": row(1e5, 10, 1000)}, crews=1)
    chain = whole_chain(plant, max_states=12)
    module = chain.solved(PartTimes(rates[..., None], []))
    assert not chain.fits_all_states
    assert module.first_failure(module.mean_time_to_failure())[0] == approx(math.exp(-1))
    with pytest.raises(LimitError):
        module.long_run()
    with pytest.raises(LimitError):
        whole_chain(plant, max_states=11)
