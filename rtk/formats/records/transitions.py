"""Reads a Markov chain from a table of transitions or a square matrix."""

import functools
import re
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from rtk.core.arrays import Floats, Integers, Mask, Texts, factorize, object_array
from rtk.core.distributions.base import Distribution
from rtk.core.distributions.discrete import Fixed
from rtk.core.distributions.text import FAMILIES, has_rate_unit
from rtk.core.distributions.unbounded import Gamma
from rtk.core.errors import OptionError, RtkError, notify, quoted, suggestion
from rtk.core.expressions.expression import Expression
from rtk.core.expressions.operations import FUNCTIONS
from rtk.core.expressions.parse import parse_expression, parse_rate_formula
from rtk.core.markov.dependability import NamedChain
from rtk.core.money import may_be_time
from rtk.core.option_names import option_name
from rtk.core.patterns import lazy_pattern
from rtk.core.quantities import NUMBER_PATTERN, UNIT_WORDS, parse_number
from rtk.core.rates import parse_rate
from rtk.core.uncertainty.draws import InputDraws
from rtk.formats.records.amounts import require_unscaled
from rtk.formats.records.rates import (
    parse_uncertain_rate,
    per_unit,
    periods_of,
    rate_column,
    split_period,
    unnamed_column,
    without_percent,
)
from rtk.formats.records.uncertain import parse_amount
from rtk.formats.tables import numerals
from rtk.formats.tables.names import warn_of_similar_ids
from rtk.formats.tables.options import TableHints
from rtk.formats.tables.table import Column, Table

Symbolic: TypeAlias = Distribution | Expression  # a weight that is not a plain number

SOURCES = ("from", "source", "from_state", "source_state", "state_from")
TARGETS = ("to", "target", "to_state", "target_state", "state_to")
SUM_TOLERANCE = 1e-6  # by which a sum of probabilities may differ from 1
_NUMBER_AND_WORD = lazy_pattern(rf"{NUMBER_PATTERN}\s*([a-z]+)")
_PLAIN_NUMBER = lazy_pattern(rf"{NUMBER_PATTERN}\s*%?")


def table_hints(by: str | None) -> TableHints:
    """Describe the table of a chain, so that the table reader can recognise its header."""
    names = [*SOURCES, *TARGETS, "rate", "probability", "events", "exposure", by]
    return TableHints(names, matrix=True)


@dataclass(frozen=True)
class Transitions:
    """The transitions of a chain as they were read, with one entry each in the arrays.

    The weight of a transition is in `numbers`, or in `symbolic` if it is a distribution or a
    formula.
    """

    table: Table
    rows: Integers  # the table row of each transition
    source: Texts
    target: Texts
    numbers: Floats
    symbolic: Mapping[int, Symbolic]
    is_continuous: bool | None  # None for a matrix, whose entries must decide
    scales: Floats  # converts each rate to the analysis's unit of time
    states: Sequence[str] = ()  # in their order, if the table gives one

    def at_best_estimates(self) -> "Transitions":
        """Return the transitions with each cell that is a distribution at its best estimate."""
        symbolic = {
            entry: cell
            if isinstance(cell, Expression)
            else Expression.constant(float(cell.best_estimate()))
            for entry, cell in self.symbolic.items()
        }
        return replace(self, symbolic=symbolic)


def constants_used(cells: Iterable[Symbolic]) -> set[str]:
    """Find the names of the constants that occur in the formulas."""
    return {name for cell in cells if isinstance(cell, Expression) for name in cell.names}


def _parse_weight(
    text: str, column: Column, constants: Mapping[str, Distribution], period: str | None
) -> float | Symbolic:
    """Parse a rate per `period`, or a probability if that is None."""
    text = without_percent(text, column) if period else text
    if _PLAIN_NUMBER.fullmatch(text):
        return parse_number(text)
    called = re.match(r"(\w+)\s*\(", text)
    if called and (called[1] in FAMILIES or called[1] not in FUNCTIONS):
        return parse_uncertain_rate(text, period) if period else parse_amount(text)
    if period and _is_rate(text, constants):
        return parse_rate(text, period)
    if may_be_time(text):
        raise RtkError(f"in {quoted(text)}, M is unclear: write min, mo or e6")
    formula = parse_rate_formula(text, period, constants) if period else parse_expression(text)
    for name in formula.names:
        if name not in constants:
            example = option_name("constants", f"{name}=VALUE")
            hint = suggestion(name, constants) or f" Define it with {example}."
            raise RtkError(f"{quoted(name)} is neither a number nor a known constant.{hint}")
    if period and _is_duration(text):
        raise RtkError(f"{quoted(text)} is a time, not a rate: write 1/{text}")
    return formula


