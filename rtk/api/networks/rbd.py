"""`rtk rbd`: the reliability and availability of a block diagram or a repairable plant."""

import itertools
import math
from typing import TYPE_CHECKING, Unpack

from rtk.api.networks.rbd_input import StructureOptions, read_inputs
from rtk.api.networks.rbd_layouts import bind_layout
from rtk.api.shared import options
from rtk.api.shared.frames import returning_frame
from rtk.api.shared.groups import analyse_groups
from rtk.api.shared.intervals import with_interval_options
from rtk.api.shared.options import ListOption, Number, SimulationAndReadOptions
from rtk.core.blocks.analysis import PlantAnalysis
from rtk.core.blocks.question import Question
from rtk.core.errors import OptionError, RtkError, notify, quoted
from rtk.core.money import parse_abbreviated, parse_money
from rtk.core.option_names import option_name
from rtk.core.quantities import SECONDS_PER_UNIT, check_magnitude, conversion_factor
from rtk.core.rates import period_of
from rtk.core.systems.plant_rows import MAX_UNITS, PartRow, build_plant, require_few_units
from rtk.core.tables.results import Result
from rtk.formats.io.source import File
from rtk.formats.tables.read import TableInput
from rtk.registry.networks import Rbd
from rtk.registry.shared import Shared

if TYPE_CHECKING:
    from rtk.formats.graphs.read import GraphInput


@with_interval_options
def tabulate(
    parts: TableInput,
    *,
    structure: File | None = None,
    graph: "GraphInput | None" = None,
    terminals: ListOption | None = None,
    directed: bool | None = None,
    tree: TableInput | None = None,
    top: str | None = None,
    crews: Number | None = None,
    pause_when_down: bool = False,
    prior: ListOption | None = None,
    point: bool = False,
    at: ListOption | None = None,
    demand: Number | None = None,
    target: Number | None = None,
    downtime_cost: Number | None = None,
    method: str = Rbd.method.default,
    by: str | None = None,
    show: str = Rbd.show.default,
    limit: Number | None = None,
    level: Number = Shared.level,
    unit: str | None = None,
    **shared: Unpack[SimulationAndReadOptions],
) -> Result:
    """Compute the reliability and availability of a block diagram or a repairable plant.

    `parts` is a component table, whose optional columns say how each part is run and maintained.
    `structure` is an expression such as "series(feed, standby(a, b))", or a file that holds one. A
    `graph` with its `terminals`, or a fault `tree`, may take its place. `show` selects the table:
    "measures", "parts", "importance", "cutsets", "runs" or "uncertainty". The other arguments are
    the options of `rtk rbd`.
    """
    view, method = Rbd.show.parse(show), Rbd.method.parse(method)
    sampling, level = options.parse_sampling(shared), options.parse_fraction("level", level)
    max_rows = None if limit is None else options.parse_integer("limit", limit)
    repairers = None if crews is None else options.parse_integer("crews", crews, 1, MAX_UNITS)
    joining = StructureOptions(structure, graph, terminals, directed, tree, top)
    if demand is not None and not (graph is None and tree is None):
        raise OptionError(
            f"{option_name('demand')} needs {option_name('structure')}, since a graph or a tree "
            "has no throughput"
        )
    if target is not None and at is None:
        raise OptionError(
            f"{option_name('target')} needs the period to which it applies, such as "
            + option_name("at", "1mo")
        )
    inputs = read_inputs(parts, joining, options.parse_reading(shared, unit), by)
    question = _question(at, demand, target, downtime_cost, inputs.unit)
    prior_counts, streams = options.parse_prior_option(prior, inputs.unit), itertools.count()
    if prior_counts == "pooled":
        pooled = option_name("prior", "pooled")
        notify(f"{pooled} treats the fitted prior as known, so the intervals are too narrow")
    has_times = False

    def analyse(table: list[PartRow]) -> Result:
        nonlocal has_times
        require_few_units(table)
        layout = inputs.lay_out(table)
        rows, models, causes = bind_layout(layout, table, prior_counts)
        plant = build_plant(
            [row.with_best_delays() for row in rows] if point else rows,
            models.at_best_estimates() if point else models,
            layout.structure,
            causes,
            crews=repairers,
            pauses_when_down=pause_when_down,
            has_demand=demand is not None,
        )
        analysis = PlantAnalysis(plant, question, sampling.stream(next(streams)), level, method)
        result = analysis.table(view, max_rows)
        is_timed = any(model.alternates or model.is_time_dependent for model in models.models)
        has_times |= "at" in result.columns and at is not None
        has_times |= is_timed and view in ("measures", "parts", "runs")
        return result

    result = analyse_groups(inputs.by, inputs.groups, analyse)
    return result.in_unit(inputs.unit) if has_times else result


def _question(
    at: ListOption | None,
    demand: Number | None,
    target: Number | None,
    downtime_cost: Number | None,
    unit: str,
) -> Question:
    def parse_cost(text: str) -> float:
        amount, slash, period = text.replace(" per ", "/").partition("/")
        if slash and not period_of(f"/{period}"):
            raise RtkError(f"{quoted(text)} is not a cost for a unit of time, such as 5000/h")
        length = conversion_factor(period_of(f"/{period}") or unit, unit)
        return check_magnitude(parse_money(amount), text) / length

    def parse_demand(text: str) -> float:
        if (amount := parse_abbreviated(text)) <= 0:
            raise RtkError(f"{quoted(text)} must be above 0")
        return check_magnitude(amount, text)

    return Question(
        times=[] if at is None else sorted(set(options.parse_time_list(at, unit))),
        demand=None if demand is None else options.parse_option("demand", demand, parse_demand),
        target=None if target is None else options.parse_probability_option("target", target),
        downtime_cost=None
        if downtime_cost is None
        else options.parse_option("downtime_cost", downtime_cost, parse_cost),
        year=conversion_factor("y", unit) if unit in SECONDS_PER_UNIT else math.nan,
    )


rbd = returning_frame("rbd", tabulate)
