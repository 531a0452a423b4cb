"""A fleet's indices agree with enumeration, closed forms and the published IEEE system."""

import io
import itertools
import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from helpers import close, file, measure, rows, shell
from scipy import stats

import rtk

INDICES = ("lolp", "lole_hours", "lole_days", "eue", "lolf", "mean_duration")


def random_fleet(source):
    count = source.integers(2, 4)
    return pd.DataFrame(
        {
            "id": list("abc")[:count],
            "count": source.integers(1, 3, count),
            "capacity": source.integers(1, 30, count) / 10,
            "mttf": source.uniform(50, 400, count),
            "mttr": source.uniform(5, 40, count),
        }
    )


def random_load(source, fleet, hours):
    installed = (fleet["count"] * fleet.capacity).sum()
    return (installed * source.uniform(0.4, 0.95, hours)).round(1).tolist()


def enumerated(fleet, hourly):
    """Over every state of every unit, in fractions."""
    units = fleet.loc[fleet.index.repeat(fleet["count"])]
    sizes, loads = ([Fraction(str(x)) for x in cells] for cells in (units.capacity, hourly))
    peaks = [max(loads[first : first + 24]) for first in range(0, len(loads), 24)]
    hours = days = energy = begun = 0.0
    for state in itertools.product((False, True), repeat=len(units)):
        chance = np.prod(np.where(state, units.mttf, units.mttr) / (units.mttf + units.mttr))
        has = sum(itertools.compress(sizes, state))
        days += chance * sum(has < peak for peak in peaks)
        for before, load in zip([loads[-1], *loads], loads, strict=False):
            hours += chance * (has < load)
            energy += chance * max(load - has, 0)
            begun += chance * (before <= has < load)
            begun += chance * sum(
                1 / mttf
                for size, mttf, is_up in zip(sizes, units.mttf, state, strict=True)
                if is_up and has - size < load <= has
            )
    return dict(
        zip(INDICES, (hours / len(loads), hours, days, energy, begun, hours / begun), strict=True)
    )


@pytest.mark.parametrize("seed", range(12))
def test_exact_indices_are_those_of_every_state(seed):
    source = np.random.default_rng(seed)
    fleet = random_fleet(source)
    hourly = random_load(source, fleet, 60)
    result = rtk.capacity(fleet, load=hourly)
    for name, expected in enumerated(fleet, hourly).items():
        assert measure(result, name) == close(expected, 1e-11), name


def test_simulation_covers_the_exact_indices_at_its_stated_rate():
    source, covered = np.random.default_rng(1), []
    for seed in range(80):
        fleet = random_fleet(source)
        hourly = random_load(source, fleet, 168)
        exact = rtk.capacity(fleet, load=hourly).set_index("measure").value
        if seed % 2:  # only the means count, whatever the distributions
            fleet = fleet.assign(
                ttf=[f"gamma(3, {mean / 3})" for mean in fleet.mttf],
                ttr=[f"uniform(0, {2 * mean})" for mean in fleet.mttr],
            ).drop(columns=["mttf", "mttr"])
        result = rtk.capacity(fleet, load=hourly, years=1000, seed=seed, level=0.9)
        result = result.set_index("measure").loc[list(INDICES)]
        covered.append(
            (result.lower <= exact[result.index]) & (exact[result.index] <= result.upper)
        )
    counts = np.sum(covered, axis=0)
    assert counts.min() >= stats.binom.ppf(0.001, 80, 0.9)
    assert counts.mean() < 79


def ieee_load():
    """The hourly load of the IEEE Reliability Test System (IEEE Trans. PAS-98, 1979), in MW."""
    weeks = """86.2 90 87.8 83.4 88 84.1 83.2 80.6 74 73.7 71.5 72.7 70.4 75 72.1 80 75.4 83.7 87 88
        85.6 81.1 90 88.7 89.6 86.1 75.5 81.6 80.1 88 72.2 77.6 80 72.9 72.6 70.5 78 69.5 72.4 72.4
        74.3 74.4 80 88.1 88.5 90.9 94 89 94.2 97 100 95.2"""
    days = [93, 100, 98, 96, 94, 77, 75]
    hours = """67 63 60 59 59 60 74 86 95 96 96 95 95 95 93 94 99 100 100 96 91 83 73 63
        78 72 68 66 64 65 66 70 80 88 90 91 90 88 87 87 91 100 99 97 94 92 87 81
        64 60 58 56 56 58 64 76 87 95 99 100 99 100 100 97 96 96 93 92 92 93 87 72
        74 70 66 65 64 62 62 66 81 86 91 93 93 92 91 91 92 94 95 95 100 93 88 80
        63 62 60 58 59 65 72 85 95 99 100 99 93 92 90 88 90 92 96 98 96 90 80 70
        75 73 69 66 65 65 68 74 83 89 92 94 91 90 90 86 85 88 92 100 97 95 90 85"""
    shapes = np.array(hours.split(), int).reshape(3, 2, 24)
    return [
        round(2850 * float(week) * day * hour / 1e6, 6)
        for number, week in enumerate(weeks.split(), 1)
        for index, day in enumerate(days)
        for hour in shapes[
            0 if not 8 < number < 44 else 1 if 17 < number < 31 else 2, int(index > 4)
        ].tolist()
    ]


