"""`rtk markov`: the probabilities, availability and rewards of a Markov chain."""

import fnmatch
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from rtk.api.shared import options
from rtk.api.shared.frames import returning_frame
from rtk.api.shared.groups import analyse_groups
from rtk.api.shared.intervals import with_interval_options
from rtk.api.shared.joint_draws import model_constant
from rtk.api.shared.options import ListOption, Number, Pairs, SamplingAndReadOptions
from rtk.api.shared.structures import StructureOption
from rtk.core.arrays import Floats, Integers, Mask
from rtk.core.distributions.base import Distribution
from rtk.core.errors import (
    LimitError,
    OptionError,
    RtkError,
    collecting_notices,
    listed,
    notify,
    quoted,
    suggestion,
)
from rtk.core.markov.dependability import DependabilityAnalysis, NamedChain
from rtk.core.markov.product import product_chain
from rtk.core.montecarlo.sampling import Sampling
from rtk.core.option_names import option_name
from rtk.core.quantities import conversion_factor
from rtk.core.systems.binding import Component, bind_parts
from rtk.core.systems.common_causes import match_common_causes
from rtk.core.systems.parts import Parts
from rtk.core.systems.structure import Structure
from rtk.core.tables.results import MEASURE_COLUMNS, Result
from rtk.core.uncertainty.attribution import attribution_sampling
from rtk.core.uncertainty.held_estimates import as_plain_number, holding_where_needed
from rtk.core.uncertainty.posteriors import Prior
from rtk.formats.io.source import File
from rtk.formats.records import transitions
from rtk.formats.records.components import COLUMNS, ID_NAMES, read_components
from rtk.formats.records.rewards import RewardTable, read_rewards
from rtk.formats.tables.options import TableHints
from rtk.formats.tables.read import TableInput, read_table
from rtk.formats.tables.table import Table
from rtk.registry.shared import Shared
from rtk.registry.state_space import Markov

_MAX_LISTED = 1024  # the most states of a chain of components whose probabilities are printed


