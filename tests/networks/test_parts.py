"""Where a network's parts get their data, and what uncertainty in those does to the answer."""

import math

import networkx as nx
import numpy as np
import pytest
from helpers import close, file, measure
from scipy import integrate, stats

import rtk

SERIES = "source,target", "a,b", "b,c"
COUNTS = "id,failures,uptime,repairs,downtime"


def netrel(graph, components=None, **options):
    return rtk.netrel(file(*graph), components=components and file(*components), seed=1, **options)


def posterior_mean(failures, uptime, repairs, downtime):
    return stats.beta(failures + 0.5, repairs + 0.5).expect(
        lambda x: x / (x + uptime / downtime * (1 - x)), epsabs=1e-14
    )


def test_components_come_before_own_columns_and_those_before_defaults():
    graph = "source,target,availability", "a,b,0.5", "b,c,0.8", "c,d,"
    found = netrel(graph, ["id,unavailability", "b-a,10%"], link_up=0.7)
    assert measure(found, "availability") == close(0.9 * 0.8 * 0.7)


def test_a_row_uses_the_first_form_that_it_fills():
    rows = (
        "id,mttf,mttr,ttf,ttr,availability",
        "a-b,99,1,,,0.5",
        'b-c,,,"gamma(2, 2d)","uniform(2, 6)",0.5',
    )
    found = netrel(SERIES, rows)
    assert measure(found, "availability") == close(0.99 * 0.96)
    assert measure(found, "yearly_downtime") == close(8760 * (1 - 0.99 * 0.96))


def test_if_only_nodes_have_data_links_are_perfect():
    nodes = file("id,label,reliability", "a,Ams,0.9", "b,,0.8", "c,Rome,0.7")
    assert measure(netrel(SERIES, nodes=nodes, terminals="Ams,Rome"), "reliability") == close(0.504)


def test_units_are_converted():
    rows = "id,mttf,mttr,time_unit", "a-b,10,12h,d", "b-c,240,12,h"
    found = netrel(SERIES, rows)
    assert measure(found, "mean_outage") == close((1 - (20 / 21) ** 2) / (2 * (20 / 21) / 10.5))
    assert found.time_unit[0] == "d"


def test_a_missing_column_can_be_set():
    found = netrel(SERIES, ["id,mttf", "a-b,99", "b-c,99"], constants={"mttr": "60min"})
    assert measure(found, "availability") == close(0.99**2)


def test_mission_times():
    rows = "id,dist,mttf", 'a-b,"weibull(shape=2, scale=1000)",', "b-c,,2000"
    found = netrel(SERIES, rows, at="0:1000:250")
    for at in (0, 250, 1000):
        assert measure(found, "unreliability", at=at) == close(
            -math.expm1(-((at / 1000) ** 2) - at / 2000)
        )


def test_a_part_in_no_log_never_failed():
    with (
        pytest.warns(rtk.Notice, match="never having failed: 'b-c'"),
        pytest.warns(rtk.Notice, match="repairs"),
    ):
        found = netrel(SERIES, [COUNTS, "a-b,2,994,2,6"], prior="jeffreys", draws=100)
    up = (1 - posterior_mean(2, 994, 2, 6)) * (1 - posterior_mean(0, 1000, 2, 6))
    assert measure(found, "unavailability") == close(1 - up, 1e-8)


def test_the_spread_is_that_of_an_independent_simulation():
    generator = np.random.default_rng(9)
    failing, repairing = (
        generator.gamma([[6.5], [9.5]], 1 / time, (2, 10**6)) for time in (900, 30)
    )
    down = (failing / (failing + repairing)).prod(axis=0)
    expected = {"unavailability": down, "failure_frequency": down * repairing.sum(axis=0)}
    found = netrel(
        ["source,target", "a,b", "a,b"],
        [COUNTS, "a-b,6,900,6,30", "a-b#2,9,900,9,30"],
        prior="jeffreys",
    )
    for name, draws in expected.items():
        assert measure(found, name) == close(draws.mean(), 0.004)
        spread = [measure(found, name, column) for column in ("sd", "lower", "upper")]
        assert spread == close([draws.std(), *np.quantile(draws, [0.025, 0.975])], 0.04)


