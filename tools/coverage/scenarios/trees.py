"""The intervals of `fault-tree` and `bayes-net`."""

import io
import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

import rtk
from tools.coverage.study import Scenario, Trial, limits, seed_from

_VOTE = "id,gate,inputs", "top,2of3,a b c"


def _file(*lines: str) -> io.StringIO:
    return io.StringIO("\n".join(lines) + "\n")


def _two_of_three(a: float, b: float, c: float) -> float:
    return a * b + a * c + b * c - 2 * a * b * c


def _erlang_cdf(x: float, phases: int) -> float:
    return 1 - math.exp(-x) * sum(x**k / math.factorial(k) for k in range(phases))


def _typed_vote(generator: Generator) -> tuple[list[float], dict[str, Any]]:
    """Draw the true probabilities of a vote, and return them with the options that type them."""
    shapes = [(2, 10), (1, 6), (8, 30)]
    rows = (f'{name},"beta({a}, {b})"' for name, (a, b) in zip("abc", shapes, strict=True))
    options = {"components": _file("id,probability", *rows), "seed": seed_from(generator)}
    return [generator.beta(a, b) for a, b in shapes], options


def _typed(method: str, draws: int, generator: Generator) -> Trial:
    chances, options = _typed_vote(generator)
    table = rtk.fault_tree(_file(*_VOTE), method=method, draws=draws, **options)
    return _two_of_three(*chances), *limits(table, "probability")


def _criticality(generator: Generator) -> Trial:
    (a, b, c), options = _typed_vote(generator)
    table = rtk.fault_tree(_file(*_VOTE), show="importance", draws=300, **options)
    row = table[table["id"] == "a"].iloc[0]
    return 1 - b * c / _two_of_three(a, b, c), float(row["lower"]), float(row["upper"])


def _diagnosis(method: str, draws: int, measure: str, generator: Generator) -> Trial:
    (a, b, c), options = _typed_vote(generator)
    question = {"evidence": "top=true", "query": "a", "method": method, "draws": draws}
    table, top = rtk.bayes_net(_file(*_VOTE), **question, **options), _two_of_three(a, b, c)
    if measure == "evidence":
        return top, *limits(table, "evidence")
    return a * (b + c - b * c) / top, *limits(table, "probability", "a=true")


def _weighted(measure: str, generator: Generator) -> Trial:
    a, b = 10 ** generator.uniform(-3, -0.5, 2)
    tree = _file("id,gate,inputs,probability", "top,or,a b,", f"a,,,{a}", f"b,,,{b}")
    question = {"evidence": "top=true", "query": "a", "method": "sample", "draws": 2000}
    table, top = rtk.bayes_net(tree, seed=seed_from(generator), **question), a + b - a * b
    if measure == "evidence":
        return top, *limits(table, "evidence")
    return a / top, *limits(table, "probability", "a=true")


def _sampled(generator: Generator) -> Trial:
    chance = 10 ** generator.uniform(-4, -1)
    tree = _file("id,gate,inputs,probability", "top,or,a,", f"a,,,{chance}")
    table = rtk.fault_tree(tree, method="sample", draws=1000, seed=seed_from(generator))
    return chance, *limits(table, "probability")


def _shared_deviate(generator: Generator) -> Trial:
    events = "".join(
        f'<define-basic-event name="{name}"><parameter name="q"/></define-basic-event>'
        for name in "ab"
    )
    tree = _file(
        '<opsa-mef><define-fault-tree name="f"><define-gate name="top"><and>'
        '<basic-event name="a"/><basic-event name="b"/></and></define-gate>'
        '<define-parameter name="q"><lognormal-deviate><float value="-7"/><float value="1.2"/>'
        f"</lognormal-deviate></define-parameter>{events}</define-fault-tree></opsa-mef>"
    )
    table = rtk.fault_tree(tree, draws=1000, seed=seed_from(generator))
    return generator.lognormal(-7, 1.2) ** 2, *limits(table, "probability")


