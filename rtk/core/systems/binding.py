"""Binds the rows of a component table to the parts of a model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from rtk.core.errors import RtkError, listed, notify, quoted
from rtk.core.systems.components import PartModel, Posterior
from rtk.core.systems.parts import Parts
from rtk.core.uncertainty.posteriors import FieldCounts, Prior, common_window, posterior_counts


@dataclass(frozen=True)
class Component:
    """One row of the component table, or the same data from a model's own file."""

    id: str
    data: PartModel | FieldCounts | None
    group: str = ""
    kind: str = ""
    dormancy: float | None = None
    population: str = ""  # the row's `class`: field counts inform each other only within a class
    members: tuple[str, ...] = ()  # if it has any, the row is a common cause of their failure


def match_rows(
    rows: Sequence[Component],
    find_parts: Callable[[Component], Sequence[tuple[int, bool]]],
    advice: str = "",
) -> tuple[dict[int, Component], list[Component]]:
    """Find the row of each part that has one, and the rows that match no part.

    `find_parts` gives the numbers of the parts that a row could mean, each with whether the row
    uses the part's own id. Such a row takes precedence over one that uses another name for the
    part. A row that loses all its parts to other rows is an error, which ends with `advice`.
    """
    candidates = [find_parts(row) for row in rows]
    claims = sorted(
        (not is_id, index, part) for index, parts in enumerate(candidates) for part, is_id in parts
    )
    matched: dict[int, Component] = {}
    for _, index, part in claims:
        matched.setdefault(part, rows[index])
    for row, parts in zip(rows, candidates, strict=True):
        if parts and all(matched[part] is not row for part, _ in parts):
            raise RtkError(
                f"{quoted(matched[parts[0][0]].id)} and {quoted(row.id)} in the component table "
                f"name the same part.{advice and f' {advice}'}"
            )
    return matched, [row for row, parts in zip(rows, candidates, strict=True) if not parts]


def bind_parts(
    parts: Sequence[Component],
    prior: Prior,
    *,
    table: Sequence[Component] = (),
    unmatched: Sequence[Component] = (),
    advice: str = "",
) -> Parts:
    """Give each part of a model its probability model.

    Field counts become posteriors. The `unmatched` rows of the component table inform those too,
    since a pooled prior and borrowed repair times come from the whole table. Parts that are the
    same object, as parallel links with one row are, count once.

    A part with no data is an error, which offers `advice`. The exception is a part that never
    failed and so is in no outage log: if `table` holds only field counts over one window, and all
    its rows match, the part has had no failure in that window.
    """
    if absent := [part.id for part in parts if part.data is None]:
        no_failures = _never_failed(absent, table, unmatched, advice)
        parts = [replace(part, data=no_failures) if part.data is None else part for part in parts]
    counted = {
        id(row): (row.id, row.data)
        for row in [*parts, *unmatched]
        if isinstance(row.data, FieldCounts)
    }
    posteriors = dict(zip(counted, posterior_counts(list(counted.values()), prior), strict=True))
    return Parts(
        [part.id for part in parts],
        [part.kind for part in parts],
        [p.data if isinstance(p.data, PartModel) else Posterior(*posteriors[id(p)]) for p in parts],
        [part.group for part in parts],
    )


def _never_failed(
    ids: list[str], table: Sequence[Component], unmatched: Sequence[Component], advice: str
) -> FieldCounts:
    counts = [row.data for row in table if isinstance(row.data, FieldCounts)]
    window = common_window(counts) if len(counts) == len(table) else None
    if window is None or unmatched:
        hint = f", and {listed(row.id for row in unmatched)} may be misspelt" if unmatched else ""
        raise RtkError(
            f"there is no data for {listed(ids)}{hint}. "
            f"Add them to the component table{advice and f', {advice}'}."
        )
    notify(f"not in the component table, and so counted as never having failed: {listed(ids, 50)}")
    return FieldCounts(0.0, window, 0.0, 0.0)
