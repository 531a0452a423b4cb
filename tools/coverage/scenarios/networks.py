"""The intervals of `netrel` with typed inputs and by sampling, and those of `percolate`."""

from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
from numpy.random import Generator

import rtk
from tools.coverage.study import Scenario, Trial, limits, seed_from

BRIDGE = pd.DataFrame({"source": list("ssabb"), "target": list("abtta")})
_STAR_NODES = 12


def bridge_down(q: "np.typing.ArrayLike") -> float:
    """The probability that the bridge fails, by conditioning on its middle link."""
    sa, sb, at, bt, middle = np.broadcast_to(q, 5)
    joined = sa * sb + at * bt - sa * sb * at * bt
    return float((1 - middle) * joined + middle * (sa + at - sa * at) * (sb + bt - sb * bt))


def sampled(generator: Generator, down: float, duct: float = 0.0) -> Trial:
    """Sample the bridge, perhaps with a duct that holds both links of the first terminal."""
    ducts = pd.DataFrame({"id": ["duct"], "unreliability": duct, "members": "s-a s-b"})
    table = rtk.netrel(
        BRIDGE,
        terminals="s,t",
        link_down=down,
        components=ducts if duct else None,
        method="sample",
        draws=3000,
        seed=seed_from(generator),
    )
    return duct + (1 - duct) * bridge_down(down), *limits(table, "unreliability")


def typed(generator: Generator, method: str) -> Trial:
    """Each link's probability of failure is drawn from the distribution that the user states."""
    options = {"terminals": "s,t", "link_down": "beta(2, 8)", "method": method}
    draws = 40_000 if method == "sample" else 1000
    table = rtk.netrel(BRIDGE, draws=draws, seed=seed_from(generator), **options)
    return bridge_down(generator.beta(2, 8, 5)), *limits(table, "unreliability")


def criticality(generator: Generator) -> Trial:
    """The criticality of one link of the bridge."""
    options = {"terminals": "s,t", "link_down": "beta(2, 8)", "show": "importance"}
    row = rtk.netrel(BRIDGE, draws=200, seed=seed_from(generator), **options).set_index("id")
    down = generator.beta(2, 8, 5)
    truth = 1 - bridge_down(np.r_[0.0, down[1:]]) / bridge_down(down)
    return truth, row["lower"]["s-a"], row["upper"]["s-a"]


def _giant_of_star(removed: int) -> float:
    """The mean size of a star's largest component, which is one node once its hub has gone."""
    left = _STAR_NODES - removed
    return (left * left + removed * min(left, 1)) / _STAR_NODES


def star(generator: Generator, view: str) -> Trial:
    """Remove the nodes of a star at random."""
    graph = nx.star_graph(_STAR_NODES - 1)
    table = rtk.percolate(graph, attack="random", runs=50, seed=seed_from(generator), show=view)
    if view == "curve":
        return _giant_of_star(4), table["giant_lower"][4], table["giant_upper"][4]
    truth = sum(map(_giant_of_star, range(1, _STAR_NODES + 1))) / _STAR_NODES**2
    return truth, *limits(table, "robustness")


SCENARIOS = [
    Scenario("netrel", "credible; typed distributions", partial(typed, method="exact"), quick=60),
    Scenario("netrel", "credible; by bounds", partial(typed, method="bounds"), 300),
    Scenario("netrel", "credible; by nested sampling", partial(typed, method="sample"), 100),
    Scenario("netrel", "credible; a link's criticality", criticality, 300),
    Scenario("netrel", "confidence; plain sampling", partial(sampled, down=0.2)),
    Scenario("netrel", "confidence; splitting", partial(sampled, down=1e-3), 300),
    Scenario(
        "netrel", "confidence; with a common cause", partial(sampled, down=0.2, duct=0.05), 300
    ),
    Scenario("percolate", "confidence; robustness", partial(star, view="measures"), quick=60),
    Scenario("percolate", "confidence; the largest component", partial(star, view="curve")),
]
