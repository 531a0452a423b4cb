"""Whole plants without simulation, against enumeration, quadrature and `netrel`."""

import itertools
import math
import random

import numpy as np
import pytest
from helpers import close, file, measure
from scipy import integrate, optimize, stats

import rtk
from rtk.core.blocks.exact import ExactPlant
from rtk.core.blocks.question import Goal, Question
from rtk.core.distributions.discrete import Fixed
from rtk.core.distributions.text import parse_distribution
from rtk.core.distributions.unbounded import Weibull
from rtk.core.errors import Notice, RtkError
from rtk.core.montecarlo.sampling import Sampling
from rtk.core.systems.components import alternating_renewal
from rtk.core.systems.parts import Parts
from rtk.core.systems.plant import PartPolicy, Plant
from rtk.core.systems.structure import k_out_of_n

pytestmark = pytest.mark.filterwarnings("ignore::rtk.core.errors.Notice")


def exact(*lines, **options):
    return rtk.rbd(file(*lines), **{"method": "exact", "seed": 1} | options)


def long_run(table, name, column="value"):
    return measure(table[table["at"].isna()], name, column)


def random_group(rng, depth=2):
    """A group as (kind, k, members), over the rows a to d. A row may appear in several places."""
    members = [
        random_group(rng, depth - 1) if depth and rng.random() < 0.4 else name
        for name in rng.sample("abcd", rng.randint(2, 3))
    ]
    return rng.choice(["series", "parallel", "atleast"]), 2, members


def text_of(group):
    if isinstance(group, str):
        return group
    return f"{group[0]}({'2, ' * (group[0] == 'atleast')}{', '.join(map(text_of, group[2]))})"


def evaluated(group, units, capacities):
    """Whether each unit of a row, or a group, works, and what it passes."""
    if isinstance(group, str):
        return [(up, up * capacities[group]) for name, up in units if name == group]
    works, passes = zip(
        *(x for m in group[2] for x in evaluated(m, units, capacities)), strict=True
    )
    k = {"series": len(works), "parallel": 1, "atleast": 2}[group[0]]
    return [(sum(works) >= k, min(passes) if group[0] == "series" else sum(passes))]


class Enumeration:
    """A random plant, with all the states of its units."""

    def __init__(self, seed):
        rng = random.Random(seed)
        self.group = random_group(rng)
        self.text = text_of(self.group)
        self.rows = [name for name in "abcd" if any(name + end in self.text for end in ",)")]
        self.counts = {name: rng.choice([1, 1, 2]) for name in self.rows}
        self.capacities = {name: rng.choice([30, 50, 100]) for name in self.rows}
        self.lives = {name: rng.uniform(5, 50) for name in self.rows}
        self.names = [name for name in self.rows for _ in range(self.counts[name])]
        self.states = np.array(list(itertools.product([0, 1], repeat=len(self.names))))
        self.works, self.passes = np.array(
            [
                evaluated(self.group, list(zip(self.names, state, strict=True)), self.capacities)[0]
                for state in self.states
            ]
        ).T

    def table(self, columns, cells, **options):
        lines = (
            f"{n},{self.counts[n]},{self.capacities[n]},{cells(self.lives[n])}" for n in self.rows
        )
        return exact(f"id,count,capacity,{columns}", *lines, structure=self.text, **options)

    def probabilities(self, up):
        ups = np.array([up(self.lives[name]) for name in self.names])
        return np.where(self.states, ups, 1 - ups).prod(axis=1)


@pytest.mark.parametrize("seed", range(10))
def test_a_repaired_plant_agrees_with_enumeration(seed):
    plant = Enumeration(seed)
    arguments = "mttf,mttr", lambda life: f"{life},2"
    table = plant.table(*arguments, demand=90, at=[7])
    lost = (1 - plant.passes / 90).clip(0)
    steady = plant.probabilities(lambda life: life / (life + 2))
    assert long_run(table, "unavailability") == close(steady @ (1 - plant.works))
    assert long_run(table, "production_loss") == close(steady @ lost)

    def at(time):
        return plant.probabilities(lambda x: (x + 2 * math.exp(-time * (1 / x + 0.5))) / (x + 2))

    assert measure(table, "availability", at=7) == close(at(7) @ plant.works)
    loss = integrate.quad(lambda time: at(time) @ lost, 0, 7)[0] / 7
    assert measure(table, "production_loss", at=7) == close(loss, 1e-9)
    outages, in_outage = dict.fromkeys(plant.rows, 0.0), dict.fromkeys(plant.rows, 0.0)
    for unit, name in enumerate(plant.names):
        without = plant.works[np.arange(len(steady)) & ~(1 << len(plant.names) - 1 - unit)]
        outages[name] += steady @ (plant.works - without) / plant.lives[name]
        in_outage[name] += steady @ ((1 - plant.works) * (1 - plant.states[:, unit]))
    assert long_run(table, "failure_frequency") == close(sum(outages.values()))
    parts = plant.table(*arguments, show="parts")
    for column, amounts in (("outage_share", outages), ("downtime_share", in_outage)):
        expected = [amounts[name] / sum(amounts.values()) for name in parts["id"]]
        assert list(parts[column]) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("seed", range(10, 15))
