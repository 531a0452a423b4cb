"""Builds charts from the columns of a table. Every kind of table uses these functions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtk.core.arrays import Floats, Texts
from rtk.core.tables.printed import TableView
from rtk.core.tables.printed_measures import IntervalKind
from rtk.registry.shared import Shared
from rtk.report.charts import EMPTY, MAX_BARS, MAX_SERIES, BarChart, LineChart, Series, Style
from rtk.report.scales import Axis, scale_for

_MAX_MARKED_POINTS = 25


@dataclass(frozen=True)
class PlotRequest:
    """The options of `rtk plot` that say what to draw."""

    x: str | None = None
    y: Sequence[str] = ()
    by: str | None = None
    kind: str | None = None
    log: str | None = None
    level: float = Shared.level


def axis_of(table: TableView, name: str, values: Floats) -> Axis:
    """The axis for a column or a measure, on a scale that suits its values."""
    term = table.term(name)
    scale = scale_for(values, is_probability=term.is_probability)
    known = values[np.isfinite(values)]
    if scale == "linear" and len(known) and known.max() > 1 and (known == known.round()).all():
        scale = "whole"
    return Axis(term.axis_label(table.unit), scale)


def sentences(*parts: str) -> str:
    """Join sentences into one note, leaving out those that are empty."""
    return " ".join(filter(None, parts))


def interval_note(table: TableView, shape: str) -> str:
    """A note that says which intervals are drawn. `shape` is what shows them: bars or bands."""
    names = [
        "certain bounds" if basis.interval_kind is IntervalKind.BOUNDS else f"{text} intervals"
        for text in filter(None, table.distinct("interval"))
        for basis in table.where(interval=text).take(slice(1)).bases()
    ]
    if not names:
        return ""
    has_lower, has_upper = (not np.isnan(limits).all() for limits in table.limits())
    side = f", one-sided, to the {'lower' if has_lower else 'upper'} limit" * (
        has_lower != has_upper
    )
    return f"{shape.capitalize()}: {' or '.join(names)}{side}."


def on_linear_scale(chart: BarChart) -> BarChart:
    """The same chart with a linear axis, whatever its values are."""
    return replace(chart, axis=replace(chart.axis, scale="linear"))


def bars(
    title: str,
    table: TableView,
    column: str,
    names: Texts,
    *,
    term: str | None = None,
    ends: tuple[Floats, Floats] | None = None,
    order: int = -1,
    note: str = "",
) -> BarChart:
    """A bar for each row that has a value in `column`.

    The highest comes first. An `order` of 1 puts the lowest first, and 0 keeps the table's order.
    `term` names the measure on the axis if the column does not, and `ends` gives the intervals.
    """
    values = table.numbers(column)
    known = np.flatnonzero(~np.isnan(values))
    rows = known[np.argsort(order * values[known], kind="stable")] if order else known
    which = {-1: "highest", 0: "first", 1: "lowest"}[order]
    omitted = f"The {which} {MAX_BARS} of {len(rows):,}." * (len(rows) > MAX_BARS)
    rows = rows[:MAX_BARS]
    lower, upper = EMPTY, EMPTY
    if ends is not None:  # a one-sided interval is drawn from the value to its limit
        is_one_sided = np.isnan(ends[0]) != np.isnan(ends[1])
        lower, upper = (np.where(is_one_sided & np.isnan(end), values, end)[rows] for end in ends)
    axis = axis_of(table, term or column, values[rows])
    return BarChart(
        title, axis, names[rows].tolist(), values[rows], lower, upper, sentences(note, omitted)
    )


def series_of(
    label: str,
    x: Floats,
    y: Floats,
    ends: Sequence[Floats] = (),
    style: Style | None = None,
    *,
    gaps: bool = False,
) -> Series:
    """A series sorted by x. A row with no y is left out or, with `gaps`, breaks the line."""
    known = np.flatnonzero(~np.isnan(x) & (gaps | ~np.isnan(y)))
    rows = known[np.argsort(x[known], kind="stable")]
    # A point without an interval is exact, so a band narrows to it.
    lower, upper = [np.where(np.isnan(end), y, end)[rows] for end in ends] or [EMPTY] * 2
    style = style or ("marked" if len(rows) <= _MAX_MARKED_POINTS else "line")
    return Series(label, x[rows], y[rows], lower, upper, style)


def curves(title: str, x: Axis, y: Axis, series: Sequence[Series], note: str = "") -> LineChart:
    """A chart of as many of the series as there are colours, each in a different colour."""
    shown = [replace(curve, colour=index) for index, curve in enumerate(series[:MAX_SERIES])]
    omitted = f"The first {MAX_SERIES} of {len(series):,} are shown." * (len(series) > MAX_SERIES)
    return LineChart(title, x, y, shown, note=sentences(note, omitted))


def lines(
    title: str,
    groups: Sequence[tuple[str, TableView]],
    columns: Sequence[str],
    axes: tuple[Axis, Axis],
    *,
    style: Style | None = None,
    note: str = "",
) -> LineChart:
    """A line for each group. `columns` names x and y, and then the ends of a band if any."""
    series = []
    for label, rows in groups:
        x, y, *ends = map(rows.numbers, columns)
        series.append(series_of(label, x, y, ends, style))
    return curves(title, *axes, series, note)


def exceedance_chart(table: TableView, by: list[str], column: str, title: str) -> LineChart:
    """For each group, the share of the rows in which a column exceeds each value from 0."""
    series, lowest = [], []
    largest = np.abs(table.numbers(column)).max()
    # Rounding joins the values that differ only by floating-point error.
    decimals = 6 - min(math.floor(math.log10(largest)), 0) if 0 < largest < math.inf else 6
    for label, rows in table.groups(by):
        cells = np.r_[0.0, rows.numbers(column)].round(decimals)
        values, counts = np.unique(cells, return_counts=True)
        shares = (len(rows) + 1 - np.cumsum(counts)) / len(rows)
        shares[-1] = shares[-2] if len(shares) > 1 else 0.0  # to show the last step on a log scale
        series.append(Series(label, values, shares, style="steps"))
        lowest.append(shares[-1])
    x_axis = Axis(table.term(column).axis_label(table.unit))
    y_axis = Axis("Share with more", "log" if 0 < min(lowest) < 0.01 else "linear")
    return curves(title, x_axis, y_axis, series)


def total(values: Floats) -> float:
    """The sum of the values that are defined."""
    return math.fsum(values[~np.isnan(values)])
