"""Binds the rows of a component table to the parts of a model."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from rtk.core.errors import RtkError, listed, notify, quoted
from rtk.core.systems.components import PartModel, Posterior
from rtk.core.systems.hierarchical import hierarchical_models
from rtk.core.systems.parts import Parts
from rtk.core.uncertainty.posteriors import FieldCounts, Prior, common_window, posterior_counts

_KIND_SYNONYMS = {"edge": "link", "branch": "link", "bus": "node"}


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
    since populations, a pooled prior and borrowed repair times come from the whole table. Parts
    that are the same object, as parallel links with one row are, count once.

    A part with no data is an error, which offers `advice`. The exception is a part that never
    failed and so is in no outage log: if `table` holds only field counts over one window, and all
    its rows match, the part has had no failure in that window.
    """
    if absent := [part.id for part in parts if part.data is None]:
        no_failures = _never_failed(absent, table, unmatched, advice)
        classes = _only_classes(parts)
        parts = [
            replace(
                part, data=no_failures, population=part.population or classes.get(part.kind, "")
            )
            if part.data is None
            else part
            for part in parts
        ]
    rows = {id(row): row for row in [*parts, *unmatched] if isinstance(row.data, FieldCounts)}
    named = [(row.id, row.data) for row in rows.values() if isinstance(row.data, FieldCounts)]
    if prior == "hierarchical":
        models = hierarchical_models(named, _populations(list(rows.values()), unmatched))
    else:
        models = [Posterior(*counts) for counts in posterior_counts(named, prior)]
    posteriors = dict(zip(rows, models, strict=True))
    return Parts(
        [part.id for part in parts],
        [part.kind for part in parts],
        [part.data if isinstance(part.data, PartModel) else posteriors[id(part)] for part in parts],
        [part.group for part in parts],
    )


def _only_classes(parts: Sequence[Component]) -> dict[str, str]:
    """Return the class of each kind of part whose rows are all in one class."""
    pairs = {(p.kind, p.population) for p in parts if p.data is not None and not p.members}
    sizes = Counter(kind for kind, _ in pairs)
    return {kind: name for kind, name in pairs if sizes[kind] == 1}


def _populations(
    rows: Sequence[Component], unmatched: Sequence[Component]
) -> list[tuple[str, str]]:
    """Return the class and the kind of each row, which together name its population.

    Common causes without a class are a kind of their own. A common cause with a class, and an
    unmatched row without a kind, are of the kind that is commonest in their class.
    """
    outside = set(map(id, unmatched))

    def stated_kind(row: Component) -> str | None:
        if row.members:
            return None if row.population else "common cause"
        if id(row) in outside and not row.kind:
            return None
        return _KIND_SYNONYMS.get(row.kind, row.kind)

    kinds = [stated_kind(row) for row in rows]
    pairs = list(zip(rows, kinds, strict=True))
    sizes = Counter(
        (row.population, kind) for row, kind in pairs if kind is not None and not row.members
    )
    commonest = dict(pair for pair, _ in reversed(sizes.most_common()))
    return [
        (row.population, commonest.get(row.population, "") if kind is None else kind)
        for row, kind in pairs
    ]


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