@with_interval_options
def tabulate(
    chain: TableInput | None = None,
    *,
    initial: ListOption | None = None,
    down: ListOption | None = None,
    rewards: TableInput | None = None,
    chain_kind: str | None = None,
    components: TableInput | None = None,
    structure: File | None = None,
    crews: Number | None = None,
    prior: ListOption | None = None,
    point: bool = False,
    at: ListOption | None = None,
    by: str | None = None,
    show: str = Markov.show.default,
    tolerance: Number = Shared.tolerance,
    max_states: Number = Markov.max_states,
    level: Number = Shared.level,
    unit: str | None = None,
    **shared: Unpack[SamplingAndReadOptions],
) -> Result:
    """Solve a Markov chain in the steady state, and at the times `at`.

    Give either `chain` or `components`. A chain is a table with the columns from, to and rate (or
    probability), or a square matrix; `constants` defines the names in its formulas. A component
    table is turned into a chain by `structure` and `crews`.

    Returns a table of measures with the probability of each state. If the `down` states are known,
    it also has the availability, the mean time to failure and the reliability. With `rewards` it
    has the expected rewards. Uncertain rates give credible intervals, unless `point` takes them at
    their best estimates. The other arguments are the options of `rtk markov`.
    """
    if (chain is None) == (components is None):
        raise OptionError(f"give either a chain or {option_name('components')}, but not both")
    if components is None and (structure or crews is not None or prior is not None):
        names = f"{option_name('structure')}, {option_name('crews')} and {option_name('prior')}"
        raise OptionError(f"{names} can be used only with {option_name('components')}")
    if components is not None and (down is not None or chain_kind):
        raise OptionError(
            f"with {option_name('components')}, time is continuous and {option_name('structure')} "
            f"defines failure: leave out {option_name('chain_kind' if down is None else 'down')}"
        )
    sampling = options.parse_sampling(shared)
    level, unit = options.parse_fraction("level", level), options.parse_time_unit(unit)
    view = Markov.show.parse(show)
    by_state = view == "measures"
    is_continuous = Markov.chain_kind.parse(chain_kind) == "continuous" if chain_kind else None
    max_states = options.parse_integer("max_states", max_states, most=1e9)
    given = shared.pop("constants", {}) if components is None else {}
    constants = options.parse_pairs("constants", given)
    reading = options.parse_reading(shared, unit)
    if chain is not None:
        table = read_table(chain, reading, transitions.table_hints(by))
    elif components is not None:
        table = read_table(components, reading, TableHints([*ID_NAMES, *COLUMNS, by]))
    unit, group, reward_table = table.time_unit(unit), table.pick_groups(by), None
    if rewards is not None:
        hints = TableHints(["state", "reward", "from", "to", by])
        reward_table = read_rewards(read_table(rewards, replace(reading, constants={}), hints), by)
    tolerance = options.parse_fraction("tolerance", tolerance)
    request = _MarkovRequest(view, initial, reward_table, at, unit, tolerance, sampling, level)
    if components is None:
        distributions = _constants(table, constants, unit)
        moves = transitions.read_transitions(table, distributions, unit, group)
        groups = table.groups(group, table.good_rows())
        used = transitions.constants_used(moves.symbolic.values())
        if unused := [name for name in distributions if name not in used]:
            raise OptionError(f"{option_name('constants')}: no rate uses {listed(unused)}")
        reading.finish()
        if point:
            moves = moves.at_best_estimates()
            distributions = {name: as_plain_number(value) for name, value in distributions.items()}

        def analyse_chain(labelled: tuple[str, Integers]) -> Result:
            label, rows = labelled
            entries = np.flatnonzero(np.isin(moves.rows, rows))

            def analyse(values: Mapping[str, Distribution]) -> Result:
                built = transitions.build_chain(moves, entries, values, is_continuous)
                is_down = None if down is None else _select_states("down", down, built)
                return request.analyse(built, is_down, by_state, label)

            return holding_where_needed(analyse, distributions)

        return analyse_groups(group, ((pair[0], pair) for pair in groups), analyse_chain)
    by_row = read_components(table, unit, group)
    groups = table.groups(group, table.good_rows())
    table.require_constants_used()
    reading.finish()
    crew_count = None if crews is None else options.parse_integer("crews", crews, least=0)

    joining = StructureOption(structure)

    def analyse_components(labelled: tuple[str, Integers]) -> Result:
        label, rows = labelled
        members = [part for row in rows if (part := by_row[row])]
        gate, used, causes = _system_of(members, joining)
        parts = _exponential_parts(used, members, options.parse_prior_option(prior, unit))
        parts = parts.at_best_estimates() if point else parts
        if (size := 2 ** len(used)) > max_states:
            raise LimitError(
                f"{len(used)} components have {size:,} states, over {option_name('max_states')}. "
                "A model for rtk check can count identical components instead, or be simulated."
            )
        is_listed = by_state and size <= _MAX_LISTED
        needs_names = is_listed or bool(initial or reward_table)
        repairers = len(used) if crew_count is None else crew_count
        built, is_down = product_chain(
            parts, gate, causes, repairers, max_states, named=needs_names
        )
        return request.analyse(built, is_down, is_listed, label)

    return analyse_groups(group, ((pair[0], pair) for pair in groups), analyse_components)


def _constants(table: Table, given: Pairs, unit: str) -> dict[str, Distribution]:
    """Parse the constants of the rates' formulas, with durations in the unit of those rates."""
    unit = transitions.formula_unit(table, unit) if given else unit
    return {
        name: model_constant(name, text, unit)
        for name, text in options.parse_constants(given, unit).items()
    }


def _system_of(
    rows: list[Component], structure: StructureOption
) -> tuple[Structure, list[Component], dict[int, tuple[int, ...]]]:
    """Return the structure, the rows that the chain needs, and the members of its common causes.

    The rows that the structure names come first. The others are common causes of their failure.
    """
    named: list[str] = []
    if structure.given is not None and any(row.members for row in rows):
        with collecting_notices():
            named = structure.parse([row.id for row in rows])[1]
    if not (ids := [row.id for row in rows if not row.members or row.id in named]):
        raise RtkError("every row is a common cause. Add a row for each of their members.")
    gate, ids = structure.parse(ids)
    positions = {name: index for index, name in enumerate(ids)}
    used, causes = [row for row in rows if row.id in positions], {}
    for cause in match_common_causes(rows, lambda name: [positions[name]] if name in ids else []):
        if cause.row.id in positions:
            causes[positions[cause.row.id]] = cause.parts
        elif cause.parts:
            causes[len(used)] = cause.parts
            used.append(cause.row)
    return gate, used, causes