def _is_rate(text: str, constants: Container[str]) -> bool:
    """Whether a cell is a rate with a unit. `1/d` is a formula if d is a constant."""
    return has_rate_unit(text) and text.rpartition("/")[2].strip() not in constants


def _is_duration(text: str) -> bool:
    return bool((match := _NUMBER_AND_WORD.fullmatch(text)) and match[1] in UNIT_WORDS)


def _read_weights(
    table: Table,
    column: Column,
    constants: Mapping[str, Distribution],
    periods: Sequence[tuple[str, Mask]] = (),
) -> tuple[Floats, dict[int, Symbolic]]:
    """Return a column's plain numbers, and its distributions and formulas by row.

    A column of rates has `periods`, to which the cells that have units are converted.
    """
    mark = table.decimal_mark(column)
    is_numeric = (numerals.quick_floats(packed, mark) is not None for packed in column.packed)
    if column.unit != "%" and all(is_numeric):
        return table.numbers(column), {}
    cells: list[float | Symbolic | None] = [None] * len(table)
    selections: Sequence[tuple[str | None, Mask | None]] = periods or ((None, None),)
    for period, rows in selections:
        parse = functools.partial(_parse_weight, column=column, constants=constants, period=period)
        read = table.parsed(column, parse, rows=rows)
        cells = [old if new is None else new for new, old in zip(read, cells, strict=True)]
    numbers = np.array([cell if isinstance(cell, float) else np.nan for cell in cells])
    return numbers, {row: cell for row, cell in enumerate(cells) if isinstance(cell, Symbolic)}


def _rate_column(table: Table) -> Column | None:
    return rate_column(table, "rate", "transition_rate")


def _corner(table: Table) -> Column:
    """Stands for the entries of a matrix, whose unit the header's first cell may state."""
    first = table.columns[0]
    if table.lookup(*TARGETS) or len(table.columns) <= len(table):
        return unnamed_column()
    if period := split_period(first.name)[1] or (first.unit != "%" and first.unit):
        return unnamed_column(period)
    return (
        replace(first, origin=())
        if first.other_unit and "rate" in first.name.lower()
        else unnamed_column()
    )


def formula_unit(table: Table, unit: str) -> str:
    """Find the period of the table's rates, to which durations in formulas are converted."""
    periods = [name for name, _ in periods_of(table, _rate_column(table) or _corner(table), unit)]
    if len(periods) > 1:
        option = option_name("constants")
        raise RtkError(f"{table.source} mixes time units, so the unit of {option} is unclear")
    return periods[0]


def read_transitions(
    table: Table, constants: Mapping[str, Distribution], unit: str, by: Column | None
) -> Transitions:
    """Read transitions with rates, probabilities or event counts, or else a square matrix."""
    if not table.lookup(*SOURCES) or not table.lookup(*TARGETS):
        return _read_matrix(table, constants, unit, by)
    if table.lookup("choice"):
        raise RtkError(f"{table.source} has choices, so it is not a Markov chain: use rtk check")
    table.cost_of_skipping = "the chain then lacks those transitions"
    ends = table.require(*SOURCES), table.require(*TARGETS)
    for column in ends:
        table.reject(~table.filled(column), column, "the state is empty")
    rate, probability = _rate_column(table), table.find("probability", "prob", "p")
    if rate and probability:
        raise RtkError(f"{table.source} has both rates and probabilities: keep one")
    scales = np.ones(len(table))
    if weight := rate or probability:
        table.reject(~table.filled(weight), weight, "the cell is empty")
        if probability:
            require_unscaled(table, probability)
        periods = list(periods_of(table, weight, unit)) if rate else []
        numbers, symbolic = _read_weights(table, weight, constants, periods)
        scales = per_unit(table, weight, unit) if rate else scales
    elif table.find("events") and table.find("exposure"):
        numbers, symbolic = np.full(len(table), np.nan), _posteriors(table, unit, [*ends, by])
    else:
        raise table.missing_error("column 'rate' or 'probability'")
    source, target = map(table.texts, ends)
    return Transitions(
        table, np.arange(len(table)), source, target, numbers, symbolic, not probability, scales
    )


