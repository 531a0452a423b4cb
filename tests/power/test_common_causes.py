"""Common causes in fleets and grids agree with enumeration and with closed forms."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from helpers import close, file, measure
from power.grids import Case, parallel
from scipy import stats

import rtk
from rtk.core.errors import LimitError

HEADER = "id,count,capacity,mttf,mttr,members"


def random_fleet(source):
    units = [
        (name, source.integers(1, 3), source.integers(1, 9), "") for name in "abcd"
    ]  # fmt: skip
    causes = [
        (name, 1, 0, " ".join(source.choice(list("abcd"), source.integers(1, 4), replace=False)))
        for name in "xyz"
    ]
    fleet = pd.DataFrame(units + causes, columns=["id", "count", "capacity", "members"])
    fleet = fleet.assign(mttf=source.uniform(80, 400, 7), mttr=source.uniform(5, 30, 7))
    return fleet.iloc[source.permutation(7)].reset_index(drop=True)


def enumerated(fleet, load):
    """The indices of a constant load, over every state of every unit and cause."""
    parts = fleet.loc[fleet.index.repeat(fleet["count"])]
    takes_down = np.array([[name in row.split() for name in parts.id] for row in parts.members])
    sizes, mttf, mttr = (parts[name].to_numpy(float) for name in ("capacity", "mttf", "mttr"))
    states = np.array(list(itertools.product((False, True), repeat=len(parts))))

    def capacity(is_up):
        return (is_up & ~(~is_up @ takes_down)) @ sizes

    chances, has = np.prod(np.where(states, mttf, mttr) / (mttf + mttr), 1), capacity(states)
    rate = sum(
        chances @ ((has >= load) & (capacity(states & ~failing) < load)) / mean
        for failing, mean in zip(np.eye(len(parts), dtype=bool), mttf, strict=True)
    )
    unserved = chances @ np.maximum(load - has, 0)
    return {"lolp": chances @ (has < load), "eue": 8760 * unserved, "lolf": 8760 * rate}


@pytest.mark.parametrize("seed", range(10))
def test_overlapping_causes_give_the_indices_of_every_state(seed):
    fleet = random_fleet(np.random.default_rng(seed))
    load = round(0.6 * (fleet["count"] * fleet.capacity).sum())
    exact = rtk.capacity(fleet, load=load)
    simulated = rtk.capacity(fleet, load=load, years=200, seed=seed)
    for name, expected in enumerated(fleet, load).items():
        assert measure(exact, name) == close(expected, 1e-11), name
        error = measure(simulated, name, "sd")
        assert abs(measure(simulated, name) - expected) < 4 * error < expected / 10, name


def test_a_cause_takes_down_every_state_of_a_unit():
    units = file(
        "id,capacity,probability,availability,members",
        *["a,10,0.7,,", "a,5,0.2,,", "a,0,0.1,,", "fuel,,,0.9,a"],
    )
    table = rtk.capacity(units, show="table")
    assert table.probability.tolist() == close([0.63, 0.18, 0.19])


def test_a_cause_needs_no_crew_and_takes_down_units_that_never_fail():
    units = file(
        "id,count,capacity,mttf,mttr,availability,members",
        *["a,2,1,100,20,,", "firm,1,5,,,1,", "storm,,,300,100,,firm"],
    )
    result = rtk.capacity(units, load=6, crews=1, years=400, seed=1)
    expected = 1 - 0.75 * (1 + 0.4) / (1 + 0.4 + 0.4 * 0.2)
    assert abs(measure(result, "lolp") - expected) < 4 * measure(result, "lolp", "sd") < 0.02


def test_a_site_of_many_racks_takes_few_steps():
    racks = [f"s{n},1,1,1e30,1,\nrack{n},,,99,1,s{n}" for n in range(60)]
    site = "site,,,999,1," + " ".join(f"s{n}" for n in range(60))
    result = rtk.capacity(file(HEADER, *racks, site), load=58)
    assert measure(result, "lolp") == close(0.001 + 0.999 * stats.binom.sf(2, 60, 0.01), 1e-10)


def test_too_many_overlapping_causes_are_left_to_simulation():
    source, names = np.random.default_rng(0), [f"u{n}" for n in range(200)]
    lines = [HEADER, *(f"{name},1,1,900,1," for name in names)]
    lines += [f"c{n},,,900,1,{' '.join(source.choice(names, 30))}" for n in range(25)]
    with pytest.raises(LimitError):
        rtk.capacity(file(*lines), load=190)
    result = rtk.capacity(file(*lines), load=190, years=40, seed=1)
    assert measure(result, "lolp") == close(1 - (900 / 901) ** 25, 0.1)


def test_constants_are_for_the_units_and_the_count_that_is_solved_for_too():
    def run(**more):
        units = file("id,availability,members", "a,0.9,", "power,0.9999,a")
        return rtk.capacity(units, constants={"capacity": 1, "count": 2}, load=1, **more)

    assert measure(run(), "lolp") == close(1 - 0.9999 * 0.99, 1e-9)
    assert measure(run(solve="count", target=1), "count") == 5


@pytest.mark.parametrize("cause", ["c,1,5,9,1,a", "c,2,,9,1,a", "c,,,9,1,a c", "c,,,,,a"])
def test_a_cause_that_cannot_be_one_is_refused(cause):
    with pytest.raises(rtk.RtkError):
        rtk.capacity(file(HEADER, "a,1,1,9,1,", cause), load=1)


def test_a_cause_with_no_member_in_the_fleet_gets_a_notice():
    with pytest.warns(rtk.Notice, match="'b'"):
        result = rtk.capacity(file(HEADER, "a,1,1,9,1,", "c,,,9,1,b"), load=1)
    assert measure(result, "lolp") == close(0.1)


def test_causes_take_lines_out_together():
    parts = file("id,mttf,members", "1,4,", "2,5,", "3,6,", "tower,3,1 2", "storm,7,2 3")
    result = rtk.cascade(parallel(3, 200).file(), at=2, components=parts, draws=2500, seed=1)
    lost, expected = [{1}, {2}, {3}, {1, 2}, {2, 3}], 0.0
    failed = -np.expm1(-2 / np.array([4, 5, 6, 3, 7]))
    for state in itertools.product((False, True), repeat=5):
        if set().union(*itertools.compress(lost, state)) == {1, 2, 3}:
            expected += np.prod(np.where(state, failed, 1 - failed))
    error = measure(result, "blackout_probability", "sd")
    assert abs(measure(result, "blackout_probability") - expected) < 4 * error < 0.04


@pytest.mark.parametrize("member", ["1", "bus:2", "gen:1"])
def test_a_member_is_out_until_all_its_causes_are_repaired(member):
    parts = file("id,mttf,mttr,members", f"x,1,1,{member}", f"y,2,1,{member}")
    result = rtk.cascade(
        parallel(1, 200).file(),
        at=300,
        failure_rate=0,
        repair=1,
        control_delay=0,
        components=parts,
        draws=4,
        seed=1,
    )
    assert measure(result, "unserved_energy") == close(100 * 300 * (1 - 1 / 2 * 2 / 3), 0.06)


def test_the_log_and_the_runs_name_the_cause():
    def run(view):
        case = Case([0, 100], [(1, 100, 200)], [(1, 2, 0.1, 200)] * 3)
        parts = file("id,mttf,members", "ice storm,1,1 3")
        study = {"at": 99, "failure_rate": 0, "draws": 1, "seed": 1}
        return rtk.cascade(case.file(), components=parts, show=view, **study)

    log = run("log")
    assert log.event.tolist() == ["failure", "common_cause", "common_cause", "local_control"]
    assert log.part[:3].tolist() == ["ice storm", "1", "3"] and math.isnan(log.loading[0])
    assert log.loading[3] == close(0.5) and run("runs").failed[0] == "[ice storm]"
