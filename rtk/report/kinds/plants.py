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
from rtk.report.charts import Chart, Series
from rtk.report.kinds import measures, networks
from rtk.report.kinds.kind import MeasureKind, RecordKind
from rtk.report.phrases import Findings, duration, estimate
from rtk.report.scales import Axis

_PEAK = 20  # times the median


def _long_run(table: TableView, measure: str) -> TableView:
    return table.where(measure=measure, at="").defined("value")


def _timed(table: TableView, measure: str) -> TableView:
    """A measure's rows that have a time after the start, the latest first."""
    rows = table.where(measure=measure).defined("value").ranked("at")
    return rows.take(rows.numbers("at") > 0)


def _first_period(rows: TableView) -> str:
    """The time from 0 to the first row's `at`, such as `the first year` or `the first 2 years`."""
    return "the first " + duration(rows.number("at"), rows.unit).removeprefix("1 ")


def _share_bars(name: str, steady: TableView, means: TableView, points: TableView) -> Chart:
    rows = replace(steady, rows=np.r_[steady.rows, means.rows[::-1], points.rows[::-1]])
    names = ["In the long run"] * len(steady)
    names += [f"Over {_first_period(row)}" for row in means.single_rows()[::-1]]
    names += [f"At {duration(at, rows.unit)}" for at in points.numbers("at")[::-1].tolist()]
    title, ends, note = rows.term(name).label, rows.limits(), build.interval_note(rows, "bars")
    labels = object_array(names)
    return build.bars(title, rows, "value", labels, term=name, ends=ends, order=0, note=note)


def _share_curves(table: TableView, name: str, averaged: str) -> Chart:
    def curve(label: str, measure: str) -> Series:
        rows = table.where(measure=measure)
        return build.series_of(label, rows.numbers("at"), rows.numbers("value"), rows.limits())

    rows = table.take(np.isin(table.texts("measure"), [name, averaged])).defined("value")
    times, values = np.unique(rows.defined("at").numbers("at")), rows.numbers("value")
    series = [curve("Average from the start", averaged)]
    if len(steady := _long_run(table, name)):
        twice = steady.take(np.zeros(2, int))
        level = twice.numbers("value"), twice.limits()
        series.append(build.series_of("In the long run", times[[0, -1]], *level, "line"))
    if name != averaged:
        series.append(curve("At that time", name))
    # A linear scale shows the start at 0, but on it the peaks of planned work would hide the rest.
    title, has_peaks = table.term(name).label, values.max() > _PEAK * np.median(values) > 0
    x_axis = Axis(table.term("at").axis_label(table.unit), measures.x_scale(times))
    y_axis, note = Axis(title, "log" if has_peaks else "linear"), build.interval_note(rows, "bands")
    return build.curves(title, x_axis, y_axis, [each for each in series if len(each.x)], note)


def _share_charts(table: TableView, name: str, averaged: str) -> Iterator[Chart]:
    """Draw a share in the long run, beside its values from the start.

    `averaged` is the measure that holds its average from 0 to each time, which may be itself.
    """
    steady, means, points = _long_run(table, name), _timed(table, averaged), _timed(table, name)
    if len(points) > 2:
        yield _share_curves(table, name, averaged)
    elif len(steady) or len(points):
        instants = points.take(slice(0)) if name == averaged else points
        yield _share_bars(name, steady, means, instants)


def _charts(table: TableView) -> Iterator[Chart]:
    names = set(table.defined("value").distinct("measure"))

    def usual_charts(name: str) -> Iterator[Chart]:
        if name in names:
            yield from measures.charts(table, _PLANT, PlotRequest(y=[name]))

    yield from _share_charts(table, "production_loss", "production_loss")
    yield from _share_charts(table, "unavailability", "mean_unavailability")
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
        has_years = 0 < lost < 1 and table.unit in SECONDS_PER_UNIT
        yearly = f", which is {duration(lost, 'y')} of full production a year" * has_years
        yield build.sentences(
            f"In the long run {percent(lost)} of the demand is not met{yearly}.",
            phrases.uncertainty_sentence(row, "the loss"),
        )
    if len(timed):
        period = _first_period(timed)
        if not len(steady):
            yield phrases.key_figure(timed, f"Production loss over {period}")
        yield f"Over {period} the expected loss of production is {estimate(timed.measure())}."


def _downtime_findings(table: TableView) -> Findings:
    steady, means = _long_run(table, "unavailability"), _timed(table, "mean_unavailability")
    if len(steady) and steady.number("value") == 1:
        yield "In the long run the system is down for good."
    elif len(steady) and table.unit not in SECONDS_PER_UNIT:  # such as km, which make no year
        yield phrases.key_figure(steady)
        yield f"The unavailability in the long run is {estimate(steady.measure())}."
    elif len(steady) and len(_long_run(table, "availability")):
        yield from networks.availability(table, " in the long run")
    if len(means) and len(table.where(measure="unavailability")):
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