def test_a_default_is_drawn_anew_and_a_group_shares_one_draw():
    apart = netrel(SERIES, link_up="uniform(0, 1)")
    assert measure(apart, "reliability") == close(1 / 4)
    assert measure(apart, "reliability", "sd") == close(math.sqrt(1 / 9 - 1 / 16), 0.01)
    together = netrel(
        SERIES, ["id,reliability,group", 'a-b,"uniform(0, 1)",g', 'b-c,"uniform(0, 1)",g']
    )
    assert measure(together, "reliability") == close(1 / 3, 0.01)
    unlike = netrel(
        SERIES, ["id,reliability,group", 'a-b,"uniform(0, 1)",g', 'b-c,"uniform(0.5, 1)",g']
    )
    assert measure(unlike, "reliability") == close(1 / 4 + 1 / 6, 0.01)


def test_an_uncertain_mean_time():
    found = netrel(SERIES[:2], ["id,mttf,mttr", 'a-b,"uniform(50, 150)",2'], draws=100)
    assert measure(found, "unavailability") == close(
        integrate.quad(lambda t: 2 / (t + 2), 50, 150)[0] / 100
    )


def test_draws_are_those_behind_the_measures_for_any_jobs():
    options = {"link_down": "beta(2, 50)", "seed": 4, "draws": 50_000}
    draws = rtk.netrel(nx.petersen_graph(), show="draws", jobs=2, **options).unreliability
    found = rtk.netrel(nx.petersen_graph(), **options)
    assert measure(found, "unreliability", "upper") == close(draws.quantile(0.975))
    assert measure(found, "unreliability") == close(draws.mean(), 0.01)


def test_groups_of_links_or_of_components():
    designs = netrel(["design,source,target", "x,a,b", "y,a,b", "y,a,b"], by="design", link_up=0.9)
    assert [measure(designs, "reliability", design=name) for name in "xy"] == close([0.9, 0.99])
    years = netrel(SERIES[:2], ["year,id,availability", "2024,a-b,0.9", "2025,a-b,0.8"], by="year")
    assert measure(years, "availability", year="2025") == 0.8


def test_a_long_ladder_needs_no_recursion():
    """Only the four cuts of two links at its ends, and one between each two rungs, count here."""
    found = rtk.netrel(nx.ladder_graph(3000), link_down=1e-12, show="cutsets", limit=5000)
    assert (found.order == 2).sum() == 4 + 2999


def test_a_wide_graph_is_refused():
    with pytest.raises(rtk.RtkError, match=r"too wide.*`max_width`"):
        rtk.netrel(nx.grid_2d_graph(30, 30), link_up=0.9, method="exact")
    with pytest.raises(rtk.RtkError, match=r"too wide.*`max_states`"):
        rtk.netrel(nx.grid_2d_graph(9, 9), link_up=0.9, max_states=1000, method="exact")


@pytest.mark.parametrize(
    ("components", "options", "message"),
    [
        (None, {}, "no link or node has data"),
        (["id,availability", "a-b,0.9"], {}, "no data for 'b-c'"),
        ([COUNTS, "a-b,1,99,1,1", "b-k,1,99,1,1"], {}, "'b-c'.*'b-k'"),
        (["id,availability", "a-b,0.9", "b-a,0.8"], {"link_up": 1}, "same part"),
        (["id,availability", "a-b,0.9", "a-b,0.8"], {}, "line 3.*line 2"),
        (["id,availability", "a-b,99.5"], {}, "line 2.*99.5%"),
        (["id,availability", 'a-b,"normal(0.9, 0.2)"'], {}, "outside 0 to 1"),
        (["id,mttf,mttr", "a-b,,1", "b-c,9,1"], {}, "line 2.*needs"),
        (["id,mttf,mttr", "a-b,9,", "b-c,9,1"], {}, "`at`"),
        (["id,mttf,mttr", "a-b,-9,1"], {}, "negative"),
        (None, {"link_up": 0.9, "terminals": "a,oslo"}, "no node 'oslo'"),
        (None, {"link_up": 0.9, "terminals": "a,a"}, "twice"),
        (None, {"link_up": 0.9, "link_down": 0.1}, "not both"),
    ],
)
def test_bad_parts(components, options, message):
    with pytest.raises(rtk.RtkError, match=message):
        netrel(SERIES, components, **options)
