"""Common causes in an outage log, on synthetic logs and against a clock that ticks through them."""

import itertools
import math
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import close, file
from scipy import stats

import rtk
from rtk.core.field_data.coincidences import log_poisson_tail
from rtk.core.names import split_name_list

SPAN = 100_000
WINDOW = {"from_": 0, "to": SPAN}


def outages(generator, units, count, *, sigma=1.0):
    """Outages of about 5 h that take down all of `units` at once."""
    start = generator.uniform(0, SPAN, count)
    end = start + generator.lognormal(1.5, sigma, count)
    return pd.concat(pd.DataFrame({"id": unit, "start": start, "end": end}) for unit in units)


def independent(generator, units, each, sigma=1.0):
    log = outages(generator, [""], units * each, sigma=sigma)
    return log.assign(id=[f"u{n}" for n in generator.integers(units, size=len(log))])


def with_notices(log, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = rtk.events(log, id="id", **WINDOW | options)
    return table, [str(notice.message) for notice in caught]


def causes_of(table):
    rows = table[table.members.fillna("") != ""]
    return {frozenset(split_name_list(row.members)): row for row in rows.itertuples()}


def test_the_bound_on_the_poisson_tail():
    count, mean = np.array([1, 3, 20, 300]), np.array([1e-9, 0.2, 4.0, 150.0])
    ratio = np.exp(log_poisson_tail(count, np.log(mean))) / stats.poisson.sf(count - 1, mean)
    assert ((ratio > 1 - 1e-9) & (ratio < 1.01)).all()


def test_the_notice_names_the_worst_pair_and_its_factor():
    """Each is down for 200 h of 100,000, so 0.4 h together is expected and 100 h is seen."""
    starts = [("a", 100), ("b", 900), ("c", 1500), ("a", 2000), ("b", 2000)]
    log = [(unit, t + s, t + s + 5) for t in range(0, SPAN, 5000) for unit, s in starts]
    _, (notice,) = with_notices(pd.DataFrame(log, columns=["id", "start", "end"]))
    assert all(part in notice for part in ("'a'", "'b'", "250", "common_causes"))


def test_one_outage_of_many_units_gets_the_notice():
    generator = np.random.default_rng(1)
    storm = outages(generator, [f"u{n}" for n in range(8)], 1)
    assert len(with_notices(pd.concat([independent(generator, 50, 10), storm]))[1]) == 1


def whole_days(log):
    return log.assign(start=log.start // 24 * 24, end=log.end // 24 * 24 + 24)


def dates_and_durations(log):
    return log.assign(start=log.start // 24 * 24, end=log.end - log.start % 24)


def flapping(log):
    return pd.concat(log.assign(start=log.start + n, end=log.start + n + 0.6) for n in range(12))


@pytest.mark.parametrize("recorded", [pd.DataFrame.copy, whole_days, dates_and_durations, flapping])
@pytest.mark.parametrize(("units", "each"), [(3, 200), (300, 10)])
def test_independent_units_get_no_notice_and_no_cause(recorded, units, each):
    log = recorded(independent(np.random.default_rng(2), units, each, sigma=1.5))
    plain, notices = with_notices(log)
    table, more = with_notices(log, common_causes=True)
    assert notices + more == []
    pd.testing.assert_frame_equal(table.drop(columns="members"), plain)


def test_a_longer_outage_leaves_its_rest_with_the_unit():
    log = "id,start,end", "a,10,20", "big b,11,15", "c,11,18", "a,50,52", "a,95,", "c,95,"
    table = rtk.events(file(*log), from_=0, to=100, common_causes=True, together=1)
    counts = table[["failures", "repairs", "downtime", "open_downtime"]].to_numpy().tolist()
    assert dict(zip(table.id, counts, strict=True)) == {
        "a": [2, 2, 1 + 2 + 2, 0],
        "big b": [0, 0, 0, 0],
        "c": [0, 0, 0, 0],
        "common:a+c": [2, 1, 3 + 5, 5],
        "common:a+big b+c": [1, 1, 4, 0],
    }
    assert table.members.tolist()[3:] == ["a c", "a [big b] c"]
    assert table.log_repair_sum[0] == close(math.log(3 * 2))


def test_close_starts_do_not_chain():
    log = "id,start,end", "a,10,30", "b,11,30", "c,12,30"
    table, _ = with_notices(file(*log), common_causes=True, together=1)
    assert {len(members) for members in causes_of(table)} == {2}


@pytest.mark.parametrize("seed", range(25))
def test_every_hour_of_downtime_is_counted_once(seed):
    generator = np.random.default_rng(seed)
    start = 10 * generator.integers(-1, 6, 20) + generator.integers(0, 3, 20)
    end = start + generator.choice([0, 1, 4, 6, 14], 20)
    log = pd.DataFrame({"id": generator.choice(list("abcd"), 20), "start": start, "end": end})
    table, _ = with_notices(log, to=53, common_causes=True, together=2, max_causes=1 + seed % 6)
    hours = {
        unit: {h for row in rows.itertuples() for h in range(max(row.start, 0), min(row.end, 53))}
        for unit, rows in log.groupby("id")
    }
    causes, own = causes_of(table), table.set_index("id").downtime

    def shared(*units):
        return sum(row.downtime for members, row in causes.items() if members.issuperset(units))

    assert 1 <= len(causes) <= 1 + seed % 6
    assert (table.uptime + table.downtime == 53).all()
    assert all(own[unit] + shared(unit) == len(hours[unit]) for unit in hours)
    assert all(
        shared(a, b) <= len(hours[a] & hours[b]) for a, b in itertools.combinations(hours, 2)
    )


def test_planted_causes_are_found_among_chance_coincidences():
    generator = np.random.default_rng(3)
    planted = {("u1", "u2"): 30, ("u2", "u3", "u4"): 8, ("u7", "u8"): 5}
    parts = {units: outages(generator, units, n, sigma=0.2) for units, n in planted.items()}
    log = pd.concat([independent(generator, 200, 30, sigma=0.5), *parts.values()])
    table, notices = with_notices(log, common_causes=True)
    found = causes_of(table)
    assert (set(found), notices) == (set(map(frozenset, planted)), [])
    for units, part in parts.items():
        downtime = (part.end - part.start).sum() / len(units)
        assert found[frozenset(units)].downtime == pytest.approx(downtime, rel=0.1)

    table, (notice,) = with_notices(log, common_causes=True, max_causes=2)
    assert set(causes_of(table)) == set(map(frozenset, list(planted)[:2]))
    assert "max_causes" in notice


def test_outages_that_begin_further_apart_need_a_larger_gap():
    first = outages(np.random.default_rng(4), ["a"], 40, sigma=0.1)
    log = pd.concat([first, first.assign(id="b", start=first.start + 2)])
    table, (notice,) = with_notices(log, common_causes=True)
    assert not causes_of(table)
    assert "together" in notice
    table, notices = with_notices(log, common_causes=True, together="2h")
    assert (table.downtime[2], notices) == (close((first.end - first.start - 2).sum()), [])


def test_groups_and_ids_that_are_taken():
    log = "site,id,start,end", "x,a,1,3", "x,b,1,3", "x,common:a+b,7,8", "y,a,1,3", "y,a,5,6"
    table, _ = with_notices(file(*log), by="site", common_causes=True)
    assert table.id.tolist() == ["a", "b", "common:a+b", "common:a+b:2", "a"]


def test_a_log_without_outages():
    table = rtk.events(file("id,start,end"), fleet=2, common_causes=True, **WINDOW)
    assert table.uptime.tolist() == [SPAN, SPAN]


@pytest.mark.parametrize(
    "options",
    [
        {"together": 1},
        {"max_causes": 3},
        {"common_causes": True, "together": -1},
        {"common_causes": True, "max_causes": 0},
        {"common_causes": True, "pool": True},
        {"common_causes": True, "show": "ttr"},
    ],
)
def test_options_that_do_not_fit(options):
    with pytest.raises(rtk.RtkError):
        rtk.events(file("id,start,end", "a,1,2", "b,1,2"), **options)


def test_an_id_that_no_list_can_hold():
    with pytest.raises(rtk.RtkError):
        rtk.events(file("id,start,end", "a [1],1,2", "b,1,2", "b,4,5"), common_causes=True)


def test_a_few_outages_that_begin_at_the_same_time_get_the_notice():
    # The three overlaps alone could be chance, but not that each pair starts in the same minute.
    starts = np.random.default_rng(1).uniform(0, 10_000, 63)
    ids = ["a"] * 30 + ["b"] * 30 + ["a"] * 3 + ["b"] * 3
    log = pd.DataFrame({"id": ids, "start": np.r_[starts, starts[60:]]})
    with pytest.warns(rtk.Notice, match="do not fail independently"):
        rtk.events(log.assign(end=log.start + 2), from_=0, to=10_002)
