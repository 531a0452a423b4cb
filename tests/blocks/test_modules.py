"""The split of a plant into independent modules."""

import itertools
import random

import numpy as np
import pytest

from rtk.core.blocks.modules import decompose
from rtk.core.distributions.discrete import Fixed
from rtk.core.systems.components import MeanTimes
from rtk.core.systems.parts import Parts
from rtk.core.systems.plant import PartPolicy, Plant, Stock
from rtk.core.systems.structure_text import parse_structure

NAMES = "abcdef"


def plant(text, stocked="", **options):
    ones, blank = [1] * len(NAMES), [""] * len(NAMES)
    parts = Parts(NAMES, blank, [MeanTimes(Fixed(9), Fixed(1))] * len(NAMES), blank)
    policies = [PartPolicy(stock=0 if name in stocked else None) for name in NAMES]
    stocks = [Stock("", 1, Fixed(5))]
    return Plant(parts, policies, ones, parse_structure(text, NAMES, ones), stocks, **options)


def names(modules):
    return sorted("".join(NAMES[unit] for unit in module.units) for module in modules)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("series(a, parallel(b, c), parallel(b, d))", {}, "a b c d"),
        ("series(a, standby(b, c), d)", {}, "a bc d"),
        ("series(a, standby(b, c), parallel(c, d))", {}, "a bcd"),
        ("series(a, parallel(b, c), d)", {"crews": 1}, "abcd"),
        ("series(a, parallel(b, c), d)", {"crews": 4}, "a b c d"),
        ("series(a, b, parallel(c, d))", {"stocked": "ac"}, "acd b"),
        ("series(a, atleast(2, b, c, d))", {"stocked": "bc"}, "a bcd"),
        ("parallel(a, b, c)", {"causes": {5: [0, 2]}}, "ac b"),
    ],
)
def test_only_units_that_depend_on_each_other_share_a_module(text, options, expected):
    assert names(decompose(plant(text, **options)).modules) == expected.split()


def random_text(chance, depth=0):
    if depth == 3 or (depth and chance.random() < 0.5):
        return chance.choice(NAMES)
    members = ", ".join(random_text(chance, depth + 1) for _ in range(chance.choice([2, 3])))
    return f"{chance.choice(['series(', 'parallel(', 'standby(', 'atleast(2, '])}{members})"


def works(member, is_up):
    if isinstance(member, int):
        return is_up[member]
    return sum(works(inner, is_up) for inner in member.members) >= member.k


@pytest.mark.parametrize("seed", range(150))
def test_the_modules_are_disjoint_and_give_the_same_structure(seed):
    chance = random.Random(seed)
    stocked = chance.sample(NAMES, chance.choice([0, 2]))
    whole = plant(random_text(chance), stocked)
    split = decompose(whole)
    units = [unit for module in split.modules for unit in module.units]
    assert sorted(units) == sorted(whole.structure.occurrences)
    assert sum(bool(set(name) & set(stocked)) for name in names(split.modules)) <= 1
    for is_up in np.array(list(itertools.product([0, 1], repeat=len(NAMES)))):
        of_modules = [works(module.member, is_up) for module in split.modules]
        assert works(split.top, of_modules) == works(whole.structure, is_up)