def _field_counts(measure: str, generator: Generator) -> Trial:
    """Three parts and a common cause of two of them, each watched for a year."""
    rates = generator.gamma(3, [2, 2, 2, 0.5]) / 8760
    repairs = generator.lognormal(2, 0.5, 4)
    failures = generator.poisson(rates * 8760)
    downtime = generator.gamma(failures, repairs)
    counts = {"id": [*"abc", "site"], "failures": failures, "uptime": 8760, "repairs": failures}
    rows = pd.DataFrame(counts | {"downtime": downtime, "members": ["", "", "", "a b"]})
    table = rtk.fault_tree(_file(*_VOTE), components=rows, draws=1000, seed=seed_from(generator))
    down = rates * repairs / (1 + rates * repairs)

    def top(states: np.ndarray) -> float:
        return float(states[3] + (1 - states[3]) * _two_of_three(*states[:3]))

    birnbaum = [
        top(np.where(part, 1, down)) - top(np.where(part, 0, down)) for part in np.eye(4) > 0
    ]
    frequency = float(np.dot(birnbaum, down / repairs))
    truths = {"probability": top(down), "failure_frequency": frequency}
    return truths.get(measure, top(down) / frequency), *limits(table, measure)


def _fitted(measure: str, generator: Generator) -> Trial:
    lives = pd.DataFrame({"id": "a", "time": 1000 * generator.weibull(2, 6)})
    fit = rtk.fit(lives, by="id", dist="weibull", best=True)
    tree = _file("id,gate,inputs", "top,or,a")
    table = rtk.fault_tree(tree, components=fit, at=300, draws=400, seed=seed_from(generator))
    truth = 1000 * math.gamma(1.5) if measure == "mttf" else -math.expm1(-(0.3**2))
    return truth, *limits(table, measure)


def _spare(phases: int, is_uncertain: bool, at: float, measure: str, generator: Generator) -> Trial:
    """A cold spare, whose time to failure is Erlang. It is simulated unless `phases` is 1."""
    rate = generator.uniform(0.5, 1.5)
    tree = _file(f"toplevel t; param x; t csp a b; a lambda=x phases={phases}; b lambda=x;")
    constants = "x=uniform(0.5,1.5)" if is_uncertain else f"x={rate}"
    draws = 4000 if is_uncertain and phases > 1 else 400
    table = rtk.fault_tree(tree, at=at, constants=constants, draws=draws, seed=seed_from(generator))
    truth = (phases + 1) / rate if measure == "mttf" else _erlang_cdf(rate * at, phases + 1)
    return truth, *limits(table, measure)


_tree, _net = partial(Scenario, "fault-tree"), partial(Scenario, "bayes-net")

SCENARIOS = [
    _tree("typed probabilities", partial(_typed, "exact", 1000), 200, 40),
    _tree("typed probabilities, by nested sampling", partial(_typed, "sample", 40_000), 150),
    _tree("a deviate that two events share", _shared_deviate, 300, 40),
    _tree("the criticality", _criticality, 150),
    _tree("a sampled probability, with few events or none", _sampled, 300, 40),
    *(
        _tree(
            f"{measure} from field counts with a common cause", partial(_field_counts, measure), 100
        )
        for measure in ("probability", "failure_frequency", "mean_outage")
    ),
    *(
        scenario
        for measure in ("probability", "mttf")
        for scenario in (
            _tree(f"{measure} from a fit to 6 lives", partial(_fitted, measure), 80),
            _tree(
                f"{measure} of an uncertain Markov chain", partial(_spare, 1, True, 2, measure), 200
            ),
            _tree(f"{measure} of a simulated spare", partial(_spare, 2, False, 2, measure), 40),
            _tree(f"{measure} of a nested spare", partial(_spare, 2, True, 2, measure), 60),
        )
    ),
    _tree("a nested spare with few events", partial(_spare, 2, True, 0.15, "probability"), 40),
    *(
        scenario
        for measure in ("probability", "evidence")
        for scenario in (
            _net(f"{measure} from typed inputs", partial(_diagnosis, "exact", 1000, measure), 150),
            _net(f"{measure} by nested runs", partial(_diagnosis, "sample", 40_000, measure), 100),
            _net(f"{measure} by likelihood weighting", partial(_weighted, measure), 200),
        )
    ),
]
