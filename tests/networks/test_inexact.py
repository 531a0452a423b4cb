"""Bounds always hold the exact value, and sampled intervals cover it at their stated rate."""

import random

import networkx as nx
import numpy as np
import pytest
from helpers import close, measure
from networks.test_brute_force import random_case
from scipy import stats

import rtk
from rtk.core.networks import bounds


def ends(frame, name="unreliability"):
    return [measure(frame, name, column) for column in ("lower", "upper")]


def mesh(seed):
    """A graph that is still within the exact method's reach, with its options."""
    chance = random.Random(seed)
    side = 5 if seed % 3 == 0 else 7
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, 70 // side))
    graph.remove_edges_from(chance.sample(list(graph.edges), 6))
    if seed % 3 == 0:
        graph = graph.to_directed()
        graph.remove_edges_from(chance.sample(list(graph.edges), 25))
    terminals = chance.sample(range(70), [2, 2, 3, 70][seed % 4] if seed % 3 else 2)
    down = chance.choice([0.3, 0.01, 1e-5])
    return graph, {
        "terminals": terminals,
        "link_down": down,
        "node_down": down**3 if seed % 2 else None,
    }


@pytest.mark.parametrize("seed", range(40))
def test_bounds_hold_however_few_states_are_kept(seed, monkeypatch):
    monkeypatch.setattr(bounds, "_FIRST_CAP", 2)
    graph, options = mesh(seed)
    exact = rtk.netrel(graph, method="exact", **options)
    for most in (2, 40, 10**6):
        found = rtk.netrel(graph, method="bounds", max_states=most, **options)
        assert ((found.lower <= exact.value) & (exact.value <= found.upper)).all()
    assert found.value.tolist() == close(exact.value.tolist(), 0.006)


@pytest.mark.parametrize("seed", range(60))
def test_both_methods_agree_with_enumeration(seed):
    case = random_case(seed)
    down = float(sum(case.cuts().values()))
    for method in ("bounds", "sample"):
        found = case.netrel(method=method, draws=6000, seed=seed, level=0.9999)
        if found.method[0] == "exact":
            assert measure(found, "unavailability") == close(down)
        else:
            lower, upper = ends(found, "unavailability")
            assert lower <= down <= upper


@pytest.mark.parametrize(
    ("directed", "options"),
    [
        (False, {"terminals": [0, 7], "link_down": 0.3}),
        (False, {"terminals": [0, 7], "link_down": 1e-4}),
        (False, {"link_down": 0.01}),
        (True, {"terminals": [0, 7, 12], "link_down": 1e-3, "node_down": 1e-10}),
    ],
)
@pytest.mark.calibration
def test_sampled_intervals_cover(directed, options):
    graph = nx.dodecahedral_graph().to_directed() if directed else nx.dodecahedral_graph()
    exact = measure(rtk.netrel(graph, **options), "unreliability")
    runs = [
        rtk.netrel(graph, method="sample", draws=6000, seed=seed, level=0.9, **options)
        for seed in range(80)
    ]
    covered = sum(lower <= exact <= upper for lower, upper in map(ends, runs))
    assert stats.binomtest(covered, len(runs), 0.9).pvalue > 0.003
    assert np.mean([measure(run, "unreliability") for run in runs]) == close(exact, 0.05)


@pytest.mark.parametrize(("method", "slack"), [("bounds", 0.05), ("sample", 0.3)])
def test_uncertain_inputs_keep_their_credible_interval(method, slack):
    options = {"terminals": [0, 7], "link_down": "beta(2, 200)", "seed": 1}
    exact = rtk.netrel(nx.dodecahedral_graph(), **options)
    found = rtk.netrel(nx.dodecahedral_graph(), method=method, **options)
    assert [measure(found, "unreliability"), *ends(found)] == close(
        [measure(exact, "unreliability"), *ends(exact)], slack
    )


def test_any_network_gets_an_answer():
    """A complete graph fails, all but always, by cutting off one of the terminals."""
    found = rtk.netrel(
        nx.complete_graph(30), terminals=[0, 1], link_down=0.5, seed=1, level=0.999, max_states=1e3
    )
    lower, upper = ends(found)
    assert lower < 2 * 0.5**29 < upper < 2 * lower


def test_a_wide_grid_gets_close_bounds():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(30, 30))
    lower, upper = ends(rtk.netrel(grid, terminals=[217, 682], link_down=0.001))
    assert 2e-12 < lower < upper < 2.03e-12


def test_sampling_is_the_same_on_any_workers():
    options = {"link_down": 0.01, "method": "sample", "draws": 9000, "seed": 3}
    assert rtk.netrel(nx.petersen_graph(), **options).equals(
        rtk.netrel(nx.petersen_graph(), jobs=2, **options)
    )
