"""The measure table of `rbd`."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rtk.core.arrays import object_array
from rtk.core.formatting import brief, percent
from rtk.core.quantities import SECONDS_PER_UNIT, conversion_factor
from rtk.core.tables.printed import TableView
from rtk.report import build, phrases
from rtk.report.build import PlotRequest
from rtk.report.charts import Chart
from rtk.report.kinds import measures, networks
from rtk.report.kinds.kind import MeasureKind, RecordKind
from rtk.report.phrases import Findings, duration, estimate
from rtk.report.scales import Axis

_PEAK = 20  # times the median


def _long_run(table: TableView, measure: str) -> TableView:
    return table.where(measure=measure, at="").defined("value")


def _timed(table: TableView, measure: str) -> TableView:
    """A measure's rows that have a time, the latest first."""
    return table.where(measure=measure).defined("value").ranked("at")


def _first_period(rows: TableView) -> str:
    """The time from 0 to the first row's `at`, such as `the first year` or `the first 2 years`."""
    return "the first " + duration(rows.number("at"), rows.unit).removeprefix("1 ")


def _share_chart(table: TableView, name: str, averaged: str) -> Chart:
    """Draw a share in the long run, beside its values from the start.

    `averaged` is the measure that holds its average from 0 to each time, which may be itself.
    """
    steady, means = _long_run(table, name), _timed(table, averaged)
    points = _timed(table, name).take(slice(0 if name == averaged else None))
    rows = replace(table, rows=np.r_[steady.rows, means.rows[::-1], points.rows[::-1]])
    title = table.term(name).label
    if len(times := np.unique(rows.defined("at").numbers("at"))) <= 2:
        names = ["In the long run"] * len(steady)
        names += [f"Over {_first_period(row)}" for row in means.single_rows()[::-1]]
        names += [f"At {duration(at, table.unit)}" for at in points.numbers("at")[::-1].tolist()]
        ends, note = rows.limits(), build.interval_note(rows, "bars")
        return build.bars(
            title, rows, "value", object_array(names), term=name, ends=ends, order=0, note=note
        )
    series = [
        build.series_of(label, curve.numbers("at"), curve.numbers("value"), curve.limits())
        for label, curve in (("Average from the start", means), ("At that time", points))
        if len(curve)
    ]
    if len(steady):
        twice = steady.take(np.zeros(2, int))
        level = twice.numbers("value"), twice.limits()
        series.append(build.series_of("In the long run", times[[0, -1]], *level, "line"))
    # A linear scale shows the start at 0, but on it the peaks of planned work would hide the rest.
    values = rows.numbers("value")
    has_peaks = values.max() > _PEAK * np.median(values) > 0
    y_axis = Axis(title, "log" if has_peaks else "linear")
    x_axis = Axis(table.term("at").axis_label(table.unit), measures.x_scale(times))
    return build.curves(title, x_axis, y_axis, series, build.interval_note(rows, "bands"))


def _charts(table: TableView) -> Iterator[Chart]:
    names = set(table.defined("value").distinct("measure"))

    def usual_charts(name: str) -> Iterator[Chart]:
        if name in names:
            yield from measures.charts(table, _PLANT, PlotRequest(y=[name]))

    if "production_loss" in names:
        yield _share_chart(table, "production_loss", "production_loss")
    if "unavailability" in names:
        yield _share_chart(table, "unavailability", "mean_unavailability")
    falls_far = (table.where(measure="reliability").numbers("value") < 0.9).any()
    for name in ("reliability" if falls_far else "unreliability", "breach", "cost_rate"):
        yield from usual_charts(name)
    lives = table.take(np.isin(table.texts("measure"), ["mttf", "b10"]))
    if len(lives := lives.take(np.isfinite(lives.numbers("value")))):
        labels = object_array(row.term.label for row in lives.measures())
        ends, note = lives.limits(), build.interval_note(lives, "bars")
        yield build.bars(
            "Time to the first failure", lives, "value", labels, term="time", ends=ends, note=note
        )