def _posteriors(table: Table, unit: str, keys: Sequence[Column | None]) -> dict[int, Symbolic]:
    """Find each rate's gamma posterior from its events and exposure, as `three-state` does.

    The rows of one transition are pooled in the first of them, and the others get the rate 0.
    """
    firsts: dict[tuple[str, ...], int] = {}
    names = zip(*(table.texts(column) for column in keys if column), strict=True)
    first = np.array([firsts.setdefault(name, row) for row, name in enumerate(names)])

    def total(name: str, prior: float, time_unit: str | None) -> Floats:
        column, extra = table.require(name), table.find(f"prior_{name}")
        table.reject(~table.has_value(column), column, "the cell is empty")
        table.allow_empty(extra)
        if time_unit is None:
            require_unscaled(table, column)
        amounts = np.nan_to_num(table.amounts(column, time_unit))
        return np.bincount(first, amounts, len(table)).astype(float) + (
            np.nan_to_num(table.amounts(extra, time_unit), nan=prior) if extra else prior
        )

    events, exposure = total("events", 0.5, None), total("exposure", 0.0, unit)
    is_first = first == np.arange(len(table))
    problem = "a rate cannot be estimated from an exposure of 0"
    table.reject(is_first & (exposure == 0), table.require("exposure"), problem)
    rates: dict[int, Symbolic] = dict.fromkeys(range(len(table)), Expression.constant(0.0))
    for row in np.flatnonzero(is_first & (events > 0) & (exposure > 0)).tolist():
        rates[row] = Gamma(float(events[row]), 1 / float(exposure[row]))
    return rates


def _read_matrix(
    table: Table, constants: Mapping[str, Distribution], unit: str, by: Column | None
) -> Transitions:
    columns = [column for column in table.columns if column is not table.lookup("time_unit")]
    names = [column.name for column in columns[-len(table) :]]
    has_names = len(columns) == len(table) + 1
    rows = table.texts(columns[0]).tolist() if has_names else names
    is_square = (has_names or len(columns) == len(table)) and sorted(rows) == sorted(names)
    if table.lookup("mttf", "ttf", "uptime"):
        option = option_name("components")
        raise RtkError(f"{table.source} is a component table: give it as {option}")
    cells = [cell for column in columns[-len(table) :] for cell in table.sample(column)]
    if by or not is_square or (not constants and all(cell.isalpha() for cell in cells)):
        hint = "Nor is it a square matrix whose rows and columns name the same states."
        raise table.missing_error("columns 'from' and 'to'", hint)
    size, numbers = len(names), []
    periods = list(periods_of(table, _corner(table), unit))
    table.allow_empty(*columns[-size:], may_be_omitted=False)
    symbolic: dict[int, Symbolic] = {}
    for index, column in enumerate(columns[-size:]):
        values, by_row = _read_weights(table, column, constants, periods)
        table.assign(column, "the transitions to this state")
        symbolic |= {index * size + row: cell for row, cell in by_row.items()}
        numbers.append(np.where(table.filled(column), values, 0.0))
    if not table.good_rows().all():
        raise RtkError(f"{table.source}: a bad row of a matrix cannot be skipped")
    source, target = np.tile(object_array(rows), size), np.repeat(object_array(names), size)
    scales = np.tile(per_unit(table, _corner(table), unit), size)
    entry_rows, weights = np.tile(np.arange(size), size), np.concatenate(numbers)
    names_rates = has_names and _corner(table).unit and "rate" in columns[0].name.lower()
    has_units = bool(names_rates) or any(_is_rate(cell, constants) for cell in cells) or None
    return Transitions(
        table, entry_rows, source, target, weights, symbolic, has_units, scales, rows
    )


def build_chain(
    transitions: Transitions,
    entries: Integers,
    constants: Mapping[str, Distribution],
    is_continuous: bool | None,
) -> NamedChain:
    """Build and check the chain of the given entries.

    `is_continuous` is what the user said about the kind of chain, or None to let the table decide.
    """
    pairs = np.column_stack([transitions.source[entries], transitions.target[entries]])
    names, codes = factorize(np.r_[object_array(transitions.states), pairs.ravel()])
    warn_of_similar_ids(names, "states")
    source, target = codes[len(transitions.states) :].reshape(-1, 2).T
    indices = np.flatnonzero(np.isin(entries, list(transitions.symbolic))).tolist()
    symbolic = {index: transitions.symbolic[entries[index]] for index in indices}
    used = constants_used(symbolic.values())
    constants = {name: value for name, value in constants.items() if name in used}
    is_certain = all(isinstance(cell, Expression) for cell in symbolic.values())
    is_certain &= all(isinstance(value, Fixed) for value in constants.values())
    labels = {index: " -> ".join(pairs[index]) for index in indices}
    numbers = transitions.numbers[entries]
    sample = functools.partial(_sample_weights, numbers, symbolic, labels, constants)
    table = transitions.table
    if is_continuous is not None and transitions.is_continuous not in (None, is_continuous):
        raise OptionError(f"{option_name('chain_kind')} contradicts the columns of {table.source}")
    if is_continuous is None:
        is_continuous = transitions.is_continuous
    if is_continuous is None:
        is_continuous = _holds_rates(sample(_trial_draws(1))[0], source, target)
    # The table itself is not kept, since the chain may be sent to a cluster.
    prefix, lines = f"{table.source}, {table.place}", table.lines[transitions.rows[entries]]
    scales = transitions.scales[entries] if is_continuous else 1.0
    checked = _WeightSampler(
        sample, source, target, object_array(names), lines, prefix, is_continuous, scales
    )
    checked(_trial_draws(1))
    # A transition whose weight is 0 in every draw is dropped.
    kept = np.isin(np.arange(len(source)), indices) | (numbers > 0)
    kept &= checked(_trial_draws(16)).any(axis=0)

    def weights(draws: InputDraws) -> Floats:
        return checked(draws)[:, kept]

    return NamedChain(checked.names, source[kept], target[kept], is_continuous, weights, is_certain)


