"""Common causes in netrel, against the enumeration of every state."""

import itertools
import math
import random

import networkx as nx
import pandas as pd
import pytest
from helpers import close, file, measure
from networks.test_brute_force import Case, random_case

import rtk


class CaseWithCauses(Case):
    members: dict

    def works(self, failed):
        return super().works({*failed, *(m for c in failed for m in self.members.get(c, ()))})

    def netrel(self, **options):
        kinds = {True: "directed", False: "undirected"}
        edges = [(name, u, v, kinds[one_way]) for name, (u, v, one_way) in self.links.items()]
        rows = [(n, *times, " ".join(self.members.get(n, ()))) for n, times in self.times.items()]
        return rtk.netrel(
            pd.DataFrame(edges, columns=["id", "source", "target", "type"]),
            nodes=pd.DataFrame({"id": self.nodes}),
            components=pd.DataFrame(rows, columns=["id", "mttf", "mttr", "members"]),
            terminals=self.terminals,
            **options,
        )


def case_with_causes(seed):
    chance = random.Random(seed)
    plain = next(c for c in map(random_case, itertools.count(100 * seed)) if len(c.times) <= 8)
    case = CaseWithCauses(plain.nodes, plain.links, dict(plain.times), plain.terminals)
    parts = [*plain.links, *plain.nodes]
    case.members = {f"cause{n}": chance.sample(parts, chance.choice([1, 2, 3])) for n in range(3)}
    case.times |= {name: (chance.randint(20, 900), 1) for name in case.members}
    return case


@pytest.mark.filterwarnings("ignore:even with every part up")
@pytest.mark.parametrize("seed", range(25))
def test_every_method_and_view_agrees_with_enumeration(seed):
    case = case_with_causes(seed)
    cuts = case.cuts()
    down = float(sum(cuts.values()))
    frequency = sum(
        chance / case.times[name][1]
        for cut, chance in cuts.items()
        for name in cut
        if cut - {name} not in cuts
    )
    exact = case.netrel()
    assert measure(exact, "unavailability") == close(down)
    assert measure(exact, "failure_frequency") == close(float(frequency))
    minimal = {cut for cut in cuts if cut and not any(cut - {name} in cuts for name in cut)}
    listed = case.netrel(show="cutsets", limit=10_000)
    assert {frozenset(events.split()) for events in listed.events} == minimal
    importance = case.netrel(show="importance").set_index("id")
    if_down = sum(chance for cut, chance in cuts.items() if "cause0" in cut) / case.down("cause0")
    assert importance.raw["cause0"] == close(float(if_down) / down if down else math.nan, 1e-9)
    assert importance.kind["cause0"] == "cause"
    for method in ("bounds", "sample"):
        found = case.netrel(method=method, draws=3000, seed=seed, level=0.9999)
        lower, upper = (measure(found, "unavailability", end) for end in ("lower", "upper"))
        assert lower * (1 - 1e-12) <= down <= upper * (1 + 1e-12)


def grid_with_ducts(side, ducts):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    rows = [(f"duct{n}", 1e-3, f"{n}-{n + 1} {n}-{n + side}") for n in ducts]
    return graph, pd.DataFrame(rows, columns=["id", "unavailability", "members"])


def test_many_local_causes_stay_exact():
    # Only the duct of the corner cuts it off, so that duct is all but the whole answer.
    graph, ducts = grid_with_ducts(7, [n for n in range(0, 42, 2) if n % 7 != 6])
    found = rtk.netrel(graph, components=ducts, terminals=[0, 24], link_down=1e-6)
    assert found.method[0] == "exact"
    assert measure(found, "unavailability") == close(1e-3, 0.01)


def test_a_network_that_is_too_wide_still_counts_its_causes():
    graph, ducts = grid_with_ducts(18, [0, 100])
    found = rtk.netrel(graph, components=ducts, terminals=[0, 170], link_down=1e-3, seed=1)
    # The corner is cut off by its duct or by its two links. Any other cut takes three failures.
    assert measure(found, "unavailability") == close(1 - (1 - 1e-3) * (1 - 1e-6), 0.003)


def test_a_cause_leaves_absent_links_counted_as_never_having_failed():
    links = file("source,target", "a,b", "b,c")
    table = ["id,failures,uptime,repairs,downtime,unavailability,members", "a-b,2,990,2,10,,"]
    with pytest.warns(rtk.Notice, match="never having failed: 'b-c'"):
        alone = rtk.netrel(links, components=file(*table), prior="jeffreys", draws=9)
    links.seek(0)
    with pytest.warns(rtk.Notice, match="never having failed: 'b-c'"):
        both = rtk.netrel(
            links, components=file(*table, "site,,,,,0.25,a-b b-c"), prior="jeffreys", draws=9
        )
    assert measure(both, "availability") == close(0.75 * measure(alone, "availability"))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["site,,a b"], "'site' has members but no failure data"),
        (["site,0.1,hall", "hall,0.1,a"], "another common cause as a member"),
        (["site,0.1,x"], "Write link:x or node:x"),
    ],
)
def test_a_cause_that_cannot_be_used_is_an_error(rows, message):
    links = file("id,source,target,unavailability", "x,a,x,0.1", "y,x,b,0.1")
    with pytest.raises(rtk.RtkError, match=message):
        rtk.netrel(links, components=file("id,unavailability,members", *rows))


def test_a_member_may_say_its_kind_and_an_unknown_one_gets_a_notice():
    links = file("id,source,target,unavailability", "x,a,x,0.1", "y,a,x,0.1")
    table = file("id,unavailability,members", "site,0.5,link:x [no such]")
    with pytest.warns(rtk.Notice, match="lacks these members of common causes: 'no such'"):
        found = rtk.netrel(links, components=table)
    assert math.isclose(measure(found, "unavailability"), 0.1 * (1 - 0.9 * 0.5))
