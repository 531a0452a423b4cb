"""The tables of `capacity` and `cascade`."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rtk.core.arrays import Texts
from rtk.core.errors import counted
from rtk.core.formatting import brief, join_words, percent
from rtk.core.tables.printed import TableView
from rtk.core.tables.vocabulary import TIME, Term, failure_probability
from rtk.report import build, phrases
from rtk.report.charts import Chart, Series
from rtk.report.kinds.kind import MeasureKind, RecordKind
from rtk.report.phrases import Findings, KeyFigure
from rtk.report.scales import Axis

_LOADING = Term("Loading", "share of the rating", -1)
_CAUSES = {
    "overload_trip": "overload",
    "hidden_trip": "faulty protection",
    "wrong_opening": "error",
}


def _estimate(table: TableView, measure: str, unit: str = "") -> str:
    """A measure for use in a sentence, with its unit before its interval."""
    return phrases.estimate(table.latest(measure).measure(), unit and f" {unit}")


def _adequacy_findings(table: TableView) -> Findings:
    if len(count := table.latest("count", item=None)):
        yield KeyFigure("Units needed", brief(count.number("value")), count.text("item"))
        yield f"The target needs {counted(round(count.number('value')), 'unit')}."
    if len(load := table.latest("load")):
        yield KeyFigure("Peak load carried", brief(load.number("value")))
        yield f"The target allows a peak load of {brief(load.number('value'), 6)}."
    rows = table.latest("lole_hours")
    row, chance = rows.measure(), table.latest("lolp").number("value")
    yield phrases.key_figure(rows, "Hours short")
    yield phrases.key_figure(table.latest("eue"))
    yield (
        f"Over the span of its load the fleet falls short for {brief(row.value)} hours on average, "
        f"which is {percent(chance)} of the time. "
        + phrases.uncertainty_sentence(row, "the number of hours")
    )
    if len(frequency := table.latest("lolf")) and frequency.number("value") > 0:
        shortfalls = _estimate(table, "lolf", "shortfalls")
        yield f"There are {shortfalls}, of {_estimate(table, 'mean_duration')} each."


def _outage_charts(table: TableView, by: list[str]) -> Iterator[Chart]:
    rows = table.take(table.numbers("cumulative") > 1e-9)
    axes = build.axis_of(table, "outage", rows.numbers("outage")), Axis("Probability", "log")
    series = [  # an outage exceeds one level when it reaches the next
        build.series_of(
            label, levels.numbers("outage")[:-1], levels.numbers("cumulative")[1:], style="steps"
        )
        for label, levels in rows.groups(by)
        if len(levels) > 1
    ]
    if series:
        yield build.curves("Chance of a larger outage", *axes, series, "Down to 1e-9.")
    else:
        yield build.bars("Outages", table, "probability", table.texts("outage"), order=0)


def _outage_findings(table: TableView) -> Findings:
    outages, chances = table.numbers("outage"), table.numbers("probability")
    installed, mean = outages[0] + table.number("capacity"), float(outages @ chances)
    yield KeyFigure("Mean outage", brief(mean), f"of {brief(installed)} installed")
    rare = outages[table.numbers("cumulative") > 1e-3].max(initial=0)
    yield (
        f"Of the {brief(installed)} installed, {brief(mean)} is out on average. For 99.9% of the "
        f"time it is at most {brief(rare)}."
    )


def _year_findings(table: TableView) -> Findings:
    hours = table.numbers("lole_hours")
    yield KeyFigure(
        "Years with a shortfall", percent(float((hours > 0).mean())), f"of {len(hours):,}"
    )
    yield (
        f"A year is short for {brief(float(hours.mean()))} hours on average. "
        f"{percent(float((hours == 0).mean()))} of the years are never short, one in twenty has "
        f"{brief(float(np.quantile(hours, 0.95)))} hours or more, and the worst "
        f"{brief(hours.max())}."
    )


def _blackout_findings(table: TableView) -> Findings:
    rows = table.latest("blackout_probability")
    yield phrases.key_figure(rows)
    yield phrases.key_figure(table.latest("demand_lost"), "Mean demand lost, MW")
    row = rows.measure()
    chance = f"The chance of a blackout is {percent(row.value)}{phrases.odds(row.value)}."
    uncertainty = phrases.uncertainty_sentence(row)
    is_random = row.has_interval or row.is_one_sided
    yield f"{chance} {uncertainty if is_random else 'Nothing in the run is random.'}"
    yield (
        f"On average {_estimate(table, 'demand_lost', 'MW')} of demand are lost. The number of "
        f"further lines that trip averages {_estimate(table, 'lines_tripped')}."
    )
    if len(table.latest("unserved_energy")):
        has_cost = len(table.latest("unserved_cost"))
        cost = f", at a cost of {_estimate(table, 'unserved_cost')}" if has_cost else ""
        yield f"Until restoration {_estimate(table, 'unserved_energy', 'MWh')} go unserved{cost}."


def _shedding_findings(table: TableView) -> Findings:
    shed = table.latest("load_shed").number("value")
    yield KeyFigure("Load that must go", f"{brief(shed)} MW")
    yield f"At least {brief(shed)} MW of load must go." if shed else "All the load can be served."


def _run_findings(table: TableView) -> Findings:
    worst, share = table.ranked("demand_lost"), float((table.texts("blackout") == "true").mean())
    yield KeyFigure("Blackouts", percent(share), f"of {len(table):,} runs")
    yield (
        f"Of {counted(len(table), 'run')}, {percent(share)} end in a blackout. The worst is run "
        f"{worst.text('run')}, which loses {brief(worst.number('demand_lost'))} MW."
    )


def _names(table: TableView) -> Texts:
    if not table.has("branch"):
        return "Bus " + table.texts("bus")
    ends = " (" + table.texts("from") + "-" + table.texts("to") + ")" if table.has("from") else ""
    return "Branch " + table.texts("branch") + ends


def _ranked_kind(title: str, columns: str, column: str, term: Term, opening: str) -> RecordKind:
    """A kind of table that ranks branches or buses by one column."""

    def charts(table: TableView, by: list[str]) -> Iterator[Chart]:
        for label, rows in table.groups(by):
            if np.isnan(rows.numbers(column)).all():  # the case has no ratings
                fallback = "flow" if rows.has("flow") else "overloads"
                yield build.bars(
                    title, rows, fallback, _names(rows), note="No branch has a rating."
                )
                continue
            ends = rows.limits() if term.is_probability else None
            drawn = build.interval_note(rows, "bars") or "Bars: confidence intervals."
            note = drawn if term.is_probability else "The line is the rating."
            name = title + (label and f", {label}")
            chart = build.bars(name, rows, column, _names(rows), ends=ends, note=note)
            chart = build.on_linear_scale(chart)
            yield chart if term.is_probability else replace(chart, reference=1.0)

    def findings(table: TableView) -> Findings:
        rows = table.take(table.numbers(column) > 0).ranked(column)
        if not len(rows):
            yield f"The {term.in_sentence} is nowhere above 0."
            return
        names, values = _names(rows)[:3], rows.numbers(column)[:3]
        shown = [percent(value) if term.is_probability else f"{value:.0%}" for value in values]
        yield KeyFigure(f"Highest {term.in_sentence}", shown[0], names[0])
        pairs = (f"{name.lower()} at {value}" for name, value in zip(names, shown, strict=True))
        yield f"{opening} {join_words(list(pairs))}."
        if table.has("splits"):
            overloading = int((table.numbers("overloads") > 0).sum())
            yield (
                f"Of {counted(len(table), 'outage')}, {overloading:,} "
                f"leave an overload and {len(table.where(splits='true')):,} split the grid."
            )

    return RecordKind(
        title, columns, charts, findings, column, {column: term, "flow": Term("Flow", "MW")}
    )


def _log_charts(table: TableView, by: list[str]) -> Iterator[Chart]:
    series = [
        Series(label, rows.numbers("time"), rows.numbers("served"), style="steps")
        for label, rows in table.groups(by)
    ]
    x_axis, y_axis = (Axis(table.term(name).axis_label(table.unit)) for name in ("time", "served"))
    yield build.curves("Demand served, event by event", x_axis, y_axis, series)


def _log_findings(table: TableView) -> Findings:
    served = table.numbers("served")
    yield KeyFigure("Most demand lost", f"{brief(served[0] - served.min())} MW")
    trips = [
        f"{counted(len(rows), 'line')} by {cause}"
        for name, cause in _CAUSES.items()
        if len(rows := table.where(event=name))
    ]
    lasted = phrases.duration(table.numbers("time")[-1], table.unit)
    yield (
        f"The run takes {lasted}, and at its worst serves {brief(served.min())} of "
        f"{brief(served[0])} MW. It trips {join_words(trips) or 'no further line'}."
    )


KINDS: tuple[MeasureKind | RecordKind, ...] = (
    MeasureKind(
        "Capacity and load",
        "lole_hours lolp eue",
        _adequacy_findings,
        terms={"count": Term("Units needed", better=-1), "load": Term("Peak load", better=1)},
        hidden="lolp availability lole_days",
    ),
    MeasureKind(
        "Cascading failure", "blackout_probability demand_lost lines_tripped", _blackout_findings
    ),
    MeasureKind("Load shedding", "load_shed", _shedding_findings),
    RecordKind(
        "Outage table",
        "outage capacity probability cumulative",
        _outage_charts,
        _outage_findings,
        terms={"outage": Term("Outage", "capacity")},
    ),
    RecordKind(
        "Simulated years",
        "year lole_hours lole_days eue lolf",
        lambda table, by: [build.exceedance_chart(table, by, "lole_hours", "Years by hours short")],
        _year_findings,
        terms={"lole_hours": Term("Shortfall in the year", "hours", -1)},
    ),
    RecordKind(
        "Cascades",
        "run failed demand_lost blackout lines_tripped",
        lambda table, by: [build.exceedance_chart(table, by, "demand_lost", "Runs by demand lost")],
        _run_findings,
    ),
    RecordKind(
        "One cascade",
        "time event part loading served",
        _log_charts,
        _log_findings,
        terms={"time": Term("Time", TIME), "served": Term("Demand served", "MW")},
        matches=lambda table: len(table) > 0 and not math.isnan(table.number("served")),
    ),
    _ranked_kind(
        "Flows", "branch from to flow rating loading", "loading", _LOADING, "The most loaded:"
    ),
    _ranked_kind(
        "Single outages",
        "branch splits overloads worst_loading",
        "worst_loading",
        replace(_LOADING, label="Loading left behind"),
        "The worst to lose, with the loading that each leaves:",
    ),
    _ranked_kind(
        "Branches that trip",
        "branch from to probability lower upper overload",
        "probability",
        failure_probability("Chance of tripping"),
        "The likeliest to trip:",
    ),
    _ranked_kind(
        "Loads that are lost",
        "bus demand probability lower upper demand_lost",
        "probability",
        failure_probability("Chance of losing load"),
        "The likeliest to lose load:",
    ),
)