def test_the_ieee_system_has_its_published_indices():
    units = file(
        "count,capacity,mttf,mttr",
        *["5,12,2940,60", "4,20,450,50", "6,50,1980,20", "4,76,1960,40", "3,100,1200,50"],
        *["4,155,960,40", "3,197,950,50", "1,350,1150,100", "2,400,1100,150"],
    )
    result = rtk.capacity(units, load=ieee_load())
    assert measure(result, "lole_hours") == pytest.approx(9.394175, abs=1e-6)
    assert measure(result, "lole_days") == pytest.approx(1.368863, abs=1e-6)
    assert measure(result, "eue") == pytest.approx(1176, abs=0.5)


def test_decimal_capacities_add_up_exactly():
    units = file("id,capacity,availability", "a,0.1,0.9", "b,0.7,0.9")
    assert measure(rtk.capacity(units, load=0.8), "lolp") == close(0.19)


def test_a_tiny_risk_keeps_its_digits():
    units = file("count,capacity,mttf,mttr", "430,1,999,1")
    assert measure(rtk.capacity(units, load=400), "lolp") == close(
        stats.binom.sf(30, 430, 1e-3), 1e-10
    )


def test_states_are_convolved_and_the_table_sums_them():
    units = file(
        "id,count,capacity,probability", "a,3,100,0.7", "a,3,60,0.2", "a,3,0,0.1"
    )  # fmt: skip
    expected = {}
    for states in itertools.product([(0, 0.7), (40, 0.2), (100, 0.1)], repeat=3):
        outages, chances = zip(*states, strict=True)
        expected[sum(outages)] = expected.get(sum(outages), 0) + math.prod(chances)
    table = rtk.capacity(units, show="table")
    assert dict(zip(table.outage, table.probability, strict=True)) == close(expected)
    tails = [sum(p for other, p in expected.items() if other >= size) for size in table.outage]
    assert table.cumulative.tolist() == close(tails)


def test_the_tables_frequencies_are_the_crossings_of_each_level():
    table = rtk.capacity(file("count,capacity,mttf,mttr", "2,5,90,10"), show="table")
    assert table.frequency.tolist() == pytest.approx([0, 0.81 * 2 / 90, 0.18 / 90], rel=1e-12)


def test_units_that_are_not_repaired_age():
    result = rtk.capacity(file("count,capacity,ttf", '5,1,"weibull(2, 100)"'), load=3, at="50,100")
    for age in (50, 100):
        expected = stats.binom.cdf(2, 5, math.exp(-((age / 100) ** 2)))
        assert measure(result, "lolp", at=age) == close(expected)


@pytest.mark.parametrize("crews", [1, 2])
def test_crews_make_the_machine_repair_queue(crews):
    count, ratio = 8, 15 / 100
    steps = [(count - down) * ratio / min(down + 1, crews) for down in range(count)]
    chances = np.cumprod([1, *steps]) / np.cumprod([1, *steps]).sum()
    units = file("count,capacity,mttf,mttr", f"{count},1,100,15")
    result = rtk.capacity(units, load=6, crews=crews, years=400, seed=1)
    for name, expected in (("lolp", chances[3:].sum()), ("lolf", chances[2] * 6 / 100 * 8760)):
        assert (
            abs(measure(result, name) - expected) < 4 * measure(result, name, "sd") < expected / 20
        )


def test_the_units_of_a_row_share_what_is_uncertain():
    units = file("count,capacity,unavailability", '10,1,"beta(2, 50)"')
    result = rtk.capacity(units, load=8, seed=1).set_index("measure").loc["lolp"]
    assert result.value == close(stats.betabinom.sf(2, 10, 2, 50), 0.03)
    ends = stats.binom.sf(2, 10, stats.beta.ppf([0.025, 0.975], 2, 50))
    assert [result.lower, result.upper] == close(ends, 0.1)


def test_the_mean_is_exact_where_no_draw_is_shared():
    units = file("id,capacity,unavailability", 'a,1,"beta(1, 9)"', 'b,1,"beta(1, 4)"')
    assert measure(rtk.capacity(units, load=1, draws=1000, seed=1), "lolp") == close(
        0.1 * 0.2, 1e-9
    )


