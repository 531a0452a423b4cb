"""Builds the tables for `events_kernel`, feeds it random numbers, and reports its faults."""

import copy
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from rtk.core.arrays import Array, Floats, Integers
from rtk.core.distributions.base import MAX_MASS_OUT_OF_RANGE
from rtk.core.errors import RtkError
from rtk.core.kernels import run_kernel
from rtk.core.markov.model import GuardedCommand, Layout, StateModel, StateVariable
from rtk.core.markov.program import PLUS, CompiledModel, Interpreter
from rtk.core.montecarlo.buffered import EXPONENTIAL, STANDARD_SAMPLERS, UNIFORM, BufferedRandom
from rtk.core.petri import events_kernel
from rtk.core.petri.net import DEADLOCK, Net, Variate, timeless_trap

# The kernel's statuses, and its kinds of watcher.
DONE, NEEDS_NUMBERS, NEEDS_DELAYS, FAULT, TIMELESS_TRAP = range(5)
RATE, DELAY, IMMEDIATE, REWARD, GOAL = range(5)
_STANDARD_SIZE = 32_768  # of the buffers of uniform and of exponential numbers
_RATE_BOUNDS = np.exp2(np.arange(-80.0, 48.0))


@dataclass(frozen=True)
class RunResults:
    """What a batch of runs recorded. Every array has a row for each run."""

    levels: Floats  # the value of each column at each observation time: runs by times by columns
    areas: Floats  # likewise, its integral over time, or a transition's number of firings
    end_times: Floats
    firings: Floats
    is_finished: Array  # false for a run that was cut off by the limit on firings
    passages: Floats  # the first-passage time to each goal, or infinity


def _flatten(rows: Sequence[Sequence[int]]) -> tuple[Integers, Integers]:
    """Where each row starts, and all the rows' entries followed by one unused entry."""
    starts = np.r_[0, np.cumsum([len(row) for row in rows])].astype(np.int32)
    return starts, np.array([*itertools.chain.from_iterable(rows), 0], np.int32)


def _shortcuts(program: CompiledModel, formulas: Integers) -> tuple[Array, Array]:
    """The watchers' last five columns, and `changes`. With them the kernel runs fewer formulas."""
    code, values, _, _, commands, branches, updates, *_ = program.tables
    code, count = np.r_[code, 0, 0, 0], len(commands) - 1

    def slots(starts: Integers) -> Integers:
        """The slot of each formula that is a single variable or constant, and -1 for the others."""
        return np.where((code[starts] < 0) & (code[starts + 1] == 0), -1 - code[starts], -1)

    columns = np.full((len(formulas), 5), -1, np.int32)
    columns[:, 0] = slots(formulas)
    columns[: count + 1, 1:3] = commands[:, :2]
    cases = commands[:-1, 2]
    chances = slots(branches[cases, 0])
    is_certain = (np.diff(commands[:, 2]) == 1) & (chances >= 0) & (values[chances] == 1)
    columns[:count, 3] = np.where(is_certain, branches[cases, 1], -1)
    columns[:count, 4] = branches[cases + 1, 1]
    places, starts = updates.T
    is_sum = (code[starts] == -1 - places) & (code[starts + 1] < 0)
    is_sum &= (code[starts + 2] == PLUS) & (code[starts + 3] == 0)
    added = np.where(is_sum, values[np.where(is_sum, -1 - code[starts + 1], 0)], 0)
    added = np.where((added % 1 == 0) & (np.abs(added) < 2**30), added, 0)
    return columns, np.column_stack([places, added]).astype(np.int32)


def _sample(
    variate: Variate, parameters: Floats, errors: list[RtkError], generator: Generator, count: int
) -> Floats:
    """Draw a variate. Invalid parameters give NaN, which matters only if the delay uses it."""
    try:
        distribution = variate.distribution(parameters[: len(variate.parameters)].tolist())
    except RtkError as error:
        errors.append(error)
        return np.full(count, math.nan)
    return distribution.sample(generator, count)[::-1]  # a seed's results depend on this order


