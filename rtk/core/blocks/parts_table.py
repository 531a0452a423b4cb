"""The table of what each row of a plant's parts does, and of its share in the system's outages."""

from collections.abc import Mapping

import numpy as np

from rtk.core.arrays import safe_ratio
from rtk.core.blocks.solution import RowFigures
from rtk.core.systems.plant import Plant
from rtk.core.tables.results import Result, records


def parts_table(
    plant: Plant, figures: Mapping[int, RowFigures], scale: float, method: str
) -> Result:
    """Tabulate the rows in `figures`, in the order of the table of parts.

    Each figure is one number, and the outages in it are those of the whole system. The four amounts
    are multiplied by `scale`, such as the length of a year, or one over the number of runs. The
    shares are empty if the system has no outage.
    """
    rows = sorted(figures)
    cells = [[np.asarray(figure).item() for figure in figures[row]] for row in rows]
    totals = RowFigures(*np.array(cells, float).reshape(-1, len(RowFigures._fields)).T)
    return records(
        {
            "id": [plant.parts.ids[row] for row in rows],
            "count": [int(plant.counts[row]) for row in rows],
            "failures": totals.failures * scale,
            "downtime": totals.down * scale,
            "crew_wait": totals.waiting_for_crew * scale,
            "spare_wait": totals.waiting_for_spare * scale,
            "outage_share": safe_ratio(totals.outages_caused, totals.outages_caused.sum()),
            "downtime_share": safe_ratio(totals.down_in_outage, totals.down_in_outage.sum()),
            "method": [method] * len(rows),
        }
    )
