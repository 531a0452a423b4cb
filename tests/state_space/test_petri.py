"""What `petri` computes, against dense matrices and closed forms."""

import contextlib
import math

import numpy as np
import pytest
from scipy import integrate, stats

import rtk
from rtk.core.progress import progress_reporter
from tests.helpers import close, measure
from tests.state_space.nets import random_net, solved, toml

QUESTION = {"reward": "r=a+2*c", "until": "empty=a=0", "at": 2}


def picked(frame, name, at):
    rows = frame[
        (frame.measure == name) & (frame["at"].isna() if at is None else frame["at"] == at)
    ]
    assert len(rows) == 1, frame
    return rows.iloc[0]


def covers(frame, name, expected, **where):
    """Within four standard errors, which are small enough to tell."""
    error = measure(frame, name, "sd", **where)
    assert abs(measure(frame, name, **where) - expected) < 4 * error < 0.1 * expected


@pytest.mark.parametrize("seed", range(25))
def test_random_nets_agree_with_dense_matrices(seed):
    net = random_net(seed)
    size, expected = solved(net, 2)
    result = rtk.petri(toml(**net), method="numeric", **QUESTION)
    assert measure(result, "markings") == size
    assert {key: picked(result, *key).value for key in expected} == close(expected, 1e-8)


@pytest.mark.calibration
def test_the_simulators_intervals_cover_at_their_rate():
    hits = {}
    for seed in range(150):
        net = random_net(seed)
        result = rtk.petri(
            toml(**net), method="simulate", draws=600, length=60, seed=seed, level=0.8, **QUESTION
        )
        for key, value in solved(net, 2)[1].items():
            row = picked(result, *key)
            hits.setdefault(key, []).append(row.lower <= value <= row.upper)
    for key, covered in hits.items():
        assert stats.binomtest(sum(covered), len(covered), 0.8).pvalue > 0.002, key


def _machine(suffix="", load="up"):
    up, down, mending = (name + suffix for name in ("up", "down", "mending"))
    return {up: 1, down: 0, mending: 0}, {
        f"fail{suffix}": {"rate": f"0.3 / ({load})", "input": up, "output": down},
        f"start{suffix}": {"weight": 1, "input": [down, "crews"], "output": mending},
        f"mend{suffix}": {"rate": 0.5, "input": mending, "output": [up, "crews"]},
    }


@pytest.mark.parametrize("index", [{}, {"index": "i"}])
def test_a_replicated_net_equals_its_written_out_form(index):
    total = "up0 + up1 + up2 + up3"
    parts = [_machine(str(copy), total) for copy in range(4)]
    written = toml(
        places={"crews": 2} | {k: v for places, _ in parts for k, v in places.items()},
        transitions={k: v for _, transitions in parts for k, v in transitions.items()},
    )
    places, transitions = _machine(load="unit.up")
    subnet = {"copies": 4, "places": places, "transitions": transitions, **index}
    whole = rtk.petri(written, reward=f"r={total}", until=f"low={total}<2", at=3)
    copied = rtk.petri(
        toml(places={"crews": 2}, subnets={"unit": subnet}),
        reward="r=unit.up",
        until="low=unit.up<2",
        at=3,
    )
    asked = [frame[frame["item"].isin(["r", "low"])].value.tolist() for frame in (copied, whole)]
    assert len(asked[0]) == 6 and asked[0] == close(asked[1], 1e-9)
    assert measure(copied, "markings") == (measure(whole, "markings") if index else 5)


def test_an_index_tells_copies_apart_and_finds_neighbours():
    unit = {
        "copies": 3,
        "index": "i",
        "places": {"up": 1},
        "transitions": {"fail": {"rate": "i", "input": "up"}},
    }
    pairs = "pairs=count(unit, up = 1 & unit[i + 1].up = 1)"
    result = rtk.petri(toml(subnets={"unit": unit}), reward=pairs, at=0.2)
    assert picked(result, "reward", 0.2).value == close(sum(np.exp([-0.6, -1.0, -0.8])), 1e-9)


@pytest.mark.parametrize("repair", [{"rate": 0.5}, {"delay": "exponential(2)"}])
def test_many_machines_that_share_their_crews_agree_with_the_birth_and_death_chain(repair):
    machines, crews = 60, 6
    places, transitions = _machine(load="6")
    transitions["mend"] = {"input": "mending", "output": ["up", "crews"], **repair}
    net = toml(
        places={"crews": crews},
        subnets={"m": {"copies": machines, "places": places, "transitions": transitions}},
    )
    down = np.arange(machines + 1)
    weights = np.cumprod([1, *((machines - down[:-1]) * 0.05 / (np.minimum(down[1:], crews) / 2))])
    result = rtk.petri(net, reward="up=m.up", method="simulate", length=3000, draws=1e4, seed=1)
    covers(result, "reward", machines - down @ weights / weights.sum())


