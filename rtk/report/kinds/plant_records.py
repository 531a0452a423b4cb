"""The tables of `rbd` that have a row for each part, or for each simulated run."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rtk.core.errors import counted
from rtk.core.formatting import brief, percent
from rtk.core.tables.printed import TableView
from rtk.core.tables.vocabulary import MONEY, Term
from rtk.report import build
from rtk.report.charts import MAX_BARS, BarChart, Chart
from rtk.report.kinds.kind import MeasureKind, RecordKind
from rtk.report.kinds.networks import name_highest, ranked_part_charts
from rtk.report.phrases import Findings, KeyFigure, duration, quantity
from rtk.report.scales import Axis

_WAITS = {"spare_wait": "a spare", "crew_wait": "a crew"}
_RUN_TITLES = {
    "production_loss": "Runs by production loss",
    "downtime": "Runs by downtime",
    "cost": "Runs by cost",
}


def _by_blame(table: TableView) -> TableView:
    """The parts by their shares of the system's downtime, or by their own if it has none."""
    rows = table.ranked("downtime_share")
    return rows if len(rows) else table.ranked("downtime")


def _waiting_chart(table: TableView, label: str) -> BarChart:
    """Split the downtime of the parts that matter most into their waits and the rest."""
    rows, bars = _by_blame(table), {}
    shown = rows.take(slice(MAX_BARS // (len(_WAITS) + 1)))
    for row in shown.single_rows():
        waits = {f"waiting for {what}": row.number(name) for name, what in _WAITS.items()}
        work = max(row.number("downtime") - sum(waits.values()), 0.0)
        bars[f"{row.text('id')}: not waiting"] = work
        bars |= {f"{row.text('id')}: {what}": time for what, time in waits.items() if time > 0}
    note = build.sentences(
        "The system need not be down while a part is. The time not spent waiting is that of "
        "repairs, preventive renewals and hidden failures.",
        f"The first {len(shown)} of {len(rows):,} parts." * (len(shown) < len(rows)),
    )
    title = "Why the parts are down" + (label and f", {label}")
    axis = Axis(table.term("downtime").axis_label(table.unit))
    return BarChart(title, axis, list(bars), np.array(list(bars.values())), note=note)


def _part_charts(table: TableView, by: list[str]) -> Iterator[Chart]:
    for chart in ranked_part_charts("Which parts cause the downtime", table, by, "downtime_share"):
        note = "Each part counts for the time that it is down during the system's outages."
        yield replace(chart, note=build.sentences(note, chart.note))
    if any((table.numbers(name) > 0).any() for name in _WAITS):
        yield from (_waiting_chart(rows, label) for label, rows in table.groups(by))
    else:
        yield from ranked_part_charts("How long the parts are down", table, by, "downtime")
    yield from ranked_part_charts("Which parts start the outages", table, by, "outage_share")


def _waiting_shares(rows: TableView, whose: str) -> str:
    """The shares of these rows' downtime that are spent waiting. It is empty if none is."""
    downtime = build.total(rows.numbers("downtime"))
    waits = {what: build.total(rows.numbers(name)) for name, what in _WAITS.items()}
    shares = [f"{percent(t / downtime)} waiting for {what}" for what, t in waits.items() if t > 0]
    return " and ".join(shares).replace(" ", f" of {whose} downtime ", 1)


def _part_findings(table: TableView) -> Findings:
    rows = _by_blame(table)
    if not len(rows) or not build.total(rows.numbers("downtime")) > 0:
        yield "No part is ever down."
        return
    worst, name = rows.take(slice(1)), rows.text("id")
    if len(rows.defined("downtime_share")):
        share = percent(rows.number("downtime_share"))
        yield KeyFigure("Main cause of downtime", name, f"{share} of it")
        yield f"The system's downtime is due above all to {name_highest(rows, 'downtime_share')}."
    else:
        yield f"The system has no downtime here. The part that is down for longest is {name}."
    if len(rows.defined("outage_share")):
        yield f"The most outages begin with {name_highest(rows, 'outage_share')}."
    if not (overall := _waiting_shares(rows, "their")):
        yield "No part waits for a crew or a spare."
        return
    if own := _waiting_shares(worst, "its own"):
        yield f"The part {name} spends {own}."
    else:
        yield f"There is no wait for a crew or a spare when {name} is down."
    if len(rows) > 1:
        yield f"Taken together, the parts spend {overall}."


def _run_charts(table: TableView, by: list[str]) -> Iterator[Chart]:
    for column, title in _RUN_TITLES.items():
        if len(rows := table.defined(column)):
            yield build.exceedance_chart(rows, by, column, title)


def _spread(table: TableView, column: str) -> str:
    """A column's mean, median, 90th percentile and maximum, as the end of a sentence."""
    values = table.defined(column).numbers(column)
    figures = values.mean(), *np.quantile(values, [0.5, 0.9], method="inverted_cdf"), values.max()
    mean, median, high, most = (quantity(float(x), table.term(column), table.unit) for x in figures)
    return (
        f"averages {mean}. It is at most {median} in half of the runs and at most {high} in nine "
        f"out of ten, and it is {most} in the worst."
    )


def _run_findings(table: TableView) -> Findings:
    outages, runs = table.numbers("outages"), counted(len(table), "run")
    downtime = float(np.quantile(table.numbers("downtime"), 0.9, method="inverted_cdf"))
    yield KeyFigure("Downtime in a bad run", duration(downtime, table.unit), "90th percentile")
    yield f"Over {runs}, the downtime {_spread(table, 'downtime')}"
    yield (
        f"The number of outages in a run averages {brief(float(outages.mean()))}, and "
        f"{percent(float((outages == 0).mean()))} of the runs have none."
    )
    for column in ("production_loss", "cost"):
        if len(table.defined(column)):
            yield f"The {table.term(column).in_sentence} {_spread(table, column)}"


KINDS: tuple[MeasureKind | RecordKind, ...] = (
    RecordKind(
        "Causes of downtime",
        "id downtime crew_wait spare_wait outage_share downtime_share",
        _part_charts,
        _part_findings,
        "downtime",
    ),
    RecordKind(
        "Simulated runs",
        "run availability downtime outages",
        _run_charts,
        _run_findings,
        terms={"cost": Term("Cost", MONEY, -1)},
    ),
)
