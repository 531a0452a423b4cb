"""`events` against a clock that ticks through the log, and against cases worked on paper."""

import itertools
import math
import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import close, file, measure, rows, shell

import rtk

COUNTS = ["failures", "uptime", "repairs", "downtime"]


def counts(*lines, **options):
    return rtk.events(file(*lines), **options).set_index("id")[COUNTS].T.to_dict("list")


def runs_of(outages, gap):
    """The stretches in which a unit is down, from its state at every half hour."""
    down = {tick for start, end in outages for tick in range(2 * start, 2 * end + 1)}
    for before, after in itertools.pairwise(sorted(down)):
        if after - before <= 2 * gap:
            down.update(range(before, after))
    starts = [tick // 2 for tick in sorted(down) if tick - 1 not in down]
    return list(
        zip(starts, [tick // 2 for tick in sorted(down) if tick + 1 not in down], strict=True)
    )


@pytest.mark.parametrize("seed", range(100))
def test_random_logs(seed):
    chance = random.Random(seed)
    log = [
        (
            chance.choice("abc"),
            start := chance.randrange(100),
            start + chance.choice([0, 1, 3, 20, 999]),
        )
        for _ in range(chance.randint(1, 25))
    ]
    opens, closes, gap = chance.randrange(30), chance.randrange(60, 110), chance.choice([0, 0, 3])
    options = {"from_": opens, "to": closes, "merge": gap}
    lines = [
        "id,start,end",
        *(f"{unit},{start},{'' if end > 900 else end}" for unit, start, end in log),
    ]
    found = counts(*lines, **options)
    ttf, ttr = (rtk.events(file(*lines), show=view, **options) for view in ("ttf", "ttr"))
    for unit in {unit for unit, _, _ in log}:
        runs = runs_of([(start, end) for name, start, end in log if name == unit], gap)
        hours = [any(start <= hour < end for start, end in runs) for hour in range(opens, closes)]
        failures = sum(opens <= start <= closes for start, _ in runs)
        repairs = sum(end <= closes and (end > opens or start == opens) for start, end in runs)
        assert found[unit] == [failures, hours.count(False), repairs, hours.count(True)]
        up, down = ttf[ttf.id == unit], ttr[ttr.id == unit]
        assert (up.time.sum(), down.time.sum()) == (hours.count(False), hours.count(True))
        assert up.event.sum() == sum(opens < start <= closes for start, _ in runs)
        assert down.event.sum() == sum(opens <= start and end <= closes for start, end in runs)

    tickets = [
        f"{u},{t},{s}" for u, *times in log for t, s in zip(times, ("down", "up"), strict=True)
    ]
    chance.shuffle(tickets)
    assert counts("id,time,state", *tickets, **options) == found


def test_spells():
    log = "start,end", "-5,2", "10,12", "11,15", "90,"
    window = {"from_": 0, "to": 100}
    spells = {
        view: rtk.events(file(*log), show=view, **window)[["time", "event"]].to_numpy().tolist()
        for view in ("ttf", "ttr")
    }
    assert spells == {"ttf": [[8, 1], [75, 1]], "ttr": [[2, 0], [5, 1], [10, 0]]}
    later = rtk.events(
        file("start,end", "10,12", "20,21"), show="ttf", first_spell="drop", **window
    )
    assert later[["time", "event"]].to_numpy().tolist() == [[8, 1], [79, 0]]


@pytest.mark.parametrize("is_log_of_states", [False, True])
def test_the_spread_of_repair_times(is_log_of_states):
    """In days, the repairs take 2 (cut to the window), 3 and 0, and the last outage is open."""
    log = [("01", "04"), ("10", "13"), ("15", "15"), ("20", "29")]
    lines = ["start,end", *(f"2025-01-{start},2025-01-{end}" for start, end in log)]
    if is_log_of_states:
        lines = ["time,state", *(f"2025-01-{a},down\n2025-01-{b},up" for a, b in log)]
    found = rtk.events(file(*lines), from_="2025-01-02", to="2025-01-25", unit="d").iloc[0]
    assert found.log_repair_sum == close(math.log(6))
    assert found.log_repair_squares == close(math.log(2) ** 2 + math.log(3) ** 2)
    assert (found.repairs, found.zero_repairs, found.open_downtime, found.downtime) == (3, 1, 5, 10)


def test_decimal_durations_touch():
    assert counts("start,duration", "0.1,0.7", "0.8,0.2", to=2)["all"][0] == 1


def test_a_polled_log_holds_the_last_state():
    log = "time,status", "0,OK", "10,Down", "11,down", "12,ok", "20,ok"
    assert counts(*log) == {"all": [1, 18, 1, 2]}


def test_tickets_that_do_not_balance_are_pointed_out():
    log = "time,state", "0,down", "1,down", "2,up", "5,up", "9,down"
    with pytest.warns(rtk.Notice, match="log_kind='tickets'"):
        assert counts(*log, to=10)["all"][3] == 3
    assert counts(*log, to=10, log_kind="tickets")["all"][3] == 6


def test_units_that_never_failed():
    log, window = ("id,start,end", "b-a,1,3", "a-b,2,5"), {"from_": 0, "to": 10}
    assert counts(*log, fleet=5, pool=True, **window) == {"all": [2, 45, 2, 5]}
    assert counts(*log, roster=nx.path_graph("abc"), **window) == {
        "a-b": [1, 6, 1, 4],
        "b-c": [0, 10, 0, 0],
    }
    for roster in (["id,site", "a-b,", "b-a,x", "z,"], ["z", "a-b", "b-a"]):
        assert counts(*log, roster=file(*roster), **window)["z"] == [0, 10, 0, 0]


def test_groups_share_one_window():
    found = rtk.events(file("site,start,end", "x,0,1", "y,6,10"), by="site")
    assert found[["site", "uptime"]].to_numpy().tolist() == [["x", 9], ["y", 6]]


def test_transitions_count_all_the_time_in_a_state():
    log = "id,time,state", "a,0,up", "a,10,derated", "b,5,up", "a,14,up", "a,16,up", "b,25,down"
    found = rtk.events(file(*log), show="transitions", from_=2, to=30)
    assert found.to_numpy().tolist() == [
        ["up", "derated", 1, 47],
        ["up", "down", 1, 47],
        ["derated", "up", 1, 4],
        ["down", "up", 0, 5],
        ["down", "derated", 0, 5],
    ]


def test_transitions_agree_with_the_counts_of_a_fleet():
    found = rtk.events(
        file("id,time,state", "a,50,down", "a,52,up"), show="transitions", from_=0, to=100, fleet=2
    )
    assert found.to_numpy().tolist() == [["down", "up", 1, 2], ["up", "down", 1, 198]]


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("DurationSeconds", "5400"),
        ("duration_millis", "5400000"),
        ("Minutes Down", "90"),
        ("d", "PT1H30M"),
        ("d", "0 days 01:30:00"),
    ],
)
def test_durations_as_exports_write_them(header, cell):
    assert counts(f"start,{header}", f"2025-01-01,{cell}", duration=header)["all"][3] == 1.5


def test_a_duration_stands_in_for_an_empty_end():
    assert counts("start,end,duration", "1,3,2", "10,,1", "20,21,1")["all"][3] == 4


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["start,end", "1,", "5,6"], "covers 1 later"),
        (["mill,start,end", "T1,1,5", "T2,2,6", "T1,10,11"], "'mill'.*`id`"),
        (["time,state", "1,down", "1,down", "2,up", "5,down", "6,up", "6,up"], "log_kind='polled'"),
        (["start,duration", "2025-01-01,5400"], "`unit`"),
        (["id,start,end", "Fan,1,2", "fan,3,4"], "two units"),
    ],
)
def test_likely_slips_are_pointed_out(lines, message):
    with pytest.warns(rtk.Notice, match=message):
        counts(*lines)