def _production_findings(table: TableView) -> Findings:
    steady, timed = _long_run(table, "production_loss"), _timed(table, "production_loss")
    if len(steady):
        row, lost = steady.measure(), steady.number("value")
        yield phrases.key_figure(steady)
        yield build.sentences(
            f"In the long run {percent(lost)} of the demand is not met"
            + f", which is {duration(lost, 'y')} of full production a year" * (0 < lost < 1)
            + ".",
            phrases.uncertainty_sentence(row, "the loss"),
        )
    if len(timed) and timed.number("at") > 0:
        period = _first_period(timed)
        if not len(steady):
            yield phrases.key_figure(timed, f"Production loss over {period}")
        yield f"Over {period} the expected loss of production is {estimate(timed.measure())}."


def _downtime_findings(table: TableView) -> Findings:
    steady, means = _long_run(table, "unavailability"), _timed(table, "mean_unavailability")
    if len(steady) and steady.number("value") == 1:
        yield "In the long run the system is down for good."
    elif len(steady) and len(_long_run(table, "availability")):
        yield from networks.availability(table, " in the long run")
    if len(means) and means.number("at") > 0 and len(table.where(measure="unavailability")):
        period, share = _first_period(means), means.number("value")
        if not len(steady):
            yield phrases.key_figure(means, f"Unavailability over {period}")
        yield (
            f"Over {period} the system is expected to be down for "
            f"{estimate(means.measure(), ' of the time')}, or "
            f"{duration(share * means.number('at'), table.unit)} in all."
        )


def _breach_findings(table: TableView) -> Findings:
    if len(rows := _timed(table, "breach")):
        yield phrases.key_figure(rows)
        yield (
            f"The chance that the availability over {_first_period(rows)} misses its target is "
            f"{estimate(rows.measure())}{phrases.odds(rows.number('value'))}."
        )


def _cost_findings(table: TableView) -> Findings:
    if len(rows := _long_run(table, "cost_rate")):
        yield phrases.key_figure(rows)
        yearly = ""
        if table.unit in SECONDS_PER_UNIT and table.unit != "y":
            cost = rows.number("value") * conversion_factor("y", table.unit)
            yearly = f", or {brief(cost)} a year"
        yield f"In the long run the costs come to {estimate(rows.measure())}{yearly}."


def _first_failure_findings(table: TableView) -> Findings:
    mean, early = _long_run(table, "mttf"), _long_run(table, "b10")
    if len(rows := _timed(table, "unreliability")) and len(table.where(measure="unavailability")):
        yield (
            f"The chance of at least one outage in {_first_period(rows)} is "
            f"{estimate(rows.measure())}{phrases.odds(rows.number('value'))}."
        )
    elif len(_timed(table, "reliability")):
        yield from networks.reliability(table)
    if len(mean) and math.isinf(mean.number("value")):
        yield "The system may never fail, so its mean time to failure is unlimited."
    elif len(mean):
        yield phrases.key_figure(mean)
        yield f"The mean time to the system's first failure is {estimate(mean.measure())}."
    if len(early) and math.isfinite(early.number("value")):
        yield f"There is a 10% chance that it first fails within {estimate(early.measure())}."


def _findings(table: TableView, headline: str) -> Findings:
    """Describe each group of measures that the table has, starting with that of the headline."""
    topics = {
        "production_loss": _production_findings,
        "unavailability": _downtime_findings,
        "breach": _breach_findings,
        "cost_rate": _cost_findings,
        "unreliability": _first_failure_findings,
    }
    for name in sorted(topics, key=lambda name: name != headline):
        yield from topics[name](table)


_PLANT = MeasureKind(
    "Block diagram",
    "",
    needs_value=False,
    hidden="failure_frequency mean_outage yearly_downtime b10",
    charts=_charts,
)


def _kind(names: str, headline: str) -> MeasureKind:
    return replace(
        _PLANT, measures=names, headline=headline, findings=lambda t: _findings(t, headline)
    )


# Each has a measure, or a pair of them, that no other command prints. The first that matches
# decides by which measure the points of a sweep are ranked.
KINDS: tuple[MeasureKind | RecordKind, ...] = (
    _kind("production_loss availability unavailability", "production_loss"),
    _kind("cost_rate availability unavailability", "cost_rate"),
    _kind("mean_unavailability availability unavailability", "unavailability"),
    _kind("b10 availability unavailability", "unavailability"),
    _kind("production_loss mean_unavailability", "production_loss"),
    _kind("unreliability mean_unavailability", "unreliability"),
    _kind("mttf b10", "mttf"),
)
