"""The intervals of `capacity` and `cascade`."""

import io
import math
from collections.abc import Callable
from functools import partial
from typing import Any

from numpy.random import Generator

import rtk
from tools.coverage.study import Scenario, Trial, limits, seed_from

WEEK = 168
# Two parallel lines carry 100 MW, and either can carry it alone.
GRID = """function mpc = two_lines
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0; 2 1 100 0 0 0 1 1 0];
mpc.gen = [1 100 0 0 0 1 100 1 200 0];
mpc.branch = [1 2 0 0.1 0 200 0 0 0 0 1; 1 2 0 0.1 0 200 0 0 0 0 1];
"""


def _file(*lines: str) -> io.BytesIO:
    return io.BytesIO("\n".join(lines).encode())


def _pair(mttf: float, mttr: float, crews: int) -> dict[str, float]:
    """The indices over a week of two units, either of which meets the load of 1."""
    ratio = mttr / mttf
    both = 2 * ratio**2 / crews
    lolp, duration = both / (1 + 2 * ratio + both), mttr / crews
    return {
        "lolp": lolp,
        "eue": WEEK * lolp,
        "lolf": WEEK * lolp / duration,
        "mean_duration": duration,
    }


def _capacity(source: Generator, *lines: str, **options: Any) -> Any:
    return rtk.capacity(_file(*lines), load=[1] * WEEK, seed=seed_from(source), **options)


def _known_pair(name: str, mttf: float, source: Generator) -> Trial:
    table = _capacity(source, "count,capacity,mttf,mttr", f"2,1,{mttf},10", crews=1, years=400)
    lower, upper = limits(table, name)
    if name == "mean_duration" and math.isnan(lower):  # With no shortfall, nothing is claimed.
        return _known_pair(name, mttf, source)
    return _pair(mttf, 10, 1)[name], lower, upper


def _counted_pair(source: Generator) -> Trial:
    """Field counts from a log that ends with a set number of failures."""
    mttf, mttr = source.uniform(200, 900), source.uniform(5, 30)
    counts = f"6,{source.gamma(6, mttf)},6,{source.gamma(6, mttr)}"
    header = "count,capacity,failures,uptime,repairs,downtime"
    table = _capacity(source, header, f"2,1,{counts}", draws=1000)
    return _pair(mttf, mttr, 2)["lolp"], *limits(table, "lolp")


def _uncertain_cause(source: Generator) -> Trial:
    lines = (
        "id,count,capacity,unavailability,members",
        'a,2,1,"beta(3, 40)",',
        'c,,,"beta(1, 200)",a',
    )
    truth = 1 - (1 - source.beta(3, 40) ** 2) * (1 - source.beta(1, 200))
    return truth, *limits(_capacity(source, *lines, draws=1000), "lolp")


def _nested_pair(name: str, mu: float, years: int, source: Generator) -> Trial:
    row = f'2,1,"lognormal({mu}, 0.5)","uniform(5, 15)"'
    table = _capacity(source, "count,capacity,mttf,mttr", row, crews=1, years=years)
    return _pair(source.lognormal(mu, 0.5), source.uniform(5, 15), 1)[name], *limits(table, name)


def _cascade(source: Generator, **options: Any) -> Any:
    return rtk.cascade(_file(GRID), outage=1, seed=seed_from(source), **options)


def _hidden_failure(name: str, chance: float, source: Generator) -> Trial:
    """A hidden failure loses all the load, until the first of two repairs of 4 hours on average."""
    table = _cascade(
        source, hidden_failure=chance, repair="exponential(4)", control_delay=0, draws=60
    )
    scale = {"blackout_probability": 1, "demand_lost": 100, "unserved_energy": 200}[name]
    return scale * chance, *limits(table, name)


def _branch_trips(source: Generator) -> Trial:
    row = _cascade(source, hidden_failure=0.05, draws=60, show="branches").iloc[1]
    return 0.05, float(row["lower"]), float(row["upper"])


def _nested_cascade(alpha: float, beta: float, draws: int, source: Generator) -> Trial:
    table = _cascade(source, hidden_failure=f"beta({alpha}, {beta})", draws=draws)
    return source.beta(alpha, beta), *limits(table, "blackout_probability")


def _scenarios(
    command: str, *rows: tuple[str, Callable[[Generator], Trial], int, int]
) -> list[Scenario]:
    return [Scenario(command, *row) for row in rows]


SCENARIOS = [
    *_scenarios(
        "capacity",
        ("exact, with field counts of six failures", _counted_pair, 300, 40),
        ("exact, with an uncertain common cause", _uncertain_cause, 300, 0),
        ("simulated unserved energy", partial(_known_pair, "eue", 100), 300, 40),
        ("simulated mean duration", partial(_known_pair, "mean_duration", 100), 300, 0),
        ("LOLP from about 3 shortfalls", partial(_known_pair, "lolp", 650), 300, 40),
        ("LOLF from about 3 shortfalls", partial(_known_pair, "lolf", 650), 300, 0),
        ("duration of about 3 shortfalls", partial(_known_pair, "mean_duration", 650), 300, 0),
        ("nested simulation of LOLP", partial(_nested_pair, "lolp", 4, 10_000), 80, 0),
        ("nested mean duration", partial(_nested_pair, "mean_duration", 4, 10_000), 60, 0),
        ("nested simulation, rare shortfalls", partial(_nested_pair, "lolp", 7, 2000), 40, 0),
    ),
    *_scenarios(
        "cascade",
        (
            "probability of a blackout",
            partial(_hidden_failure, "blackout_probability", 0.4),
            150,
            0,
        ),
        ("demand lost in about 3 runs", partial(_hidden_failure, "demand_lost", 0.05), 150, 40),
        ("energy lost in about 3 runs", partial(_hidden_failure, "unserved_energy", 0.05), 150, 0),
        ("a branch that trips in about 3 runs", _branch_trips, 150, 0),
        ("nested simulation", partial(_nested_cascade, 1, 2, 2000), 30, 0),
        ("nested simulation, rare blackouts", partial(_nested_cascade, 1, 200, 400), 30, 0),
    ),
]