def test_a_pipe_keeps_the_unit():
    log = "start,end\n10,12\n50,51\n"
    first = shell("rtk events --unit d --from 0 --to 100", stdin=log).stdout
    assert rows(first)[0]["time_unit"] == "d"
    line = "rtk sl-sample --show summary --prior 1,{},1,{}"
    in_days, in_hours = (
        shell(line.format(*p), stdin=first).stdout for p in ((2, 1), ("48h", "24h --unit h"))
    )
    assert float(rows(in_days)[0]["value"]) == close(float(rows(in_hours)[0]["value"]))


def test_trend_by_its_formulas():
    times = np.array([5.0, 40, 43, 175, 389, 712, 747, 795, 1299, 1478])
    found = rtk.events(pd.DataFrame({"start": times, "end": times}), show="trend", from_=0, to=1500)
    shape = 10 / np.log(1500 / times).sum()
    assert measure(found, "laplace") == close((times.mean() - 750) / (1500 / math.sqrt(120)))
    assert measure(found, "shape") == close(shape)
    assert (1500 / measure(found, "scale")) ** shape == close(10)
    assert measure(found, "failure_rate") == close(10 * shape / 1500)


@pytest.mark.parametrize("window", [{"to": 30}, {}])
def test_the_trend_test_and_interval_hold_their_rates(window):
    """Without `to` each record ends at a failure."""
    generator, runs = np.random.default_rng(5), 2000
    times = generator.exponential(1, (runs, 80)).cumsum(axis=1)
    if window:
        log = pd.DataFrame({"id": np.arange(runs).repeat(80), "start": times.ravel()})
    else:
        log = pd.DataFrame(
            {"id": np.arange(runs).repeat(10), "start": (times[:, :10] / times[:, 9:10]).ravel()}
        )
    found = rtk.events(log.assign(end=log.start), show="trend", from_=0, **window)
    shapes = found[found.measure == "shape"]
    assert ((shapes.lower < 1) & (shapes.upper > 1)).mean() == pytest.approx(0.95, abs=0.015)
    assert (found[found.measure == "p_value"].value < 0.05).mean() == pytest.approx(0.05, abs=0.015)


