"""Gives a grid's branches, buses and generators their rates of failure and of repair."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rtk.api.shared import options
from rtk.core.distributions.unbounded import Exponential
from rtk.core.distributions.uncertain import at_best_parameters
from rtk.core.errors import OptionError, RtkError, listed, notify
from rtk.core.option_names import option_name
from rtk.core.power.grid import BRANCH, Grid
from rtk.core.power.scenario import GridComponents
from rtk.core.systems.binding import Component, bind_parts, match_rows
from rtk.core.systems.common_causes import match_common_causes
from rtk.core.systems.components import MeanTimes, PartModel
from rtk.formats.records.components import COLUMNS, read_components
from rtk.formats.records.grid_tables import part_index, part_kind
from rtk.formats.tables.options import TableHints, TableOptions
from rtk.formats.tables.read import read_table


def bind_components(
    grid: Grid, given: Mapping[str, Any], outage: Sequence[int], reading: TableOptions, unit: str
) -> tuple[GridComponents | None, bool]:
    """Read the component table among the `given` options, and match its rows to the grid's parts.

    Returns the parts and common causes that have data, and whether the scenario has repair.
    """
    if "components" not in given:
        if reading.constants:
            raise OptionError(f"{option_name('constants')} needs {option_name('components')}")
        return None, "repair" in given
    table = read_table(given["components"], reading, TableHints(["id", *COLUMNS]))
    all_rows = [_with_kind(row) for row in read_components(table, unit) if row]
    table.require_constants_used()
    causes = match_common_causes(all_rows, partial(_parts_named, grid))
    rows = [row for row in all_rows if row.data is not None and not row.members]
    matched, unmatched = match_rows(
        rows, lambda row: [(n, True) for n in _parts_named(grid, _name(row))]
    )
    if not matched and not any(cause.parts for cause in causes):
        raise RtkError("no id in the component table names a part of the grid, like 7 or bus:7")
    if causes and "at" not in given:
        notify(f"the common causes have no effect, since only {option_name('at')} lets them occur")
    if unmatched:
        unknown = listed(row.id for row in unmatched)
        notify(f"the component table has {unknown}, which the grid does not have")
    lines = np.flatnonzero(grid.working()[0]).tolist()
    if "at" in given and "failure_rate" not in given:
        matched |= {
            n: Component(grid.names[n], None, kind=BRANCH) for n in lines if n not in matched
        }
    is_working, idle = np.concatenate(grid.working()), []
    members: dict[int, list[int]] = {}
    for cause in causes:
        if "at" in given and (working := [part for part in cause.parts if is_working[part]]):
            index = len(is_working) + len(members)
            matched[index], members[index] = cause.row, working
        else:
            idle.append(cause.row)
    prior = options.parse_prior_option(given.get("prior"), unit)
    advice = f"or give {option_name('failure_rate')} for them"
    # A cause that cannot occur is bound too, since its field counts inform those of the others.
    bound = [*matched.values(), *idle]
    parts = bind_parts(bound, prior, table=rows, unmatched=unmatched, advice=advice)
    parts = parts.subset(np.arange(len(matched)))
    names = [*grid.names, *(matched[cause].id for cause in members)]
    parts = replace(parts, ids=[names[part] for part in matched])
    models = dict(zip(matched, parts.models, strict=True))
    if ageing := [names[part] for part, model in models.items() if not _has_rates(model)]:
        raise RtkError(f"{listed(ageing)} must have an exponential life: give mttf or field counts")
    repaired = {part for part, model in models.items() if model.repaired}
    if repaired and "repair" not in given:
        may_fail = lines if "reclose" not in given or {"random", "at"} & given.keys() else []
        if lacking := sorted({*may_fail, *outage, *models} - repaired):
            raise RtkError(
                f"no repair time is given for {listed(names[part] for part in lacking)}: "
                f"add one to the component table, or give {option_name('repair')}"
            )
    components = GridComponents(parts, np.array(list(matched), int), members) if matched else None
    return components, bool(repaired) or "repair" in given


def _has_rates(model: PartModel) -> bool:
    """A repair time may have any distribution, but failures need a constant rate."""
    if isinstance(model, MeanTimes):
        life = model.time_distributions[0]
        return life is None or isinstance(at_best_parameters(life), Exponential)
    return model.has_rates


def _name(row: Component) -> str:
    return f"{row.kind}:{row.id}" if row.kind and row.id.isdigit() else row.id


def _with_kind(row: Component) -> Component:
    """The field counts of branches, of buses and of generators are separate classes."""
    return row if row.members else replace(row, kind=part_kind(_name(row)) or row.kind)


def _parts_named(grid: Grid, name: str) -> list[int]:
    try:
        return [part_index(grid, name)]
    except RtkError:
        return []
