"""Random small plants, against Petri nets that describe the same plants."""

import io
import math
import random

import pytest

import rtk

NAMES, HORIZON = "abc", 600
# Each structure has its standby members and the condition under which the system is down.
STRUCTURES = {
    "series(a, standby(b, c))": ("bc", "a_up=0 | b_up+c_up=0"),
    "standby(a, b, c)": ("abc", "a_up+b_up+c_up=0"),
    "atleast(2, a, b, c)": ("", "a_up+b_up+c_up<2"),
    "parallel(a, standby(b, c))": ("bc", "a_up+b_up+c_up=0"),
}
COLUMNS = [
    "id",
    "ttf",
    "ttr",
    "priority",
    "stock",
    "spares",
    "lead_time",
    "pm_age",
    "pm_duration",
    "test_interval",
]


def random_part(chance, name, is_standby):
    part = {
        "id": name,
        "ttf": f"weibull({chance.choice([1, 1.5, 3])}, {chance.randint(80, 200)})",
        "ttr": f"lognormal({chance.uniform(3.8, 4.6):.2f}, 0.5)",
        "priority": -NAMES.index(name),
    }
    extra = chance.choice(["spares", "test"] + ["pm"] * 2 * (not is_standby))
    if extra == "spares":
        part |= {"stock": name, "spares": chance.choice([0, 1]), "lead_time": "exponential(60)"}
    if extra == "pm":
        part |= {"pm_age": chance.randint(50, 120), "pm_duration": "uniform(2, 12)"}
    if extra == "test":
        part |= {"test_interval": chance.choice([25, 50])}
    return part


def part_net(part, standby):
    """The places and transitions of a part. It is up in `up`, and ages while it is in `on` too."""
    name = part["id"]

    def places(*states):
        return [state if state == "crews" else f"{name}_{state}" for state in states]

    def move(timing, sources, targets, extra=""):
        return f"{timing}, input = {places(*sources)}, output = {places(*targets)}{extra}"

    is_running = name not in standby[1:]
    tokens = dict.fromkeys(["failed", "found", "ready", "repair", "renewal", "ordered", "test"], 0)
    tokens |= {"up": 1, "on": int(is_running), "spares": part.get("spares", 0), "clock": 1}
    others = "+".join(f"{other}_on" for other in (standby if name in standby else name))
    first = f", priority = {9 - NAMES.index(name)}"
    moves = {
        "fail": move(f"delay = '{part['ttf']}'", ["up", "on"], ["failed"]),
        "start": move("weight = 1", ["up"], ["up", "on"], f"{first}, guard = '{others}=0'"),
        "serve": move("weight = 1", ["ready", "crews"], ["repair"], first),
        "mend": move(f"delay = '{part['ttr']}'", ["repair"], ["up", "crews"]),
    }
    found = ["found", "ordered"] if "spares" in part else ["ready"]
    moves["find"] = move("weight = 1", ["failed"], found)
    if "spares" in part:
        moves["deliver"] = move("rate = '1/60'", ["ordered"], ["spares"], ", servers = 'infinite'")
        moves["take"] = move("weight = 1", ["found", "spares"], ["ready"])
    if "pm_age" in part:
        moves["stop"] = move(f"delay = {part['pm_age']}", ["up", "on"], ["renewal"])
        moves["renew"] = move(f"delay = '{part['pm_duration']}'", ["renewal"], ["up"])
    if "test_interval" in part:
        moves["tick"] = move(f"delay = {part['test_interval']}", ["clock"], ["test"])
        moves["find"] = move("weight = 1", ["failed", "test"], [*found, "clock"], ", priority = 2")
        moves["pass"] = move("weight = 1", ["test"], ["clock"])
    return [f"places.{name}_{state} = {count}" for state, count in tokens.items()] + [
        f"transitions.{name}_{action} = {{ {text} }}" for action, text in moves.items()
    ]


def as_file(lines):
    return io.BytesIO("\n".join(lines).encode())


def cell(table, measure, is_timed):
    rows = table[(table["measure"] == measure) & (table["at"].notna() == is_timed)]
    return rows["value"].iloc[0], rows["sd"].iloc[0]


@pytest.mark.parametrize("seed", range(8))
def test_a_random_plant_agrees_with_its_petri_net(seed):
    chance, structure = random.Random(seed), list(STRUCTURES)[seed % len(STRUCTURES)]
    standby, down = STRUCTURES[structure]
    parts = [random_part(chance, name, name in standby) for name in NAMES]
    if seed < 4:
        # Two tests at one instant have no stated order, which matters only if there is a queue.
        for part in [part for part in parts if "test_interval" in part][1:]:
            del part["test_interval"]
    crews = 1 if seed < 4 else 3
    lines = [",".join(f'"{part.get(column, "")}"' for column in COLUMNS) for part in parts]
    net = [f"places.crews = {crews}", *(line for x in parts for line in part_net(x, standby))]
    options = {"at": HORIZON, "draws": 3000, "seed": seed}
    plant = as_file([",".join(COLUMNS), *lines])
    ours = rtk.rbd(plant, structure=structure, crews=crews, method="simulate", **options)
    theirs = rtk.petri(
        as_file(net), reward=f"down={down}", until=f"lost={down}", length=4e4, **options
    )
    for measure, counterpart, is_timed in [
        ("unavailability", "reward", False),
        ("mean_unavailability", "averaged", True),
        ("unreliability", "reached", True),
        ("mttf", "mean_time", False),
    ]:
        (value, error), (other, other_error) = (
            cell(ours, measure, is_timed),
            cell(theirs, counterpart, is_timed),
        )
        assert abs(value - other) <= 4 * math.hypot(error, other_error) <= 0.3 * other, measure
