"""Block diagrams against enumeration and closed forms."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from helpers import close, file, measure
from scipy import stats

import rtk
from rtk.core.errors import LimitError
from rtk.core.systems import structure
from rtk.core.systems.structure import Structure, k_out_of_n


def random_group(rng, parts, depth=0):
    members = (
        int(rng.integers(parts))
        if depth == 2 or rng.random() < 0.6
        else random_group(rng, parts, depth + 1)
        for _ in range(rng.integers(2 if depth == 0 else 1, 6))
    )
    members = tuple(members)
    return Structure(int(rng.integers(1, len(members) + 1)), members)


def works(member, states):
    if isinstance(member, int):
        return states[member]
    return sum(works(child, states) for child in member.members) >= member.k


@pytest.mark.parametrize("seed", range(60))
def test_random_structures_with_shared_parts_agree_with_enumeration(seed):
    rng, parts = np.random.default_rng(seed), 8
    group, frequencies = random_group(rng, parts), rng.random((parts, 3))
    # In the three columns, failure is ordinary, very rare and nearly certain.
    small = 10 ** -rng.uniform([0.3, 9, 9], [1, 18, 18], (parts, 3))
    down = np.where([True, True, False], small, 1 - small)
    up = np.where([True, True, False], 1 - small, small)
    expected, frequency = np.zeros((2, 3)), np.zeros(3)
    for states in itertools.product((False, True), repeat=parts):
        factors = np.where(np.array(states)[:, None], up, down)
        expected[int(is_up := works(group, states))] += factors.prod(axis=0)
        for part in range(parts) if is_up else ():
            if not works(group, (*states[:part], False, *states[part + 1 :])):
                frequency += frequencies[part] * np.delete(factors, part, axis=0).prod(axis=0)
    assert group.probabilities(down, up) == close(expected)
    assert group.failure_frequency(down, up, frequencies)[0] == close(frequency[0], 1e-10)


def test_a_wide_group_is_binomial_at_every_point_of_a_batch():
    group, down = k_out_of_n(1900, 2000), np.geomspace(1e-3, 0.2, 150).reshape(3, 50)
    downs = np.broadcast_to(down, (2000, 3, 50))
    expected = stats.binom.sf(100, 2000, down), stats.binom.cdf(100, 2000, down)
    assert group.probabilities(downs, 1 - downs) == close(np.array(expected), 1e-10)
    assert len(group.diagram.test) <= 1900 * 101


def test_servers_that_take_turns_among_many_supplies_need_only_a_small_diagram():
    servers, supplies, k = 300, 30, 270
    group = Structure(k, tuple(Structure(2, (n, servers + n % supplies)) for n in range(servers)))
    down = np.r_[np.full(servers, 0.01), np.full(supplies, 0.001)]
    live = np.arange(supplies + 1)
    risk = stats.binom.pmf(live, supplies, 0.999) @ stats.binom.cdf(k - 1, 10 * live, 0.99)
    assert group.probabilities(down, 1 - down)[0] == close(risk, 1e-10)
    assert len(group.diagram.test) < 20_000


def chain_of_pairs(count):
    """A system that fails once two neighbours have, and the number of ways for it to survive."""
    text = ", ".join(f"parallel(e{n}, e{n + 1})" for n in range(count - 1))
    return f"series({text})", {lost: math.comb(count - lost + 1, lost) for lost in range(count)}


def test_protect_takes_many_shared_elements():
    text, ways = chain_of_pairs(40)
    table = file("id,mtbf", *(f"e{n},100" for n in range(40)))
    result, down = rtk.protect(table, structure=text, at=10), -math.expm1(-0.1)
    holds = sum(count * down**lost * (1 - down) ** (40 - lost) for lost, count in ways.items())
    mtbf = sum(Fraction(100 * n, math.comb(40, lost) * (40 - lost)) for lost, n in ways.items())
    assert measure(result, "integrity", item="") == close(holds)
    assert measure(result, "mtbf", item="") == close(float(mtbf), 1e-10)


def test_markov_takes_many_shared_parts():
    text, ways = chain_of_pairs(13)
    table = file("id,mttf,mttr", *(f"e{n},9,1" for n in range(13)))
    result = rtk.markov(components=table, structure=text, show="system")
    up = sum(count * 0.1**lost * 0.9 ** (13 - lost) for lost, count in ways.items())
    assert measure(result, "availability") == close(up, 1e-9)


def test_the_choice_of_variants_takes_many_shared_elements():
    """In a chain, every second element must be the better variant."""
    rows = (row for n in range(21) for row in (f"e{n},plain,10,0", f"e{n},better,1e9,1"))
    table = file("id,variant,mtbf,cost", *rows)
    result = rtk.protect(table, structure=chain_of_pairs(21)[0], at=1, target=1e-6)
    better = [item for item in result[result.measure == "chosen"].item if "better" in item]
    assert better == [f"e{n}/better" for n in range(1, 21, 2)]


def test_the_choice_of_variants_refuses_states_that_do_not_fit_in_memory(monkeypatch):
    monkeypatch.setattr("rtk.core.security.variants.MAX_CELLS", 100_000)
    names = ", ".join(f"e{n}" for n in range(30))
    table = file("id,mtbf,cost", *(f"e{n},100,1" for n in range(30)))
    with pytest.raises(LimitError):
        rtk.protect(
            table, structure=f"series(parallel({names}), atleast(2, {names}))", at=1, budget=40
        )


def test_a_diagram_past_the_limit_is_refused_and_simulation_still_answers(monkeypatch):
    monkeypatch.setattr(structure, "MAX_NODES", 20)
    text, ways = chain_of_pairs(40)
    lines = "id,mtbf", *(f"e{n},100" for n in range(40))
    with pytest.raises(rtk.RtkError, match="structure's decision diagram takes over 20 nodes"):
        rtk.protect(file(*lines), structure=text, at=10)
    result = rtk.protect(file(*lines), structure=text, at=10, method="simulate", draws=5000, seed=1)
    down = -math.expm1(-0.1)
    holds = sum(count * down**lost * (1 - down) ** (40 - lost) for lost, count in ways.items())
    assert measure(result, "integrity", item="") == close(holds, 0.04)
