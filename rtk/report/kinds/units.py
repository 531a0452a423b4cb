"""The tables of `events`, `sl-sample` and `three-state`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rtk.core.arrays import Floats, object_array, safe_ratio
from rtk.core.errors import RtkError, collecting_notices, counted
from rtk.core.formatting import brief, join_words, percent
from rtk.core.quantities import MAX_MAGNITUDE
from rtk.core.tables.printed import TableView
from rtk.core.tables.printed_measures import PrintedMeasure
from rtk.core.tables.vocabulary import Term, failure_probability
from rtk.report import build, phrases
from rtk.report.build import PlotRequest, total
from rtk.report.charts import Chart, Series
from rtk.report.kinds import generic
from rtk.report.kinds.kind import MeasureKind, RecordKind
from rtk.report.phrases import Findings, KeyFigure, duration
from rtk.report.scales import Axis

if TYPE_CHECKING:
    from rtk.core.systems.binding import Component

_COUNTS = ("failures", "uptime", "repairs", "downtime")
_Z_95 = 1.959964  # the normal quantile for a two-sided 95% interval


def _components(table: TableView) -> list["Component"]:
    """The rows of a table of field counts, with all that the default prior takes from them."""
    from rtk.core.systems.binding import Component
    from rtk.core.uncertainty.posteriors import FieldCounts

    def cells(*names: str) -> list[list[float]]:
        return list(np.array([table.numbers(name) for name in names]).T.tolist())

    priors = cells(*(f"prior_{name}" for name in _COUNTS))
    logs = cells("log_repair_sum", "log_repair_squares")
    parts = np.nan_to_num(cells("zero_repairs", "open_downtime")).tolist()
    labels = zip(*map(table.texts, ("id", "kind", "class", "members")), strict=True)
    rows = []
    for (failures, up, repairs, down), prior, sums, part, (name, kind, population, members) in zip(
        cells(*_COUNTS), priors, logs, parts, labels, strict=True
    ):
        log_sums = (sums[0], sums[1]) if np.isfinite(sums).all() else None
        counts = FieldCounts(failures, up, repairs, down, tuple(prior), log_sums, *part)
        if counts.sums_contradict_downtime:
            counts = replace(counts, log_sums=None)
        causes = (members,) if members else ()
        rows.append(Component(name, counts, kind=kind, population=population, members=causes))
    return rows


def _interval_of_weakest(table: TableView) -> list[float]:
    """The 95% credible interval of the unavailability of the unit with the most downtime.

    It is the one that `sl-sample` gives for the table, and NaN if that gives none.
    """
    from rtk.core.field_data.posterior import credible_limits, unit_posteriors

    counts = np.array([table.numbers(name) for name in _COUNTS])
    is_sound = ((counts >= 0) & (counts < MAX_MAGNITUDE)).all(axis=0)
    ranked = table.take(np.flatnonzero(is_sound)).ranked("downtime")
    if not len(ranked) or ranked.number("downtime") < np.nanmax(counts[3]):
        return [np.nan, np.nan]
    try:
        with collecting_notices():
            return credible_limits(unit_posteriors(_components(ranked), "hierarchical")[0], 0.95)
    except RtkError:
        return [np.nan, np.nan]


def _component_charts(table: TableView, by: list[str]) -> Iterator[Chart]:
    names = table.labels([*by, "id"])
    yield build.bars("Downtime by unit", table, "downtime", names)
    yield build.bars("Failures by unit", table, "failures", names)


def _component_findings(table: TableView) -> Findings:
    failures, downtime = total(table.numbers("failures")), total(table.numbers("downtime"))
    lost = duration(downtime, table.unit)
    yield KeyFigure("Failures", brief(failures), f"in {counted(len(table), 'unit')}")
    yield KeyFigure("Downtime in all", lost)
    yield (
        f"{counted(len(table), 'unit')} had {counted(round(failures), 'failure')}, and {lost} of "
        "downtime in all."
    )
    if downtime and len(table) > 1:
        worst = table.ranked("downtime").take(slice(1))
        down, up = worst.number("downtime"), worst.number("uptime")
        lower, upper = _interval_of_weakest(table)
        yield build.sentences(
            f"The weakest is {worst.text('id')}, down for {duration(down, table.unit)}: "
            f"{percent(down / (up + down))} of its time.",
            f"From its {counted(round(worst.number('failures')), 'failure')} and the record of the "
            f"others, its long-run share is 95% likely to lie between "
            f"{percent(lower)} and {percent(upper)}." * (not np.isnan(lower)),
        )


def _shares_down(table: TableView) -> Iterator[PrintedMeasure]:
    """The share of the time that each unit, and all of them, were down.

    Unlike the downtime itself, it can be compared between records of different lengths.
    """
    down, observed = table.numbers("downtime"), table.numbers("downtime") + table.numbers("uptime")
    if len(table) > 1:
        yield PrintedMeasure("down", value=float(safe_ratio(total(down), total(observed))))
    for name, share in zip(table.texts("id"), safe_ratio(down, observed).tolist(), strict=True):
        yield PrintedMeasure("down", name, value=share)


def _is_right_censored(table: TableView) -> bool:
    """Whether the table is plain `time,event` data. Other life data are left to `fit`."""
    return (
        table.columns[-2:] == [table.require("time"), table.require("event")]
        and not table.has("entry")
        and not table.has("count")
        and set(table.distinct("event")) <= {"0", "1"}
    )


def _spell_grouping(table: TableView, columns: list[str]) -> list[str]:
    """A few units get a curve each, but more than four are pooled as one population."""
    is_pooled = len(table.distinct("id")) > 4
    return [name for name in table.varying(columns) if not (is_pooled and name == "id")]


def _kaplan_meier(table: TableView) -> tuple[Floats, Floats, Floats]:
    """The times of failure, the cumulative hazard at each, and its relative standard error."""
    from rtk.core.life_data.data import NO_TIMES, Observations, Ranges, merge_ties
    from rtk.core.life_data.nonparametric import estimate_hazard

    times, ended = table.numbers("time"), table.numbers("event") == 1
    known = np.isfinite(times)
    if not (known & ended).any():
        return np.zeros(0), np.zeros(0), np.zeros(0)
    exact, censored = (
        merge_ties(times[rows], None) if rows.any() else NO_TIMES
        for rows in (known & ended, known & ~ended)
    )
    steps = estimate_hazard(
        Observations(exact, censored, Ranges(*np.zeros((3, 0))), NO_TIMES), with_variance=True
    )
    return steps.ends, steps.hazard, safe_ratio(np.sqrt(steps.variance), steps.hazard)


def _life_charts(table: TableView, by: list[str]) -> Iterator[Chart]:
    series = []
    for label, rows in table.groups(by):
        times, hazard, error = _kaplan_meier(rows)
        spread = np.exp(_Z_95 * np.nan_to_num(error, posinf=0.0))
        share, lower, upper = (
            np.r_[0, -np.expm1(-h)] for h in (hazard, hazard / spread, hazard * spread)
        )
        series.append(Series(label, np.r_[0, times], share, lower, upper, "steps"))
    note = "Kaplan-Meier estimate, which allows for spells cut short. Bands: 95% confidence."
    axes = Axis(f"Length of a spell ({table.unit})"), Axis("Share that has ended", from_zero=True)
    yield build.curves("How long the spells last", *axes, series, note)


def _life_findings(table: TableView) -> Findings:
    times, hazard, _ = _kaplan_meier(table)
    censored = int((table.numbers("event") == 0).sum())
    reached = [
        f"{name} within {duration(times[index], table.unit)}"
        for name, share in (("half end", 0.5), ("nine in ten", 0.9))
        if (index := np.searchsorted(hazard, -np.log1p(-share) - 1e-12)) < len(times)
    ]
    allowing = f", allowing for the {censored:,} that the record cut short" * bool(censored)
    yield (
        f"Of {counted(len(table), 'spell')}, {join_words(reached) or 'fewer than half have ended'}"
        f"{allowing}."
    )


def _outage_charts(table: TableView, by: list[str]) -> Iterator[Chart]:
    series_column = next(iter(by), "id" if len(table.distinct("id")) <= 5 else None)
    for chart in generic.charts(
        table, PlotRequest("start", ["duration"], series_column, "scatter")
    ):
        yield replace(chart, title="Each outage")
    yield build.bars("The longest outages", table, "duration", table.labels([*by, "id"]))


def _outage_findings(table: TableView) -> Findings:
    longest, lost = table.ranked("duration"), duration(total(table.numbers("duration")), table.unit)
    length = duration(longest.number("duration"), table.unit)
    yield KeyFigure("Outages", f"{len(table):,}", f"{lost} in all")
    yield (
        f"{counted(len(table), 'outage')} took {lost} in all. The longest was that of "
        f"{longest.text('id')}, for {length} from {longest.text('start')}."
    )


def _transition_charts(table: TableView, by: list[str]) -> Iterator[Chart]:
    rows = zip(table.labels(by), table.texts("from"), table.texts("to"), strict=True)
    names = object_array(f"{group}{group and ': '}{old} to {new}" for group, old, new in rows)
    yield build.bars("Changes of state", table, "events", names)


def _transition_findings(table: TableView) -> Findings:
    top = table.ranked("events")
    count, exposure = brief(top.number("events")), duration(top.number("exposure"), table.unit)
    yield (
        f"The commonest change is from {top.text('from')} to {top.text('to')}: "
        f"{count} times in {exposure} spent in the first."
    )


def _trend_findings(table: TableView) -> Findings:
    tests = table.where(measure="p_value")
    # Bonferroni's correction: without it, one unit in twenty would seem to change by chance.
    changing = tests.take(tests.numbers("value") < 0.05 / len(tests)).distinct("item")
    scores = table.where(measure="laplace")
    rising = set(scores.take(scores.numbers("value") > 0).distinct("item"))
    clauses = [
        f"{word} for {join_words([name or 'the whole' for name in names[:5]])}"
        f"{' and others' * (len(names) > 5)}"
        for word, names in (
            ("rising", [n for n in changing if n in rising]),
            ("falling", [n for n in changing if n not in rising]),
        )
        if names
    ]
    test = (
        f"Laplace's test at the 5% level{f', shared among {len(tests)} units' * (len(tests) > 1)}"
    )
    verdict = f"The failure rate is {', and '.join(clauses)}"
    yield f"{verdict if clauses else 'No failure rate is clearly changing'} ({test})."


def _posterior_charts(table: TableView, by: list[str]) -> Iterator[Chart]:
    title = "What the counts say of the unavailability"
    labels = {"density": "Density (probability per unit)", "cdf": "Chance that it is no higher"}
    for column, label in labels.items():
        axes = Axis("Unavailability", from_zero=True), Axis(label, from_zero=True)
        yield build.lines(title, table.groups(by), ("unavailability", column), axes)


def describe_quantiles(table: TableView, column: str, shares: str) -> str:
    """Describe the median and the central 95% of a column, whose CDF is in `shares`."""
    at = np.minimum(np.searchsorted(table.numbers(shares), [0.5, 0.025, 0.975]), len(table) - 1)
    median, lower, upper = map(brief, table.numbers(column)[at].tolist())
    return f"median is about {median}, and 95% lie between about {lower} and {upper}."


def state_probabilities(table: TableView) -> Findings:
    """The highest values of the measure `probability`, whose items are states or events."""
    rows = table.latest("probability", item=None).ranked("value").take(slice(4))
    at, clauses = phrases.when(table, rows.number("at")), []
    for index, row in enumerate(rows.single_rows()):
        item = row.text("item")
        if index < 3:
            yield phrases.key_figure(row, f"Probability{item and f' of {item}'}{at}")
        clauses.append(phrases.estimate(row.measure()) + (item and f" for {item}"))
    yield f"The probability{at} is {join_words(clauses)}."


def _state_charts(table: TableView, by: list[str]) -> Iterator[Chart]:
    names = table.labels([*by, "id", "capacity"])
    yield build.bars("Chance of each capacity", table, "probability", names, order=0)


def _state_findings(table: TableView) -> Findings:
    capacity = total(table.numbers("capacity") * table.numbers("probability"))
    yield f"The expected capacity is {brief(capacity)}, over {counted(len(table), 'state')}."


def _normal_charts(table: TableView, by: list[str]) -> Iterator[Chart]:
    names, ends = table.labels([*by, "state"]), table.limits()
    note = "Bars: the normal approximation's intervals."
    yield build.bars("Each state", table, "mean", names, term="probability", ends=ends, note=note)


def _normal_findings(table: TableView) -> Findings:
    worst = table.ranked("distance")
    yield (
        f"A normal approximation is furthest off for {worst.text('state')}, by "
        f"{percent(worst.number('distance'))} in cumulative probability."
    )


KINDS: tuple[MeasureKind | RecordKind, ...] = (
    RecordKind(
        "Outage record",
        "id failures uptime repairs downtime",
        _component_charts,
        _component_findings,
        derived_figures=_shares_down,
        terms={"down": failure_probability("Share of the time down")},
    ),
    RecordKind("Outages", "id start end duration", _outage_charts, _outage_findings),
    RecordKind(
        "Times to failure or repair",
        "time event",
        _life_charts,
        _life_findings,
        matches=_is_right_censored,
        grouping=_spell_grouping,
    ),
    RecordKind(
        "Changes of state",
        "from to events exposure",
        _transition_charts,
        _transition_findings,
        terms={"events": Term("Times seen")},
    ),
    RecordKind(
        "Unavailability",
        "unavailability density cdf",
        _posterior_charts,
        lambda table: iter(
            [f"The unavailability's {describe_quantiles(table, 'unavailability', 'cdf')}"]
        ),
        severity=lambda table: float(np.median(table.numbers("unavailability"))),
    ),
    RecordKind("States", "id capacity probability", _state_charts, _state_findings),
    RecordKind(
        "States", "state dist mean lower upper distance", _normal_charts, _normal_findings, "mean"
    ),
    MeasureKind(
        "Trend in failures",
        "laplace p_value",
        _trend_findings,
        terms={
            "shape": Term("Power-law shape", "above 1 is decay", -1),
            "laplace": Term("Laplace's score", "standard deviations", -1, keeps_capital=True),
        },
        hidden="scale failure_rate p_value",
    ),
)