def test_a_plant_without_repair_agrees_with_enumeration(seed):
    plant = Enumeration(seed)
    table = plant.table("ttf", lambda life: f'"weibull(1.7, {life})"', at=[9])

    def reliability(time):
        return plant.probabilities(lambda life: math.exp(-((time / life) ** 1.7))) @ plant.works

    assert measure(table, "reliability") == close(reliability(9))
    assert measure(table, "mttf") == close(integrate.quad(reliability, 0, 500)[0], 1e-8)
    b10 = optimize.brentq(lambda time: reliability(time) - 0.9, 0, 500)
    assert measure(table, "b10") == close(b10, 1e-9)


def test_lives_with_kinks_keep_the_accuracy_of_the_mean():
    table = exact("id,ttf", 'a,"uniform(10, 70)"', "b,40", structure="parallel(a, b)")
    assert (measure(table, "mttf"), measure(table, "b10")) == (close(47.5, 1e-9), 40)


def test_thousands_of_identical_units_are_binomial():
    options = {"structure": "atleast(4900, disk)", "demand": 4950}
    table = exact("id,count,ttf,ttr,capacity", 'disk,5000,"gamma(2, 49.5)",1,1', **options)
    down = stats.binom(5000, 0.01)
    assert long_run(table, "unavailability") == close(down.sf(100), 1e-9)
    assert long_run(table, "failure_frequency") == close(down.pmf(100) * 4900 / 99, 1e-9)
    loss = down.pmf(np.arange(51, 5001)) @ np.arange(1, 4951) / 4950
    assert long_run(table, "production_loss") == close(loss, 1e-9)


def test_units_on_one_timetable_are_not_taken_as_independent_in_the_long_run():
    table = exact("id,count,ttf,ttr", "a,2,90,10", structure="parallel(a)", at=[1000])
    assert measure(table, "mean_unavailability") == close(0.1, 1e-10)
    assert table["at"].notna().all()


def test_a_crew_does_not_matter_to_the_first_failure_of_a_series():
    lines = "id,ttf,ttr,count", 'a,"weibull(2, 100)",5,4'
    assert measure(exact(*lines, crews=1), "mttf") == close(50 * math.gamma(1.5), 1e-10)


def test_the_first_failure_multiplies_a_chain_and_an_ageing_part():
    lines = "id,ttf,ttr,count", 'a,"weibull(2, 900)",5,1', 'b,"exponential(100)","exponential(4)",2'
    table = exact(*lines, structure="series(a, parallel(b))", at=[300])
    slow, fast = sorted(np.roots([1, 0.28, 2e-4]), reverse=True)

    def reliability(time):
        pair = (slow * math.exp(fast * time) - fast * math.exp(slow * time)) / (slow - fast)
        return pair * math.exp(-((time / 900) ** 2))

    assert measure(table, "reliability") == close(reliability(300), 1e-9)
    assert measure(table, "mttf") == close(integrate.quad(reliability, 0, 9000)[0], 1e-8)


def test_a_common_cause_is_exact_with_any_distributions():
    lines = (
        "id,ttf,ttr,members",
        'a,"gamma(2, 4.5)",1,',
        'b,"gamma(2, 2)",1,',
        "c,3,1,",
        'x,"gamma(2, 9.5)",1,a b',
    )
    table = exact(*lines, structure="atleast(2, a, b, c)")
    up = 0.9 * 0.8 + 0.75 * (0.9 * 0.2 + 0.1 * 0.8)
    assert long_run(table, "availability") == close(0.95 * up)
    cuts = exact(*lines, structure="atleast(2, a, b, c)", show="cutsets")
    assert dict(zip(cuts["events"], cuts["probability"], strict=True)) == close(
        {"x": 0.05, "b c": 0.05, "a c": 0.025, "a b": 0.02}
    )