def _exponential_parts(used: list[Component], rows: list[Component], prior: Prior) -> Parts:
    # Rows that the structure leaves out still show how the parts of a population differ.
    ids = {part.id for part in used}
    others = [row for row in rows if row.id not in ids] if prior == "hierarchical" else []
    parts = bind_parts(used, prior, unmatched=others)
    models = zip(parts.ids, parts.models, strict=True)
    if lacking := [name for name, model in models if not model.has_rates]:
        raise RtkError(
            f"a Markov chain needs exponential times, which {listed(lacking)} lacks: give mttf "
            "and mttr, or field counts"
        )
    return parts


def _select_states(option: str, given: ListOption, chain: NamedChain) -> Mask:
    """Find the states that an option lists by name, or by a pattern such as `*failed*`."""
    indices = {name: index for index, name in enumerate(chain.states)}
    selected = np.zeros(len(indices), bool)
    for name in options.split_names(given, indices.__contains__):
        matches = (state for state in indices if fnmatch.fnmatchcase(state, name))
        if not (states := [name] if name in indices else list(matches)):
            hint = suggestion(name, list(indices)[:20_000]) or f" It has {listed(indices)}."
            raise RtkError(f"{option_name(option)}: the chain has no state {quoted(name)}.{hint}")
        selected[[indices[state] for state in states]] = True
    if not selected.any():
        raise OptionError(f"{option_name(option)} must name at least one state")
    return selected


@dataclass(frozen=True)
class _MarkovRequest:
    """The options that apply to the chain of each group."""

    view: str
    initial: ListOption | None
    rewards: RewardTable | None
    at: ListOption | None
    unit: str
    tolerance: float
    sampling: Sampling
    level: float

    def analyse(self, chain: NamedChain, down: Mask | None, by_state: bool, group: str) -> Result:
        rewards = self.rewards.of_chain(chain, self.unit, group) if self.rewards else {}
        if not (by_state or rewards or down is not None):
            needed = f"{option_name('down')} or {option_name('rewards')}"
            raise OptionError(f"{option_name('show', self.view)} needs {needed}")
        initial = self._initial_distribution(chain)
        if down is not None and initial[down].any():
            notify(f"the chain can start in a down state. Check {option_name('initial')}.")
        if down is not None and chain.is_continuous:
            stuck = ~down & (np.bincount(chain.source, minlength=len(down)) == 0)
            if stuck.any():
                notify(f"no transition leaves {listed(chain.states[stuck])}, which counts as up")
        times, year = self._times(chain), conversion_factor("y", self.unit)
        analysis = DependabilityAnalysis(
            chain, initial, down, rewards, times, by_state, year, self.tolerance
        )
        if self.view == "uncertainty":
            return analysis.attribution(attribution_sampling(self.sampling))
        result = Result(MEASURE_COLUMNS, analysis.blocks(self.sampling, self.level))
        return result.in_unit(self.unit) if chain.is_continuous else result

    def _times(self, chain: NamedChain) -> list[float]:
        if self.at is None:
            return []
        times = sorted(set(options.parse_time_list(self.at, self.unit)))
        texts = ":".join(options.split_items(self.at)).split(":")
        has_unit = any(text[-1].isalpha() for text in texts)
        if not chain.is_continuous and (has_unit or any(time % 1 for time in times)):
            raise OptionError(f"{option_name('at')}: a discrete-time chain counts whole steps")
        return times

    def _initial_distribution(self, chain: NamedChain) -> Floats:
        """Parse one state, or several with their probabilities, as in `a=0.7,b=0.3`."""
        initial, states = np.zeros(len(chain.states)), set(chain.states)
        if self.initial is None:
            initial[0] = 1.0
            return initial
        for entry in options.split_names(self.initial, states.__contains__):
            name, _, weight = entry.rpartition("=")
            has_weight = entry not in states and name.strip() in states
            selected = _select_states("initial", [name.strip() if has_weight else entry], chain)
            initial[selected] += (
                options.parse_probability_option("initial", weight) if has_weight else 1.0
            )
        if abs(initial.sum() - 1) > transitions.SUM_TOLERANCE:
            raise OptionError(
                f"{option_name('initial')} takes one state, or several with probabilities that "
                "sum to 1, such as a=0.7,b=0.3"
            )
        return initial / initial.sum()


markov = returning_frame("markov", tabulate)