def test_the_table_of_years_averages_to_the_measures():
    def run(**more):
        units = file("count,capacity,mttf,mttr", "4,1,300,20")
        return rtk.capacity(units, load=3, years=120, seed=3, **more)

    years, result = run(show="years"), run()
    assert years.year.tolist() == list(range(1, 121))
    for name in ("lole_hours", "lole_days", "eue", "lolf"):
        assert years[name].mean() == close(measure(result, name), 1e-9)


@pytest.mark.parametrize("target", [0.01, 2.4, 500])
def test_solving_finds_the_last_value_that_meets_the_target(target):
    def solved(**question):
        units = file("count,capacity,mttf,mttr", "60,2.5,980,20")
        return rtk.capacity(units, target=target, **question).value[0]

    def is_met(needed, count):
        return 8760 * stats.binom.cdf(needed - 1, count, 0.98) <= target

    assert solved(solve="count", load=100) == min(n for n in range(40, 60) if is_met(40, n))
    assert solved(solve="load") == 2.5 * max(n for n in range(61) if is_met(n, 60))


def test_a_varying_load_is_scaled_to_the_target():
    units = file("capacity,availability", "100,0.9")  # the peak hour may be lost, and no other
    result = rtk.capacity(units, load=[10, 8, 5], solve="load", target=1.25)
    assert measure(result, "load") == close(125, 1e-8)


def test_groups_and_units_of_time_are_kept_apart():
    units = file("site,count,capacity,mttf,mttr", "x,1,1,9,1", "y,2,1,9,1")
    result = rtk.capacity(units, load=1, by="site", unit="d")
    assert measure(result, "lole_hours", site="y") == close(87.6)
    assert measure(result, "lolf", site="x") == close(36.5)
    assert measure(result, "mean_duration", site="y") == close(0.5)


def test_the_output_of_three_state_is_a_table_of_units():
    done = shell(
        "rtk three-state examples/generation/steam.csv --capacity up=300,derated=180,down=0 "
        "--show states --seed 1 | tee /dev/stderr | rtk capacity --load 200"
    )
    short = sum(
        float(row["probability"]) for row in rows(done.stderr) if float(row["capacity"]) < 200
    )
    assert measure(pd.read_csv(io.StringIO(done.stdout)), "lolp") == close(short, 1e-9)


@pytest.mark.parametrize(
    ("lines", "more", "message"),
    [
        (["id,mttf,mttr", "a,9,1"], {}, "capacity"),
        (["capacity,mttf,mttr", "-1,9,1"], {}, "line 2"),
        (["id,capacity,probability", "a,1,0.9", "a,0,0.2"], {}, "sum to 1.1"),
        (["id,capacity,availability", "a,1,0.9"], {"crews": 1}, "times to failure.* 'a' lacks"),
        (["id,capacity,mttf", "a,1,9"], {}, "no repair"),
        (["capacity,mttf,mttr", "1,9,1"], {"crews": 1, "method": "exact"}, "`crews` needs"),
        (["capacity,availability", "1,0"], {"solve": "count", "target": 1}, "no count"),
        (["capacity,mttf,mttr", "1,9,1"], {"load": "95%"}, "not a percentage"),
    ],
)
def test_what_has_no_answer_is_refused_with_its_cause(lines, more, message):
    with pytest.raises(rtk.RtkError, match=message):
        rtk.capacity(file(*lines), **{"load": 1} | more)


def test_a_count_that_was_not_read_gets_notices():
    with pytest.warns(rtk.Notice) as notices:
        rtk.capacity(file("qty,capacity,mttf,mttr", "3,100,9,1"), load=200)
    assert "'qty' counts" in str(notices[0].message) and "capacity of 100" in str(
        notices[1].message
    )


def test_years_without_a_shortfall_bound_only_what_has_a_range():
    result = rtk.capacity(file("count,capacity,mttf,mttr", "9,1,1e4,1"), load=2, years=40, seed=1)
    assert measure(result, "lolp") == 0 and math.isnan(measure(result, "lolf", "upper"))
    assert measure(result, "lolp", "upper") == close(1 - 0.025 ** (1 / 40))


@pytest.mark.parametrize("unit", ["min", "h", "d"])
def test_a_gate_holds_hours_and_days_in_their_own_units(unit):
    result = rtk.capacity(file("capacity,mttf,mttr", "1,99h,1h"), load=1, unit=unit)
    rtk.gate(result, "lole_hours > 87h & lole_hours < 4d", "lole_days < x", constants={"x": "88h"})
    for condition in ("lole_hours < 87h", "lole_days < 3d", "mean_duration < 59min"):
        with pytest.raises(rtk.GateError):
            rtk.gate(result, condition)
    with pytest.raises(rtk.RtkError, match="differ in unit"):
        rtk.gate(result, "lole_hours < 1d | lole_days < 1d")


def test_a_closing_total_is_no_hour():
    units, load = file("capacity,availability", "2,0.5"), file("hour,load", "1,1", "2,2", "Total,3")
    assert measure(rtk.capacity(units, load=load), "lole_hours") == 1