class NetSimulator:
    """Plays runs of one net. The kernel's watchers are its transitions, rewards and goals."""

    def __init__(self, net: Net) -> None:
        self.net = net
        names = [*net.places, *net.totals, *net.inputs, DEADLOCK]
        numbers = {name: number for number, name in enumerate([*names, *net.variates])}
        transitions, count = net.transitions, len(net.transitions)
        formulas = [(transition.timing, transition.location) for transition in transitions]
        formulas += [(reward.rate, reward.name) for reward in net.rewards]
        formulas += [(condition, name) for name, condition in net.goals.items()]
        kinds = [IMMEDIATE if t.priority else DELAY if t.has_delay else RATE for t in transitions]
        kinds += [REWARD] * len(net.rewards) + [GOAL] * len(net.goals)
        watch_lists: list[list[int]] = [[] for _ in names]
        for number, (formula, _) in enumerate(formulas):
            watched = formula.names if kinds[number] != DELAY else []
            for name in {*watched, *(transitions[number].guard.names if number < count else ())}:
                watch_lists[numbers[name]].append(number)
        totals_of: list[list[int]] = [[] for _ in names]
        for total, members in net.totals.items():
            for name in members:
                totals_of[numbers[name]].append(numbers[total])
        self._watch_lists, self._totals = _flatten(watch_lists), _flatten(totals_of)
        variates = {name: number for number, name in enumerate(net.variates)}
        watchers, impulses, drawn = [], list[list[int]](), list[int]()
        for number, kind in enumerate(kinds):
            priority = transitions[number].priority if number < count else 0
            watchers.append([kind, number, priority, len(impulses), len(drawn)])
            drawn += [variates[name] for name in formulas[number][0].names if name in variates]
            for index, reward in enumerate(net.rewards if number < count else (), count):
                if amount := reward.impulses.get(transitions[number].name):
                    impulses.append([index, len(formulas)])
                    formulas.append((amount, reward.name))
        rows, self._buffered, self._sizes = [], list[Variate](), [_STANDARD_SIZE] * 2
        for name, variate in net.variates.items():
            # A variate that depends on the marking has small buffers for several markings.
            names_read = (name for formula in variate.parameters.values() for name in formula.names)
            buffers, size = (1, 1020) if net.inputs.keys() >= set(names_read) else (32, 128)
            parameters = range(len(formulas), len(formulas) + len(variate.parameters))
            rows.append([numbers[name], len(self._sizes), buffers, *parameters, -1, -1, -1][:6])
            formulas += [(formula, "a delay") for formula in variate.parameters.values()]
            self._buffered += [variate] * buffers
            self._sizes += [size] * buffers
        layout = Layout([StateVariable(name, 0, 1) for name in numbers])
        commands = [GuardedCommand(t.guard, t.cases, t.location) for t in transitions]
        model = StateModel("ctmc", layout, commands, [], np.zeros((1, 1), np.int64))
        self._program = CompiledModel(model, formulas)
        totals = [sum(net.places[name] for name in members) for members in net.totals.values()]
        self._tables = tables = {
            "watchers": np.array([*watchers, [0, -1, 0, len(impulses), len(drawn)]], np.int32),
            "impulses": np.array([*impulses, [0, -1]], np.int32),
            "variates": np.array([*rows, [-1] * 6], np.int32),
            "delay_variates": np.array([*drawn, 0], np.int32),
            "initial": np.array([*net.places.values(), *totals, *[0] * len(net.inputs), 0], float),
            "bounds": _RATE_BOUNDS,
        }
        # The formulas' numbers are replaced by the addresses of their code.
        addresses = np.array([*self._program.formulas, -1])
        for name, columns in (("watchers", [1]), ("impulses", [1]), ("variates", [3, 4, 5])):
            tables[name][:, columns] = addresses[tables[name][:, columns]]
        shortcuts, tables["changes"] = _shortcuts(self._program, tables["watchers"][:, 1])
        tables["watchers"] = np.hstack([tables["watchers"], shortcuts])
        self._inputs: dict[str, float] = {}
        self.place_columns = np.arange(len(net.places))
        self.transition_columns = len(names) + np.arange(count)
        self.reward_columns = len(names) + count + np.arange(len(net.rewards))

    def with_inputs(self, drawn: Mapping[str, float]) -> "NetSimulator":
        """The simulator for one draw of the inputs that the formulas name. Nothing is compiled."""
        other, initial = copy.copy(self), self._tables["initial"].copy()
        other._inputs = {key: one.value(drawn[one.name]) for key, one in self.net.inputs.items()}
        initial[-1 - len(other._inputs) : -1] = list(other._inputs.values())
        other._tables = self._tables | {"initial": initial}
        return other

    def _working_tables(self) -> dict[str, Any]:
        """The arrays for one batch. The kernel writes to them, so threads cannot share them."""
        count, variables = len(self._tables["watchers"]) - 1, len(self._tables["initial"])
        tables = {name: table.copy() for name, table in self._tables.items()}
        tables |= {name: np.zeros(count) for name in ("rates", "ties", "due")}
        tables |= {name: np.zeros(variables + count + 3) for name in ("areas", "since", "scratch")}
        for name in ("positions", "heap", "ready", "pending", "is_pending", "blockers"):
            tables[name] = np.zeros(count, np.int32)
        tables |= {name: np.zeros(256, np.int32) for name in ("sizes", "active", "recent")}
        starts, watchers = self._watch_lists
        watched = np.bincount(watchers[:-1], minlength=count)
        ranges = np.repeat(np.cumsum(watched) - watched, 2).reshape(-1, 2).astype(np.int32)
        return tables | {
            "watch_lists": (starts.data, watchers.copy().data, starts[1:].copy().data),
            "unwatched": (ranges.data, np.zeros_like(watchers).data),
            "totals": [table.data for table in self._totals],
            "group_of": np.full(count, len(_RATE_BOUNDS) // 2, np.int32),
            "groups": np.empty((len(_RATE_BOUNDS), count), np.int32),
            "parameters": np.zeros((len(self._sizes), 3)),
            "passages": np.zeros(len(self.net.goals) + 1),
            "report": np.zeros(5),
        }

    def run(
        self,
        generator: Generator,
        offsets: Floats,
        times: Sequence[float],
        columns: Integers,
        max_steps: int,
        *,
        seeks_goals: bool = False,
    ) -> RunResults:
        """Play one run for each offset. `events_kernel.run` explains the arguments."""
        runs, tables, count = events_kernel.Runs(), self._working_tables(), len(offsets)
        errors = list[RtkError]()
        buffers = zip(self._buffered, tables["parameters"][len(STANDARD_SAMPLERS) :], strict=True)
        samplers = [partial(_sample, variate, row, errors) for variate, row in buffers]
        random = BufferedRandom(generator, [*STANDARD_SAMPLERS, *samplers], self._sizes)
        views = {name: getattr(table, "data", table) for name, table in tables.items()}
        views["random"], machine = random.arrays, Interpreter(self._program).kernel
        run_kernel(events_kernel.load, runs, machine, len(self.net.transitions), views)
        shape = (count, len(times), len(columns), 2)
        readings, ends = np.zeros(math.prod(shape) + 1), np.zeros((count, 3 + len(self.net.goals)))
        wanted = np.r_[times, 0.0], offsets, np.r_[columns, 0].astype(np.int32)
        status, size = NEEDS_NUMBERS, 256
        while status != DONE:
            if status == NEEDS_NUMBERS:
                size = min(4 * size, _STANDARD_SIZE)  # so that short runs waste few draws
                for buffer, needed in ((EXPONENTIAL, 1), (UNIFORM, 16)):
                    if random.remaining[buffer] < needed:
                        random.refill(buffer, size)
            elif status == NEEDS_DELAYS:
                random.refill(int(tables["report"][0]))
            elif status == TIMELESS_TRAP:
                looping = np.unique(tables["recent"])
                raise timeless_trap([self.net.transitions[number].name for number in looping])
            else:
                raise self._fault(runs, int(tables["report"][0]), errors)
            status = run_kernel(
                events_kernel.run, runs, *wanted, seeks_goals, max_steps, readings, ends
            )
        _, delays, negative, _, last = tables["report"].tolist()
        if negative > 2 * MAX_MASS_OUT_OF_RANGE * delays + 10:
            location = self.net.transitions[int(last)].location
            raise RtkError(f"{location}: its delay is often below 0")
        levels, areas = np.moveaxis(readings[:-1].reshape(shape), -1, 0)
        return RunResults(levels, areas, ends[:, 0], ends[:, 1], ends[:, 2] > 0, ends[:, 3:])

    def _fault(self, runs: object, watcher: int, errors: list[RtkError]) -> RtkError:
        net = self.net
        run_kernel(events_kernel.read_marking, runs, values := np.zeros(len(net.places)))
        marking = dict(zip(net.places, values.tolist(), strict=True)) | self._inputs
        if watcher >= len(net.transitions):
            return net.undefined_reward(net.rewards[watcher - len(net.transitions)].name, marking)
        return net.diagnose(net.transitions[watcher], marking, errors[-1] if errors else None)