def test_a_stray_year_is_pointed_out():
    lines = [f"2025-01-{day:02} 10:00,2025-01-{day:02} 11:00" for day in range(1, 20)]
    with pytest.warns(rtk.Notice, match="'2052-01-20' on line 21"):
        counts("start,end", *lines, "2025-01-20,2052-01-20")


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (["start,end", "1,2", "5,4"], {}, "line 3.*before"),
        (["start,end", "1,2", "5,Unknown"], {}, "line 3.*'Unknown'"),
        (["start,end", "1,2", "5,NA"], {}, "line 3.*'NA'"),
        (["id,start,end", "a,1,2", "a,,4"], {}, "line 3.*start is empty"),
        (["id,start,end", "a,1,2", ",3,4"], {}, "line 3.*id is empty"),
        (["start,Duration (mm:ss)", "1,05:30"], {"duration": "Duration (mm:ss)"}, "unit"),
        (["start,duration", "1,-2"], {}, "negative"),
        (["start,end", "1,2"], {"from_": 5, "to": 3}, "holds no time"),
        (["time,state", "1,up", "2,broken"], {}, "line 3.*'broken'.*`down`"),
        (["time,state", "1,up", "2,broken"], {"down": "brokn"}, "`down` names none"),
        (["id,start,end", "a,1,2", "b,1,2"], {"fleet": 1}, "`fleet`"),
    ],
)
def test_bad_logs(lines, options, message):
    with pytest.raises(rtk.RtkError, match=message):
        counts(*lines, **options)