def _trial_draws(count: int) -> InputDraws:
    """Draws that show the form of a chain, and that are the same for every seed."""
    return InputDraws(np.random.default_rng(0), count)


def _sample_weights(
    numbers: Floats,
    symbolic: Mapping[int, Symbolic],
    labels: Mapping[int, str],
    constants: Mapping[str, Distribution],
    draws: InputDraws,
) -> Floats:
    """Sample a row of weights for each draw. All formulas use the same draw of a constant."""
    values = {
        name: value.value if isinstance(value, Fixed) else draws.number(name, value)
        for name, value in constants.items()
    }
    weights = np.tile(numbers, (draws.count, 1))
    evaluate = functools.cache(lambda formula: formula.evaluate(values))
    for index, cell in symbolic.items():
        if isinstance(cell, Expression):
            weights[:, index] = evaluate(cell)
        else:
            weights[:, index] = np.maximum(draws.sampler(labels[index])(cell), 0.0)
    return weights


def _holds_rates(weights: Floats, source: Integers, target: Integers) -> bool:
    """Decide whether a matrix is a generator, whose diagonal is negative, or is stochastic."""
    diagonal = weights[source == target]
    if diagonal.any():
        return bool((diagonal < 0).any())
    is_continuous = not np.allclose(np.bincount(source, weights), 1, rtol=0, atol=SUM_TOLERANCE)
    kind = "rates" if is_continuous else "probabilities"
    notify(
        f"the diagonal of the matrix is empty, so its entries are assumed to be "
        f"{kind}. Give {option_name('chain_kind')} to choose."
    )
    return is_continuous


@dataclass(frozen=True)
class _WeightSampler:
    """Samples the weights, and checks that each draw is a valid chain."""

    sample: Callable[[InputDraws], Floats]
    source: Integers
    target: Integers
    names: Texts
    lines: Integers
    prefix: str
    is_continuous: bool
    scales: Floats | float

    def _refuse(self, bad: np.ndarray, values: Floats, template: str) -> None:
        """Raise an error for the first bad entry. `template` is filled with its value and state."""
        if bad.any():
            draw, entry = np.argwhere(bad)[0]
            problem = template.format(
                f"{values[draw, entry]:.10g}", quoted(self.names[self.source[entry]])
            )
            raise RtkError(f"{self.prefix} {self.lines[entry]}: {problem}")

    def __call__(self, draws: InputDraws) -> Floats:
        weights, is_loop = self.sample(draws), self.source == self.target
        noun = "rate" if self.is_continuous else "probability"
        self._refuse(~np.isfinite(weights), weights, f"the {noun} is {{}}")
        is_diagonal = is_loop & (weights < 0) & self.is_continuous
        is_negative = weights < (0 if self.is_continuous else -1e-15)
        self._refuse(is_negative & ~is_diagonal, weights, f"the {noun} is {{}}, which is negative")
        outgoing = np.maximum(weights, 0.0) * (~is_loop | (not self.is_continuous))
        sums = np.zeros((len(self.names), draws.count))
        np.add.at(sums, self.source, outgoing.T)
        totals = sums.T[:, self.source]
        if self.is_continuous:
            is_wrong = is_diagonal & (np.abs(weights + totals) > 1e-3 * totals)
            self._refuse(
                is_wrong, totals, "the rates out of {1} sum to {0}, not minus the diagonal"
            )
            return outgoing * self.scales
        is_wrong = np.abs(totals - 1) > SUM_TOLERANCE
        self._refuse(is_wrong, totals, "the probabilities out of {1} sum to {0}, not 1")
        return outgoing / totals
