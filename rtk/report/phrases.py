"""Puts figures, times and intervals into words for the findings of a report."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

from rtk.core.formatting import brief, percent
from rtk.core.quantities import SECONDS_PER_UNIT, conversion_factor
from rtk.core.tables.printed import TableView
from rtk.core.tables.printed_measures import IntervalKind, PrintedMeasure
from rtk.core.tables.vocabulary import RATE, TIME, YEARLY, Term

_MIN_AMOUNTS = {"y": 1, "d": 5, "h": 1, "min": 1}  # the least amount for which each unit is used
_UNIT_NAMES = {
    "ms": "millisecond",
    "s": "second",
    "min": "minute",
    "h": "hour",
    "d": "day",
    "wk": "week",
    "mo": "month",
    "y": "year",
}


@dataclass(frozen=True)
class KeyFigure:
    """A figure that is shown in large type at the top of a report."""

    label: str
    value: str
    caption: str = ""


Findings: TypeAlias = Iterator[str | KeyFigure]  # the most important sentence comes first


def natural_unit(amount: float, unit: str) -> str:
    """The unit in which a person would state this duration."""
    if unit not in SECONDS_PER_UNIT:  # such as km
        return unit
    size = abs(amount)
    units = (
        name
        for name, least in _MIN_AMOUNTS.items()
        if size * conversion_factor(unit, name) >= least
    )
    return next(units, "s") if 0 < size < math.inf else unit


def duration(amount: float, unit: str, shown_unit: str | None = None) -> str:
    """A duration in words, such as `18.5 minutes`. By default it takes its natural unit."""
    if not math.isfinite(amount):
        return "an unlimited time" if amount > 0 else "an unknown time"
    shown_unit = shown_unit or natural_unit(amount, unit)
    size = brief(amount * conversion_factor(unit, shown_unit))
    if shown_unit not in _UNIT_NAMES:
        return f"{size} {shown_unit}"
    return f"{size} {_UNIT_NAMES[shown_unit]}{'s' * (size != '1')}"


def odds(probability: float) -> str:
    """`, or 1 in 250` for a small probability, and nothing for any other."""
    is_small = 1e-300 < probability < 0.1
    return f", or 1 in {brief(float(f'{1 / probability:.3g}'))}" if is_small else ""


def quantity(value: float, term: Term, unit: str, shown_unit: str | None = None) -> str:
    """A value as a percentage, a duration, a rate or a bare number, according to its term."""
    if term.is_probability:
        return percent(value)
    if term.unit in (TIME, YEARLY):
        return duration(value, unit, shown_unit) + term.unit.removeprefix(TIME)
    return brief(value) + f" {term.unit_in(unit)}" * (term.unit in (RATE, "steps", "per step"))


def quantity_pair(a: float, b: float, term: Term, unit: str) -> tuple[str, str]:
    """Two values in the same notation, with enough digits to tell them apart."""
    is_duration = term.unit in (TIME, YEARLY)
    shown_unit = natural_unit(max(abs(a), abs(b)), unit) if is_duration else unit
    suffix = f" {term.unit_in(shown_unit)}" * term.involves_time
    first, second = (quantity(value, term, unit, shown_unit) for value in (a, b))
    for digits in range(3, 17):
        if (first == second and a != b) or ("%" in first) != ("%" in second):
            scale = conversion_factor(unit, shown_unit)
            first, second = (brief(value * scale, digits) + suffix for value in (a, b))
    return first, second


def interval_ends(row: PrintedMeasure, conjunction: str) -> str:
    """The ends of a row's interval with their unit given once, such as `2.65 to 8.02 hours`."""
    lower, upper = quantity_pair(row.lower, row.upper, row.term, row.time_unit)
    is_in_words = lower[:1].isalpha() or upper[:1].isalpha()
    return f"{lower if is_in_words else lower.partition(' ')[0]} {conjunction} {upper}"


def _one_limit(row: PrintedMeasure) -> str:
    """The limit of a one-sided interval, such as `at least 2.65 hours`."""
    side, limit = ("most", row.upper) if math.isnan(row.lower) else ("least", row.lower)
    return f"at {side} {quantity_pair(limit, row.value, row.term, row.time_unit)[0]}"


def uncertainty(row: PrintedMeasure) -> str:
    """A figure's uncertainty in a few words, such as `95% credible: 2.65 to 8.02 hours`."""
    if row.is_one_sided:
        return f"{row.interval or 'interval'}: {_one_limit(row)}"
    if not row.has_interval:
        return "exact, given the inputs" * row.basis.is_exact
    is_certain = row.basis.interval_kind is IntervalKind.BOUNDS
    opening = "certainly" if is_certain else f"{row.interval or 'interval'}:"
    return f"{opening} {interval_ends(row, 'to')}"


def estimate(row: PrintedMeasure, suffix: str = "") -> str:
    """A figure for use in a sentence, followed by `suffix` and by its interval in brackets."""
    term, unit = row.term, row.time_unit
    if not row.has_interval:
        limit = f" ({uncertainty(row)})" if row.is_one_sided else ""
        return quantity(row.value, term, unit) + suffix + limit
    # The value takes the notation and the unit of its interval.
    if term.is_probability and "%" not in quantity_pair(row.lower, row.upper, term, unit)[0]:
        value = brief(row.value)
    else:
        shown_unit = natural_unit(max(abs(row.lower), abs(row.upper)), unit)
        value = quantity(row.value, term, unit, shown_unit)
    return f"{value}{suffix} ({uncertainty(row)})"


def uncertainty_sentence(row: PrintedMeasure, subject: str = "it") -> str:
    """A sentence that says what a figure's interval means, or that the figure has none."""
    if not (row.has_interval or row.is_one_sided):
        if row.basis.is_at_best_estimates:
            return "That takes the inputs at their best estimates, and omits their uncertainty."
        exact = "That is exact if the inputs are; they were given with no uncertainty."
        return exact if row.basis.is_exact else "It comes with no interval."
    kind = row.basis.interval_kind
    between = _one_limit(row) if row.is_one_sided else f"between {interval_ends(row, 'and')}"
    lie, lies = ("be", "is") if row.is_one_sided else ("lie", "lies")
    level = row.basis.level and f"{100 * row.basis.level:.10g}%"
    if level and kind is IntervalKind.CREDIBLE:
        return f"Allowing for the uncertain inputs, {subject} is {level} likely to {lie} {between}."
    if level and kind is IntervalKind.CONFIDENCE:
        return f"With {level} confidence, {subject} {lies} {between}."
    if level and kind is IntervalKind.PREDICTION:
        return f"A future outcome is {level} likely to {lie} {between}."
    return f"{subject.capitalize()} {'certainly ' * (kind is IntervalKind.BOUNDS)}{lies} {between}."


def key_figure(table: TableView, label: str = "") -> KeyFigure:
    """The first row of a measure table as a key figure."""
    row = table.measure()
    value = quantity(row.value, row.term, row.time_unit)
    return KeyFigure(label or row.term.label, value, uncertainty(row))


def name_of(table: TableView, name: str) -> str:
    """A measure's or a column's name for use in a sentence. An unknown name stays as typed."""
    term = table.term(name)
    return name if term.label == name else term.in_sentence


def when(table: TableView, at: float, preposition: str = "at") -> str:
    """A phrase for the value of `at`, such as ` at 10 hours`. It is empty in steady state."""
    if math.isnan(at):
        return ""
    if table.term("at").unit == TIME:
        return f" {preposition} {duration(at, table.unit)}"
    return f" where {name_of(table, 'at')} is {brief(at)}"