def _mission(lengths, rates, again=False):
    count = len(lengths)
    transitions = {
        f"end{n}": {"delay": length, "input": f"phase{n}", "output": f"phase{n + 1}"}
        for n, length in enumerate(lengths)
    }
    if again:
        transitions[f"end{count - 1}"]["output"] = "phase0"
    rate = " + ".join(f"{rate} * phase{n}" for n, rate in enumerate(rates))
    transitions["fail"] = {"rate": f"up * ({rate})", "input": "up"}
    places = {"up": 2} | {f"phase{n}": int(n == 0) for n in range(count + 1)}
    return {"places": places, "transitions": transitions}


@pytest.mark.parametrize("scale", [0.1, 1e-9])
def test_a_line_of_phases_agrees_with_its_closed_form(scale):
    net = toml(**_mission([0.5, 8, 0.3], [5 * scale, scale, 3 * scale]))
    result = rtk.petri(net, until="lost=up=0", at="0.25,0.5,4,8.6,20", method="numeric")
    hazards = np.array([1.25, 2.5, 6, 10.8, 11.4]) * scale
    assert result[result.measure == "reached"].value.tolist() == close(
        np.expm1(-hazards) ** 2, 1e-9
    )
    assert measure(result, "mean_time") == math.inf


def test_a_cycle_of_phases_has_its_mean_time():
    result = rtk.petri(toml(**_mission([1, 2], [0.2, 0.05], again=True)), until="one=up<2")
    first, second = math.exp(-0.4), math.exp(-0.2)
    expected = ((1 - first) / 0.4 + first * (1 - second) / 0.1) / (1 - first * second)
    assert measure(result, "mean_time") == close(expected, 1e-9)
    assert "seed" not in measure(result, "mean_time", "method")


def test_a_tree_of_phases_follows_the_branch_that_the_marking_picks():
    net = _mission([2], [0.1])
    net["transitions"]["fail"]["rate"] = "up * 0.1 * (phase0 + phase1)"
    net["transitions"]["home"] = {"delay": "up = 2 ? 5 : 1", "input": "phase1"}
    result = rtk.petri(toml(**net), until="lost=up=0", at=10, method="numeric")
    early, short, long = (-math.expm1(-0.1 * time) for time in (2, 1, 5))
    expected = early**2 + 2 * early * (1 - early) * short + (1 - early) ** 2 * long**2
    assert measure(result, "reached") == close(expected, 1e-9)


@pytest.mark.parametrize("method", ["numeric", "simulate"])
def test_an_infinite_impulse_is_named(method):
    net = toml(
        places={"up": 1},
        transitions={"renew": {"rate": 1, "input": "up", "output": "up"}},
        impulses={"cost": "renew / (up - 1)"},
    )
    with pytest.raises(rtk.RtkError, match="is undefined"):
        rtk.petri(net, method=method, at=5, draws=100, length=50, seed=1)


@pytest.mark.parametrize("method", ["numeric", "simulate"])
def test_periodic_renewal_has_its_long_run_and_its_costs(method):
    net = toml(
        places={"up": 1, "clock": 1},
        transitions={
            "fail": {"rate": 0.1, "input": "up"},
            "renew": {"delay": 4, "input": "clock", "output": "clock", "set": {"up": 1}},
        },
        rewards={"working": "up = 1", "cost": "3 * (1 - up)"},
        impulses={"cost": "10 * renew + 7 * fail"},
    )
    result = rtk.petri(net, method=method, at=13, from_=5, draws=20_000, length=400, seed=1)
    lost = -math.expm1(-0.4)
    cycle = 3 * (4 - lost / 0.1) + 10 + 7 * lost
    long_run = result[result["at"].isna()]
    for frame, name, item, expected in (
        (long_run, "reward", "working", lost / 0.4),
        (long_run, "reward", "cost", cycle / 4),
        (result, "accumulated", "cost", 2 * cycle),
        (result, "averaged", "working", lost / 0.4),
    ):
        if method == "numeric":
            assert measure(frame, name, item=item) == close(expected, 1e-9)
        else:
            covers(frame, name, expected, item=item)


def test_a_disabled_transition_loses_its_elapsed_time():
    net = toml(
        places={"working": 1, "paused": 0},
        transitions={
            "finish": {"delay": 2, "input": "working"},
            "break": {"rate": 0.5, "input": "working", "output": "paused"},
            "restart": {"weight": 1, "input": "paused", "output": "working"},
        },
    )
    result = rtk.petri(net, until="done=deadlock", draws=20_000, seed=1)
    covers(result, "mean_time", math.expm1(1) / 0.5)