COUNTS = "id,failures,uptime,repairs,downtime", "a,3,9000,3,20", "b,9,7000,9,90", "c,1,8000,1,4"
LINKS = "id,source,target", "a,s,t", "b,s,t", "c,t,u"


@pytest.mark.parametrize("prior", [None, "jeffreys"])
def test_field_counts_give_the_figures_of_netrel(prior):
    shared = {"seed": 1, "draws": 200, "prior": prior}
    network = {"components": file(*COUNTS), "terminals": "s,u", **shared}
    expected = rtk.netrel(file(*LINKS), **network)
    table = exact(*COUNTS, structure="series(parallel(a, b), c)", **shared)
    for name in expected["measure"]:
        assert long_run(table, name) == close(measure(expected, name), 1e-9)
        assert long_run(table, name, "interval") == "95% credible"


def test_importance_is_that_of_netrel():
    lines = "id,mttf,mttr", "a,9,1", "b,4,1", "c,99,1"
    network = {"components": file(*lines), "terminals": "s,u", "show": "importance"}
    expected = rtk.netrel(file(*LINKS), **network)
    table = exact(*lines, structure="series(parallel(a, b), c)", show="importance")
    for column in ("birnbaum", "criticality", "raw", "rrw"):
        assert list(table[column]) == close(list(expected[column]))


def test_the_units_of_a_row_share_their_draw():
    lines = "id,count,unreliability", 'a,2,"beta(2, 8)"'
    table = exact(*lines, structure="parallel(a)", draws=20_000)
    assert measure(table, "unreliability") == close(2 * 3 / (10 * 11), 0.03)
    assert measure(table, "unreliability", "upper") == close(stats.beta.isf(0.025, 2, 8) ** 2, 0.05)


def test_an_uncertain_scale_gives_intervals_for_the_mean_and_b10():
    lines = "id,count,ttf", 'a,4,"weibull(2, uniform(100, 300))"'
    table = exact(*lines, draws=2000)
    for name, factor in (("mttf", math.gamma(1.5) / 2), ("b10", math.sqrt(-math.log(0.9)) / 2)):
        cells = [measure(table, name, column) for column in ("value", "lower", "upper")]
        assert cells == close([200 * factor, 105 * factor, 295 * factor], 0.02)


def test_an_uncertain_renewal_time_is_drawn_and_ranked():
    parts = Parts(["a"], [""], [alternating_renewal(Weibull(2, 1e5), Fixed(1))], [""])
    policy = PartPolicy(pm_age=100, pm_duration=parse_distribution("exponential(uniform(1, 3))"))
    plant = Plant(parts, [policy], [1], k_out_of_n(1, 1))
    solver = ExactPlant(plant, Question([101]), Sampling(300, seed=1), 0.95)
    assert solver.measures([Goal.LONG_RUN])[1].upper == close(2.95 / 102.95, 0.02)
    assert solver.measures([Goal.FROM_START])[1].lower == close(math.exp(-1 / 1.05), 0.04)
    ((names, *_),) = solver.attribution(Goal.LONG_RUN).blocks
    assert list(names) == ["pm_duration of a"]


STANDBY = "id,mttf,mttr,count", "feed,99,1,1", "pump,10,1,2"


def test_dependent_units_are_ranked_as_one_block():
    options = {"structure": "series(feed, standby(pump))"}
    both_down = 0.005 / 1.105
    table = exact(*STANDBY, **options, show="importance").set_index("id")
    assert dict(table["birnbaum"]) == close({"feed": 1 - both_down, "pump": 0.99})
    cuts = exact(*STANDBY, **options, show="cutsets")
    assert list(cuts["events"]) == ["feed", "pump#1 pump#2"]
    assert list(cuts["probability"]) == close([0.01, both_down])


def test_a_shared_crew_leaves_only_the_list_of_cut_sets():
    options = {"structure": "series(feed, parallel(pump))", "crews": 1}
    with pytest.raises(RtkError):
        exact(*STANDBY, **options, show="importance")
    with pytest.warns(Notice):
        cuts = exact(*STANDBY, **options, show="cutsets")
    assert list(cuts["order"]) == [1, 2]
    assert cuts["probability"].isna().all()