@pytest.mark.parametrize("through", ["overhauled", "running"])
def test_general_delays_race_and_a_token_put_straight_back_stops_no_clock(through):
    net = toml(
        places={"running": 1, "broken": 0, "overhauled": 0},
        transitions={
            "wear": {"delay": "weibull(3, 10)", "input": "running", "output": "broken"},
            "due": {"delay": 8, "input": "running", "output": through},
            "restart": {"weight": 1, "input": "overhauled", "output": "running"},
            "mend": {"delay": "lognormal(1, 0.5)", "input": "broken", "output": "running"},
        },
    )
    result = rtk.petri(net, reward="down=broken", draws=10_000, length=2000, seed=1)
    life, age = stats.weibull_min(3, scale=10), 8 if through == "overhauled" else 100
    down = life.cdf(age) * math.exp(1.125)
    covers(result, "reward", down / (down + integrate.quad(life.sf, 0, age)[0]))


def test_a_precision_is_reached_alike_on_any_number_of_workers():
    one, two = (
        rtk.petri(
            toml(**random_net(1)), until="a=0", method="simulate", precision="1%", seed=3, jobs=jobs
        )
        for jobs in (1, 2)
    )
    assert one.equals(two)
    assert measure(one, "mean_time", "upper") <= 1.01 * measure(one, "mean_time")


def test_an_uncertain_constant_gives_a_credible_interval():
    net = toml(
        constants={"L": 1}, places={"up": 1}, transitions={"fail": {"rate": "1/L", "input": "up"}}
    )
    result = rtk.petri(
        net, constants="L=uniform(10, 20)", until="up=0", draws=300, seed=1, level=0.8
    )
    figures = [measure(result, "mean_time", column) for column in ("lower", "value", "upper")]
    assert figures == pytest.approx([11, 15, 19], abs=0.6)


def test_an_unbounded_queue_is_named_and_then_simulated():
    net = {
        "places": {"queue": 0},
        "transitions": {
            "come": {"rate": 1, "output": "queue"},
            "go": {"rate": 2, "input": "queue"},
        },
    }
    explored = []  # the markings of each step, as a progress bar would be told of them
    token = progress_reporter.set(lambda *_: contextlib.nullcontext(explored.append))
    try:
        with pytest.raises(rtk.RtkError, match="unbounded: 'queue'"):
            rtk.petri(toml(**net), method="numeric", max_states=10_000_000)
    finally:
        progress_reporter.reset(token)
    assert 0 < sum(explored) < 200_000
    with pytest.warns(rtk.Notice, match="unbounded"):
        covers(rtk.petri(toml(**net), seed=1, draws=10_000), "tokens", 1.0)


@pytest.mark.parametrize("method", ["numeric", "simulate"])
def test_a_loop_of_immediate_transitions_is_named(method):
    there, back = (
        {"weight": 1, "input": start, "output": end} for start, end in (("a", "b"), ("b", "a"))
    )
    net = toml(places={"a": 1, "b": 0}, transitions={"there": there, "back": back})
    with pytest.raises(rtk.RtkError, match=r"'there', 'back'.*loop of immediate"):
        rtk.petri(net, method=method)


def test_a_loop_with_a_way_out_is_solved():
    transitions = {
        "there": {"weight": 3, "input": "a", "output": "b"},
        "back": {"weight": 1, "input": "b", "output": "a"},
        "left": {"weight": 1, "input": "a", "output": "c"},
        "right": {"weight": 1, "input": "b", "output": "d"},
    }
    result = rtk.petri(toml(places={"a": 1, "b": 0, "c": 0, "d": 0}, transitions=transitions))
    assert measure(result, "tokens", item="c") == close(0.25 / (1 - 0.75 * 0.5))


@pytest.mark.parametrize("rate", ["0.1/h", "2.4 / day", "1 / MTTR"])
def test_a_rate_is_a_count_over_a_time(rate):
    net = toml(
        constants={"MTTR": "10h"},
        places={"down": 1},
        transitions={"mend": {"rate": rate, "input": "down"}},
    )
    assert measure(rtk.petri(net, until="down=0"), "mean_time") == close(10)


@pytest.mark.parametrize("rate", ["10h", "MTTR"])
def test_a_time_is_no_rate(rate):
    net = toml(constants={"MTTR": "10h"}, places={"down": 1}, transitions={"mend": {"rate": rate}})
    with pytest.raises(rtk.RtkError, match=f"rate is a time: write .1 / {rate}"):
        rtk.petri(net)


def test_a_place_that_never_settles_is_named_beside_a_reward_that_does():
    net = toml(places={"heap": 0}, transitions={"drop": {"delay": 1, "output": "heap"}})
    with pytest.warns(rtk.Notice, match="'heap' has not settled"):
        rtk.petri(net, reward="any=heap>0", method="simulate", length=100, draws=100, seed=1)
